"""Small datasets made in memory, whose every value a test can work out for itself."""

import numpy as np

from hik.ingest import DatasetInfo, Reading, SceneRecord, TrackRecord, save


def joints_at(person, frames):
    """A pose that drifts at constant speed, so that it is known between frames too."""
    random = np.random.default_rng(person)
    pose, velocity = random.uniform(-1, 1, (29, 3)), random.uniform(-0.01, 0.01, (29, 3))
    return pose + np.asarray(frames, float)[..., None, None] * velocity


def track(person, start, stop, **more):
    return TrackRecord(person, joints_at(person, range(start, stop)), first_frame=start, **more)


def scene(name, visits, fps=25, **more):
    """`visits` are tracks, or (person, start, stop)."""
    return SceneRecord(name, fps, [track(*v) if isinstance(v, tuple) else v for v in visits], **more)


def dataset(*scenes, name="made_up", home=None, overwrite=False, **info):
    return save(Reading(DatasetInfo("made_up", **info), scenes), name, home=home, overwrite=overwrite)
