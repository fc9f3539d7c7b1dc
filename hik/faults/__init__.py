"""Finding what is wrong with recorded motion, from the joints alone. `Dataset.check` runs this over a dataset.

It is plain NumPy, since every conversion ends with it and must not wait for a compiler.
"""

from hik.faults.copies import DuplicateFinder
from hik.faults.features import TrackFeatures
from hik.faults.findings import FAULTS, Finding, severity
from hik.faults.tracks import faults_of

__all__ = ["FAULTS", "DuplicateFinder", "Finding", "TrackFeatures", "faults_of", "severity"]
