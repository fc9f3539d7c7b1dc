"""People among objects and each other, over time."""

from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import TypeAlias

import numpy as np

from hik.arguments import checked
from hik.arrays import Bools, Floats
from hik.errors import ArgumentError
from hik.geometry.objects import Kinds
from hik.geometry.scene import Geometry
from hik.motion import hip_frame

Changing: TypeAlias = Geometry | Iterable[Geometry]
_MOST_FRAMES = 256  # at once, which bounds the memory for distances


@checked(joints="(T, ..., 3)", present="mask (...)")
def contacts(joints: Floats, geometry: Changing, *, reach: float = 0.1, present: Bools | None = None) -> Bools:
    """Find which joints touch which objects. Nobody touches an out-of-bound area.

    Args:
        joints: (T, ..., J, 3) metres, such as a track's or a clip's.
        geometry: one `Geometry` for all frames, or one for each, as in `map(scene.geometry, clip.frames)`.
        reach: the greatest distance from a surface that counts as contact, in metres.
        present: (T, ...) marks who is there, as `clip.present` does; by default everybody.

    Returns:
        (T, ..., J, objects) true where a joint is in an object or within `reach` of it.
    """
    touching = [still._within(joints[frames], reach, still._only()) for frames, still in _static_runs(joints, geometry)]
    return np.concatenate(touching) & _presence(joints, present)[..., None, None]


@checked(joints="(T, ..., 3)", present="mask (...)")
def penetration_depth(
    joints: Floats,
    geometry: Changing,
    kinds: Kinds | None = None,
    exclude: Kinds = (),
    *,
    present: Bools | None = None,
) -> Floats:
    """Measure how deep each joint lies inside an object.

    Args:
        joints: (T, ..., J, 3) metres, such as a track's or a clip's.
        geometry: one `Geometry` for all frames, or one for each, as in `map(scene.geometry, clip.frames)`.
        kinds: the kinds of object that count; by default all furniture.
        exclude: kinds to leave out.
        present: (T, ...) marks who is there, as `clip.present` does; by default everybody.

    Returns:
        (T, ..., J) metres; 0 outside, and for absent people.
    """
    parts = [still.nearest(joints[frames], kinds, exclude).distance for frames, still in _static_runs(joints, geometry)]
    return np.where(_presence(joints, present)[..., None], np.maximum(-np.concatenate(parts), 0), 0)


@checked(joints="(..., P, 29, 3)", present="mask (...)")
def person_distances(joints: Floats, present: Bools | None = None) -> Floats:
    """Measure the horizontal distance between the hips of each pair of people.

    Args:
        joints: (..., P, 29, 3) metres.
        present: (..., P) marks who is there; by default everybody.

    Returns:
        (..., P, P) metres; NaN where either is absent.
    """
    return np.linalg.norm(_offsets(joints, present), axis=-1)


@checked(joints="(..., P, 29, 3)", present="mask (...)")
def facing_angles(joints: Floats, present: Bools | None = None) -> Floats:
    """Measure how far person i would turn their hips to the left to face person j.

    Args:
        joints: (..., P, 29, 3) metres.
        present: (..., P) marks who is there; by default everybody.

    Returns:
        (..., P, P) radians: 0 is straight ahead, and pi or -pi behind. It is NaN on the diagonal and where either is
        absent.
    """
    x, y = np.moveaxis(_offsets(joints, present), -1, 0)
    heading = hip_frame(joints)[1][..., None]  # of the right hand side
    angles = np.arctan2(-x * np.cos(heading) - y * np.sin(heading), y * np.cos(heading) - x * np.sin(heading))
    return np.where(np.eye(x.shape[-1], dtype=bool), np.nan, angles)


def _offsets(joints: Floats, present: Bools | None) -> Floats:
    """(..., P, P, 2) from person i to person j."""
    places = np.where(_presence(joints, present)[..., None], hip_frame(joints)[0][..., :2], np.nan)
    return places[..., None, :, :] - places[..., None, :]


def _presence(joints: Floats, present: Bools | None) -> Bools:
    if present is not None and np.shape(present) != joints.shape[:-2]:
        raise ArgumentError(f"present must be {joints.shape[:-2]}, one for each pose; got {np.shape(present)}.")
    return np.ones(joints.shape[:-2], bool) if present is None else np.asarray(present, bool)


def _static_runs(joints: Floats, geometry: Changing) -> Iterator[tuple[slice, Geometry]]:
    """Runs of frames in which nothing moves."""
    runs: Iterable[tuple[Geometry, int]]
    if isinstance(geometry, Geometry):
        runs = [(geometry, len(joints))]
    else:
        alike = groupby(geometry, lambda still: [(obj.location.tobytes(), obj.shape) for obj in still.objects])
        runs = ((next(run), 1 + sum(1 for _ in run)) for _, run in alike)
    start = 0
    for still, count in runs:
        for first in range(start, start + max(count, 1), _MOST_FRAMES):
            yield slice(first, min(first + _MOST_FRAMES, start + count)), still
        start += count
    if start != len(joints):
        raise ArgumentError(f"There are {len(joints):,} frames of joints and {start:,} geometries. Give one for each.")
    if not start and not isinstance(geometry, Geometry):
        yield slice(0), Geometry()
