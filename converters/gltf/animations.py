"""A file's animations: keyed channels, their values between the keys, and the frames that the keys stand for."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from hik.arrays import Floats
from hik.motion import quaternion_to_rotvec, rotvec_to_quaternion, slerp, unit

from .document import Document

LARGEST = 1e12  # of any number in a transform
_TYPES = {"translation": "VEC3", "rotation": "VEC4", "scale": "VEC3"}
_POINTER = re.compile(r"/nodes/(\d{1,9})/(\w+)")
_USUAL_RATES = (30, 24, 25, 60, 50, 120, 100)
_LOWEST_RATE, _HIGHEST_RATE = 10, 1000  # of a grid that unevenly spaced keys are taken to lie on
_OFF_GRID = 0.1  # of a frame; keys are often rounded to milliseconds

Target = tuple[int, str]  # a node, and its translation, rotation or scale


@dataclass(frozen=True, eq=False)
class Channel:
    times: Floats  # (K,) seconds
    values: Floats  # (K, n); for a spline (3 K, n), with a tangent before and after each value
    interpolation: str

    @property
    def is_constant(self) -> bool:
        moments = np.concatenate([self.times, (self.times[1:] + self.times[:-1]) / 2])
        return bool(
            np.ptp(self.at(moments) if self.interpolation == "CUBICSPLINE" else self.values, axis=0).max() < 1e-4
        )

    def at(self, times: Floats) -> Floats:
        """(T, n) values. Before the first key and after the last, those keys hold."""
        keys, last = self.times, len(self.times) - 1
        # Channels round the same moment differently, and a step must not come a frame late for that.
        before = (np.searchsorted(keys, times + 1e-5 + 2e-7 * np.abs(times), "right") - 1).clip(0, last)
        if self.interpolation == "STEP":
            return self.values[before]
        after = np.minimum(before + 1, last)
        gap = (keys[after] - keys[before])[:, None]
        share = ((times - keys[before])[:, None] / np.maximum(gap, 1e-12)).clip(0, 1) * (gap > 0)
        if self.interpolation == "CUBICSPLINE":
            arriving, values, leaving = self.values[0::3], self.values[1::3], self.values[2::3]
            eased = share**2 * (3 - 2 * share)
            bend = gap * share * (1 - share) * ((1 - share) * leaving[before] - share * arriving[after])
            return (1 - eased) * values[before] + eased * values[after] + bend
        start, end = self.values[before], self.values[after]
        if not share.any():
            return start
        if self.values.shape[1] == 3:
            return (1 - share) * start + share * end
        turns = rotvec_to_quaternion(slerp(quaternion_to_rotvec(start), quaternion_to_rotvec(end), share[:, 0]))
        return unit(turns * np.where((turns * start).sum(1, keepdims=True) < 0, -1, 1))


class Animation(NamedTuple):
    name: str
    channels: dict[Target, Channel]


class Timeline(NamedTuple):
    times: Floats  # (T,) of the frames, in the file's seconds
    fps: float | None  # None for a single key
    resampled: bool = False  # the keys lie on no grid


def read_animations(document: Document) -> list[Animation]:
    """Only what moves nodes. Morph weights, materials and the like are passed over."""
    with document.parsing():
        entries = document.content.get("animations", ())
        return [_animation(document, number, entry) for number, entry in enumerate(entries)]


def _animation(document: Document, number: int, entry: dict[str, Any]) -> Animation:
    name, channels, samplers = str(entry.get("name") or number), {}, dict(enumerate(entry["samplers"]))
    for channel in entry["channels"]:
        target = channel["target"]
        node, path = target.get("node"), target["path"]
        if path == "pointer" and (
            found := _POINTER.fullmatch(target["extensions"]["KHR_animation_pointer"]["pointer"])
        ):
            node, path = int(found[1]), found[2]
        if node is None or path not in _TYPES:
            continue
        sampler, where = samplers[channel["sampler"]], f"the {path} of node {node} in the animation {name!r:.60}"
        times = document.floats(sampler["input"], "SCALAR")[:, 0]
        values, interpolation = document.floats(sampler["output"], _TYPES[path]), sampler.get("interpolation", "LINEAR")
        if interpolation not in ("LINEAR", "STEP", "CUBICSPLINE"):
            raise ValueError(f"{where} has the unknown interpolation {interpolation!r:.40}")
        if not len(times) or len(values) != len(times) * (3 if interpolation == "CUBICSPLINE" else 1):
            raise ValueError(f"{where} has {len(values):,} values for {len(times):,} keys")
        if not ((np.abs(times) < LARGEST).all() and (np.abs(values) < LARGEST).all()):
            raise ValueError(f"{where} has values that are not finite")
        if (np.diff(times) < 0).any():
            raise ValueError(f"the keys of {where} are not in the order of time")
        channels[document.index("nodes", node), path] = Channel(times, values, interpolation)
    return Animation(name, channels)


def timeline(document: Document, channels: Sequence[Channel]) -> Timeline:
    """Evenly spaced frames from the first key to the last. Those that exporters drop as redundant are put back."""
    keys = _distinct(np.concatenate([channel.times for channel in channels]))
    if len(keys) == 1:
        return Timeline(keys, None)
    longest = _distinct(max((channel.times for channel in channels), key=len))
    step, resampled = _step(keys, longest)
    start = keys[0] if resampled else longest[0] - step * np.floor((longest[0] - keys[0]) / step + _OFF_GRID)
    count = int((keys[-1] - start) / step + _OFF_GRID) + 1
    document.spend(16 * count, f"{count:,} frames")
    times = start + step * np.arange(count)
    nearest = keys[np.searchsorted((keys[1:] + keys[:-1]) / 2, times)]
    if not resampled:
        times = np.where(np.abs(nearest - times) < _OFF_GRID * step, nearest, times)
    whole = max(round(1 / step), 1)
    is_whole = abs(1 / whole - step) * (count - 1) < 6e-4 or abs(whole * step - 1) < 2e-4
    return Timeline(times, float(whole if is_whole else f"{1 / step:.5g}"), resampled)


def _distinct(times: Floats) -> Floats:
    times = np.unique(times)
    return times[np.diff(times, prepend=-np.inf) > 2e-4 + 4e-7 * np.abs(times)]


def _step(keys: Floats, longest: Floats) -> tuple[float, bool]:
    """The time between frames, and whether the keys miss them. `longest` has the keys of the fullest channel."""
    gaps = np.diff(longest if len(longest) > 1 else keys)
    during = np.count_nonzero((longest[0] <= keys) & (keys <= longest[-1]))
    # A baked channel decides, even if an object beside it was keyed at another rate.
    is_baked = len(longest) == len(keys) or (len(longest) > 2 and 2 * len(longest) > during and gaps.mean() < 0.11)
    if is_baked and (step := _grid(longest, float(gaps.mean()))) and gaps.max() < 1.5 * step:
        return step, False
    if (step := _grid(keys, float(np.diff(keys).min()))) and _LOWEST_RATE - 0.1 < 1 / step < _HIGHEST_RATE:
        return step, False
    for rate in _USUAL_RATES:
        frames = (keys - keys[0]) * rate
        if np.abs(frames - frames.round()).max() < 6e-4 * rate:
            return 1 / rate, False
    usual = round(1 / float(np.median(gaps)))
    return 1 / (usual if _LOWEST_RATE <= usual < _HIGHEST_RATE else _USUAL_RATES[0]), True


def _grid(keys: Floats, rough: float) -> float | None:
    """The exact step of a grid that has all the keys, and a step of about `rough`; None if there is none."""
    gaps = np.diff(keys)
    if not len(single := gaps[np.abs(gaps - rough) < rough / 2]):
        return None
    frames = np.cumsum(np.round(gaps / single.mean()))
    step = float((keys[-1] - keys[0]) / frames[-1])
    return step if np.abs((keys[1:] - keys[0]) / step - frames).max() < _OFF_GRID else None
