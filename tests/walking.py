"""Made-up people: one of any build who walks a straight line with feet that do not slide, and one who dances."""

import numpy as np

from hik.motion import axis_rotation, complete_joints, unit


def walker(frames=60, fps=30, *, size=1.0, hips=0.2, shoulders=0.38, start=(0, 0), heading=0.0, speed=0.7):
    """(T, 29, 3). At heading 0 they walk along +y. A stride takes a second, and the legs are 0.85 m times `size`."""
    time = np.arange(frames) / fps
    middle = np.column_stack([0 * time, speed * time, 0.885 + 0 * time])
    known = {"pelvis": middle, "neck": middle + np.array([0, 0, 0.56]), "head": middle + np.array([0, 0.02, 0.69])}
    for side, sign, delay in (("left", -1, 0), ("right", 1, 0.5)):
        strides, phase = np.divmod(time + delay, 1)
        swing = np.clip((phase - 0.6) / 0.4, 0, 1)
        ahead = speed * (strides + (1 - np.cos(np.pi * swing)) / 2 + 0.3 - delay)
        hip = middle + np.array([sign * hips / 2, 0, 0])
        ankle = np.column_stack([hip[:, 0], ahead, 0.08 + 0.1 * np.sin(np.pi * swing) ** 2])
        reach = np.linalg.norm(leg := ankle - hip, axis=1, keepdims=True)
        knee = hip + leg / 2 + np.cross((1, 0, 0), leg / reach) * np.sqrt(0.425**2 - reach**2 / 4)
        shoulder = middle + np.array([sign * shoulders / 2, 0, 0.5])
        angle = -0.4 * np.cos(2 * np.pi * phase)
        elbow = shoulder + 0.29 * np.column_stack([0 * time, np.sin(angle), -np.cos(angle)])
        wrist = elbow + 0.26 * np.column_stack([0 * time, np.sin(angle + 0.6), -np.cos(angle + 0.6)])
        own = {"hip": hip, "knee": knee, "ankle": ankle, "foot": ankle + np.array([0, 0.14, -0.06])}
        own |= {"shoulder": shoulder, "elbow": elbow, "wrist": wrist}
        known |= {f"{side}_{joint}": place for joint, place in own.items()}
    joints = complete_joints({name: size * place for name, place in known.items()}).astype(float)
    return joints @ axis_rotation("z", np.float64(heading)).T + (*start, 0)


def dancer(seed, frames=200, fps=25):
    """(T, 29, 3): somebody with rigid limbs who swings them in a way of their own, which never repeats."""
    random, time = np.random.default_rng(seed), np.arange(frames) / fps

    def swung(down=(0, 0, -1.0)):
        waves = np.sin(time[:, None, None] * random.uniform(0.5, 6, (4, 3)) + random.uniform(0, 7, (4, 3)))
        return unit(down + 0.15 * waves.sum(1))

    middle, known = np.column_stack([0 * time, 0.3 * time, 0.92 + 0 * time]), {}
    for side, sign in (("left", -1), ("right", 1)):
        for names, start, length in (("hip knee ankle", (0.1, 0), 0.42), ("shoulder elbow wrist", (0.19, 0.5), 0.28)):
            place = middle + np.array([sign * start[0], 0, start[1]])
            for name in names.split():
                known[f"{side}_{name}"], place = place, place + length * swung()
    return complete_joints(known).astype(float)
