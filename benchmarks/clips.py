"""The speed of `hik.Clips` and of `hik.from_arrays`, on an action dataset of 10,000 short takes cut from the demo.

python benchmarks/clips.py [TAKES]

The takes have 30 to 150 frames, and batches 64 clips with room for two people. Times are processor time. The feeder
pads one clip at a time to 300 frames for a plain DataLoader.
"""

import sys
import tempfile
from collections import deque
from typing import Any

import numpy as np
import torch
from measuring import cpu_seconds, row

import hik

FRAMES, BATCH, DATA = 300, 64, "demo, cut into short takes"
AUGMENT = ["turn", "mirror", "reverse", "noise", "speed"]


def takes_of(count: int) -> dict[str, np.ndarray]:
    """Of 30 to 150 frames, as NTU's are. Every fifth has two people."""
    joints, random = max(hik.load("demo_D").tracks, key=len).joints, np.random.default_rng(0)
    takes = {}
    for number in range(count):
        length, people = random.integers(30, 151), 1 + (number % 5 == 0)
        starts = random.integers(len(joints) - length, size=people)
        takes[f"take_{number}"] = np.stack([joints[start : start + length] for start in starts], 1)
    return takes


class ByHand(torch.utils.data.Dataset):
    """The usual feeder, with every take already in memory: it pads one clip at a time, and DataLoader stacks them."""

    def __init__(self, takes: list[np.ndarray]) -> None:
        self.takes = takes

    def __len__(self) -> int:
        return len(self.takes)

    def __getitem__(self, index: int) -> dict[str, Any]:
        take, joints = self.takes[index], np.zeros((FRAMES, 2, 29, 3), np.float32)
        joints[: len(take), : take.shape[1]] = take
        return {"joints": joints, "length": len(take), "label": index % 60}


def main(count: int) -> None:
    takes = takes_of(count)
    labels: dict[str, Any] = {"fps": 25, "actions": {name: str(number % 60) for number, name in enumerate(takes)}}
    with tempfile.TemporaryDirectory() as home:
        hik.from_arrays(takes["take_0"], fps=25, home=home)  # the imports
        seconds = cpu_seconds(lambda: hik.from_arrays(takes, "takes", home=home, **labels), repeats=1)
        result = f"{seconds:.1f} s, {1000 * seconds / count:.1f} ms a take"
        row(f"`from_arrays` of {count:,} takes", result, "", data=DATA)
        data = hik.load("takes", home=home)
        seconds = cpu_seconds(lambda: hik.Clips(data))
        row(f"Making `Clips` of {count:,} scenes", f"{1000 * seconds:.0f} ms", "", data=DATA)
        by_hand = torch.utils.data.DataLoader(ByHand(list(takes.values())), BATCH, shuffle=True)
        reference = cpu_seconds(lambda: deque(by_hand, 0), repeats=3)
        for work, options in {
            f"padded to {FRAMES} frames": {"frames": FRAMES},
            f"padded to {FRAMES}, with all five augmentations": {"frames": FRAMES, "augment": AUGMENT},
            f"padded to {FRAMES}, with `source_joints`": {"frames": FRAMES, "fields": ["source_joints"]},
            "padded to each batch's longest": {},
            "resampled to 64 frames": {"frames": 64, "resample": True},
        }.items():
            loader = hik.Clips(data, persons=2, **options).loader(BATCH)
            seconds = cpu_seconds(lambda: deque(loader, 0), repeats=3)  # noqa: B023
            result = f"{count / seconds:,.0f} clips/s, {reference / seconds:.1f} times a feeder of arrays in memory"
            row(f"`Clips`, {work}", result, "", data=DATA)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 10_000)
