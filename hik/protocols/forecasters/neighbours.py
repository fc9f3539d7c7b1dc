"""The nearest neighbour: what followed the most similar moment of the training data.

It keeps up to 100,000 training windows and their mirror images. Two pasts are similar if a ridge regression on their
last second predicts the same future for both. The copied future is moved to the person's position and heading, and the
difference between the two poses fades over some seconds. After 10 s, or sooner if the training clips are short, it
searches again. S samples are drawn from the S + 5 nearest, of which no two come from the same second of a recording.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hik import motion
from hik.access import Dataset
from hik.arguments import checked
from hik.arrays import Bools, Floats, Ints
from hik.errors import ArgumentError, listing
from hik.metrics.masking import floats
from hik.protocols.task import Task
from hik.skeleton import Skeleton

# Chosen on S11 of Human3.6M, with the other training subjects as the library.
_LAGS = (0.04, 0.12, 0.28, 0.56, 0.96)  # seconds before the last observed frame, at which the past is looked at
_FADE = 4.0  # seconds in which the difference between the person's and the neighbour's pose falls to 1/e
_POSE_WEIGHT = 0.3  # of the last pose in a key, beside the expected future
_RIDGE = 1e-3
_SPARE = 5  # samples are drawn from so many more neighbours than there are samples

_LONGEST_HOP = 10.0  # seconds that are copied in one piece
_MOST_WINDOWS, _FITTED_WINDOWS, _KEY_SIZE, _BLOCK = 100_000, 16_000, 48, 512
_HIPS = (("left_hip", "right_hip"), ("LeftUpLeg", "RightUpLeg"))


@checked
@dataclass(frozen=True, eq=False, repr=False)
class NearestNeighbour:
    """Continues each person with the real motion that followed the most similar past in the training data.

    One sample is the nearest neighbour, and several are different moments drawn from the nearest. `hik.evaluate` gives
    it the protocol and its data. To call it yourself, pass both.

    Args:
        protocol: gives the windows' rate, length and representation.
        data: datasets, of which every scene is copied from.

    >>> protocol = hik.protocols.get("windows")
    >>> forecaster = NearestNeighbour(protocol, [protocol.training_data("demo")])
    >>> forecaster(hik.Windows("demo_D").batch([0]), 25, samples=3).shape
    torch.Size([1, 3, 25, 29, 3])
    """

    protocol: Task | None = None
    data: Sequence[Dataset] = ()
    _libraries: dict[int, "_Library"] = field(default_factory=dict, init=False)

    name = "nearest-neighbour"
    fields = ()
    persons = "one"
    stochastic = True

    def __call__(self, batch: Mapping[str, Any], predict: int, samples: int = 1, seed: int = 0) -> Any:
        if self.protocol is None or not self.data:
            raise ArgumentError("nearest-neighbour needs data to copy from: NearestNeighbour(protocol, [dataset]).")
        if predict not in self._libraries:
            self._libraries[predict] = _Library(replace(self.protocol, predict=predict), self.data)
        past, grouped = floats(batch["past"]), "past_present" in batch
        present = floats(batch["past_present"]) > 0 if grouped else np.ones((*past.shape[:2], 1), bool)
        people, here = (past if grouped else past[:, :, None]).swapaxes(1, 2), present.swapaxes(1, 2)
        future = np.zeros((*people.shape[:2], samples, predict, *people.shape[3:]), np.float32)
        if (seen := here.any(-1)).any():
            random = np.random.default_rng(abs(seed))
            future[seen] = self._libraries[predict].continued(_filled(people[seen], here[seen]), samples, random)
        future = np.moveaxis(future, 1, 3) if grouped else future[:, 0]
        future = future if samples > 1 else future[:, 0]
        return future if isinstance(batch["past"], np.ndarray) else batch["past"].new_tensor(future)


class _Library:
    """Training windows and their mirror images, each with a short key.

    Two pasts are similar if a ridge regression expects the same future of them. That weighs pose against velocity,
    and one joint against another, by how much each says about what comes next.
    """

    def __init__(self, task: Task, data: Sequence[Dataset]) -> None:
        form, self._predict = task.representation, task.predict
        fps = task.fps or next(iter(data[0].values())).fps
        self._form, self._hips = form, _hips(form.skeleton)
        self._sides = (False, True) if self._hips else (False,)  # whether mirrored
        self._measured = np.all([one.measured for one in data], 0) if form.name == "joints" else form.measured
        self._lags = np.unique([min(max(round(lag * fps), 1), task.observe - 1) for lag in _LAGS])
        self._windows, self._moment = _windows(replace(task, observe=int(self._lags[-1]) + 1), data, fps)
        self._fade = np.exp(-np.arange(1, self._windows.predict + 1) / (_FADE * fps)).astype(np.float32)
        self._fade = self._fade.reshape(-1, *(1,) * len(form.shape))
        self._projection = self._fit()
        count = len(self._windows)
        # Consecutive windows are nearly the same motion, so each second of them gives one neighbour at the most.
        self._per_side = -(-count // self._moment) * self._moment
        keys = np.zeros((len(self._sides), self._per_side, self._projection.shape[1]), np.float32)
        for block in _blocks(np.arange(count)):
            past = self._cut(block, slice(0))[0]
            for side in self._sides:
                keys[int(side), block] = self._features(self._mirror(past) if side else past) @ self._projection
        self._centre = keys[:, :count].mean((0, 1))
        keys -= self._centre
        halves = np.einsum("sij,sij->si", keys, keys) / 2
        halves[:, count:] = np.inf
        self._keys, self._halves = keys.reshape(-1, keys.shape[-1]), halves.ravel()

    def continued(self, past: Floats, samples: int, random: np.random.Generator) -> Floats:
        """(N, samples, predict, ...) from (N, T, ...). Beyond the windows' length, a neighbour is sought anew."""
        length = self._windows.observe
        recent = past[:, np.arange(past.shape[1] - length, past.shape[1]).clip(0)]
        spare = _SPARE if samples > 1 else 0
        pieces = [self._hop(recent, samples, spare, random)]
        recent = recent.repeat(samples, 0)
        while len(pieces) * self._windows.predict < self._predict:
            recent = np.concatenate([recent, pieces[-1]], 1)[:, -length:]
            pieces.append(self._hop(recent, 1, spare, random))
        return np.concatenate(pieces, 1)[:, : self._predict].reshape(len(past), samples, -1, *past.shape[2:])

    def _hop(self, past: Floats, samples: int, spare: int, random: np.random.Generator) -> Floats:
        """Copy one window's future for each of (N, T, ...) pasts, which gives (N * samples, hop, ...)."""
        origin, heading = self._frame(past)
        local = self._moved(past, origin, heading)
        nearest = self._nearest(self._features(local) @ self._projection - self._centre, samples + spare)
        chosen = random.permuted(nearest, axis=1)[:, np.arange(samples) % nearest.shape[1]].ravel()
        theirs, future = self._cut(chosen % self._per_side)
        last = theirs[:, -1:]
        if (mirrored := chosen >= self._per_side).any():
            last[mirrored], future[mirrored] = self._mirror(last[mirrored]), self._mirror(future[mirrored])
        future += self._fade * (local[:, -1:].repeat(samples, 0) - last)
        return motion.denormalize(future, origin.repeat(samples, 0), heading.repeat(samples)) if self._hips else future

    def _nearest(self, keys: Floats, count: int) -> Ints:
        """(N, count or fewer) the nearest windows, with at most one from each second of the data."""
        found = []
        for block in _blocks(keys, 64):
            nearness = block @ self._keys.T
            nearness -= self._halves
            moments = nearness.reshape(len(block), -1, self._moment)
            best = moments[..., 0].copy()
            for step in range(1, self._moment):  # several times faster than a maximum along a short axis
                np.maximum(best, moments[..., step], out=best)
            kept = min(count, best.shape[1])
            top = np.sort(np.argpartition(best, -kept, axis=1)[:, -kept:])
            found.append(top * self._moment + np.take_along_axis(moments, top[..., None], 1).argmax(-1))
        return np.concatenate(found)

    def _fit(self) -> Floats:
        """From features to keys: the leading directions of the expected future and of the last pose."""
        count, hop = len(self._windows), self._windows.predict
        frames, inputs, outputs = np.unique(np.linspace(0, hop, 9)[1:].clip(1).astype(int)) - 1, [], []
        for block in _blocks(np.linspace(0, count - 1, min(count, _FITTED_WINDOWS)).astype(np.int64)):
            past, future = self._cut(block, frames)
            copied = future - self._fade[frames] * past[:, -1:]
            for side in self._sides:
                before, after = (self._mirror(poses) if side else poses for poses in (past, copied))
                inputs.append(self._features(before))
                outputs.append(after[:, :, self._measured].reshape(len(block), -1) / np.sqrt(np.float32(len(frames))))
        x, y = np.concatenate(inputs), np.concatenate(outputs)
        x -= x.mean(0)
        covariance = (x.T @ x).astype(np.float64) / len(x)
        variances = np.diag(covariance)
        weights = np.linalg.solve(covariance + np.diag(_RIDGE * variances + 1e-8), x.T @ y / len(x))
        pose = np.eye(len(variances), len(variances) // (1 + len(self._lags)))
        both = np.hstack([weights, _POSE_WEIGHT * pose])
        return (both @ np.linalg.eigh(both.T @ covariance @ both)[1][:, -_KEY_SIZE:]).astype(np.float32)

    def _features(self, past: Floats) -> Floats:
        """The last pose, and the steps between the lags."""
        poses = past[:, -1 - np.r_[0, self._lags]][:, :, self._measured]
        return np.concatenate([poses[:, :1], np.diff(poses, axis=1)], 1).reshape(len(past), -1).astype(np.float32)

    def _cut(self, indices: Ints, frames: Ints | slice = slice(None)) -> tuple[Floats, Floats]:
        """Pasts and futures, each in its own hip frame."""
        batch = self._form(self._windows.arrays(indices.astype(np.int64)))
        past, after = batch["past"], batch["future"][:, frames]
        frame = self._frame(past)
        return self._moved(past, *frame), self._moved(after, *frame)

    def _frame(self, past: Floats) -> tuple[Floats, Floats]:
        if not self._hips:
            return np.zeros((len(past), 3)), np.zeros(len(past))
        left, right = (past[:, -1, hip] for hip in self._hips)
        return (left + right) * [0.5, 0.5, 0], np.arctan2(right[:, 1] - left[:, 1], right[:, 0] - left[:, 0])

    def _moved(self, poses: Floats, origin: Floats, heading: Floats) -> Floats:
        return motion.normalize(poses, origin, heading) if self._hips else poses.copy()

    def _mirror(self, poses: Floats) -> Floats:
        assert self._form.skeleton
        return motion.mirror(poses, self._form.skeleton)


def _windows(task: Task, data: Sequence[Dataset], fps: float) -> tuple[Any, int]:
    """Windows whose future is as long as most of the data allows, and how many of them make a second."""
    from hik.windows.builder import WindowBuilder

    rates = [(scene, fps / scene.fps) for one in data for scene in one.values()]
    spans = [
        (len(range(max(track.frames.start, usable.start), min(track.frames.stop, usable.stop))) - 1) * rate + 1
        for scene, rate in rates
        for usable in [task.training_frames(scene)]
        for track in scene.tracks
    ]
    room = np.floor(spans).astype(int) - task.observe

    def count(hop: int) -> int:
        return int((room - hop + 1).clip(0).sum())

    if not count(1):
        raise ArgumentError(
            f"nearest-neighbour needs {task.observe + 1} frames of somebody in a row, and the training scenes of "
            f"{listing(one.name for one in data)} have fewer. Pass other data as --train-data."
        )
    hop = min(task.predict, round(_LONGEST_HOP * fps))
    while count(hop) < count(1) / 2:
        hop = -(-hop // 2)
    stride = -(-count(hop) // _MOST_WINDOWS)
    options: dict[str, Any] = task.window_options() | {"predict": hop, "persons": "one", "stride": stride}
    windows = WindowBuilder(data, **options)
    if task.split.halves_one_scene:
        stops = np.array([task.training_frames(scene).stop for scene, _ in rates])
        windows = windows.subset(lambda at: at.last <= stops[at.scene] - 1)
    return windows, max(round(fps / stride), 1)


def _hips(skeleton: Skeleton | None) -> list[int]:
    """The indices of the left and right hip; empty if there are none, so that poses cannot be normalised."""
    return next((skeleton.indices(*pair) for pair in _HIPS if skeleton and set(pair) <= set(skeleton.names)), [])


def _filled(poses: Floats, present: Bools) -> Floats:
    """(N, T, ...) with each absent frame replaced by the one before it, or else by the first that there is."""
    frames = np.maximum.accumulate(np.where(present, np.arange(present.shape[1]), -1), 1)
    return poses[np.arange(len(poses))[:, None], np.where(frames < 0, present.argmax(1)[:, None], frames)]


def _blocks(values: Any, size: int = _BLOCK) -> list[Any]:
    return [values[start : start + size] for start in range(0, len(values), size)]
