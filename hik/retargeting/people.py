"""People's tracks as SMPL-X parameters of the new body."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from hik.access import Track
from hik.arrays import Floats, Ints
from hik.motion import rotvec_to_matrix, unwrap_rotvecs
from hik.retargeting.bodies import ANKLES, HIPS, KNEES, PELVIS, SIZES, BodyShape, BodyShapes, leg_length, stature
from hik.retargeting.legs import Scaling, Stance
from hik.retargeting.rest_pose import RestPoseOffsets
from hik.retargeting.trunk import upper_body

_MOST_SHIFT = 0.2  # metres by which scaling the path may move somebody who has company
_SIZING_POSES = 256  # of each track
_BLOCK, _MARGIN_SECONDS = 4096, 0.7  # the margin covers the smoothing of a straight limb's twist


@dataclass(frozen=True)
class TargetBody:
    """The body shape that a person is retargeted to, and the scaling of their path."""

    body_shape: BodyShape
    scaling: Scaling

    @staticmethod
    def of(
        tracks: Sequence[Track], body_shapes: BodyShapes, *, keep_size: bool, has_neighbours: bool, has_objects: bool
    ) -> "TargetBody":
        poses, body_shape = np.concatenate([sample(track, _SIZING_POSES) for track in tracks]), body_shapes.mean
        if keep_size:
            body_shape = body_shapes.of_stature(float(np.median(stature(poses))))
        legs = 1 / float(np.clip(np.median(leg_length(poses)) / leg_length(body_shape.rest), *SIZES))
        places = np.concatenate([track.joints[:, HIPS, :2].mean(1, dtype=float) for track in tracks])
        centre, path = places.mean(0), 1.0 if keep_size or has_objects else legs
        if has_neighbours and (shift := abs(path - 1) * np.linalg.norm(places - centre, axis=1).max()) > _MOST_SHIFT:
            path = 1 + (path - 1) * _MOST_SHIFT / shift
        return TargetBody(body_shape, Scaling(legs, path, centre))


def parameters(
    motions: Sequence[tuple[Floats, Scaling]], fps: float, body_shape: BodyShape, rest_offsets: RestPoseOffsets
) -> list[Floats]:
    """(T, 23, 3) for each track's (T, 29, 3) joints: the 22 rotation vectors and the translation.

    Tracks do not affect each other. They are batched since, for a short one, NumPy's call overhead would dominate.
    """
    lengths, rest = np.array([len(joints) for joints, _ in motions]), body_shape.rest
    joints, cuts = np.concatenate([joints for joints, _ in motions]), lengths.cumsum()[:-1]
    values = np.empty((len(joints), 23, 3), np.float32)
    values[:, :22] = _in_blocks(
        lengths, fps, lambda rows: upper_body(joints[rows].astype(float), fps, rest, rest_offsets)
    )
    pelvis = values[:, PELVIS].astype(float)
    stances = [
        Stance.of(own, turns, fps, body_shape, rest_offsets, scaling)
        for (own, scaling), turns in zip(motions, np.split(pelvis, cuts))
    ]
    stance = Stance(*map(np.concatenate, zip(*stances)))
    values[:, [HIPS, KNEES, ANKLES]] = _in_blocks(lengths, fps, lambda rows: stance.rotations(rows, pelvis, fps, rest))
    values[:, 22] = stance.middle + rotvec_to_matrix(pelvis) @ (rest[PELVIS] - rest[HIPS].mean(0)) - rest[PELVIS]
    for own in (tracks := np.split(values, cuts)):
        own[:, PELVIS] = unwrap_rotvecs(own[:, PELVIS])
    return tracks


def sample(track: Track, most: int) -> Floats:
    """Up to `most` evenly spaced poses; only those with no joint lost, if there are any."""
    step = -(-len(track) // most)
    poses, whole = np.asarray(track.joints[::step], float), track.valid[::step].all(1)
    return poses[whole] if whole.any() else poses


def _in_blocks(lengths: Ints, fps: float, work: Callable[[Ints], Floats]) -> Floats:
    """`work` on the rows of tracks that lie end to end, a few thousand at a time, so that hours need little memory.

    Each track's ends are repeated for a margin, so that smoothing never reaches into the next track.
    """
    margin, results = int(_MARGIN_SECONDS * fps) + 1, []
    frames = np.concatenate([np.arange(-margin, length + margin) for length in lengths])
    starts, stops = (ends.repeat(lengths + 2 * margin) for ends in (lengths.cumsum() - lengths, lengths.cumsum()))
    rows = np.clip(starts + frames, starts, stops - 1)
    for start in range(margin, len(rows) - margin, _BLOCK):
        block = slice(start - margin, start + _BLOCK + margin)
        own = (rows[block] == starts[block] + frames[block])[margin:-margin]
        results.append(work(rows[block])[margin:-margin][own].astype(np.float32))
    return np.concatenate(results)
