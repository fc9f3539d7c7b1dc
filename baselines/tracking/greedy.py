"""The greedy tracker (thesis chapter 4): each frame's poses on their own, then linked over time."""

import numpy as np

from hik.arguments import checked
from hik.arrays import Floats
from hik.errors import ArgumentError
from hik.ingest import Reading

from .layouts import relative_size
from .matching import THRESHOLD, Matcher
from .tracklets import PATIENCE, SMOOTHING, Tracklet, as_reading, check_options, progress
from .views import Views

_STEP = 0.2  # τ: metres that a pose may move in 1/25 s
_SPEED = 1.0  # metres per second by which τ grows beyond that
_SAME_PERSON = 0.25  # metres; a detector that splits a person in two leaves a second pose this near
_LEAST_JOINTS = 5


@checked
def track_greedy(
    views: Views, *, threshold: float = THRESHOLD, smoothing: float = SMOOTHING, patience: float = PATIENCE
) -> Reading:
    """Track everybody by matching detections across views, triangulating them and linking them over time.

    Args:
        views: the detections and their cameras.
        threshold: the largest mean epipolar distance at which detections match, in metres on the body.
        smoothing: the width in seconds of the Gaussian that smooths the tracks.
        patience: seconds for which somebody may go unseen and keep their id.

    Returns:
        One scene, to store with `hik.converters.save(reading, name)`.
    """
    check_options(smoothing, patience)
    if not 0 < threshold < np.inf:
        raise ArgumentError(f"The threshold must be above 0 metres; got {threshold}.")
    matcher = Matcher(views, threshold)
    tracklets: list[Tracklet] = []
    current: list[Tracklet] = []
    for frame in progress(views.frame, views.name):
        current = [tracklet for tracklet in current if not tracklet.expired(frame, patience * views.fps)]
        poses = _poses(matcher, frame)
        # People who are known choose first, so that a stray pose never takes over their track.
        for known in (True, False):
            poses = _extend(
                [tracklet for tracklet in current if tracklet.confirmed(views.fps) == known], poses, frame, views
            )
        for pose in poses:
            others = [tracklet.poses[-1] for tracklet in current if tracklet.frames[-1] == frame]
            if not others or _distances(np.array(others), pose[None]).min() > _SAME_PERSON:
                tracklets.append(Tracklet([frame], [pose]))
                current.append(tracklets[-1])
    return as_reading(tracklets, views, smoothing, {"tracker": "greedy", "threshold": threshold, "patience": patience})


def _poses(matcher: Matcher, frame: int) -> Floats:
    """(P, J, 3), the most complete first, without those that two unrelated detections make by chance."""
    found = matcher.detections(frame)
    poses = matcher.poses(found, matcher.groups(found))
    joints, size = np.isfinite(poses[..., 0]).sum(-1), relative_size(poses, matcher.views.layout)
    order = np.argsort(-joints, kind="stable")
    return poses[order[((joints >= _LEAST_JOINTS) & (size > 0.5) & (size < 1.5))[order]]]


def _extend(tracklets: list[Tracklet], poses: Floats, frame: int, views: Views) -> Floats:
    """Extend the tracklets with poses by bipartite matching, and return those that are left."""
    from scipy.optimize import linear_sum_assignment

    if not tracklets or not len(poses):
        return poses
    seconds = np.array([frame - tracklet.frames[-1] for tracklet in tracklets]) / views.fps
    limits = _STEP + _SPEED * np.maximum(seconds - 1 / 25, 0)
    distances = _distances(np.array([tracklet.poses[-1] for tracklet in tracklets]), poses)
    allowed = distances < limits[:, None]
    rows, columns = linear_sum_assignment(np.where(allowed, distances, limits.max()))
    rows, columns = rows[allowed[rows, columns]], columns[allowed[rows, columns]]
    for row, column in zip(rows, columns):
        tracklets[row].add(frame, poses[column])
    return np.delete(poses, columns, axis=0)


def _distances(old: Floats, new: Floats) -> Floats:
    """(A, B) mean distances of the joints that two poses share; where none, of their centres on the floor."""
    apart = np.linalg.norm(old[:, None] - new, axis=-1)
    shared = np.isfinite(apart).sum(-1)
    on_floor = np.linalg.norm(np.nanmean(old[..., :2], 1)[:, None] - np.nanmean(new[..., :2], 1), axis=-1)
    return np.where(shared > 0, np.nansum(apart, -1) / np.maximum(shared, 1), on_floor)
