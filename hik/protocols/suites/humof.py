"""The windows on which HUMOF, and the models that it compares with, are scored."""

import numpy as np

from hik.arrays import Floats
from hik.protocols.scored_data import Case, ScoredData
from hik.protocols.suites.cases import check_kitchen

_STEP, _OBSERVED, _LENGTH = 41, 25, 75
_POSES = 1_415_189  # of kitchen D, by its paper
_FIRST_JUDGED = 17  # the window's frames from this one on decide whether it is kept
_LEAST_MOVEMENT, _FURTHEST_OTHER = 0.4, 8.0  # metres


def humof_cases(scored: ScoredData) -> list[Case]:
    """Everybody who is there throughout a window, moves in it, and has company. The windows count from frame 0."""
    check_kitchen(scored)
    if abs((poses := int(scored.data.table["poses"].sum())) / _POSES - 1) > 0.01:
        scored.caveats.append(f"The test data has {poses:,} poses, and the published kitchen D has {_POSES:,}.")
    cases = []
    for scene in scored.data.values():
        if scene.fps != 25:
            scored.caveats.append(f"The windows count frames of 25 Hz, and {scene.name} has {scene.fps:g} Hz.")
        tracks = scene.tracks
        first, stop = np.array([(track.frames.start, track.frames.stop) for track in tracks]).T
        for start in range(0, scene.frames.stop - _LENGTH - 1, _STEP):
            if np.sum((first < start + _LENGTH) & (start < stop)) < 2:
                continue
            clip = scene.clip(start, start + _LENGTH)
            throughout = clip.present.all(0)
            people = list(clip.joints[_FIRST_JUDGED:, throughout].swapaxes(0, 1))
            for slot, person in enumerate(clip.person_ids[throughout].tolist()):
                others = people[:slot] + people[slot + 1 :]
                if _moves(people[slot]) and any(_is_near(people[slot], other) for other in others):
                    cases.append(Case(scene.name, person, start + _OBSERVED))
    return cases


def _moves(joints: Floats) -> bool:
    """Whether any joint of (T, J, 3) has two places that are far enough apart. Its bounding box mostly decides."""
    extents = np.ptp(joints, axis=0)
    if extents.max() >= _LEAST_MOVEMENT:
        return True
    paths = joints[:, np.linalg.norm(extents, axis=-1) >= _LEAST_MOVEMENT]
    return bool((np.linalg.norm(paths[:, None] - paths, axis=-1) >= _LEAST_MOVEMENT).any())


def _is_near(a: Floats, b: Floats) -> bool:
    """Whether two people have joints within reach of each other at some frame. Their pelvises mostly settle that."""
    if np.linalg.norm(a[:, 0] - b[:, 0], axis=-1).min() <= _FURTHEST_OTHER:
        return True
    return bool(np.linalg.norm(a[:, :, None] - b[:, None], axis=-1).min() <= _FURTHEST_OTHER)
