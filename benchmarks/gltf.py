"""The glTF converter on real files, with no options: against Blender, by `hik check`, and by who touches what.

python benchmarks/gltf.py FOLDER

FOLDER holds gltf/, humoto/ and vectors/gltf.json, which has Blender's joints and objects at four keys of each file.

Blender 3.4 gave the twelve limb joints and each object's bounding box. Its joints are taken through the scene's
`source_transform`. What `hik check` finds is in the files: one take of HUMOTO ends in 37 identical frames, the robot
moves in jerks and its feet and head come off, the two dancers play one clip, and rpm-take2 lands from a height of 6 m.
In the three takes that the fingers miss, a clothes rack is leant on, a bowl rides in a basket, and a chair is turned
with a foot.
"""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import record

import hik
from hik.skeleton import COMMON

CARRIED_SPEED, FINGERS_REACH, LATE = 0.1, 0.03, 30  # m/s, m, frames


def joint_errors(scene: hik.Scene, blender: dict) -> list[float]:
    """In mm, for each person. Blender's points are in the file's frame, and go through the scene's transform."""
    transform, errors = scene.source_transform, []
    for track, person in zip(scene.tracks, [blender, *filter(None, [blender.get("second_person")])]):
        ours = track.joints[blender["keys"]][:, COMMON.indices(*blender["joint_names"])]
        theirs = np.array(person["joints"]) @ transform[:3, :3].T + transform[:3, 3]
        errors.append(1000 * float(np.linalg.norm(ours - theirs, axis=-1).max()))
    return errors


def object_errors(scene: hik.Scene, blender: dict) -> list[float]:
    """In mm, for each object's bounding box along the file's axes."""
    back, errors = np.linalg.inv(scene.source_transform), []
    for name, bounds in blender.get("objects", {}).items():
        points = (
            np.stack([scene.geometry(key)[name].vertices for key in blender["keys"]]) @ back[:3, :3].T + back[:3, 3]
        )
        errors.append(1000 * float(np.abs(np.stack([points.min(1), points.max(1)], 1) - bounds).max()))
    return errors


def compared(title: str, data: hik.Dataset, pairs: list[tuple[str, dict]]) -> dict:
    joints = [error for name, blender in pairs for error in joint_errors(data[name], blender)]
    objects = [error for name, blender in pairs for error in object_errors(data[name], blender)]
    first, kinds = next(iter(data.values())), data.check()["fault"].value_counts()
    return {
        "files": title,
        "scenes": len(data),
        "skipped": len(data.skipped),
        "Hz": f"{first.fps:g}",
        "scale": f"{np.cbrt(np.linalg.det(first.source_transform)):.3g}",
        "worst joint, mm": f"{max(joints):.3f}",
        "objects": len(objects),
        "worst object, mm": f"{max(objects):.3f}" if objects else "",
        "`hik check` finds": ", ".join(f"{count} {kind}" for kind, count in kinds.items()) or "nothing",
    }


def touches(scene: hik.Scene, hands: list[int]) -> np.ndarray:
    """(frames, 4) for the frames in which the object that travels furthest moves: whether wrists and fingers touch it,
    and whether they would if the person were a second out of step."""
    track, rooms = scene.tracks[0], [scene.geometry(frame) for frame in scene.frames]
    middles = np.array([[thing.corners.mean(0) for thing in room] for room in rooms])
    speeds = np.linalg.norm(np.diff(middles, axis=0), axis=-1) * scene.fps
    frames = np.flatnonzero(speeds[:, carried := speeds.sum(0).argmax()] > CARRIED_SPEED)
    if not len(frames):
        return np.empty((0, 4), bool)
    rooms, wrists = [rooms[frame] for frame in frames], COMMON.indices("left_wrist", "right_wrist")
    found = []
    for rows in (frames, (frames + LATE) % len(track)):
        found.append(hik.geometry.contacts(track.joints[rows][:, wrists], rooms))
        found.append(hik.geometry.contacts(track.native_joints[rows][:, hands], rooms, reach=FINGERS_REACH))
    return np.stack([own[..., carried].any(1) for own in found], 1)


def carrying(data: hik.Dataset) -> pd.DataFrame:
    hands = [joint for joint, name in enumerate(data.native_skeleton.names) if "Hand" in name]
    takes = {name: own for name, scene in data.items() if len(own := touches(scene, hands))}
    print("Fingers touch in under half:", [name for name, own in takes.items() if own[:, 1].mean() < 0.5])
    frames, shares = np.concatenate(list(takes.values())), np.array([own.mean(0) for own in takes.values()])
    return pd.DataFrame(
        {
            "joints": ["wrists, within the default 10 cm", "hands and fingers, within 3 cm"],
            "frames": f"{len(frames):,}",
            "in contact": [f"{share:.1%}" for share in frames.mean(0)[:2]],
            "takes with over half": [f"{count} of {len(takes)}" for count in (shares > 0.5).sum(0)[:2]],
            "in contact if 1 s out of step": [f"{share:.1%}" for share in frames.mean(0)[2:]],
        }
    )


def main(folder: Path, home: str) -> None:
    vectors, rows = json.loads((folder / "vectors/gltf.json").read_text("utf-8")), []
    humoto = hik.convert(folder / "humoto", name="humoto", home=home)
    pairs = [(Path(path).stem, own) for path, own in vectors.items() if path.startswith("humoto/")]
    rows.append(compared(f"HUMOTO, {len(pairs)} files", humoto, pairs))
    for path, blender in vectors.items():
        if path.startswith("gltf/") and "joints" in blender:
            data = hik.convert(folder / path, home=home, overwrite=True)
            clips = [(f"{Path(path).stem}_{own['animation_names'][0]}", own) for own in blender.get("other_clips", ())]
            pairs = [(next(iter(data)), blender), *((name, blender | own) for name, own in clips)]
            rows.append(compared(Path(path).name, data, pairs))
    record("gltf", pd.DataFrame(rows), data="HUMOTO and rigged characters")
    record("gltf_contacts", carrying(humoto), data="HUMOTO")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1]), scratch)
