"""NDMS, social cues and plausibility."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

from hik import HikError, metrics, motion
from hik.geometry import Geometry, SceneObject
from hik.skeleton import COMMON


def wandering(random, frames):
    return (random.normal(size=(29, 3)) + random.normal(0, 0.03, (frames, 29, 3)).cumsum(0)).astype(np.float32)


def exhaustive(sequences, poses):
    words = np.concatenate([metrics.cut_words(own).reshape(-1, 360) for own in sequences if len(own) >= 8])
    return cdist(metrics.cut_words(poses).reshape(-1, 360), words).argmin(1)


def test_words_are_compared_by_direction_and_speed():
    moving, still = np.arange(8)[:, None, None] * np.ones((15, 3)), np.zeros((8, 15, 3))
    pairs = [(moving, moving + 5), (moving, -moving), (moving, 4 * moving), (moving, still), (still, still)]
    assert_allclose([metrics.word_similarity(*pair) for pair in pairs], [1, 0, 0.25, 0, 0.5], atol=1e-6)


@given(st.integers(0, 2**32 - 1), st.lists(st.integers(0, 200), max_size=3))
def test_the_search_is_exact_for_any_size_and_with_ties(seed, lengths):
    random = np.random.default_rng(seed)
    sequences = [wandering(random, frames) for frames in [8, *lengths]]
    sequences += [sequences[-1], sequences[0][:1].repeat(90, 0)]
    poses = np.concatenate([wandering(random, 12), *(own[:12] for own in sequences), 30 * wandering(random, 9)])
    assert_array_equal(metrics.MotionWords(sequences).match(poses).numbers, exhaustive(sequences, poses))


def test_the_search_is_exact_where_the_tree_can_rule_out_little():
    random = np.random.default_rng(0)
    noise, poses = random.normal(size=(20_000, 29, 3)), random.normal(size=(30, 29, 3))
    assert_array_equal(metrics.MotionWords([noise]).match(poses).numbers, exhaustive([noise], poses))


def test_real_motion_scores_1_anywhere_and_a_frozen_one_fades_to_0():
    real = wandering(np.random.default_rng(0), 100)
    database = metrics.MotionWords([real[:5], real])
    moved = database.match(motion.denormalize(real[20:50], np.array([3, 4, 1]), 2.0))
    assert len(database) == 93 and moved.numbers.tolist() == list(range(20, 43))
    assert_allclose(moved.scores, 1, atol=1e-3)
    frozen = database.score(real[np.minimum(np.arange(20, 40), 26)])
    assert_allclose([frozen[0], *frozen[6:]], [6 / 7] + [0] * 7, atol=1e-4)
    with pytest.raises(HikError, match="8 frames"):
        metrics.MotionWords([real[:7]])


def test_hagglings_words_keep_the_height():
    poses = wandering(np.random.default_rng(0), 10)
    assert_allclose(metrics.cut_words(poses, metrics.HAGGLING_WORDS)[0, :, 0, 2], poses[:, COMMON.index("nose"), 2])


def test_umwr_is_the_share_of_distinct_matches():
    assert_allclose(metrics.umwr([(0, 1, 2, 3), (5, 5, 0, 5)]), [1, 0.5])
    assert metrics.umwr([0, 0, 1, 2], present=[1, 1, 0, 0]) == 0.5


def game(headings):
    """Person 1 at the origin looks along +y, turned left by `headings`; 0 is ahead on the right, 2 on the left."""
    joints = np.zeros((len(headings), 3, 29, 3)) + np.array([(1, 1, 0), (0, 0, 0), (-1, 1, 0)])[:, None]
    joints[:, 1, COMMON.index("right_eye"), :2] = np.column_stack([np.cos(headings), np.sin(headings)])
    return joints


def test_attention_follows_the_smoothed_gaze_and_a_tie_goes_right():
    headings = np.repeat([0.5, -0.5, 0], 50)
    headings[20] = -1.5
    assert metrics.attention(game(headings), 1, 2, 0)[[20, 75, 140]].tolist() == [False, True, True]


def test_states_number_the_speakers_and_the_attention():
    def states(sides):
        speech = np.array([(0, 0, 0), (0.9, 0, 0), (0, 0.9, 0.4), (0, 0, 1), (1, 1, 1)])
        return metrics.social_states(game(np.full(5, 0.5)), lambda _: 1, lambda _: speech, sides).tolist()

    assert states("geometry") == [0, 4, 8, 2, 14]
    assert states("index") == [1, 3, 9, 5, 15]
    with pytest.raises(HikError, match="probabilities"):
        metrics.social_states(game(np.zeros(5)), lambda _: 1, lambda _: np.full((5, 3), -2.0))


def test_sscp_compares_transitions_as_shares_of_the_grand_total():
    assert metrics.state_transitions([[0, 0, 1, -1, 1], [1, 0]])[:2, :2].tolist() == [[1, 1], [1, 0]]
    assert metrics.sscp([[0, 0, 1]], [[0, 0, 1]] * 3) == 0
    assert metrics.sscp([[0, 0]], [[1, 1]]) == pytest.approx(np.sqrt(np.log(2)))
    assert metrics.sscp([[0, 0]], [[0, 0, 1]]) ** 2 == pytest.approx(0.75 * np.log(4 / 3))


def test_only_feet_on_the_floor_skate():
    joints = np.zeros((4, 29, 3)) + np.arange(4)[:, None, None] * [0.02, 0, 0]
    joints[:, COMMON.index("left_foot"), 0] *= 3
    joints[2:, COMMON.index("right_foot"), 2], joints[3, :, 2] = 0.2, 0.2
    assert_allclose(metrics.foot_skating(joints, 25), [0.5, 1.5, np.nan])
    assert_allclose(metrics.foot_skating(joints, 25, present=[0, 1, 1, 1]), [np.nan, 1.5, np.nan])


def test_bones_stretch_by_scaling_and_not_by_turning():
    pose = wandering(np.random.default_rng(0), 1)[0]
    mean = np.mean([np.linalg.norm(pose[a] - pose[b]) for a, b in COMMON.bones])
    assert_allclose(metrics.bone_stretch([pose[:, [1, 2, 0]], 1.5 * pose], pose), [0, mean / 2], atol=1e-6)


def test_penetration_is_the_deepest_joints_depth():
    joints = np.array([[(0.7, 0, 1), (0.9, 0, 1)], [(2, 0, 1), (3, 0, 1)]])
    bin = Geometry([SceneObject("bin", "trash", np.array([0.0, 0, 2, 1]))])
    assert_allclose(metrics.penetration(joints, bin), [0.3, 0], atol=1e-6)
    assert_allclose(metrics.penetration(joints, Geometry(), present=[True, False]), [0, np.nan])


def test_people_collide_where_their_joints_nearly_meet():
    places = np.array([(0, 1.05, 5), (0, 0.5, 5), (0, 0, 5)])
    joints = (places[..., None] + [0, 1])[..., None] * [1, 0, 0]
    present = [(1, 1, 1), (1, 1, 1), (1, 0, 1)]
    assert_allclose(metrics.collisions(joints, present=present), [(1, 1, 0), (0, 0, 0), (0, np.nan, 0)])


def test_energy_is_the_plain_error_of_one_sample_and_unbiased_for_any_number():
    random = np.random.default_rng(0)
    truth = random.normal(size=(4000, 1, 2, 3))
    samples = random.normal(size=(4000, 6, 1, 2, 3))
    assert np.allclose(metrics.energy(samples[:, :1], truth), metrics.mpjpe_per_frame(samples[:, 0], truth))
    # Two standard normal points in space are 4 / sqrt(pi) apart on average, and the score is half of that.
    for count in (2, 6):
        assert metrics.energy(samples[:, :count], truth).mean() == pytest.approx(2 / np.sqrt(np.pi), rel=0.03)
    best = metrics.energy(samples, truth).mean()
    assert all(metrics.energy(wrong, truth).mean() > best + 0.03 for wrong in (samples / 2, 2 * samples, samples + 0.5))


def test_speed_contact_and_relative_stretch():
    joints = np.random.default_rng(0).uniform(0.1, 1, (29, 3)) + np.arange(4)[:, None, None] * [0.03, 0.04, 0.2]
    assert np.allclose(metrics.speed(joints, 10, present=[1, 1, 1, 0]), [0.5, 0.5, np.nan], equal_nan=True)
    joints[1, COMMON.index("right_foot"), 2] = 0.04
    assert metrics.foot_contact(joints).tolist() == [0, 1, 0, 0]
    grown = joints[:1] * 1.1
    grown[:, 20:] += 5
    assert np.allclose(metrics.bone_stretch(grown, joints[0], relative=True, joints_used=np.arange(29) < 20), 0.1)
