"""NTU at size: conversion against merely splitting the files, its growth, and a store of 114,480 clips.

python benchmarks/ntu.py NTU_FOLDER

The clips are links to the files in the folder, under the names of other performers. The large store repeats the
converted clips and needs 8 GB of temporary space.
"""

import itertools
import os
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from measuring import best, best_of_each, fresh_process, import_seconds, row

import hik
from hik.ingest import DatasetInfo, Reading, SceneRecord, TrackRecord, save

ALL_CLIPS = 114_480


def renamed(name: str, copy: int) -> str:
    """The same setup, camera and class, which decide how a clip is treated."""
    return f"{name[:8]}P{copy // 1000 + 1:03}R{copy % 1000:03}{name[16:]}"


def linked(files: list[Path], count: int, folder: Path) -> list[Path]:
    folder.mkdir()
    for copy, file in zip(range(count), itertools.cycle(files)):
        try:
            (folder / renamed(file.name, copy)).hardlink_to(file)
        except OSError:  # on another file system
            (folder / renamed(file.name, copy)).symlink_to(file.resolve())
    return list(folder.iterdir())


def converting(files: list[Path], scratch: Path) -> None:
    links = {count: linked(files, count, scratch / str(count)) for count in (1, 1_000, 10_000)}

    def split() -> None:
        for path in links[1_000]:
            path.read_bytes().split()

    def convert() -> None:
        with tempfile.TemporaryDirectory() as home:
            hik.convert("ntu", scratch / "1000", home=home)

    def whole_process(count: int) -> tuple[float, float, float]:
        """Seconds on the clock and of the CPU, and private memory."""
        with tempfile.TemporaryDirectory() as home:
            before = sum(os.times()[2:4])
            usage = fresh_process(f"import hik; hik.convert('ntu', {str(scratch / str(count))!r}, home={home!r})")
            return usage.seconds, sum(os.times()[2:4]) - before, usage.private_mb

    seconds, reference = best_of_each(convert, split, repeats=2)
    row(
        "converting 1,000 NTU clips",
        f"{seconds / reference:.1f} times `split` ({seconds:.1f} s)",
        "at most 10 times",
        data="ntu",
    )
    one, few, many = np.array([whole_process(count) for count in links])
    clock, cpu = (many - one)[:2] / (few - one)[:2]
    result = f"after start-up, {clock:.1f} times the time and {cpu:.1f} the CPU; {many[2]:.0f} MB against {few[2]:.0f}"
    row("10,000 clips against 1,000", result, "linear; flat private memory", data="ntu")


def repeated(data: hik.Dataset, home: Path) -> hik.Dataset:
    """Every array of a full conversion but `native_angles`."""
    splits = data.splits
    originals = [
        SceneRecord(
            name,
            scene.fps,
            [
                TrackRecord(
                    t.person_id, t.joints, t.frames.start, t.valid, native_joints=t.native_joints, labels=t.labels
                )
                for t in scene.tracks
            ],
            scene.frames,
            scene.subject,
            scene.action,
            [split for split, names in splits.items() if name in names],
            scene.labels,
        )
        for name, scene in data.items()
    ]
    scenes = (
        replace(scene, name=renamed(scene.name, n)) for n, scene in zip(range(ALL_CLIPS), itertools.cycle(originals))
    )
    info = DatasetInfo("ntu", measured=data.measured, native_skeleton=data.native_skeleton)
    return save(Reading(info, scenes, ALL_CLIPS), "large", home=home)


def reading(small: hik.Dataset, large: hik.Dataset) -> None:
    opening = f"import hik; data = hik.load({large.location!r}); next(iter(data.values())).clip().joints"
    usage, bare = fresh_process(opening, repeats=5), import_seconds()
    result = f"{usage.seconds / bare:.2f} times the import ({usage.seconds:.2f} s), {usage.private_mb:.0f} MB private"
    row(f"first clip of {ALL_CLIPS:,}, whole process", result, "1.5 times `import numpy, zarr` plus 0.3 s", data="ntu")

    def batches(data: hik.Dataset) -> tuple[float, float]:
        windows = hik.Windows(data, observe=20, predict=10, fps=30)
        picks = np.random.default_rng(0).integers(len(windows), size=(100, 256))
        return best(lambda: hik.Windows(data, observe=20, predict=10, fps=30), 2), picks.size / best(
            lambda: [windows.batch(p)["frame"] for p in picks]
        )

    (_, usual), (building, rate) = batches(small), batches(large)
    loading = "import hik; next(iter(hik.Windows({!r}, observe=20, predict=10, fps=30).loader(batch_size=256)))"
    more = (
        fresh_process(loading.format(large.location)).private_mb
        - fresh_process(loading.format(small.location)).private_mb
    )
    result = (
        f"{rate:,.0f} a second, {rate / usual:.2f} of the rate on {len(small)} clips, which fit the CPU's cache; "
        f"built in {building:.2f} s, with {more:.0f} MB more private memory"
    )
    row("random 30-frame windows of that store", result, "holds", data="ntu")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        converting(sorted(Path(sys.argv[1]).rglob("*.skeleton")), Path(folder))
        samples = hik.convert("ntu", sys.argv[1], home=folder)
        reading(samples, repeated(samples, Path(folder)))
