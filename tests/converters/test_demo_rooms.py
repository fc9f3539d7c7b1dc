"""The further rooms that the demo's generator makes for training."""

import numpy as np

from hik.converters.demo.behaviour import simulate
from hik.converters.demo.more_rooms import build, random_plan
from hik.converters.demo.rooms import PLANS, Room


def test_further_rooms_are_new_and_nobody_walks_through_their_furniture():
    assert len({random_plan(np.random.default_rng(seed)) for seed in range(5)} | set(PLANS.values())) == 9
    data = build(rooms=2, frames=400)
    assert data.synthetic and list(data.split("train")) == ["room_00", "room_01"]
    for scene in data.values():
        for track in scene.tracks:
            for frame, pelvis in zip(track.frames[::5], track.joints[::5, 0] * (1, 1, 0.5)):
                assert scene.geometry(frame).nearest(pelvis, exclude="sittable").distance > 0.1


def test_the_spare_table_is_put_before_walkers_who_then_get_past_it():
    random = np.random.default_rng([1, 0])
    room = Room(random_plan(random))
    visits, centres = simulate(room, 2000, random), np.repeat(room.spare.history, 2)
    moves, passed = np.flatnonzero(np.diff(centres[:-200])) + 1, 0
    for frame in moves:
        here = [v.states[frame - v.first_frame :][:200] for v in visits if 0 <= frame - v.first_frame < len(v.states)]
        paths = [states[:, 0] + 1j * states[:, 1] - centres[frame] for states in here]
        assert min(abs(path[0]) for path in paths) > 0.9
        passed += any(abs(path).min() < 1.5 and (path / path[0]).real.min() < -0.1 for path in paths)
    assert len(moves) >= 5 and passed >= 0.7 * len(moves)
