"""The body that receives the motion, and the measures by which people are compared with it."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from hik.arrays import Floats
from hik.body import BodyModel
from hik.skeleton import COMMON
from hik.skeleton.smpl import BETAS

PELVIS, CHEST, NECK, HEAD = COMMON.indices("pelvis", "spine2", "neck", "head")
HIPS, KNEES, ANKLES, TOES, COLLARS, SHOULDERS, ELBOWS, WRISTS = (
    COMMON.indices(f"left_{joint}", f"right_{joint}")
    for joint in ("hip", "knee", "ankle", "foot", "collar", "shoulder", "elbow", "wrist")
)
SIZES = (0.4, 2.5)  # the least and greatest plausible size of a person, relative to the model
_SIZE_STEP = 0.005  # people of one size are solved together


def leg_length(joints: Floats) -> Floats:
    """(...) from hip to ankle by way of the knee, for (..., 29, 3) joints."""
    return _along(joints, HIPS, KNEES, ANKLES)


def stature(joints: Floats) -> Floats:
    """(...) from the ankles to the head along the bones, which is the same in any pose."""
    trunk = np.linalg.norm(joints[..., CHEST, :] - joints[..., HIPS, :].mean(-2), axis=-1)
    return leg_length(joints) + trunk + _along(joints, [CHEST], [NECK], [HEAD])


def _along(joints: Floats, *stations: list[int]) -> Floats:
    return np.linalg.norm(np.diff(joints[..., np.array(stations), :], axis=-3), axis=-1).sum(-2).mean(-1)


@dataclass(frozen=True, eq=False)
class BodyShape:
    """One shape of a model."""

    betas: Floats
    rest: Floats  # (29, 3) in the model's axes: x left, y up, z forward
    toe_height: float  # metres above the soles


@dataclass(frozen=True)
class BodyShapes:
    """A model's mean shape, and that shape at other heights."""

    model: BodyModel
    _sized: dict[int, BodyShape] = field(default_factory=dict)

    @cached_property
    def mean(self) -> BodyShape:
        rest = self.model.joints().astype(float)
        return BodyShape(np.zeros(BETAS), rest, float(rest[TOES, 1].mean() - self.model._lowest))

    def of_stature(self, metres: float) -> BodyShape:
        steps = round((np.clip(metres / stature(self.mean.rest), *SIZES) - 1) / _SIZE_STEP)
        if steps not in self._sized:
            growth = steps * _SIZE_STEP
            rest = self.model.joints(betas=(betas := growth * self._growth_direction)).astype(float)
            self._sized[steps] = BodyShape(betas, rest, self.mean.toe_height * (1 + growth))
        return self._sized[steps]

    @cached_property
    def _growth_direction(self) -> Floats:
        """The change of betas that comes closest to enlarging the skeleton evenly, per unit of relative stature."""
        rest, changed = self.mean.rest, self.model.joints(betas=np.eye(BETAS)).astype(float)
        effects = ((changed - changed[:, :1]) - (rest - rest[0])).reshape(BETAS, -1)
        # The ridge keeps a real model's betas small, where several of them would nearly cancel.
        normal = effects @ effects.T
        betas = np.linalg.solve(normal + 1e-5 * np.trace(normal) * np.eye(BETAS), effects @ (rest - rest[0]).ravel())
        return 0.1 * betas / (stature(self.model.joints(betas=0.1 * betas)) / stature(rest) - 1)
