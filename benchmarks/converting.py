"""Converting the kitchens and CMU, each against merely reading its files.

python benchmarks/converting.py KITCHENS_FOLDER CMU_FOLDER
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from measuring import best, best_of_each, fresh_process, row

import hik


def size(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


def kitchens(source: Path) -> None:
    def load_all() -> None:
        for path in source.rglob("*.npz"):
            with np.load(path) as arrays:
                _ = [arrays[key] for key in arrays]
        for path in source.rglob("*.npy"):
            np.load(path)

    reference, runs = best(load_all, repeats=2), []
    for _ in range(3):
        with tempfile.TemporaryDirectory() as home:
            runs.append(fresh_process(f"import hik; hik.convert('kitchens', {str(source)!r}, home={home!r})"))
            share = size(Path(home)) / size(source)
    seconds, private = min(run.seconds for run in runs), max(run.private_mb for run in runs)
    result = f"{seconds / reference:.1f} times `np.load` ({seconds:.1f} s), {private:.0f} MB private, {share:.0%} size"
    row("converting the four kitchens", result, "at most 5 times, 1 GB, 80%", data="kitchens")


def against_split(format: str, source: Path, pattern: str, what: str, separator: bytes | None = None) -> None:
    files = list(source.rglob(pattern))

    def split() -> None:
        for path in files:
            path.read_bytes().split(separator)

    def convert() -> None:
        with tempfile.TemporaryDirectory() as home:
            hik.convert(format, source, home=home)

    seconds, reference = best_of_each(convert, split, repeats=3)
    with tempfile.TemporaryDirectory() as home:
        whole = fresh_process(f"import hik; hik.convert({format!r}, {str(source)!r}, home={home!r})").seconds
    result = f"{seconds / reference:.1f} times `split` ({seconds:.1f} s); {whole / reference:.1f} with start-up"
    row(f"converting {len(files)} {what}", result, "at most 10 times", data=format)


if __name__ == "__main__":
    kitchens(Path(sys.argv[1]))
    against_split("cmu", Path(sys.argv[2]), "*.amc", "CMU trials")
