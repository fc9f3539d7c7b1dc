"""Finding what is wrong with recorded motion, from the joints alone. `Dataset.check` runs this over a dataset.

It is plain NumPy, since every conversion ends with it and must not wait for a compiler.
"""

from hik.faults.copies import Copies
from hik.faults.findings import FAULTS, Finding, severity
from hik.faults.measures import Measures
from hik.faults.tracks import faults_of

__all__ = ["FAULTS", "Copies", "Finding", "Measures", "faults_of", "severity"]
