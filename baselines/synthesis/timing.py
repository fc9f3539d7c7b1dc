"""From equally spaced poses to a motion in time."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from hik import motion
from hik.arrays import Floats
from hik.errors import ArgumentError

_CHANGING_SPEED = 0.5  # m/s, the mean over joints, from one action into the next


@dataclass(frozen=True, eq=False, repr=False)
class Generated:
    """Generated motions, on the spot and with the lowest joint on the floor.

    Attributes:
        joints: (samples, T, 29, 3) metres.
        fps: the frame rate, in Hz.
        actions: the actions, in order.
        starts: the frame at which the change into each action begins.
    """

    joints: Floats
    fps: float
    actions: tuple[str, ...]
    starts: tuple[int, ...]

    def __repr__(self) -> str:
        return f"<Generated {', '.join(self.actions)}: {len(self.joints)} x {self.joints.shape[1]} frames>"


def paces_of(pace: float | Sequence[float], actions: int) -> Floats:
    """(actions,) from one number or one for each."""
    paces = np.atleast_1d(np.asarray(pace, float))
    if not actions:
        raise ArgumentError("Name at least one action. `hik generate DIR --list` shows those that a model knows.")
    if paces.shape not in ((1,), (actions,)) or not ((paces >= 0.01) & (paces <= 100)).all():
        raise ArgumentError(f"pace must be from 0.01 to 100: one number, or one for each of {actions}; got {pace}.")
    return np.broadcast_to(paces, actions)


def schedule(sparse: Floats, seconds: Floats, paces: Floats) -> Floats:
    """(actions, K) the time of each of (samples, actions, K, 29, 3) sparse poses.

    An action takes its `seconds`. The change into it takes as long as the way from the previous one's end needs.
    """
    way = np.linalg.norm(_on_floor(sparse[:, 1:, 0]) - _on_floor(sparse[:, :-1, -1]), axis=-1).mean(-1).max(0)
    steps = np.repeat(seconds[:, None] / (sparse.shape[2] - 1), sparse.shape[2], 1)
    steps[:, 0] = [0, *np.maximum(way / _CHANGING_SPEED, steps[1:, 0])]
    return (steps / paces[:, None]).cumsum(dtype=np.float64).reshape(steps.shape)


def played(poses: Floats, times: Floats, actions: Sequence[str], fps: float, bones: Floats) -> Generated:
    """Play (samples, N, 29, 3) poses, which are the sparse ones of `times` and perhaps others evenly between them."""
    frames = np.arange(max(round(times[-1, -1] * fps), 1) + 1)
    places = np.interp(frames, times.ravel() * fps, np.linspace(0, poses.shape[1] - 1, times.size))
    joints = motion.normalize_bone_lengths(motion.interpolate(poses.swapaxes(0, 1), places).swapaxes(0, 1), bones)
    starts = (0, *(round(end * fps) for end in times[:-1, -1]))
    return Generated(np.ascontiguousarray(_on_floor(joints)), fps, tuple(actions), starts)


class Filler(Protocol):
    """What a generator needs of a `locgen`."""

    def fill(self, sparse: Floats) -> Floats: ...


def check_pair(generator: Any, locgen: Any) -> None:
    if locgen is None:
        return
    if not hasattr(locgen, "fill"):
        raise ArgumentError(f"locgen must be a trained locgen, not {getattr(locgen, 'name', repr(locgen))}.")
    require_same_alignment(generator, locgen)


def require_same_alignment(generator: Any, other: Any) -> None:
    if (own := generator.config.align) != other.config.align:
        raise ArgumentError(
            f"This {generator.name} has align = {own} and this {other.name} has {other.config.align}. "
            f"Train the {other.name} with --align {own}."
        )


def _on_floor(poses: Floats) -> Floats:
    lifted = poses.copy()
    lifted[..., 2] -= poses[..., 2].min(-1, keepdims=True)
    return lifted
