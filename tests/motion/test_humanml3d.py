"""HumanML3D's features, against the owners' clip and against motions whose features are known."""

import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import hik
from hik import HikError, motion
from hik.motion.humanml3d import COLUMNS
from hik.skeleton import COMMON

REAL = Path(os.environ.get("HIK_TEST_DATA", "nowhere")) / "humanml3d"
# Facing -y, with the left side at +x.
LIMBS = {"hip": (0.1, 0.9), "knee": (0.1, 0.5), "ankle": (0.1, 0.08)}
LIMBS |= {"shoulder": (0.2, 1.4), "elbow": (0.2, 1.1), "wrist": (0.2, 0.85)}
SIDES = {"left": 1, "right": -1}
POSE = motion.complete_joints({f"{s}_{n}": (k * x, 0, z) for n, (x, z) in LIMBS.items() for s, k in SIDES.items()})


def column(features, name):
    return features[..., COLUMNS.index(name)]


def wandering(seed, frames=30):
    random = np.random.default_rng(seed)
    path, heading = random.normal(size=(frames, 3)).cumsum(0) * [0.05, 0.05, 0], random.normal(size=frames).cumsum()
    return motion.join_root(POSE + random.normal(0, 0.02, (frames, 29, 3)), path + np.array([3, -2, 0]), heading)


def from_y_up(points):
    return motion.complete_joints(dict(zip(COMMON.names, (points[..., [0, 2, 1]] * [1, -1, 1]).swapaxes(0, 1))))


@pytest.mark.skipif(not REAL.exists(), reason="needs HIK_TEST_DATA")
def test_the_real_clip_gives_the_owners_vectors_and_comes_back():
    points, vectors = (np.load(REAL / folder / "012314.npy") for folder in ("new_joints", "new_joint_vecs"))
    joints = hik.convert("humanml3d", REAL, form="joints")["012314"].tracks[0].joints
    assert_allclose(motion.from_humanml3d(vectors), joints, atol=1e-5)
    features = motion.to_humanml3d(joints)
    assert_allclose(motion.from_humanml3d(features), joints[:-1], atol=1e-5)
    # The owners had one more frame, which turns the facing direction of the 80 before it a little.
    assert_allclose(features[:89], vectors[:89], atol=2e-5)
    assert_allclose(features, vectors[:-1], atol=0.015)
    steps = vectors[-1, 193:259].reshape(22, 3) @ motion.axis_rotation("y", 2 * vectors[:-1, 0].sum(dtype=float))
    assert_allclose(motion.to_humanml3d(from_y_up(np.vstack([points, [points[-1] + steps]]))), vectors, atol=2e-5)


@pytest.mark.parametrize("fps", [20, 25, 120])
def test_a_straight_walk_has_its_speed_at_any_rate(fps):
    walk = POSE + np.arange(2 * fps + 1)[:, None, None] / fps * [0, -1.2, 0]
    features = motion.to_humanml3d(motion.denormalize(walk, [5, 1, 0], 2.0), fps, retarget=False, ground=False)
    assert features.shape == (40, 263)
    assert_allclose(features[:, :4], [[0, 0, 0.06, POSE[0, 2]]] * 40, atol=1e-6)
    assert_allclose(features[:, 193:259], np.tile([0, 0, 0.06], (40, 22)), atol=1e-6)
    assert_allclose(column(features, "left_wrist_x"), 0.2, atol=1e-6)
    assert not features[:, 259:].any() and motion.to_humanml3d(np.stack([POSE] * 3))[:, 259:].all()


def test_a_steady_turn_has_half_its_angle_even_past_a_full_circle():
    heading = 0.04 * np.arange(400)
    features = motion.to_humanml3d(motion.join_root(np.stack([POSE] * 400), np.zeros((400, 3)), heading))
    assert_allclose(column(features, "root_half_turn")[85:-85], -0.02, atol=1e-5)


@pytest.mark.parametrize("reach", [(0, 0, -1), (1, 0, 0), (0, -0.6, 0.8), (1e-4, 0, 1), (0, 0, 1)])
def test_a_forearms_rotation_leads_from_hanging_to_its_direction(reach):
    pose = POSE.copy()
    pose[20] = pose[18] + 0.25 * np.array(reach)
    features = motion.to_humanml3d(np.stack([pose, pose]))
    local = motion.rot6d_to_matrix(features[0, 67:193].reshape(21, 6))
    chain = [local[joint - 1] for joint in COMMON.indices("left_collar", "left_shoulder", "left_elbow", "left_wrist")]
    assert_allclose(np.linalg.multi_dot(chain) @ [0, -1, 0], [reach[0], reach[2], -reach[1]], atol=1e-5)


@given(st.integers(0, 2**32), st.floats(0.5, 2), st.floats(-4, 4))
@settings(max_examples=25, deadline=None, derandomize=True)
def test_size_place_and_heading_do_not_matter(seed, size, heading):
    joints = wandering(seed)
    features = motion.to_humanml3d(joints)
    assert_allclose(motion.to_humanml3d(motion.denormalize(size * joints, [7, 8, 0.3], heading)), features, atol=1e-6)
    back = motion.from_humanml3d(features)
    assert_allclose(motion.bone_lengths(back)[:, 3], 0.393623, atol=1e-5)
    assert_allclose(back[0, 0, :2], 0, atol=1e-6)


@given(st.integers(0, 2**32))
@settings(max_examples=25, deadline=None, derandomize=True)
def test_the_way_back_returns_the_joints_to_their_place(seed):
    joints = np.stack([wandering(seed), wandering(seed + 1)])
    features = motion.to_humanml3d(joints, retarget=False, ground=False, axis=1)
    assert_allclose(motion.from_humanml3d(features, joints[:, 0])[..., :22, :], joints[:, :-1, :22], atol=1e-5)
    assert_array_equal(motion.to_humanml3d(joints.swapaxes(0, 1), retarget=False, ground=False, axis=0), features)


def test_what_has_no_features_is_refused():
    gone = wandering(0) * (np.arange(30) < 20)[:, None, None]
    for joints, message in ((gone, "absent"), (POSE[None], "2 frames"), (np.stack([gone] * 2), "which axis is time")):
        with pytest.raises(HikError, match=message):
            motion.to_humanml3d(joints)
    assert np.isfinite(motion.to_humanml3d(np.zeros((2, 5, 29, 3)), axis=1)).all()  # a batch's empty slots
