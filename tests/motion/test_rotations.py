import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation, Slerp

from hik import HikError, motion
from hik.skeleton import COMMON

TRIPLES = st.tuples(*[st.floats(-7, 7)] * 3).map(np.array)


@given(TRIPLES)
@example(np.array([0, np.pi, 0]))
@example(np.zeros(3))
def test_every_form_gives_scipys_rotation(rotvec):
    turn = Rotation.from_rotvec(rotvec)
    matrix, quaternion = turn.as_matrix(), turn.as_quat()
    for found in (
        Rotation.from_quat(motion.rotvec_to_quaternion(rotvec)).as_matrix(),
        Rotation.from_quat(motion.matrix_to_quaternion(matrix)).as_matrix(),
        Rotation.from_rotvec(motion.quaternion_to_rotvec(-3 * quaternion)).as_matrix(),
        Rotation.from_rotvec(motion.matrix_to_rotvec(matrix)).as_matrix(),
        motion.quaternion_to_matrix(quaternion),
        motion.rot6d_to_matrix(2 * motion.matrix_to_rot6d(matrix)),
    ):
        assert_allclose(found, matrix, atol=1e-9)
    assert motion.rotation_angle(np.eye(3), matrix) == pytest.approx(turn.magnitude(), abs=1e-9)


def test_conversions_keep_leading_axes_and_precision():
    rotvecs = np.random.default_rng(0).uniform(-0.8, 0.8, (4, 5, 3)).astype(np.float32)
    matrices = motion.rotvec_to_matrix(rotvecs)
    assert_allclose(motion.matrix_to_rotvec(matrices), rotvecs, atol=1e-6, strict=True)
    assert_allclose(motion.euler_to_matrix(motion.matrix_to_euler(matrices, "ZXY"), "ZXY"), matrices, atol=1e-6)
    with pytest.raises(HikError, match="one case"):
        motion.euler_to_matrix(rotvecs, "xYz")


@given(TRIPLES, TRIPLES, st.floats(0, 1))
def test_slerp_agrees_with_scipy(first, second, share):
    ends = Rotation.from_rotvec([first, second])
    if (ends[0].inv() * ends[1]).magnitude() < 3.14:
        found = Rotation.from_rotvec(motion.slerp(first, second, share))
        assert (found.inv() * Slerp([0, 1], ends)(share)).magnitude() < 1e-6


@given(TRIPLES, TRIPLES)
@example(np.array([0.0, 0, 1]), np.array([0.0, 0, -1]))
def test_rotation_between_takes_one_direction_to_the_other(source, target):
    if min(np.linalg.norm([source, target], axis=1)) > 1e-3:
        turned = motion.rotation_between(source, target) @ source
        assert_allclose(turned / np.linalg.norm(source), target / np.linalg.norm(target), atol=1e-6)


@given(st.integers(0, 1000))
def test_inverse_kinematics_finds_rotations_that_give_the_positions(seed):
    rng = np.random.default_rng(seed)
    offsets, local = rng.normal(size=(29, 3)), motion.rotvec_to_matrix(rng.normal(size=(3, 29, 3)))
    positions, _ = motion.forward_kinematics(local, offsets, COMMON.parents)
    found = motion.inverse_kinematics(positions, offsets, COMMON.parents)
    assert_allclose(motion.forward_kinematics(found, offsets, COMMON.parents)[0], positions, atol=1e-6)
    assert_allclose(found[:, 0], local[:, 0], atol=1e-6)


@pytest.mark.filterwarnings("ignore:Gimbal lock")
@pytest.mark.parametrize("axes", [a + b + c for a in "xyz" for b in "xyz" for c in "xyz" if a != b != c])
def test_euler_angles_of_every_order_are_scipys_even_in_gimbal_lock(axes):
    angles = np.random.default_rng(0).uniform(-3, 3, (20, 3))
    angles[:2, 1] = (0, np.pi) if axes[0] == axes[2] else (-np.pi / 2, np.pi / 2)
    for order in (axes, axes.upper()):
        turns = Rotation.from_euler(order, angles)
        assert_allclose(motion.matrix_to_euler(turns.as_matrix(), order), turns.as_euler(order), atol=1e-7)
