"""How level Human3.6M's text and camera forms come out, with the owners' world positions as the truth.

python benchmarks/levelling.py TEXT POSITIONS    # two converted datasets
python benchmarks/levelling.py TEXT POSITIONS --calibrate

The heights of planted feet in converters/h36m/floor.py come from each action's take 1, as did the choice of its other
constants. Take 2 is held out. `camera` rows are simulated: the true positions, seen from 11 degrees above.
"""

import argparse

import numpy as np
import pandas as pd
from measuring import record
from scipy.spatial.transform import Rotation

import hik
from hik.access import Dataset
from hik.arrays import Floats
from hik.converters.h36m import floor
from hik.motion.axes import transformed

CAMERA = Rotation.from_euler("zx", [30, 101], degrees=True).as_matrix()


def calibrate(positions: Dataset) -> None:
    takes = {}
    for scene in positions.select(take=1).values():
        points = scene.tracks[0].native_joints
        feet = points[:, floor.FEET]
        both = floor.planted(feet).all(1) & floor.standing(points[:, 0] - feet[:, 2:].mean(1), np.array([0, 0, 1]))
        if both.any():
            toes = feet[both, :2, 2].mean(1, keepdims=True)
            takes[scene.subject, scene.name] = [*np.median(feet[both, :, 2] - toes, 0), np.median(toes)]
    usual = 1000 * pd.DataFrame(takes).T.groupby(level=0).median()
    heights = usual.iloc[:, :4].add(usual[4], axis=0)
    heights.loc["anybody"] = heights.mean()
    print(heights.round().astype(int))


def errors(ours: Floats, true: Floats) -> dict[str, float]:
    a, b = (np.asarray(points, float).reshape(-1, 3) for points in (ours, true))
    turn = Rotation.align_vectors(b - b.mean(0), a - a.mean(0))[0].as_matrix()
    return {"degrees": np.degrees(np.arccos(min(turn[2, 2], 1))), "height": 1000 * abs(np.mean(a[:, 2] - b[:, 2]))}


def measure(text: Dataset, positions: Dataset) -> pd.DataFrame:
    rows = []
    for name in (name for name in text if name in positions):
        true, subject = positions[name].tracks[0].native_joints, positions[name].person_ids[0]
        part = "held out" if name.endswith("_2") else "calibration"
        rows.append({"form": "text", "part": part, **errors(text[name].tracks[0].native_joints[::20], true[::20])})
        for form, step, who in [
            ("camera", 1, subject),
            ("camera, subject unknown", 1, None),
            ("camera, sparse", 64, subject),
        ]:
            seen = 1000 * true[::step] @ CAMERA.T
            ours = transformed(floor.levelled(seen, "-y", who), 1000 * true[::20] @ CAMERA.T)
            rows.append({"form": form, "part": part, **errors(ours, true[::20])})
    table = pd.DataFrame(rows)
    return (
        pd.concat([table, table.assign(part="all")])
        .groupby(["form", "part"])
        .agg(
            takes=("degrees", "size"),
            within_2_degrees=("degrees", lambda degrees: (degrees < 2).mean()),
            median_degrees=("degrees", "median"),
            worst_degrees=("degrees", "max"),
            worst_height_mm=("height", "max"),
        )
        .round(3)
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("text")
    parser.add_argument("positions")
    parser.add_argument("--calibrate", action="store_true", help="Print the heights of each subject's planted feet.")
    arguments = parser.parse_args()
    if arguments.calibrate:
        calibrate(hik.load(arguments.positions))
    else:
        table = measure(hik.load(arguments.text), hik.load(arguments.positions))
        record("levelling", table.reset_index(), data="Human3.6M", synthetic=False)
