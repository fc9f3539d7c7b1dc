"""Exporting a dataset: the memory and time that each format takes, and its size against the store's.

python benchmarks/exporting.py NAME [FORMAT ...]
"""

import sys
import tempfile
from pathlib import Path

from converting import size
from measuring import fresh_process, row

import hik

if __name__ == "__main__":
    name, *formats = sys.argv[1:]
    data = hik.load(name)
    for format in formats or ["npz", "hdf5", "parquet", "zarr", "csv", "bvh"]:
        with tempfile.TemporaryDirectory() as folder:
            usage = fresh_process(f"import hik; hik.export({name!r}, {folder + '/out'!r}, format={format!r})")
            share = size(Path(folder)) / size(Path(data.location))
        result = f"{usage.private_mb:.0f} MB private, {usage.seconds:.0f} s, {share:.0%} of the store's size"
        row(f"exporting {data.table['poses'].sum():,} poses as {format}", result, "bounded memory", data=name)
