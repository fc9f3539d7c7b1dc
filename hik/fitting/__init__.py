"""Parameters of SMPL-X, SMPL-H or SMPL from joints, which puts every dataset in one schema."""

from hik.fitting.datasets import fit
from hik.fitting.motions import fit_motion

__all__ = ["fit", "fit_motion"]
