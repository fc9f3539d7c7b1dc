"""Fitting one person's motion, as plain arrays."""

import os
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from hik.access import Track
from hik.arguments import checked
from hik.arrays import Bools, Floats
from hik.body import BodyModel
from hik.errors import ArgumentError
from hik.fitting.refinement import Poses, Shape
from hik.motion import unwrap_rotvecs
from hik.skeleton.smpl import BETAS
from hik.store.records import BodyParameters, TrackRecord

SHAPE_FRAMES = 48
_PIECE = 512  # frames that are solved together
_MARGIN_SECONDS = 0.2  # also solved on either side, and dropped, so that pieces meet smoothly


class Fitted(NamedTuple):
    """Some frames' parameters, named as in a store."""

    global_orient: Floats
    body_pose: Floats
    transl: Floats
    residual: Floats


@dataclass(frozen=True)
class Fitter:
    model: BodyModel
    measured: Bools

    def shape(self, joints: Floats, valid: Bools, betas: Floats | None = None) -> Shape:
        """Estimate a person's shape from a few of their frames, (n, 29, 3), or with known `betas` only its noise."""
        start = np.zeros(BETAS, np.float32) if betas is None else betas.astype(np.float32)
        return Poses.near(self.model._rig, joints, self.measured, valid, start).refine_with_shape(start, betas is None)

    def piece(self, joints: Floats, valid: Bools, fps: float, shape: Shape, frames: slice) -> Fitted:
        """Fit the `frames` of a track's `joints` (T, 29, 3)."""
        margin = min(int(_MARGIN_SECONDS * fps) + 1, _PIECE)
        start = max(frames.start - margin, 0)
        wide, own = slice(start, frames.stop + margin), slice(frames.start - start, frames.stop - start)
        poses = Poses.near(self.model._rig, joints[wide], self.measured, valid[wide], shape.betas, fps)
        poses.refine(shape, fps)
        distances = poses.distances(shape.betas)[own]
        seen = valid[frames] & self.measured
        residual = distances.mean(1, where=np.where(seen.any(1, keepdims=True), seen, self.measured))
        transl = (poses.shift + poses.centres)[own].astype(np.float32)
        return Fitted(poses.rotvecs[own, 0], poses.rotvecs[own, 1:], transl, residual)


def all_cores() -> ThreadPoolExecutor:
    """The kernels release the GIL. More threads than these would wait for the rest of the work, which does not."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return ThreadPoolExecutor(min(cores, 4))


def pieces(frames: int) -> Iterator[slice]:
    return (slice(start, min(start + _PIECE, frames)) for start in range(0, frames, _PIECE))


def shape_sample(tracks: Sequence[Track | TrackRecord], measured: Bools) -> tuple[Floats, Bools]:
    """Joints and validity of a few frames from all over a person's tracks, preferring those with nothing lost."""
    ends = np.cumsum([len(track.joints) for track in tracks])
    picks = np.unique(np.linspace(0, ends[-1] - 1, 4 * SHAPE_FRAMES).astype(int))
    rows = [(tracks[track], pick - ends[track]) for track, pick in zip(ends.searchsorted(picks, "right"), picks)]
    joints, valid = (np.stack([getattr(track, name)[row] for track, row in rows]) for name in ("joints", "valid"))
    runs = np.array_split(np.arange(len(picks)), min(SHAPE_FRAMES, len(picks)))
    best = [run[valid[run][:, measured].sum(1).argmax()] for run in runs]
    return joints[best], valid[best]


@checked(joints="finite (T+, 29, 3)", fps="> 0", measured="mask (29,)", valid="mask (T, 29)", betas="finite (n,)")
def fit_motion(
    joints: Floats,
    model: BodyModel,
    fps: float = 25,
    *,
    measured: Bools | None = None,
    valid: Bools | None = None,
    betas: Floats | None = None,
) -> BodyParameters:
    """Fit a model's parameters, with one shape, to one person's motion.

    Args:
        joints: (T, 29, 3) consecutive poses in metres.
        model: the body model.
        fps: the frame rate in Hz.
        measured: (29,) marks the joints to fit to; by default all.
        valid: (T, 29) false where a joint was lost and filled in, which then counts little.
        betas: (10,) the person's shape, or up to `model.num_betas`, if it is known.

    Returns:
        `global_orient` (T, 3), `body_pose` (T, 21, 3), `transl` (T, 3) and `betas` (10,), with the `residual` (T,): the
        mean distance to the measured joints in metres.
    """
    measured = np.ones(29, bool) if measured is None else measured
    valid = np.ones(joints.shape[:2], bool) if valid is None else valid
    if not measured.any():
        raise ArgumentError("measured must be true for some joints.")
    if betas is not None:
        model.rest_pelvis(betas)  # which refuses a wrong number of them
    fitter = Fitter(model, measured)
    shape = fitter.shape(*shape_sample([TrackRecord(0, joints, valid=valid)], measured), betas)
    with all_cores() as pool:
        parts = list(pool.map(partial(fitter.piece, joints, valid, fps, shape), pieces(len(joints))))
    orient, body_pose, transl, residual = map(np.concatenate, zip(*parts))
    pivot = model.rest_pelvis(shape.betas)
    return BodyParameters(
        unwrap_rotvecs(orient),
        body_pose,
        transl,
        shape.betas,
        pivot,
        model.gender,
        model.hash,
        "fitted",
        residual,
        model.kind,
    )
