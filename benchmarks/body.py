"""`BodyModel.joints` against smplx, and the speed and error of fitting.

python benchmarks/body.py SMPLX_NEUTRAL.npz [DATASET ...]    # kitchens by default; no store is changed
"""

import sys
import tempfile
import time

import numpy as np
import smplx
import torch
from measuring import best_of_each, row

import hik
from hik import motion
from hik.body import BodyModel
from hik.ingest import DatasetInfo, Reading, SceneRecord, TrackRecord, save
from hik.skeleton import COMMON

LIMBS = [joint for joint, name in enumerate(COMMON.names) if name.endswith(("knee", "ankle", "elbow", "wrist"))]
TRACKS, FRAMES = 16, 500  # of each dataset: the start of tracks from all over it


def joints(path: str, model: BodyModel, poses: int = 50_000, meshes: int = 128) -> None:
    widths = {"betas": 10, "global_orient": 3, "body_pose": 63, "transl": 3}
    random = np.random.default_rng(0)
    body = {name: random.normal(0, 0.3, (poses, width)).astype(np.float32) for name, width in widths.items()}
    full, few = smplx.SMPLX(path, ext="npz", batch_size=meshes), {k: torch.tensor(v[:meshes]) for k, v in body.items()}
    with torch.no_grad():
        ours, theirs = best_of_each(lambda: model.joints(**body), lambda: full(**few))
    rate, reference = poses / ours, meshes / theirs
    row(
        "BodyModel.joints",
        f"{rate:,.0f} poses/s, {rate / reference:,.0f}x smplx's {reference:,.0f}",
        "200x",
        data="random poses",
        synthetic=True,
    )


def fitting(name: str, model: BodyModel) -> None:
    data = hik.load(name)
    tracks = [(scene.fps, track) for scene in data.values() for track in scene.tracks]
    tracks = [tracks[i] for i in np.unique(np.linspace(0, len(tracks) - 1, TRACKS).astype(int))]
    if (source := tracks[0][1].body) and source.origin == "source" and source.model_hash == model.hash:
        error = max(np.linalg.norm(model.joints(**t.body) - t.joints, axis=-1).max() for _, t in tracks)
        row(f"BodyModel.joints against the joints of {name}", f"at most {1000 * error:.4f} mm", "0.01 mm", data=name)
    scenes = [
        SceneRecord(str(i), fps, [TrackRecord(0, track.joints[:FRAMES], valid=track.valid[:FRAMES])])
        for i, (fps, track) in enumerate(tracks)
    ]
    with tempfile.TemporaryDirectory() as home:
        copy = save(Reading(DatasetInfo(data.format, measured=data.measured), scenes), "copy", home=home)
        start = time.perf_counter()
        fitted = [scene.tracks[0] for scene in hik.fit(copy, model).values()]
        seconds = time.perf_counter() - start
        errors = np.concatenate([np.linalg.norm(model.joints(**t.body) - t.joints, axis=-1) for t in fitted])
        turns = [
            motion.rotvec_to_matrix(np.column_stack([t.body.global_orient[:, None], t.body.body_pose])) for t in fitted
        ]
    jump = np.degrees(max(motion.rotation_angle(turn[1:], turn[:-1]).max(initial=0) for turn in turns))
    result = (
        f"{len(errors) / seconds:,.0f} poses/s; limbs {1000 * errors[:, LIMBS].mean():.1f} mm, all measured joints "
        f"{1000 * errors[:, data.measured].mean():.1f} mm; largest turn between frames {jump:.0f} degrees"
    )
    row(f"Fitting {len(errors):,} poses of {name}", result, "500 poses/s; limbs 30 mm", data=name)


def main(path: str, *names: str) -> None:
    model = BodyModel(path)
    joints(path, model)
    for name in names or ["kitchens"]:
        fitting(name, model)


if __name__ == "__main__":
    main(*sys.argv[1:]) if sys.argv[1:] else sys.exit(__doc__)
