"""Keeps the future from leaking into a past through interpolated joints.

A store fills a gap from both of its ends. Where a gap is still open at the last observed frame, its far end is to be
predicted, so that person's past is filled again from the joints that were measured up to then.

A lost joint keeps its last offset from its parent, one that was not seen yet hangs as on a standing person, and derived
joints follow. `native_joints` go with the nearest measured joint, and `body` holds the rotations of a lost joint and
its parent. The frame of reference is that of the new past.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from hik import motion
from hik.arrays import Bools, Floats, Ints
from hik.skeleton import COMMON
from hik.store import Store
from hik.windows.catalog import Catalog
from hik.windows.kernels.gaps import DERIVED, fill_lost, read_poses
from hik.windows.reading import JOINTS, VALID, in_memory

_LOOK_BACK = 2 ** np.arange(14, -1, -1)  # frames before a window, at which a joint that it never shows is sought
_ACROSS = np.array([COMMON.indices(f"left_{joint}", f"right_{joint}") for joint in ("hip", "shoulder")])
# Somebody standing with hanging arms: metres to the side, and above the floor.
_STANDING = {"hip": (0.09, 0.88), "knee": (0.1, 0.5), "ankle": (0.1, 0.08)}
_STANDING |= {"shoulder": (0.18, 1.4), "elbow": (0.21, 1.13), "wrist": (0.22, 0.88)}


class Refilled(NamedTuple):
    """The pasts of N people of a batch, in the world's frame."""

    window: Ints  # (N,)
    slot: Ints  # (N,)
    joints: Floats  # (N, T, 29, 3)
    found: Bools  # (N, T, 29): false where a joint is not the stored one
    frames: Bools  # (N, T): those of the visit that holds the last observed frame; the others are not to be used

    def part(self, start: int, stop: int) -> "Refilled | None":
        """Those of the windows from `start` to `stop`, which are then counted from 0."""
        own = np.flatnonzero((start <= self.window) & (self.window < stop))
        if not len(own):
            return None
        return Refilled(self.window[own] - start, self.slot[own], self.joints[own], self.found[own], self.frames[own])

    def write(self, past: Floats, values: Floats) -> None:
        """Put (N, T, ...) values into a batch's (B, T, P, ...) past."""
        if not self.frames.all():
            frames = self.frames.reshape(*self.frames.shape, *(1,) * (values.ndim - 2))
            values = np.where(frames, values, past[self.window, :, self.slot])
        past[self.window, :, self.slot] = values


def refilled(catalog: Catalog, stores: Ints, rows: Ints, weights: Floats, step: Floats) -> Refilled | None:
    """The pasts that cannot be used as they are stored, if there are any.

    Args:
        catalog: the data.
        stores: (B,) each window's store.
        rows: (B, T, P) the rows of the pasts, -1 where somebody is absent.
        weights: (B, T) the shares of the rows after them.
        step: (B,) stored frames per frame, negative where time is reversed.
    """
    parts = []
    for number in catalog.with_gaps:
        store, measured = catalog.stores[number], catalog.measured[2 * number]
        window, slot = np.nonzero((rows[:, -1] >= 0) & (stores == number)[:, None])
        # An inpainter also reads the frames around a gap, so its gaps tell the future even once they have closed.
        frames = slice(None) if catalog.inpainted[number] else slice(-1, None)
        own = rows[window, frames, slot]
        if (between := weights[window, frames] != 0).any():
            own = np.hstack([own + (between & (own >= 0)), own])
        own = np.where(own >= 0, own, own[:, -1:])
        whole = store.column(VALID).take(own.ravel(), axis=0) | ~measured
        if not whole.all():
            lost = np.unique(np.flatnonzero(~whole) // (own.shape[1] * len(COMMON)))
            window, slot = window[lost], slot[lost]
            spans = catalog.track_rows(number, rows[window, -1, slot])
            pasts = _filled(store, measured, rows[window, :, slot], weights[window], step[window], spans)
            parts.append((window, slot, *pasts))
    return Refilled(*map(np.concatenate, zip(*parts))) if parts else None


def forward_filled(values: Floats, found: Bools) -> Floats:
    """(N, T, J, 3) values of which those not `found` (N, T, J) repeat the last that was, or else are 0."""
    latest = np.maximum.accumulate(np.where(found, np.arange(found.shape[1])[:, None], -1), axis=1)[..., None]
    return np.where(latest >= 0, np.take_along_axis(values, latest, 1), 0)


def _filled(
    store: Store, measured: Bools, rows: Ints, weights: Floats, step: Floats, spans: Ints
) -> tuple[Floats, Bools, Bools]:
    """The joints, `found` and `frames` of `Refilled` for (N, T) rows, whose tracks have the (N, 2) `spans` of rows."""
    start, stop, onward = spans[:, :1], spans[:, 1:], step[:, None] > 0
    frames = (start <= rows) & (rows < stop)
    rows, weights = np.where(frames, rows, np.where(onward, start, stop - 1)), weights * frames
    earlier = np.clip(rows[:, :1] + np.where(onward, -_LOOK_BACK, _LOOK_BACK), start, stop - 1)
    rows, weights = np.hstack([earlier, rows]), np.pad(weights, ((0, 0), (len(_LOOK_BACK), 0)))
    times = (rows + weights.astype(np.float64)) * np.sign(step)[:, None]

    everybody, size = np.ones(len(rows), bool), len(COMMON)
    joints, at = in_memory(store, JOINTS, (size, 3), rows[..., None], everybody, weights)
    valid, _ = in_memory(store, VALID, (size,), rows[..., None], everybody, weights, bool)
    poses, found = np.empty((*rows.shape, size, 3), np.float32), np.empty((*rows.shape, size), bool)
    read_poses(joints, valid, at.ravel(), weights.ravel(), poses.reshape(-1), found.reshape(-1))
    parents, sources = _dependencies(tuple(measured.tolist()))
    fill_lost(poses, found & measured, times, parents, _standing(), _ACROSS)

    poses, lost = poses[:, len(_LOOK_BACK) :], ~found[:, len(_LOOK_BACK) :] & measured
    stale = lost.astype(np.float32) @ sources > 0  # a derived joint can be valid though some of its sources are not
    if (some := stale.any(-1)).any():
        poses[some] = np.where(stale[some][..., None], _completed(poses[some], measured), poses[some])
    return poses, ~(lost | stale), frames


def _completed(poses: Floats, measured: Bools) -> Floats:
    given = measured | motion.measured_mask(motion.REQUIRED_JOINTS)
    return motion.complete_joints({COMMON.names[joint]: poses[:, joint] for joint in np.flatnonzero(given)})


@cache
def _dependencies(flags: tuple[bool, ...]) -> tuple[Ints, Floats]:
    """Each measured joint's nearest measured ancestor, and (29, 29) ones where a column is derived from a row."""
    measured, ancestors = np.array(flags), list[int]()
    for parent in COMMON.parents:
        ancestors.append(parent if parent < 0 or measured[parent] else ancestors[parent])
    one_unknown = np.where(np.eye(len(COMMON), dtype=bool)[..., None], np.nan, _standing())
    sources = np.isnan(_completed(one_unknown, measured)).any(-1) & ~measured
    return np.where(measured, ancestors, DERIVED), sources.astype(np.float32)


@cache
def _standing() -> Floats:
    sides = {"left": -1, "right": 1}
    return motion.complete_joints(
        {f"{side}_{joint}": np.array([sides[side] * x, 0, z]) for joint, (x, z) in _STANDING.items() for side in sides}
    )
