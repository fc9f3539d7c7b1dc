import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from hik import motion
from hik.motion import REQUIRED_JOINTS
from hik.skeleton import COMMON

TRIPLES = st.tuples(*[st.floats(-7, 7)] * 3).map(np.array)


@given(TRIPLES, st.sampled_from(["xyz", "ZYX", "ZXY", "yxz"]))
def test_rotations_agree_with_scipy(angles, order):
    np.testing.assert_allclose(motion.rotvec_to_matrix(angles), Rotation.from_rotvec(angles).as_matrix(), atol=1e-12)
    np.testing.assert_allclose(
        motion.euler_to_matrix(angles, order), Rotation.from_euler(order, angles).as_matrix(), atol=1e-12
    )


def test_a_mirrored_eyeball_stays_behind_the_left_eye(demo):
    poses = demo["demo_A"].tracks[0].joints[::100]
    mirrored = motion.mirror(poses)
    np.testing.assert_allclose(motion.mirror(mirrored), poses, atol=1e-5)
    ball, eye = COMMON.indices("left_eyeball", "left_eye")
    assert np.linalg.norm(mirrored[:, ball] - mirrored[:, eye], axis=-1).max() < 0.02


def test_derived_joints_lie_near_the_true_ones(demo):
    poses = demo["demo_A"].tracks[0].joints[::20]
    for names in (REQUIRED_JOINTS, (*REQUIRED_JOINTS, "nose", "left_ear", "right_ear")):
        derived = motion.complete_joints({name: poses[:, COMMON.index(name)] for name in names})
        assert np.linalg.norm(derived - poses, axis=-1).mean(0).max() < 0.06
