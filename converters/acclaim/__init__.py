"""Acclaim's ASF skeletons and AMC motions, the format of CMU and HDM05."""

from .amc import is_amc, is_hdm05
from .asf import Asf, read_asf
from .skeletons import Skeletons
from .tracks import dataset_info, read_track

__all__ = ["Asf", "Skeletons", "dataset_info", "is_amc", "is_hdm05", "read_asf", "read_track"]
