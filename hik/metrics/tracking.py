"""Scores of multi-person pose estimation and tracking: PCP and MOTA. A joint that is missing is NaN.

PCP takes Shelf's joint order: right ankle, knee and hip; left hip, knee and ankle; right wrist, elbow and shoulder;
left shoulder, elbow and wrist; bottom and top of the head.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from hik.arguments import as_array, checked
from hik.arguments.tensors import not_differentiable
from hik.arrays import ArrayLike, Floats, lengths
from hik.errors import ArgumentError, unknown
from hik.metrics.masking import floats, masked_mean
from hik.motion.rotations import unit

# The eight limbs, the head, and the torso, which starts at the hip midpoint.
_PARTS = np.array([(0, 1), (1, 2), (3, 4), (4, 5), (6, 7), (7, 8), (9, 10), (10, 11), (12, 13), (14, 12)])
_HIPS, _SHOULDERS = [2, 3], [8, 9]

People = Mapping[Any, ArrayLike]  # one frame's people by id


@dataclass(frozen=True)
class PCP:
    """Percentages of correct parts, from 0 to 100.

    Args:
        per_actor: each actor's percentage, by id.
        overall: the percentage of all parts of all annotated poses.
    """

    per_actor: dict[Any, float]
    overall: float

    @checked
    def mean(self, actors: Iterable[Hashable] | None = None) -> float:
        """Average the actors' percentages with equal weights.

        Args:
            actors: their ids; by default all. Shelf's published values leave out actor 3.

        Returns:
            A percentage.
        """
        chosen = list(self.per_actor if actors is None else actors)
        for actor in chosen:
            if actor not in self.per_actor:
                raise unknown("actor", actor, self.per_actor)
        return float(np.mean([self.per_actor[actor] for actor in chosen]))


@dataclass(frozen=True)
class MOTA:
    """The counts behind multiple object tracking accuracy, summed over all frames.

    Args:
        objects: true objects.
        misses: true objects that no track was paired with.
        false_positives: tracks that no object was paired with.
        switches: times that an object was paired with another track than before.
    """

    objects: int
    misses: int
    false_positives: int
    switches: int

    @property
    def mota(self) -> float:
        """1 at best, and negative where there are more errors than objects."""
        return 1 - (self.misses + self.false_positives + self.switches) / self.objects


@not_differentiable
@checked(limbs="(*B, 12, 3)", ears="(*B, n, 3)")
def shelf_head(limbs: ArrayLike, ears: ArrayLike) -> Floats:
    """Add Shelf's two head joints by 4D Association's rule.

    The bottom of the head is the mean of shoulders and ears. Its top is 12.5 cm forward and 14.5 cm up from there.

    Args:
        limbs: (..., 12, 3) Shelf's first twelve joints, in metres.
        ears: (..., 2, 3) metres; an ear that is NaN is left out.

    Returns:
        (..., 14, 3) Shelf's joints, in metres.
    """
    body = floats(limbs)
    shoulders = body[..., _SHOULDERS, :]
    bottom = (shoulders.mean(-2) + masked_mean(ears, axis=-2)) / 2
    spine = shoulders.mean(-2) - body[..., _HIPS, :].mean(-2)
    forward = unit(np.cross(shoulders[..., 1, :] - shoulders[..., 0, :], spine))
    body = np.broadcast_to(body, (*bottom.shape[:-1], 12, 3))
    return np.concatenate([body, np.stack([bottom, bottom + 0.125 * forward + [0, 0, 0.145]], -2)], -2)


@not_differentiable
@checked
def pcp(
    predictions: Sequence[People | ArrayLike],
    truth: Sequence[People],
    parts: Literal[8, 10] = 8,
    match: Literal["best", "nearest"] | None = None,
) -> PCP:
    """Compute the percentage of correct parts (PCP). False positives cost nothing.

    A part is correct if the mean error of its two ends is at most half its true length.

    Args:
        predictions: for each frame, any number of (J, 3) poses in Shelf's order, as a list or by id.
        truth: for each frame, the true (J, 3) poses by actor.
        parts: 8 for the limbs (12 joints), or 10 with head and torso (14 joints).
        match: an actor gets the prediction with the "best" score (the default for 8 parts, as in mv3dpose), or the
            "nearest" one (the default for 10, as in VoxelPose).

    Returns:
        The percentages per actor and overall.
    """
    nearest, scores = match == "nearest" or (match is None and parts == 10), defaultdict(list)
    for poses, actors in _frames(predictions, truth):
        listed = list(poses.values()) if isinstance(poses, Mapping) else _listed(poses)
        for actor, pose in actors.items():
            scores[actor].append(_correct_parts(listed, pose, parts, nearest))
    correct = {actor: np.concatenate(own) for actor, own in scores.items()}
    if not any(map(len, correct.values())):
        raise ArgumentError("PCP needs an annotated pose, and the truth has none.")
    per_actor = {actor: 100 * float(own.mean()) for actor, own in correct.items() if len(own)}
    return PCP(per_actor, 100 * float(np.concatenate(list(correct.values())).mean()))


@not_differentiable
@checked
def mota(tracks: Sequence[People], truth: Sequence[People], limit: float = 0.1) -> MOTA:
    """Compute multiple object tracking accuracy (MOTA).

    Earlier pairs of a track and an object are kept while they can be; the rest are assigned by least total distance.

    Args:
        tracks: for each frame, a mapping from track ids to points or to (J, 3) joints.
        truth: for each frame, the true objects in the same form.
        limit: the greatest distance at which two can be paired, in their unit. Between poses it is the mean over the
            joints that both have.

    Returns:
        The counts of errors, whose `mota` is the accuracy.
    """
    from scipy.optimize import linear_sum_assignment

    partner: dict[Any, Any] = {}  # each object's most recent track
    objects = hypotheses = pairs = switches = 0
    for frame in _frames(tracks, truth):
        found, real = map(_found, frame)
        if len(shapes := {points.shape for points in [*found.values(), *real.values()]}) > 1:
            raise ArgumentError(f"Tracks and objects need points of one shape, not {sorted(shapes)}.")
        objects, hypotheses = objects + len(real), hypotheses + len(found)
        apart = {(o, t): float(masked_mean(lengths(real[o] - found[t]))) for o in real for t in found}
        for o in list(real):
            if o in partner and partner[o] in found and apart[o, partner[o]] <= limit:
                del real[o], found[partner[o]]
                pairs += 1
        rows, columns = list(real), list(found)
        costs = np.array([[apart[o, t] for t in columns] for o in rows]).reshape(len(rows), len(columns))
        allowed = costs <= limit
        for row, column in zip(*linear_sum_assignment(np.where(allowed, costs, 1 + costs[allowed].sum()))):
            if allowed[row, column]:
                pairs, switches = pairs + 1, switches + (partner.get(rows[row], columns[column]) != columns[column])
                partner[rows[row]] = columns[column]
    if not objects:
        raise ArgumentError("MOTA needs a true object, and the truth has none.")
    return MOTA(objects, objects - pairs, hypotheses - pairs, int(switches))


def _found(people: People) -> dict[Any, Floats]:
    points = {i: np.atleast_2d(as_array(own, f"The place of {i}", "(n,) or (J, n)")) for i, own in people.items()}
    return {i: own for i, own in points.items() if np.isfinite(own).any()}


@checked
def _listed(predictions: Iterable[ArrayLike]) -> list[ArrayLike]:
    return list(predictions)


def _frames(predictions: Sequence[Any], truth: Sequence[People]) -> Iterable[tuple[Any, People]]:
    if len(predictions) != len(truth):
        raise ArgumentError(f"There are {len(predictions)} predicted frames and {len(truth)} true ones.")
    return zip(predictions, truth)


def _correct_parts(poses: list[ArrayLike], truth: ArrayLike, parts: int, nearest: bool) -> Floats:
    """1 or 0 for each part that the truth has."""
    count = 12 if parts == 8 else 14
    listed = [floats(pose) for pose in [truth, *poses]]
    if wrong := [pose.shape for pose in listed if pose.shape[1:] != (3,) or len(pose) < count]:
        raise ArgumentError(f"PCP over {parts} parts needs ({count}, 3) joints in Shelf's order, not {wrong[0]}.")
    joints = np.stack([pose[:count] for pose in listed])
    ends = np.concatenate([joints, joints[:, _HIPS].mean(1, keepdims=True)], 1)[:, _PARTS[:parts]]
    length = lengths(ends[0, :, 0] - ends[0, :, 1])
    correct = (lengths(ends[1:] - ends[0]).mean(-1) <= length / 2)[:, ~np.isnan(length)]
    if not poses:
        return np.zeros(correct.shape[1])
    cost = np.nan_to_num(masked_mean(lengths(joints[1:] - joints[0])), nan=np.inf) if nearest else -correct.sum(1)
    return correct[cost.argmin()].astype(float)
