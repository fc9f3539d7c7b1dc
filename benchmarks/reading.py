"""Opening a kitchen, reading frames, and drawing windows.

python benchmarks/reading.py                      # every row, on kitchen_D, in about two minutes
python benchmarks/reading.py plain body --rounds 3   # some rows, roughly
"""

import argparse
import statistics
import time
from collections.abc import Callable, Iterator
from itertools import chain, islice, repeat
from typing import Any, NamedTuple

import numpy as np
from measuring import best_of_each, fresh_process, import_seconds, memory_mb, row
from numpy.lib.stride_tricks import sliding_window_view
from torch.utils.data import DataLoader

import hik

BATCH, LENGTH = 256, 75
Row = tuple[str, str, str]  # work, result, target


class Setting(NamedTuple):
    work: str
    target: int  # per cent of the limit
    windows: dict[str, Any] = {}  # noqa: RUF012
    loader: dict[str, Any] = {}  # noqa: RUF012


SETTINGS = {
    "plain": Setting("`.loader(256)`", 80),
    "small": Setting("batches of 32", 55, loader={"batch_size": 32}),
    "mirror": Setting('`augment=["mirror", "turn"]`', 70, {"augment": ["mirror", "turn"]}),
    "augment": Setting("all five augmentations", 35, {"augment": ["mirror", "turn", "reverse", "noise", "speed"]}),
    "labels": Setting('`fields=["valid", "activities"]`', 60, {"fields": ["valid", "activities"]}),
    "body": Setting('`fields=["body"]`', 30, {"fields": ["body"]}),
    "context": Setting(
        '`persons="context"`, `fields=["objects", "valid"]`', 55, {"persons": "context", "fields": ["objects", "valid"]}
    ),
    "workers": Setting("`num_workers=2`", 60, loader={"num_workers": 2}),
    "dataloader": Setting("a plain `DataLoader(windows, 256, shuffle=True)`", 15),
}


def first_frame(name: str) -> Row:
    code = f"import hik; scene = hik.load({name!r}); scene.frame(scene.tracks[0].frames[0]).joints"
    usage, reference = fresh_process(code, repeats=5), import_seconds()
    result = f"{usage.seconds / reference:.2f} times the import ({usage.seconds:.2f} s), {usage.resident_mb:.0f} MB"
    return ("fresh process to first frame", result, "at most 1.5 times, 150 MB")


def frames(scene: hik.Scene, poses: np.ndarray, random: np.random.Generator) -> Row:
    numbers = random.integers(scene.frames.start, scene.frames.stop, 20_000).tolist()
    rows = [random.integers(0, len(poses), len(scene.frame(n).person_ids)) for n in numbers]

    def ours() -> None:
        for n in numbers:
            _ = scene.frame(n).joints

    def fancy() -> None:
        for own in rows:
            _ = poses[own]

    seconds, reference = best_of_each(ours, fancy)
    result = f"{seconds / reference:.1f} times a fancy index ({1e6 * seconds / len(numbers):.1f} µs)"
    return ("`scene.frame(n).joints`", result, "at most 10 times")


def limit(poses: np.ndarray, random: np.random.Generator) -> Iterator[int]:
    """Gathers of 256 whole windows from RAM, as the bytes of each. A window is one block of memory."""
    blocks = sliding_window_view(poses.reshape(-1), LENGTH * poses[0].size)[:: poses[0].size]
    while True:
        for starts in random.integers(0, len(blocks), (1000, BATCH)):
            yield blocks[starts].nbytes


def rate(sizes: Iterator[int], seconds: float) -> float:
    """Bytes a second by the clock. The first batches are left out, since workers made them in advance."""
    sum(islice(sizes, 6))
    start, total = time.perf_counter(), 0
    while (now := time.perf_counter()) < start + seconds:
        total += next(sizes)
    return total / (now - start)


def windows(key: str, scene: hik.Scene, gathers: Iterator[int], rounds: int) -> Row:
    """The median over rounds, in each of which the loader and the limit take turns."""
    setting = SETTINGS[key]
    own = hik.Windows(scene, **setting.windows)
    loader = DataLoader(own, BATCH, shuffle=True) if key == "dataloader" else own.loader(**setting.loader)
    sizes = (sum(value.nbytes for value in batch.values()) for batch in chain.from_iterable(repeat(loader)))
    rate(sizes, 0.5)  # loads the kernels, shuffles, and maps the pages
    rates = [(rate(sizes, 0.25), rate(gathers, 0.15)) for _ in range(rounds)]
    shares = sorted(ours / reference for ours, reference in rates)
    ours, reference = (statistics.median(column) / 1e9 for column in zip(*rates))
    spread = f"{100 * shares[0]:.0f} to {shares[-1]:.0%}; {ours:.1f} against {reference:.1f} GB/s"
    return setting.work, f"{statistics.median(shares):.0%} of the limit ({spread})", f"at least {setting.target}%"


def memory(scene: hik.Scene) -> Row:
    batches = iter(hik.Windows(scene).loader(BATCH, num_workers=2, multiprocessing_context="spawn"))
    workers, own = [], []
    for drawn in (100, 3000):
        sum(1 for _ in islice(batches, drawn))
        workers.append(max(memory_mb(worker.pid)[0] for worker in batches._workers))  # type: ignore[attr-defined]
        own.append(memory_mb()[0])
    result = f"{workers[0]:.0f} then {workers[1]:.0f} MB in each of two; {own[1] - own[0]:+.0f} MB in their parent"
    return "private memory of a worker after 100 and 3,100 batches", result, "flat"


def main() -> None:
    keys = ["first", "frames", *SETTINGS, "memory"]
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("rows", nargs="*", help=f"any of {', '.join(keys)}; all by default")
    parser.add_argument("--scene", default="kitchen_D", help="a converted scene")
    parser.add_argument("--rounds", type=int, default=9, help="of 0.4 s each, for a row of windows")
    arguments = parser.parse_args()
    if stray := set(arguments.rows) - set(keys):
        parser.error(f"unknown row {min(stray)}")
    scene, random = hik.load(arguments.scene), np.random.default_rng(0)
    assert isinstance(scene, hik.Scene)
    poses = np.concatenate([track.joints for track in scene.tracks])
    others: dict[str, Callable[[], Row]] = {
        "first": lambda: first_frame(arguments.scene),
        "frames": lambda: frames(scene, poses, random),
        "memory": lambda: memory(scene),
    }
    for key in arguments.rows or keys:
        row(*(others[key]() if key in others else windows(key, scene, limit(poses, random), arguments.rounds)))


if __name__ == "__main__":
    main()
