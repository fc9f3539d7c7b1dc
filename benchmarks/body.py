"""The speed and error of fitting.

python benchmarks/body.py SMPLX_NEUTRAL.npz [DATASET ...]    # kitchens by default; no store is changed
"""

import sys
import tempfile
import time

import numpy as np
from measuring import row

import hik
from hik import motion
from hik.body import BodyModel
from hik.fitting import fit_motion
from hik.ingest import DatasetInfo, Reading, SceneRecord, TrackRecord, save
from hik.skeleton import COMMON

LIMBS = [joint for joint, name in enumerate(COMMON.names) if name.endswith(("knee", "ankle", "elbow", "wrist"))]
TRACKS, FRAMES = 16, 500  # of each dataset: the start of tracks from all over it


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
    row(f"Fitting {len(errors):,} poses of {name}", result, "5,000 poses/s; limbs 30 mm", data=name)


def main(path: str, *names: str) -> None:
    model = BodyModel(path)
    fit_motion(model.joints()[None], model)  # compiles the kernels
    for name in names or ["kitchens"]:
        fitting(name, model)


if __name__ == "__main__":
    main(*sys.argv[1:]) if sys.argv[1:] else sys.exit(__doc__)
