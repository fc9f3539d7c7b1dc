"""Where the feet and the hips go, and the legs between them.

Legs that only kept their directions would slide wherever the hips are wider or the thighs longer than the source's.
So each foot follows the source's path, and shifts towards the place that those directions give only while it moves.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import solveh_banded

from hik.arrays import Floats, Ints
from hik.fitting.start import limb_rotations
from hik.motion import matrix_to_rotvec, rotation_between, rotvec_to_matrix, smooth_gaussian, unit
from hik.retargeting.bodies import ANKLES, HIPS, KNEES, TOES, BodyShape
from hik.retargeting.rest_pose import RestPoseOffsets

# The scales of the cost's terms: each of these errors costs the same.
_PLACE = 0.02  # metres of a toe from where the leg's directions would put it
_SLIP, _CREEP = 0.1, 1e-5  # of its velocity: a fraction of the target velocity, plus m/s
_HEIGHT, _KNEE = 0.01, 0.06  # metres of its height; radians of the knee's angle

_SLIDE = 0.8  # the share of a source's sliding that is kept; lowering feet onto the floor adds some of its own
_CONTACT = 0.06  # metres above the floor within which a toe that moves is sliding
_PLANTED_SPEED = 0.3  # m/s
_FLOOR_TOLERANCE, _DEEPEST = 0.08, 0.6  # metres from the dataset's usual floor
_SETTLING = 0.08  # seconds over which the hips' height follows the feet, whose noise would otherwise shake the body


@dataclass(frozen=True)
class Scaling:
    """How a person's path changes: by `legs` in height, and by `path` about the point `centre` of the floor."""

    legs: float
    path: float
    centre: Floats

    def __call__(self, points: Floats) -> Floats:
        return np.concatenate(
            [self.centre + self.path * (points[..., :2] - self.centre), self.legs * points[..., 2:]], -1
        )


class Stance(NamedTuple):
    """The legs of whole tracks. Arrays are (T, 2, 3), for the left and the right."""

    middle: Floats  # (T, 3) between the hips
    thighs: Floats  # the source's directions, at the new length
    shins: Floats
    feet: Floats  # from ankle to toe
    reaches: Floats  # from hip to ankle, as they have to be

    @staticmethod
    def of(
        joints: Floats,
        pelvis: Floats,
        fps: float,
        body_shape: BodyShape,
        rest_offsets: RestPoseOffsets,
        scaling: Scaling,
    ) -> "Stance":
        """Place the feet and hips for (T, 29, 3) joints. `pelvis` (T, 3) has the new pelvis's rotation vectors."""
        chain, rest = [HIPS, KNEES, ANKLES, TOES], body_shape.rest
        points = joints[:, chain].astype(float)
        lengths = np.linalg.norm(np.diff(rest[chain], axis=0), axis=-1, keepdims=True)
        thighs, shins, feet = (lengths * unit(np.diff(points, axis=1))).swapaxes(0, 1)
        feet = np.cos(rest_offsets.foot) * feet + np.sin(rest_offsets.foot) * np.cross(
            unit(np.cross(shins, feet)), feet
        )
        sockets = (rest[HIPS] - rest[HIPS].mean(0)) @ rotvec_to_matrix(pelvis).mT

        floor = _floor(points[:, 3], fps, rest_offsets.toe_height)
        lift = np.array([0, 0, body_shape.toe_height - scaling.legs * floor])
        middle, toes = scaling(points[:, 0].mean(1)) + lift, scaling(points[:, 3]) + lift
        down = np.exp(-np.square(np.maximum(toes[..., 2] - body_shape.toe_height, 0) / _CONTACT))
        natural = thighs + shins
        wanted = (middle[:, None] + sockets + natural + feet - toes)[..., :2]
        for side in (0, 1):
            toes[:, side, :2] += _toe_offsets(toes[:, side, :2], wanted[:, side], down[:, side], fps, scaling.path)

        reaches = toes - feet - sockets - middle[:, None]
        drops, firmness = _drops(reaches, natural, lengths[:2].sum((0, 2)))
        support = np.exp(-(toes[..., 2] - toes[..., 2].min(1, keepdims=True)) / 0.03)
        rise = smooth_gaussian(np.average(reaches[..., 2] - drops, 1, support), _SETTLING * fps)
        middle[:, 2] += rise
        reaches[..., 2] += firmness * (drops - reaches[..., 2] + rise[:, None]) - rise[:, None]
        return Stance(middle, thighs, shins, feet, reaches)

    def rotations(self, frames: Ints, pelvis: Floats, fps: float, rest: Floats) -> Floats:
        """(T, 3, 2, 3) rotation vectors of the hips, knees and ankles in some frames."""
        turn, sides = rotvec_to_matrix(pelvis[frames]), []
        for side, leg in enumerate(zip(HIPS, KNEES, ANKLES, TOES)):
            still, own = unit(np.diff(rest[list(leg)], axis=0)), (frames, side)
            bones = _bent(self.thighs[own], self.shins[own], self.reaches[own], turn[..., 0]) @ turn
            hip, knee = limb_rotations(bones, still[:2], np.array([1, 0, 0]), fps)
            shin = turn @ rotvec_to_matrix(hip) @ rotvec_to_matrix(knee)
            ankle = matrix_to_rotvec(rotation_between(still[2], (self.feet[own][:, None] @ shin)[:, 0]))
            sides.append(np.stack([hip, knee, ankle], 1))
        return np.stack(sides, 2)


def _floor(toes: Floats, fps: float, usual: float) -> float:
    """The height of this track's planted toes. Floors are a few centimetres off from one recording to the next."""
    still, heights = np.linalg.norm(np.diff(toes, axis=0), axis=-1) * fps < _PLANTED_SPEED, toes[1:, :, 2]
    # Toes well above the usual floor may be on a table, but toes well under it mean that the floor is wrong.
    for depth, least in ((_FLOOR_TOLERANCE, 0.1 * fps), (_DEEPEST, len(toes) / 2)):
        lower = np.where(still & (usual - depth < heights) & (heights < usual + _FLOOR_TOLERANCE), heights, np.inf).min(
            1
        )
        if len(planted := lower[np.isfinite(lower)]) >= least:
            return float(np.median(planted))
    return usual


def _toe_offsets(track: Floats, wanted: Floats, down: Floats, fps: float, scale: float) -> Floats:
    """(T, 2) offsets from a toe's scaled `track` that are near the `wanted` ones, and change only while it moves."""
    if len(track) < 2:
        return wanted
    steps = np.diff(track, axis=0)
    stiffness = np.square(_PLACE / (_SLIP * np.linalg.norm(steps, axis=-1) + _CREEP / fps)).clip(max=1e11)
    # Scaling the path up must not scale up the sliding of a planted foot.
    pull = (stiffness * np.minimum(down[1:], down[:-1]) * (_SLIDE * min(1 / scale, 1) - 1))[:, None] * steps
    diagonal = 1 + np.pad(stiffness, (1, 0)) + np.pad(stiffness, (0, 1))
    sides = wanted + np.pad(pull, ((1, 0), (0, 0))) - np.pad(pull, ((0, 1), (0, 0)))
    return solveh_banded([diagonal, np.pad(-stiffness, (0, 1))], sides, lower=True, check_finite=False)


def _drops(reaches: Floats, natural: Floats, legs: Floats) -> tuple[Floats, Floats]:
    """(T, 2) each: the ankle's height above the hip at which the knee keeps its angle, and that height's weight.

    The weight is high for a straight leg, since a centimetre less would bend its knee by 18 degrees. It is low for a
    bent or horizontal one.
    """
    span = np.linalg.norm(natural, axis=-1).clip(1e-6)
    exact = np.sqrt(np.maximum(span**2 - np.square(reaches[..., :2]).sum(-1), 0))
    steep = np.clip((np.minimum(np.abs(natural[..., 2]), exact) / span - 0.2) / 0.4, 0, 1)
    drops = natural[..., 2] + steep * (np.copysign(exact, natural[..., 2]) - natural[..., 2])
    cost = np.square(steep * _HEIGHT / _KNEE)
    return drops, cost / (cost + np.maximum(legs**2 - span**2, 1e-9))


def _bent(thigh: Floats, shin: Floats, reach: Floats, left: Floats) -> Floats:
    """(T, 2, 3) directions of thigh and shin that add up to `reach`, with the knee on the source's side."""
    upper, lower = (np.linalg.norm(bone, axis=-1, keepdims=True).clip(1e-6) for bone in (thigh, shin))
    span, axis = np.linalg.norm(reach, axis=-1, keepdims=True).clip(1e-6), unit(reach)
    along = ((span**2 + upper**2 - lower**2) / (2 * span)).clip(-upper, upper)
    out = np.sqrt(upper**2 - along**2)
    turned = (rotation_between(thigh + shin, reach) @ thigh[..., None])[..., 0]
    side = turned - axis * np.sum(turned * axis, -1, keepdims=True)
    # Where the source's knee is straight, bend it forward.
    side += np.maximum(out - np.linalg.norm(side, axis=-1, keepdims=True), 0) * unit(np.cross(axis, left))
    knee = along * axis + out * unit(side)
    return unit(np.stack([knee, axis * np.minimum(span, upper + lower) - knee], 1))
