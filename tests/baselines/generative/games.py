"""A game of three, made from one of the demo's poses."""

import numpy as np

from hik.ingest import TrackRecord
from hik.skeleton import COMMON
from tests import made_up

PLAYERS = [("left_seller", 0.9, (-1, 1, 0)), ("buyer", 1.1, (0, 0, 0)), ("right_seller", 0.9, (1, 1, 0))]


def made_up_game(demo, home, frames=600):
    """They stand in a triangle and take turns to speak, with a raised arm. The buyer, person 1, is the tallest."""
    pose = demo["demo_A"].tracks[0].joints[0]
    pose, random, tracks = pose - pose[0] * (1, 1, 0), np.random.default_rng(0), []
    for person, (role, size, place) in enumerate(PLAYERS):
        joints = pose * size + place + random.normal(0, 0.005, (frames, 29, 3))
        speaks = np.arange(frames)[:, None] // 20 % 3 == person
        joints[:, COMMON.indices("right_elbow", "right_wrist"), 2] += speaks * (0.5, 1.0)
        tracks.append(TrackRecord(person, joints, activities=speaks, labels={"role": role}))
    return made_up.dataset(made_up.scene("game", tracks), name="game", home=home, activity_names=["speaking"])
