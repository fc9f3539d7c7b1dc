"""Position and angle errors, and scores of samples, on inputs whose answers can be worked out by hand."""

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import sqrtm
from scipy.spatial.transform import Rotation

from hik import HikError, metrics

seeds = st.integers(0, 2**32 - 1)


def test_the_error_at_a_frame_and_up_to_it_have_different_names():
    truth = np.zeros((2, 4, 5, 3))
    predicted = truth + np.arange(1, 5)[:, None, None] * [0.6, 0, 0.8]
    assert_allclose(metrics.mpjpe_at(predicted, truth, 3), [3, 3])
    assert_allclose(metrics.mpjpe_up_to(torch.tensor(predicted, requires_grad=True), truth, 3).detach(), [2, 2])
    with pytest.raises(HikError, match="from 1 to 4"):
        metrics.mpjpe_at(predicted, truth, 0)


def test_absent_frames_and_invalid_joints_do_not_count():
    truth, predicted = np.zeros((3, 2, 3)), np.array([(1, 9), (9, 9), (3, 5)])[..., None] * [1, 0, 0]
    masks = {"present": [True, False, True], "valid": [(True, False), (True, True), (True, True)]}
    assert_allclose(metrics.mpjpe_per_frame(predicted, truth, **masks), [1, np.nan, 4])
    assert metrics.mpjpe_up_to(predicted, truth, 3, **masks) == 2.5
    assert_allclose(metrics.running_mean([np.nan, 1, 7, 4], [1, 1, 0, 1]), [np.nan, 1, 1, 2.5])


def test_a_joint_that_a_model_lost_does_not_drop_out_of_its_error():
    assert metrics.mpjpe_at([[(np.nan, 0, 0), (0, 0, 0)]], np.zeros((1, 2, 3)), 1) == np.inf


def test_shapes_that_would_broadcast_wrongly_are_refused():
    with pytest.raises(HikError, match="T, J, 3"):
        metrics.mpjpe_per_frame(np.zeros((1, 29, 3)), np.zeros((25, 29, 3)))
    with pytest.raises(HikError, match="mask"):
        metrics.mpjpe_per_frame(np.zeros((25, 29, 3)), np.zeros((25, 29, 3)), present=np.ones(24))


@given(seeds)
def test_a_shift_is_all_path_error_and_a_moved_limb_all_pose_error(seed):
    random = np.random.default_rng(seed)
    truth, shift = random.normal(size=(4, 29, 3)), random.normal(size=(4, 1, 3))
    predicted = truth + shift
    predicted[:, 20, 2] += 0.28
    assert_allclose(metrics.path_error(predicted, truth), np.linalg.norm(shift[:, 0], axis=1))
    assert_allclose(metrics.pose_error(predicted, truth), 0.01)


@given(seeds)
def test_the_benchmarks_angles_are_those_of_the_inverse_rotation(seed):
    expmap = np.random.default_rng(seed).normal(size=12)
    expected = Rotation.from_rotvec(-expmap[6:].reshape(2, 3)).as_euler("xyz").ravel()
    assert_allclose(metrics.benchmark_euler(expmap), [0] * 6 + list(expected), atol=1e-9)


def test_the_angle_error_skips_the_root_and_channels_that_stand_still():
    truth = np.zeros((3, 12))
    truth[:, 6], truth[2, 9] = [0.1, 0.2, 0.3], 0.5
    predicted = truth + np.array([9, 9, 9, 1, 0, 0, 0.3, 0, 0, 0.4, 0, 0])
    assert_allclose(metrics.mean_angle_error(predicted, truth), 0.5)
    assert_allclose(metrics.mean_angle_error(predicted, truth, present=[True, True, False]), [0.3, 0.3, np.nan])


def test_npss_measures_how_far_the_power_must_move():
    def wave(cycles, phase=0):
        return np.cos(2 * np.pi * cycles * np.arange(16) / 16 + phase)[None, :, None]

    assert metrics.npss(wave(3), wave(1)) == pytest.approx(2)  # each half of the power moves two bins
    assert metrics.npss(wave(1, 1) + wave(3), wave(1) + wave(3)) == pytest.approx(0)
    assert metrics.npss(wave(1, np.pi / 2) + wave(3), wave(1) + wave(3), real_part=True) == pytest.approx(1)
    both = np.concatenate([wave(3), wave(1)]), np.concatenate([wave(1), 3 * wave(1)])
    assert metrics.npss(*both) == pytest.approx(0.2)
    assert metrics.npss(*both, mask=[True, False]) == pytest.approx(2)


@given(seeds)
def test_dlows_scores_follow_their_definitions(seed):
    random = np.random.default_rng(seed)
    samples, futures, similar = random.normal(size=(2, 3, 4, 2, 3)), random.normal(size=(2, 4, 2, 3)), [(1, 1), (0, 1)]
    apart = np.linalg.norm((samples[:, None] - futures[:, None]).reshape(2, 2, 3, 4, 6), axis=-1)
    best, last = apart.mean(-1).min(-1), apart[..., -1].min(-1)
    pairs = [np.linalg.norm(samples[0, i] - samples[0, j]) for i, j in ((0, 1), (0, 2), (1, 2))]
    assert_allclose([metrics.apd(samples)[0], metrics.apd(samples[:, :1])[0]], [np.mean(pairs), 0])
    assert_allclose([metrics.ade(samples, futures), metrics.fde(samples, futures)], [best.diagonal(), last.diagonal()])
    assert_allclose(metrics.mmade(samples, futures, similar), [best[0].mean(), best[1, 1]])
    assert_allclose(metrics.mmfde(samples, futures, similar), [last[0].mean(), last[1, 1]])
    assert_allclose(
        metrics.ade(samples, futures, present=[[1, 1, 0, 0]] * 2), metrics.ade(samples[:, :, :2], futures[:, :2])
    )


@given(seeds)
def test_fid_is_the_textbook_formula(seed):
    random = np.random.default_rng(seed)
    a, b = random.normal(size=(30, 4)) @ random.normal(size=(4, 4)), random.normal(1, 2, (20, 4))
    x, y = np.cov(a.T), np.cov(b.T)
    assert metrics.fid(a, b) == pytest.approx(
        np.sum((a.mean(0) - b.mean(0)) ** 2) + np.trace(x + y - 2 * sqrtm(x @ y).real)
    )
    assert metrics.fid(a[:3], a[:3], lambda items: np.tile(items, 9)) == pytest.approx(0, abs=1e-9)


def test_the_inception_score_counts_the_classes_that_are_told_apart():
    assert metrics.inception_score(np.eye(5)) == pytest.approx(5)
    assert metrics.inception_score(torch.zeros(4, 5), torch.nn.Softmax(1)) == pytest.approx(1)
    with pytest.raises(HikError, match="softmax"):
        metrics.inception_score(np.ones((4, 5)))


@given(seeds, st.integers(1, 5), st.integers(1, 5))
def test_dtw_finds_the_cheapest_of_all_paths(seed, rows, columns):
    random = np.random.default_rng(seed)
    a, b = random.normal(size=(rows, 4, 3)), random.normal(size=(columns, 4, 3))

    def paths(i, j):
        earlier = [p for m, n in ((i - 1, j), (i, j - 1), (i - 1, j - 1)) if min(m, n) >= 0 for p in paths(m, n)]
        return [[*path, np.linalg.norm(a[i] - b[j], axis=1).mean()] for path in earlier or [[]]]

    best = min(paths(rows - 1, columns - 1), key=sum)
    assert metrics.dtw(a, b, per_step=False) == pytest.approx(sum(best))
    assert_allclose(metrics.dtw_matrix([a], [b, a.repeat(2, 0)]), [[np.mean(best), 0]])
    assert metrics.dtw([(0, 0)], [(3, 4)]) == 5


def test_rankings():
    ranking = [(0, 1, 2, 3), (0, 3, 1, 2)], ["a", "b"], ["a", "b", "a", "b"]
    assert [metrics.top_k_accuracy(*ranking, k) for k in (1, 2, 3)] == [0.5, 0.5, 1]
    assert metrics.top_k_accuracy(*ranking, exclude=[True, False, True, False]) == 0.5
    assert_allclose(metrics.precision_recall(*ranking), [[1 / 2, 1 / 4, 1 / 2, 1 / 2], [1 / 4, 1 / 4, 3 / 4, 1]])
    assert metrics.mean_average_precision(*ranking) == pytest.approx(((1 + 2 / 3) / 2 + (1 / 3 + 2 / 4) / 2) / 2)
