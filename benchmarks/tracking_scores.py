"""Scoring a tracker's output: PCP against Shelf's ground truth, and MOTA against known motion."""

from pathlib import Path

import numpy as np

from hik.access import Clip
from hik.ingest import Reading, TrackRecord
from hik.metrics import mota, pcp, shelf_head
from hik.skeleton import COMMON

SHELF_JOINTS = COMMON.indices(
    *("right_ankle", "right_knee", "right_hip", "left_hip", "left_knee", "left_ankle"),
    *("right_wrist", "right_elbow", "right_shoulder", "left_shoulder", "left_elbow", "left_wrist"),
)
EARS = COMMON.indices("left_ear", "right_ear")
MOTA_JOINTS = COMMON.indices("nose", "left_wrist", "right_wrist", "left_ankle", "right_ankle")


def shelf_truth(path: Path) -> list[dict[int, np.ndarray]]:
    """The (14, 3) joints of each annotated actor in each frame of 4D Association's gt.txt."""
    numbers = iter(map(float, path.read_text().split()))
    joints, frames = int(next(numbers)), int(next(numbers))
    truth: list[dict[int, np.ndarray]] = [{} for _ in range(frames)]
    for actors in truth:
        for _ in range(int(next(numbers))):
            actor, rows = int(next(numbers)), np.fromiter(numbers, float, 4 * joints).reshape(4, joints)
            actors[actor] = np.where(rows[3] > 0, rows[:3], np.nan).T[:14]
    return truth


def tracks_of(reading: Reading) -> list[TrackRecord]:
    return [track for scene in reading.scenes for track in scene.tracks]


def by_frame(reading: Reading, frames: int) -> list[dict[int, np.ndarray]]:
    people: list[dict[int, np.ndarray]] = [{} for _ in range(frames)]
    for track in tracks_of(reading):
        for frame, joints in enumerate(track.joints, track.first_frame):
            people[frame][track.person_id] = joints
    return people


def shelf_pcp(reading: Reading, truth: list[dict[int, np.ndarray]], parts: int = 10) -> float:
    """The mean over actors 0 to 2, from 0 to 1."""
    people = by_frame(reading, len(truth))
    poses = [[shelf_head(joints[SHELF_JOINTS], joints[EARS]) for joints in own.values()] for own in people]
    return pcp(poses, truth, parts).mean([0, 1, 2]) / 100


def clip_mota(reading: Reading, clip: Clip) -> float:
    """As in the thesis's table 5.2: the nose, wrists and ankles each on their own, within 10 cm, and their mean."""
    found = by_frame(reading, len(clip.frames))
    truth = [dict(zip(clip.person_ids[here], poses[here])) for poses, here in zip(clip.joints, clip.present)]

    def only(frames: list[dict[int, np.ndarray]], joint: int) -> list[dict[int, np.ndarray]]:
        return [{person: pose[joint] for person, pose in people.items()} for people in frames]

    return float(np.mean([mota(only(found, joint), only(truth, joint), 0.1).mota for joint in MOTA_JOINTS]))
