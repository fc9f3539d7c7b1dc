import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from hik import HikError, metrics, motion


@pytest.fixture
def walk(demo):
    return demo["demo_A"].tracks[0].joints[:400]


@given(st.integers(1, 200), st.sampled_from([25, 29.97, 30, 120]), st.sampled_from([12.5, 25, 50]))
def test_resampling_goes_by_time(count, source, target):
    seconds = motion.resample(np.arange(count) / source, source, target)
    assert_allclose(seconds, np.arange(len(seconds)) / target, atol=1e-6)
    assert (count - 1) / source - seconds[-1] < 1 / target - 1e-9


def test_rotations_are_resampled_the_short_way_round():
    halfway = motion.resample_rotations(np.array([[[0, 0, 3.0]], [[0, 0, -3.0]]]), 1, 2)[1, 0]
    assert_allclose(np.abs(halfway), [0, 0, np.pi], atol=1e-9)


def test_resampling_by_distance_skips_standing_still(walk):
    moving = walk[:1] + np.array([0, 0, 0, 1, 1, 3.0])[:, None, None] * [1, 0, 0]
    poses, times = motion.resample_by_distance(moving, 0.75)
    assert_allclose(poses[:, 0, 0] - walk[0, 0, 0], [0, 0.75, 1.5, 2.25, 3], atol=1e-6)
    assert_allclose(times, [0, 2.75, 4.25, 4.625, 5], atol=1e-6)


def test_random_subsampling_takes_one_frame_of_each_run():
    frames = motion.random_subsample(np.arange(200), 3, seed=1)
    assert_array_equal(frames // 3, np.arange(66))
    assert set(frames % 3) == {0, 1, 2}
    assert_array_equal(frames, motion.random_subsample(np.arange(200), 3, seed=1))


def test_gaps_are_bridged_and_the_input_is_kept():
    values = np.array([[9, np.nan], [1, np.nan], [9, np.nan], [np.nan, np.nan], [4, np.nan], [9, np.nan]])
    filled = motion.fill_gaps(values, np.array([0, 1, 0, 1, 1, 0], bool))
    assert_allclose(filled.T, [[1, 1, 2, 3, 4, 4], [0] * 6])
    assert values[0, 0] == 9
    with pytest.raises(HikError, match="leading axes"):
        motion.fill_gaps(values, np.ones(2, bool))


def test_smoothing_removes_noise_and_ignores_what_is_masked():
    cubic = np.linspace(-1, 1, 200) ** 3
    noisy = cubic + np.random.default_rng(0).normal(0, 0.05, 200)
    assert_allclose(motion.smooth_savgol(cubic), cubic, atol=1e-9)
    assert_allclose(motion.smooth_savgol(cubic[:2]), cubic[:2])
    for smooth in (motion.smooth_gaussian(noisy, 3), motion.smooth_savgol(noisy, 21)):
        assert np.std(smooth - cubic) < 0.025
    assert_allclose(motion.smooth_gaussian(np.array([2, 2, np.nan, 2]), 1, np.array([1, 1, 0, 1], bool)), 2)


def test_low_feet_are_in_contact_and_on_request_only_slow_ones():
    joints = np.zeros((5, 29, 3))
    joints[:, 8, 0] = np.arange(5) * 0.04
    joints[:, 10, 2] = 0.06
    assert_allclose(motion.velocities(joints, 25)[:, 8], [[1, 0, 0]] * 5)
    assert motion.foot_contacts(joints, 25).tolist() == [[False, True, False, True]] * 5
    assert motion.foot_contacts(joints, 25, speed=0.4, height=0.08).tolist() == [[True, False, True, True]] * 5


def test_the_metric_of_contact_is_any_of_the_contacts():
    joints = np.random.default_rng(0).uniform(0, 0.2, (200, 29, 3))
    touching = motion.foot_contacts(joints).any(-1)
    assert touching.tolist() == metrics.foot_contact(joints).tolist() == (joints[:, 10:12, 2].min(1) < 0.05).tolist()


def test_root_and_local_pose_come_apart_and_together(walk):
    local, origin, heading = motion.split_root(walk)
    assert_allclose(local[:, 1:3, 1], 0, atol=1e-5)
    assert (local[:, 2, 0] > 0).all()
    assert_allclose(motion.join_root(local, origin, heading), walk, atol=1e-5)


def test_bone_lengths_become_constant(walk):
    noisy = walk + np.random.default_rng(0).normal(0, 0.005, walk.shape)
    steady = motion.normalize_bone_lengths(noisy)
    assert motion.bone_lengths(steady).std(0).max() < 1e-9
    assert np.linalg.norm(steady - walk, axis=-1).mean() < 0.02


def test_retargeting_to_a_scaled_body_scales_the_motion(walk):
    start = walk[0, 0] * [1, 1, 0]
    assert_allclose(motion.retarget(walk, 1.2 * walk), start + 1.2 * (walk - start), atol=2e-3)


@given(st.integers(0, 1000), st.integers(1, 7))
def test_the_standardizer_matches_masked_statistics_however_it_is_fed(seed, parts):
    rng = np.random.default_rng(seed)
    values, mask = rng.normal(1e6, 2, (60, 4, 3)), rng.random((60, 4)) < 0.7
    values[~mask] = np.nan
    scaler = motion.Standardizer((4, 3))
    for part in np.array_split(np.arange(60), parts):
        scaler.update(values[part], mask[part])
    assert_allclose(scaler.mean, np.nanmean(values, 0))
    assert_allclose(scaler.std, np.nanstd(values, 0))


def test_the_standardizer_is_saved_and_serves_tensors(walk, tmp_path):
    motion.Standardizer().update(walk).save(tmp_path / "scaler")
    scaler, tensor = motion.Standardizer.load(tmp_path / "scaler"), torch.tensor(walk)
    assert_allclose(scaler.transform(tensor)[..., 0].std(0), 1, atol=0.01)
    assert_allclose(scaler.inverse(scaler.transform(walk)), walk, atol=1e-5, strict=True)
    (tmp_path / "other").write_text("no")
    with pytest.raises(HikError, match="other cannot be read"):
        motion.Standardizer.load(tmp_path / "other")


def test_a_fixed_number_of_frames_spans_the_whole_motion():
    assert_allclose(motion.stretch(np.arange(4.0), 7), np.arange(7) / 2)
    path = np.array([[0], [3.0], [4]])
    assert_allclose(motion.resample_by_distance(path, count=5, path=path)[0][:, 0], np.arange(5), atol=1e-6)


def test_aligned_poses_forget_where_and_how_a_body_lay(walk):
    tumbled = walk @ motion.rotvec_to_matrix(np.array([1.0, 2, 0.5])) + 3
    upright = motion.align_poses(tumbled, upright=True)
    assert_allclose(upright, motion.align_poses(walk, upright=True), atol=1e-5)
    assert_allclose(upright[:, 12, :2], 0, atol=1e-5)
    assert_allclose(motion.align_poses(upright), upright, atol=1e-5)


def test_unwrapped_rotations_pass_half_a_turn_without_a_jump():
    steady = np.linspace(2, 5, 30)[:, None] * [0, 0.6, 0.8]
    assert_allclose(motion.unwrap_rotvecs(motion.matrix_to_rotvec(motion.rotvec_to_matrix(steady))), steady, atol=1e-9)


@pytest.mark.parametrize("shape", [(8, 50, 29, 3), (8, 50, 3), (8, 50, 2, 29, 3), (8, 50, 69)])
def test_a_batch_is_never_taken_as_time_first(shape):
    batch = torch.arange(50.0).reshape(50, *(1,) * (len(shape) - 2)).expand(shape)
    for function, more in ((motion.velocities, [25]), (motion.smooth_gaussian, [1]), (motion.resample, [25, 30])):
        with pytest.raises(HikError, match="axis=1"):
            function(batch, *more)
    assert (motion.velocities(batch.swapaxes(0, 1).numpy(force=True), 25) == 25).all()
    assert motion.velocities(torch.zeros(50, 29, 3), 25).shape == (50, 29, 3)


def test_one_pose_is_placed_in_many_frames(walk):
    local, origin, heading = motion.split_root(walk)
    placed = motion.denormalize(local[:1], origin, heading)
    assert_allclose(motion.normalize(placed, origin, heading), local[:1].repeat(len(walk), 0), atol=1e-5)
