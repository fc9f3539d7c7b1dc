"""One scene of 14 M poses against one of 1.4 M: opening, memory and windows per second must hold.

python benchmarks/scale.py    # writes 5.4 GB to the temporary folder
"""

import tempfile
from collections.abc import Iterator
from itertools import islice

import numpy as np
from measuring import best_of_each, fresh_process, row

import hik
from hik.ingest import DatasetInfo, Reading, SceneRecord, TrackRecord, save

VISIT, PEOPLE = 20_000, 10


def tracks(poses: int) -> Iterator[TrackRecord]:
    joints = np.random.default_rng(0).random((VISIT, 29, 3), np.float32)
    for i in range(poses // VISIT):
        yield TrackRecord(i % PEOPLE, joints, first_frame=i * VISIT // 8)


def main(home: str) -> None:
    opening, drawing, loaders = [], [], []
    for name, poses in (("usual", 1_400_000), ("tenfold", 14_000_000)):
        data = save(Reading(DatasetInfo("scale"), [SceneRecord("scene", 25, tracks(poses))]), name, home=home)
        load = f"import hik; data = hik.load({data.location!r})"
        opening.append(fresh_process(f"{load}; data['scene'].frame(99_999).joints", repeats=5))
        loaders.append(iter(hik.Windows(data).loader(256)))
        sum(1 for _ in islice(loaders[-1], 3000))  # until most pages are mapped, as they are early in an epoch
        drawing.append(fresh_process(f"{load}; [0 for _ in zip(range(500), hik.Windows(data).loader(256))]"))
    usual, tenfold = best_of_each(*(lambda own=own: sum(1 for _ in islice(own, 300)) for own in loaders))
    result = f"{opening[1].seconds / opening[0].seconds:.2f} times as long, {opening[1].resident_mb:.0f} MB"
    row("first frame of 14 M poses, against 1.4 M", result, "holds", data="made-up poses", synthetic=True)
    memory = f"{drawing[1].private_mb:.0f} MB private against {drawing[0].private_mb:.0f}"
    row(
        "windows from 14 M poses, against 1.4 M",
        f"{usual / tenfold:.0%} of the rate, {memory}",
        "holds",
        data="made-up poses",
        synthetic=True,
    )


with tempfile.TemporaryDirectory() as folder:
    main(folder)
