"""What fingerprints recognise, and what they add to the start of a training.

python benchmarks/fingerprints.py found DATASET [DATASET ...]
python benchmarks/fingerprints.py time DATASET
"""

import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import record, row

import hik
from hik import motion
from hik.access import Dataset, Scene
from hik.baselines import Config
from hik.baselines.training.data import hold_out, training_split
from hik.baselines.training.seen import seen_in, write_seen
from hik.fingerprints import Fingerprint, copy_groups, find_copies
from hik.ingest import DatasetInfo, Reading, SceneRecord, TrackRecord, save

SHORTEST = 2  # seconds
CHANGES = {
    "moved and mirrored": lambda joints, fps: (motion.mirror(joints) @ motion.axis_rotation("z", 1.0) + 3, fps),
    "trimmed by a third": lambda joints, fps: (joints[len(joints) // 5 + 1 : -len(joints) // 7], fps),
    "resampled to 25 Hz": lambda joints, fps: (motion.resample(joints, fps, 25)[1:], 25),
    "declared at half the rate": lambda joints, fps: (joints + 1, fps / 2),
}


def share_found(copies: list[Scene], takes: list[Scene], known: Fingerprint) -> str:
    names = [takes[at].name if at >= 0 else "" for at in find_copies(copies, known)]
    return f"{np.mean([name == copy.name for name, copy in zip(names, copies)]):.0%}"


def found(data: Dataset, home: Path) -> dict[str, object]:
    takes = list(data.values())
    known, long = Fingerprint.of(takes), [one for one in takes if len(one.tracks[0]) >= SHORTEST * one.fps]
    line: dict[str, object] = {"dataset": data.name, "takes": len(takes), f"of {SHORTEST} s or more": len(long)}
    for name, change in CHANGES.items():
        changed = ((one.name, *change(np.array(one.tracks[0].joints), one.fps)) for one in long)
        scenes = (SceneRecord(scene, fps, [TrackRecord(0, joints)]) for scene, joints, fps in changed)
        copies = save(Reading(DatasetInfo("changed"), scenes), "changed", home=home, overwrite=True)
        line[name] = share_found(list(copies.values()), takes, known)
    (folder := home / data.name).mkdir()
    for one in [one for one in long if len(one.tracks) == 1][::4]:
        hik.export(one, folder / f"{one.name}.bvh")
    copies = hik.convert("bvh", folder, home=home, overwrite=True)
    line["through BVH (every fourth)"] = share_found(list(copies.values()), takes, known)
    return line | {"taken for a copy of another": len(takes) - len(set(copy_groups(takes)))}


def start(name: str, folder: Path) -> float:
    """All that a training does with fingerprints, on a newly opened store."""
    started = time.perf_counter()
    write_seen(folder, seen_in(*hold_out(training_split(name, None, None, None), Config())))
    return time.perf_counter() - started


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    what, *names = sys.argv[1:]
    with tempfile.TemporaryDirectory() as scratch:
        if what == "found":
            table = pd.DataFrame([found(hik.load(name), Path(scratch)) for name in names])
            record("fingerprints_found", table, data=", ".join(names))
        else:
            start("demo", Path(scratch))  # which compiles the kernels, once for an installation
            seconds, size = start(names[0], Path(scratch)), (Path(scratch) / "fingerprint.npz").stat().st_size
            poses = hik.load(names[0]).table["poses"].sum()
            result = f"{seconds:.1f} s; the file has {size / 1e6:.1f} MB"
            row(f"fingerprints at a training's start, {poses:,} poses", result, "5 s", data=names[0])
