"""How closely a retargeted dataset follows its source. The tests use these measures too."""

import numpy as np

import hik
from hik.metrics import foot_skating
from hik.motion import bone_lengths, unit
from hik.skeleton import COMMON

LEGS, ARMS = (
    np.array([COMMON.indices(*(f"{side}_{joint}" for joint in chain)) for side in ("left", "right")])
    for chain in (("hip", "knee", "ankle"), ("shoulder", "elbow", "wrist"))
)
HEAD = COMMON.index("head")
TOES, FLOOR = COMMON.indices("left_foot", "right_foot"), 0.05  # as in `foot_skating`


def fidelity(source: hik.Dataset, new: hik.Dataset) -> dict[str, float]:
    """Means over all poses, unless the name says otherwise. NaN where the data has no such case."""
    values: dict[str, list[np.ndarray]] = {}
    for name, scene in source.items():
        pairs = [(np.asarray(a.joints), np.asarray(b.joints)) for a, b in zip(scene.tracks, new[name].tracks)]
        for measures in (*(_of_track(*pair, scene.fps) for pair in pairs), _of_scene(scene, new[name])):
            for key, own in measures.items():
                values.setdefault(key, []).append(np.ravel(own))
    pooled = {key: (flat := np.concatenate(own))[~np.isnan(flat)] for key, own in values.items()}
    mean = {key: float(own.mean(dtype=float)) if len(own) else np.nan for key, own in pooled.items()}
    return mean | {"bone_change_mm_most": float(pooled["bone_change_mm_most"].max())}


def _of_track(old: np.ndarray, new: np.ndarray, fps: float) -> dict[str, np.ndarray]:
    def degrees(chains: np.ndarray) -> np.ndarray:
        before, after = (unit(np.diff(joints[:, chains], axis=2)) for joints in (old, new))
        return np.degrees(np.arctan2(np.linalg.norm(np.cross(before, after), axis=-1), np.sum(before * after, -1)))

    down = (old[1:, TOES, 2] < FLOOR) & (old[:-1, TOES, 2] < FLOOR)
    slide, new_slide = (np.linalg.norm(np.diff(j[:, TOES, :2], axis=0), axis=-1)[down] * fps for j in (old, new))
    leg, new_leg = (np.median(np.linalg.norm(np.diff(j[:, LEGS], axis=2), axis=-1).sum(2)) for j in (old, new))
    reach, new_reach = (np.linalg.norm(np.ptp(j[:, LEGS[:, 0], :2].mean(1), axis=0)) for j in (old, new))
    height, new_height = (np.quantile(j[:, HEAD, 2] - j[:, TOES, 2].min(1), 0.9) for j in (old, new))
    return {
        "limb_degrees": np.concatenate([degrees(LEGS), degrees(ARMS)]),
        "leg_degrees": degrees(LEGS),
        "bone_change_mm_most": 1000 * np.ptp(bone_lengths(new), axis=0),
        "path_off_legs_percent": np.array(100 * abs(new_reach / reach * leg / new_leg - 1) if reach > 0.5 else np.nan),
        "height_change_percent": np.array(100 * abs(new_height / height - 1) if height > 1.2 else np.nan),
        "skating_source": foot_skating(old, fps),
        "skating": foot_skating(new, fps),
        "same_feet_source": slide,  # the speed of the toes that are down in the source
        "same_feet": new_slide,
        "planted_on_floor": np.abs(new[1:, TOES, 2][down][(slide < 0.3) & (old[1:, TOES, 2][down] > -FLOOR)]) < FLOOR,
    }


def _of_scene(old: hik.Scene, new: hik.Scene) -> dict[str, np.ndarray]:
    """How far people who have company are from where they were, and how their distances from each other change."""
    shifts, gaps = [np.nan], [np.nan]
    for frame in old.frames[:: len(old.frames) // 200 + 1] if len(old.person_ids) > 1 else ():
        before, after = (scene.frame(frame).joints[:, LEGS[:, 0], :2].mean(1) for scene in (old, new))
        first, second = np.triu_indices(len(before), 1)
        apart, new_apart = (np.linalg.norm(places[first] - places[second], axis=-1) for places in (before, after))
        shifts += np.linalg.norm(after - before, axis=-1).tolist()
        gaps += np.abs(new_apart - apart).tolist()
    return {"place_shift_cm": 100 * np.array(shifts), "gap_change_cm": 100 * np.array(gaps)}
