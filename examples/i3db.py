"""Store i3DB's people and rooms with `hik.from_arrays`, and draw each scene.

python examples/i3db.py [FOLDER] [PICTURE]    # FOLDER holds Scene04, Scene05 and so on

i3DB (Monszpart et al., 2019) has a person's 16 joints and the furniture's parts as boxes, both in a tilted camera's
frame. Without a folder, this makes up a small scene in the same form.
"""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.spatial.transform import Rotation

import hik
from hik.skeleton import COMMON

JOINTS = [
    *("right_ankle", "right_knee", "right_hip", "left_hip", "left_knee", "left_ankle"),
    *("pelvis", "thorax", "neck", "head"),
    *("right_wrist", "right_elbow", "right_shoulder", "left_shoulder", "left_elbow", "left_wrist"),
]
KINDS = {"couch": "sittable", "chair": "sittable"}  # so that the metric `penetration` lets people sit in them
CORNERS = np.array([(x, y, z) for z in (-1, 1) for x, y in ((-1, -1), (1, -1), (1, 1), (-1, 1))]) / 2


def read_scene(path: Path) -> tuple[np.ndarray, float, list[hik.RigidObject]]:
    """The (T, 16, 3) joints, their rate and the boxes, on a level floor at z = 0."""
    content = json.loads(path.read_text(encoding="utf-8"))
    poses = {int(frame): [pose[str(j)] for j in range(len(JOINTS))] for frame, pose in content["3d"].items()}
    # Only some frames are annotations. The others are filled in, and may be a metre off.
    confidence = zip(content["confidence"]["frame_ids"], content["confidence"]["values"])
    frames = np.array(sorted(int(frame) for frame, values in confidence if min(values.values()) == 1))
    step = np.diff(frames).min()
    joints = np.full(((frames[-1] - frames[0]) // step + 1, len(JOINTS), 3), np.nan)
    joints[(frames - frames[0]) // step] = [poses[frame] for frame in frames]

    boxes, ups = [], []
    for name in content["scenelets"]["obbs"]:
        part = json.loads((path.parent / name).with_suffix(".json").read_text(encoding="utf-8"))
        axes, kind = np.array(part["axes"]), Path(name).stem.split("_")[1]
        corners = np.ravel(part["centroid"]) + CORNERS * np.ravel(part["scales"]) @ axes.T
        boxes.append(hik.RigidObject(Path(name).stem, corners, kind=KINDS.get(kind, kind)))
        upright = axes[:, np.abs(axes[1]).argmax()]
        ups.append(-np.sign(upright[1]) * upright)

    # The furniture tells the floor better than these short legs do, so `from_arrays` is not asked to level.
    level = np.eye(4)
    level[:3, :3] = Rotation.align_vectors([0, 0, 1], np.median(ups, axis=0))[0].as_matrix()
    level[2, 3] = -min((box.at().corners @ level[2, :3]).min() for box in boxes)
    return joints @ level[:3, :3].T + level[:3, 3], 10 / step, [box.transformed(level) for box in boxes]


def make_up(folder: Path) -> Path:
    """Write a walk of the demo past a table and a shelf, as a camera 1.2 m above the floor would see it."""
    camera = Rotation.from_euler("x", 95, degrees=True).as_matrix()
    (folder := folder / "made_up/gt").mkdir(parents=True)
    columns = COMMON.indices(*(name.replace("thorax", "spine3") for name in JOINTS))
    walk = hik.load("demo_D").tracks[0].joints[:100:3, columns]
    poses = (walk - (*walk[len(walk) // 2, 6, :2], 1.2)) @ camera.T
    parts = {"00_table_top": ((1.3, 0, 0.37), (0.8, 1.2, 0.74)), "01_shelf_board": ((-1.3, 0, 0.9), (0.3, 1, 1.8))}
    for name, (centre, size) in parts.items():
        part = {"axes": camera.tolist(), "centroid": (camera @ np.subtract(centre, (0, 0, 1.2))).tolist()}
        (folder / f"{name}.json").write_text(json.dumps(part | {"scales": size}), encoding="utf-8")
    content = {
        "3d": {frame: dict(enumerate(pose.tolist())) for frame, pose in enumerate(poses, 1)},
        "confidence": {"frame_ids": list(range(1, len(poses) + 1)), "values": [{"0": 1.0}] * len(poses)},
        "scenelets": {"obbs": [f"{name}.obj" for name in parts]},
    }
    (folder / "skel_walk_GT.json").write_text(json.dumps(content), encoding="utf-8")
    return folder.parents[1]


def main(folder: str | None = None, picture: str = "i3db.png") -> None:
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(folder) if folder else make_up(Path(scratch))
        scenes = {path.parents[1].name: read_scene(path) for path in sorted(root.glob("*/gt/skel_*_GT.json"))}
    if not scenes:
        sys.exit(f"{folder} has no SceneNN/gt/skel_NAME_GT.json. Give the folder that holds i3DB's scenes.")
    joints, rates, objects = (dict(zip(scenes, column)) for column in zip(*scenes.values()))
    name = "i3db" if folder else "i3db-made-up"
    data = hik.from_arrays(
        joints, name, fps=rates, joint_names=JOINTS, objects=objects, up="z", unit="m", level=False, overwrite=True
    )

    figure = Figure(figsize=(13, 4 * len(data)), layout="constrained")
    for row, scene in enumerate(data.values()):
        clip, room = scene.clip(), scene.geometry()
        heights = np.where(clip.present[:, 0], clip.joints[:, 0, 0, 2], np.inf)
        pelvis = clip.joints[(frame := int(heights.argmin())), 0, 0]
        below = room.raycast(pelvis, (0, 0, -1))
        over = f"{below.distance:.2f} m above {room[below.object].name}" if below.object >= 0 else "over the floor"
        print(f"{scene.name}: {clip.present.sum()} poses, {len(room)} boxes. At its lowest, the pelvis is {over}.")
        hik.plot.top_view(scene, frame, figure.add_subplot(len(data), 2, 2 * row + 1))
        hik.plot.still(scene, frame, figure.add_subplot(len(data), 2, 2 * row + 2), zoom=0.8)
    figure.savefig(picture)
    print(f"Stored the dataset {name}, and wrote {picture}")


if __name__ == "__main__":
    main(*sys.argv[1:])
