"""A small labelled dataset of gestures that are easy to tell apart, by performers of different sizes."""

import numpy as np

from hik import motion
from hik.baselines import train
from hik.ingest import SceneRecord, TrackRecord
from hik.skeleton import COMMON
from tests import made_up

# Each limb swings forwards about its upper joint, and back.
LIMBS = {
    "raise left": ("left_shoulder", "left_elbow", "left_wrist"),
    "raise right": ("right_shoulder", "right_elbow", "right_wrist"),
    "kick, high": ("right_hip", "right_knee", "right_ankle", "right_foot"),
}
FPS = 20
_RIGHT = {"hip": (0.1, 0.9), "knee": (0.1, 0.5), "ankle": (0.1, 0.08), "shoulder": (0.2, 1.4), "elbow": (0.22, 1.1)}
_RIGHT |= {"wrist": (0.23, 0.85)}
_KNOWN = {
    f"{side}_{joint}": np.array([sign * x, 0, z])
    for joint, (x, z) in _RIGHT.items()
    for side, sign in (("left", -1), ("right", 1))
}
STANDING = motion.complete_joints(_KNOWN)
MEASURED = np.isin(COMMON.names, [*_KNOWN, "pelvis", "neck", "head", "left_foot", "right_foot"])


def gesture(action, frames=41, size=1.0, reach=1.4, place=(0, 0, 0), heading=0.0, lag=0.0):
    """`lag` delays the peak, so that two takes of one reach are no copies."""
    pivot, *limb = COMMON.indices(*LIMBS[action])
    angles = reach * np.sin(np.pi * np.linspace(0, 1, frames) ** (1 + lag))
    joints = np.repeat(STANDING[None], frames, 0)
    turns = motion.rotvec_to_matrix(angles[:, None] * np.array([1.0, 0, 0]))
    joints[:, limb] = STANDING[pivot] + (STANDING[limb] - STANDING[pivot]) @ turns.swapaxes(1, 2)
    return motion.denormalize(size * joints, np.array(place, float), heading).astype(np.float32)


def dataset(home, labelled=True):
    """Scenes `{a,b,c,d}_{0,1,2}_{0,1}`: performer, action, take. Performer d is the test split."""
    random, scenes = np.random.default_rng(0), []
    for subject, size in zip("abcd", (0.9, 1.0, 1.1, 1.05)):
        for number, action in enumerate(LIMBS):
            for take in range(2):
                lag = 0.6 * (subject == "d") + 0.05 * take - 0.2
                place, heading = (*random.uniform(-3, 3, 2), 0), random.uniform(-3, 3)
                joints = gesture(action, 21 + 20 * number, size, random.uniform(1.2, 1.6), place, heading, lag)
                labels = {"subject": subject, "action": action * labelled, "labels": {"limb": action[:4]}}
                splits = ["test" if subject == "d" else "train"]
                name = f"{subject}_{number}_{take}"
                scenes.append(SceneRecord(name, FPS, [TrackRecord(0, joints)], splits=splits, **labels))
    return made_up.dataset(*scenes, name="gestures", home=home, measured=MEASURED)


def trained(name, data, folder, **settings):
    cheap = {"validation": 0, "validations": 1, "device": "cpu"}
    return train(name, data, out=folder / name, preset="tiny", quiet=True, **cheap | settings)
