"""The one step that settles a file's unit, upward axis and level, from the people in it."""

from hik.ingest.placement.poses import is_left_handed, leg_length
from hik.ingest.placement.settling import Convention, Placement, settle
from hik.ingest.placement.units import likely_unit

__all__ = ["Convention", "Placement", "is_left_handed", "leg_length", "likely_unit", "settle"]
