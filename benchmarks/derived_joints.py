"""Each derived joint against a source that has it: hide some joints, derive them, and compare.

python benchmarks/derived_joints.py DATASET ...    # datasets that measure the whole spine, such as cmu or humanml3d
"""

import sys

import numpy as np
import pandas as pd
from measuring import record

import hik
from hik.motion import REQUIRED_JOINTS, complete_joints
from hik.skeleton import COMMON

TRACKS, POSES = 100, 50
KNOWN = {
    "the limbs": REQUIRED_JOINTS,
    "as in Human3.6M": (*REQUIRED_JOINTS, "pelvis", "spine2", "neck", "head", "left_foot", "right_foot"),
}


def errors(name: str) -> list[dict[str, object]]:
    data = hik.load(name)
    scenes = list(data)[:: len(data) // TRACKS + 1]
    poses = np.concatenate([(own := data[scene].tracks[0].joints)[:: len(own) // POSES + 1] for scene in scenes])
    rows = []
    for title, known in KNOWN.items():
        derived = complete_joints({joint: poses[:, COMMON.index(joint)] for joint in known})
        distances = 1000 * np.linalg.norm(derived - poses, axis=-1).mean(0)
        for joint, measured, distance in zip(COMMON.names, data.measured, distances.tolist()):
            if measured and joint not in known and not joint.startswith("right"):
                rows.append({"source": name, "known": title, "joint": joint, "error_mm": round(distance, 1)})
    return rows


def main(*names: str) -> None:
    table = pd.DataFrame([row for name in names for row in errors(name)])
    record("derived_joints", table, data=", ".join(names), synthetic=any(hik.load(name).synthetic for name in names))


if __name__ == "__main__":
    main(*sys.argv[1:]) if sys.argv[1:] else sys.exit(__doc__)
