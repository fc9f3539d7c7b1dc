"""Ten seconds of each dataset as glTF and as BVH: their size, Khronos's validator, and the joints that Blender shows.

python benchmarks/to_blender.py NAME [NAME ...]

It needs `blender` on the PATH, and `gltf-validator` in NODE_PATH.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import record

import hik
from hik import statistics
from hik.skeleton import COMMON

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.exporting.outside import complaints, in_blender

SECONDS, CHECKED_FRAMES = 10, 25
ENDS = COMMON.indices("left_wrist", "right_wrist", "left_ankle", "right_ankle")


def measured(name: str, folder: Path) -> dict:
    """The scene with the most poses, from its first frame with the most people."""
    data = hik.load(name)
    scene = data[data.table["poses"].idxmax()]
    start = scene.frames[statistics.persons_per_frame(scene).argmax()]
    clip = scene.clip(start, min(start + round(SECONDS * scene.fps), scene.frames.stop))
    path = hik.export(clip, folder / f"{name}.glb")

    slot = int(clip.present.sum(0).argmax())
    files = "*" if len(scene.tracks) == 1 else f"*_person{clip.person_ids[slot]}_*"
    bvh = min(hik.export(clip, folder / name, format="bvh").glob(files))
    frames = np.linspace(0, clip.present[:, slot].sum() - 1, CHECKED_FRAMES).astype(int)
    own = f"{name}/{bvh.name}"
    found = in_blender(folder, {file: (scene.fps, frames.tolist()) for file in (path.name, own)})
    shown = np.stack([found[path.name][f"person {person}"] for person in clip.person_ids], 1)
    errors = np.linalg.norm(shown - clip.joints[frames], axis=-1)[clip.present[frames]]
    (rigid,) = found[own].values()
    rigid_errors = np.linalg.norm(rigid - clip.joints[clip.present[:, slot], slot][frames], axis=-1)
    return {
        "dataset": name,
        "people": len(clip.person_ids),
        "poses": f"{clip.present.sum():,}",
        "MB": f"{path.stat().st_size / 1e6:.1f}",
        "validator's errors and warnings": len(complaints(path)[0]),
        "glTF: worst joint, mm": f"{1000 * errors.max():.2f}",
        "BVH: mean joint, mm": f"{1000 * rigid_errors.mean():.1f}",
        "BVH: worst wrist or ankle, mm": f"{1000 * rigid_errors[:, ENDS].max():.1f}",
    }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        rows = [measured(name, Path(scratch)) for name in sys.argv[1:]]
    record("to_blender", pd.DataFrame(rows), data="real files, and the synthetic kitchens", synthetic=False)
