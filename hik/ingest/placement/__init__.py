"""Inferring a file's unit, upward axis and floor from the people in it."""

from hik.ingest.placement.inference import Convention, Placement, infer_placement
from hik.ingest.placement.poses import is_left_handed, leg_length
from hik.ingest.placement.units import likely_unit

__all__ = ["Convention", "Placement", "infer_placement", "is_left_handed", "leg_length", "likely_unit"]
