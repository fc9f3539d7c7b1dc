"""Evaluation: `python benchmarks/evaluating.py KITCHENS_FOLDER [--real NAME]`.

The folder is a full-size kitchens archive, which must also be converted as `kitchens`. `--real` names a dataset of
real motion for the NDMS search.
"""

import argparse
from pathlib import Path

import numpy as np
from measuring import best_of_each, fresh_process, import_seconds, row

import hik
from hik import metrics, motion
from hik.arrays import Floats, Ints


def command(protocol: str) -> str:
    return f"from hik.cli import main; main(['evaluate', 'zero-velocity', '--protocol', '{protocol}'])"


def whole_processes(archive: Path) -> None:
    fresh_process(command("kitchens-short"))  # fills numba's cache and the page cache
    yardstick, short = import_seconds(), fresh_process(command("kitchens-short"), repeats=3)
    result = f"{short.seconds:.1f} s, {short.seconds / yardstick:.1f} x the import of numpy and zarr"
    memory = f"{short.private_mb:.0f} MB private, {short.resident_mb:.0f} MB resident"
    row("kitchens-short, zero-velocity, whole process", f"{result}; {memory}", "10 x; 1 GB", data="kitchens")
    scene, poses = hik.load("kitchen_D"), str(archive / "poses")
    busiest = max(scene.frames[::100], key=lambda n: len(scene.frame(n).person_ids))
    frame = f"from hik.data import PersonSequences as P; assert P({poses!r}).get_frame('D', {busiest})"
    row(
        "the official get_frame at the busiest frame, whole process",
        f"{fresh_process(frame, repeats=3).seconds:.2f} s",
        "2 s",
        data="kitchens",
    )


def by_matrix_products(words: Floats, queries: Floats) -> Ints:
    """The usual exhaustive search, in single precision and in blocks that fit the cache."""
    halves, found = np.einsum("ij,ij->i", words, words) / 2, np.zeros(len(queries), np.int64)
    for first in range(0, len(queries), 1024):
        block, own = queries[first : first + 1024], found[first : first + 1024]
        best = np.full(len(block), -np.inf, np.float32)
        for start in range(0, len(words), 2048):
            products = block @ words[start : start + 2048].T
            products -= halves[start : start + 2048]
            nearest = products.argmax(1)
            values = products[np.arange(len(block)), nearest]
            own[values > best], best = start + nearest[values > best], np.maximum(best, values)
    return found


def search(name: str) -> None:
    """The test split's words among the training split's, at 25 Hz. Both ways include preparing the database."""
    train, test = (
        [
            motion.resample(track.joints, scene.fps, 25)
            for scene in hik.load(name, split=split).values()
            for track in scene.tracks
        ]
        for split in ("train", "test")
    )
    train, test = ([joints for joints in part if len(joints) >= 8] for part in (train, test))
    found = {}

    def flat_words(sequences: list[Floats]) -> Floats:
        return np.concatenate([metrics.cut_words(joints).reshape(len(joints) - 7, -1) for joints in sequences])

    def ours() -> None:
        database = metrics.MotionWords(train)
        found["ours"] = np.concatenate([database.match(joints).numbers for joints in test])

    def usual() -> None:
        found["usual"] = by_matrix_products(flat_words(train), flat_words(test))

    metrics.MotionWords(train[:1]).match(test[0])  # compiles
    ours_seconds, usual_seconds = best_of_each(ours, usual, repeats=1)
    words, queries = flat_words(train), flat_words(test).astype(float)
    ours_distance, usual_distance = (np.linalg.norm(words[found[way]] - queries, axis=1) for way in ("ours", "usual"))
    row(
        f"NDMS search, {len(queries):,} words of {name} among {len(words):,}",
        f"{ours_seconds:.1f} s, {usual_seconds / ours_seconds:.1f} x as fast as matrix products; "
        f"a further word in {np.sum(ours_distance > usual_distance + 1e-12)} cases",
        "3 x; 0",
        data=name,
        synthetic=hik.load(name).synthetic,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("archive", type=Path)
    parser.add_argument("--real", default="h36m")
    arguments = parser.parse_args()
    whole_processes(arguments.archive)
    search(arguments.real)
