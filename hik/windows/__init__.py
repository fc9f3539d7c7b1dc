"""Windows of observed and future frames, as a PyTorch dataset."""

import sys
from typing import TYPE_CHECKING

import lazy_loader

from hik.files.notices import notify_if_slow

if TYPE_CHECKING:
    from hik.windows.catalog import Data, label_key
    from hik.windows.dataset import Windows
    from hik.windows.fields.computed import ComputedField, Frames
    from hik.windows.fields.contacts import Contacts
    from hik.windows.fields.field import Field
    from hik.windows.fields.humanml3d import HumanML3D
    from hik.windows.fields.lookup import LookupField
    from hik.windows.fields.surroundings import BasisPoints, Points, Voxels
    from hik.windows.placement import Places

__all__ = [
    "BasisPoints",
    "ComputedField",
    "Contacts",
    "Data",
    "Field",
    "Frames",
    "HumanML3D",
    "LookupField",
    "Places",
    "Points",
    "Voxels",
    "Windows",
    "label_key",
]

if not TYPE_CHECKING:  # imported late, so that `hik.windows.builder` is free of torch
    _NAMES = {
        "catalog": ["Data", "label_key"],
        "dataset": ["Windows"],
        "fields.computed": ["ComputedField", "Frames"],
        "fields.contacts": ["Contacts"],
        "fields.field": ["Field"],
        "fields.humanml3d": ["HumanML3D"],
        "fields.lookup": ["LookupField"],
        "fields.surroundings": ["BasisPoints", "Points", "Voxels"],
        "placement": ["Places"],
    }
    _find, __dir__, _ = lazy_loader.attach(__name__, submod_attrs=_NAMES)

    def __getattr__(name: str) -> object:
        if name != "Windows" or "torch" in sys.modules:
            return _find(name)
        with notify_if_slow("Importing PyTorch.", 2):
            return _find(name)
