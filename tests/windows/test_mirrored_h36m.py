import numpy as np

import hik
from hik.skeleton import h36m
from tests import made_up


def test_the_root_fixed_joints_of_human36m_are_mirrored():
    angles = np.random.default_rng(0).normal(0, 0.3, (8, 99))
    scene = made_up.scene("take", [made_up.track(0, 0, 8, native_angles=angles)])
    data, form = made_up.dataset(scene, native_angle_names=h36m.ANGLE_NAMES), hik.protocols.H36M_JOINTS
    plain, mirrored = (form.windows(data, observe=2, predict=2, augment={"mirror": p}).batch([0]) for p in (0, 1))
    left, right = h36m.SKELETON.indices("LeftHand", "RightHand")
    for part in ("past", "future"):
        np.testing.assert_array_equal(mirrored[part][:, :, left], plain[part][:, :, right].numpy() * (-1, 1, 1))
