"""A tensor gives a tensor: NumPy's values, on its device, with right gradients."""

import subprocess
import sys

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal
from torch.autograd import gradcheck

from hik import HikError, metrics, motion
from hik.motion.rotations import best_rotation
from tests.motion.samples import calls, results

CALLS = calls()
STEPWISE = ("foot_contacts", "foot_contact")
each_function = pytest.mark.parametrize("name", CALLS)


def learnt(values, dtype=torch.float64, device="cpu"):
    return torch.tensor(np.array(values), dtype=dtype, device=device, requires_grad=True)


def test_every_function_of_motion_has_a_sample():
    assert set(motion.__all__) - set(CALLS) == {"REQUIRED_JOINTS", "measured_mask"}


@given(st.integers(0, 2**32))
@settings(max_examples=8, deadline=None, derandomize=True)
def test_tensors_give_what_arrays_give(seed):
    for name, (function, values) in calls(seed).items():
        for got, expected in zip(results(function(*map(torch.tensor, values))), results(function(*values))):
            assert got.shape == expected.shape, name
            assert_allclose(got.numpy(), expected, atol=1e-6, err_msg=name)


@pytest.mark.parametrize("name", [name for name in CALLS if name not in STEPWISE])
def test_gradients_match_finite_differences(name):
    function, values = CALLS[name]
    torch.manual_seed(0)
    assert gradcheck(function, list(map(learnt, values)), fast_mode=True)


@each_function
def test_nothing_is_read_back_from_the_device(name):
    """A tensor on `meta` has no values to read."""
    function, values = CALLS[name]
    got = results(function(*(learnt(own, torch.float32, "meta") for own in values)))
    assert [(own.device.type, own.shape) for own in got] == [("meta", own.shape) for own in results(function(*values))]


@each_function
@pytest.mark.parametrize("dtype", [torch.float16, torch.bfloat16])
def test_half_precision_is_rounded_once_even_under_autocast(name, dtype):
    function, values = CALLS[name]
    halves = [torch.tensor(own).to(dtype) for own in values]
    with torch.autocast("cpu", torch.bfloat16):
        got = results(function(*halves))
    for own, exact in zip(got, results(function(*(half.float() for half in halves)))):
        assert torch.equal(own, exact.to(dtype) if exact.is_floating_point() else exact)


@pytest.mark.parametrize("name", [name for name in CALLS if name not in STEPWISE])
@pytest.mark.parametrize("dtype", [torch.float32, torch.float16])
def test_gradients_are_finite_where_everything_is_zero(name, dtype):
    """A batch has zeros for whoever is absent, and a new network often gives zeros."""
    function, values = CALLS[name]
    zeros = [learnt(0 * own, dtype) for own in values]
    total = sum(own.float().nan_to_num().sum() for own in results(function(*zeros)))
    assert all(own.isfinite().all() for own in torch.autograd.grad(total, zeros, materialize_grads=True))


@pytest.mark.parametrize("angle", [0, 1e-20, 1e-9, 1e-4, 0.02, np.pi - 1e-3, np.pi])
@pytest.mark.parametrize("direction", [(1, 0, 0), (0, 0.6, -0.8)])
def test_gradients_are_right_at_no_turn_and_at_half_a_turn(angle, direction):
    turn, ahead = motion.rotvec_to_matrix, np.array([0, 0.8, 0.6])
    functions = [
        turn,
        lambda x: turn(motion.matrix_to_rotvec(turn(x))),
        lambda x: motion.quaternion_to_matrix(motion.matrix_to_quaternion(turn(x))),
        lambda x: motion.quaternion_to_matrix(motion.rotvec_to_quaternion(x)),
        lambda x: motion.rot6d_to_matrix(motion.matrix_to_rot6d(turn(x))),
        lambda x: motion.euler_to_matrix(motion.matrix_to_euler(turn(x), "XYZ"), "XYZ"),
        lambda x: turn(motion.slerp(x, angle * np.array(direction), 0.3)),
        lambda x: turn(motion.unwrap_rotvecs(x[None])),
        lambda x: motion.rotation_between(ahead, x + torch.tensor(ahead, dtype=x.dtype) * 2),
        lambda x: best_rotation(torch.eye(3, dtype=x.dtype), turn(x).mT),  # whose singular values are all the same
    ]
    rotvec = angle * np.array(direction)
    for function in functions:
        assert gradcheck(function, learnt(rotvec))
        single, double = (
            torch.autograd.functional.jacobian(function, learnt(rotvec, t)) for t in (torch.float32, float)
        )
        assert_allclose(single, double, atol=2e-3)


def test_gradients_are_finite_where_there_is_no_slope():
    rotvec, pose = learnt([[0, 0, 0], [np.pi, 0, 0], [0, np.pi / 2, 0]], torch.float32), learnt(CALLS["mirror"][1][0])
    matrix = motion.rotvec_to_matrix(rotvec)
    losses = [
        motion.rotation_angle(matrix, np.eye(3)),
        motion.matrix_to_euler(matrix),  # the last is in gimbal lock
        motion.matrix_to_euler(matrix, "ZXZ"),
        motion.rotation_between(rotvec, -rotvec),
        metrics.mpjpe_per_frame(pose, pose.detach()),
        metrics.speed(pose[:1].expand(3, -1, -1), 25),
    ]
    sum(loss.sum() for loss in losses).backward()
    assert rotvec.grad.isfinite().all() and pose.grad.isfinite().all()


def test_what_is_masked_leaves_the_gradients_alone():
    predicted, truth, valid = learnt(np.ones((2, 3, 4, 3))), np.zeros((2, 3, 4, 3)), np.ones((2, 3, 4), bool)
    truth[0, 0, 1], valid[0, 0, 1], truth[1], valid[1] = np.nan, False, np.nan, False
    errors = metrics.mpjpe_up_to(predicted, truth, 3, valid=valid)
    metrics.masked_mean(errors).backward()
    assert_allclose(errors.detach(), [3**0.5, np.nan])
    assert_array_equal(predicted.grad.sign(), np.broadcast_to(valid[..., None], truth.shape))


@given(arrays(float, st.tuples(st.integers(1, 12), st.just(3)), elements=st.floats(-9, 9) | st.just(np.nan)))
@settings(deadline=None, derandomize=True)
def test_any_gaps_are_filled_as_in_an_array(values):
    assert_allclose(motion.fill_gaps(torch.tensor(values)), motion.fill_gaps(values), atol=1e-12)


@given(st.integers(1, 30), st.floats(0, 6), st.sampled_from([3, 5, 11]))
@settings(deadline=None, derandomize=True)
def test_clips_of_any_length_are_smoothed_as_arrays(frames, sigma, window):
    values = np.random.default_rng(frames).normal(size=(frames, 3))
    for smooth in (lambda x: motion.smooth_gaussian(x, sigma), lambda x: motion.smooth_savgol(x, window, 2)):
        assert_allclose(smooth(torch.tensor(values)), smooth(values), atol=1e-9)


ALONG_TIME = {
    "velocities": lambda x, **axis: motion.velocities(x, 25, **axis),
    "smooth_gaussian": lambda x, **axis: motion.smooth_gaussian(x, 1, x[..., 0] > -1, **axis),
    "smooth_savgol": lambda x, **axis: motion.smooth_savgol(x, 5, 2, **axis),
    "fill_gaps": lambda x, **axis: motion.fill_gaps(x, x[..., 0] > 0, **axis),
    "resample": lambda x, **axis: motion.resample(x, 25, 30, **axis),
    "resample_rotations": lambda x, **axis: motion.resample_rotations(x, 25, 30, **axis),
    "stretch": lambda x, **axis: motion.stretch(x, 4, **axis),
    "interpolate": lambda x, **axis: motion.interpolate(x, [0.5, 3.25], **axis),
    "random_subsample": lambda x, **axis: motion.random_subsample(x, 3, **axis),
    "unwrap_rotvecs": lambda x, **axis: motion.unwrap_rotvecs(2 * x, **axis),
    "foot_contacts": lambda x, **axis: motion.foot_contacts(x, 1, speed=1, **axis),
    "normalize_bone_lengths": motion.normalize_bone_lengths,
    "retarget": lambda x, **axis: motion.retarget(x, CALLS["mirror"][1][0], **axis),
    "to_humanml3d": motion.to_humanml3d,
}


@pytest.mark.parametrize("name", ALONG_TIME)
def test_a_batch_runs_along_the_axis_that_is_named_and_no_other(name):
    function, batch = ALONG_TIME[name], np.random.default_rng(0).normal(size=(3, 9, 29, 3))
    expected = np.stack([function(one) for one in batch])
    for axis in (1, -3):
        assert_allclose(function(batch, axis=axis), expected, atol=1e-9)
        assert_allclose(function(torch.tensor(batch), axis=axis), expected, atol=1e-7)
    with pytest.raises(HikError, match="axis=1"):
        function(torch.tensor(batch))
    with pytest.raises(HikError, match="cannot be the axis of time"):
        function(batch, axis=4)


def test_a_batch_of_numbers_is_a_batch_too():
    with pytest.raises(HikError, match="axis=1"):
        motion.velocities(torch.zeros(8, 50), 25)


def test_arrays_and_lists_join_a_tensor_on_its_device():
    rows = list(learnt(np.ones((2, 3)), torch.float32, "meta"))
    got = motion.denormalize(np.ones((2, 5, 3)), rows, [0.5, 1])
    assert (got.device.type, got.dtype, got.requires_grad) == ("meta", torch.float32, True)
    assert isinstance(motion.denormalize(np.ones((2, 5, 3)), torch.ones(2, 3), torch.ones(2)), np.ndarray)
    # Half precision would round a place in the world to centimetres.
    assert motion.denormalize(torch.ones(2, 3).bfloat16(), torch.ones(2, 3), torch.ones(2)).dtype == torch.float32


def test_a_gradient_that_cannot_be_kept_is_refused():
    x = learnt(np.random.default_rng(0).normal(size=(2, 3, 4, 5, 3)))
    for call in (
        lambda: metrics.apd(x),
        lambda: metrics.dtw(list(x[0, 0]), b=x[0, 1].detach()),
        lambda: motion.inverse_kinematics(x, x[0, 0, 0], [-1, 0, 1, 2, 3]),
    ):
        with pytest.raises(HikError, match=r"has no gradient.*detach"):
            call()
        with torch.no_grad():
            call()


@pytest.mark.parametrize("name", ["normalize", "hip_frame", "rotvec_to_matrix", "rot6d_to_matrix", "path_error"])
def test_a_compiled_model_stays_one_graph(name):
    function, values = CALLS[name]
    compiled = torch.compile(lambda *tensors: function(*tensors), fullgraph=True, backend="eager")
    for got, expected in zip(results(compiled(*map(torch.tensor, values))), results(function(*values))):
        assert_allclose(got, expected, atol=1e-9)


def test_arrays_never_import_torch():
    program = "import sys; from tests.motion.samples import calls; [f(*x) for f, x in calls().values()]; "
    subprocess.run([sys.executable, "-c", program + "assert 'torch' not in sys.modules"], check=True)
