import numpy as np
from numpy.testing import assert_allclose

from hik.body import BodyModel
from hik.motion import REQUIRED_JOINTS, complete_joints
from hik.skeleton import COMMON


def test_a_derived_spine_follows_a_measured_middle_joint_into_the_back():
    rest = dict(zip(COMMON.names, BodyModel.mannequin().joints()))
    known = {name: rest[name] for name in REQUIRED_JOINTS}
    known |= {"pelvis": np.array([0, 0, 0.0]), "spine2": np.array([0, 0.26, -0.052]), "neck": np.array([0, 0.5, 0.0])}
    spine = complete_joints(known)[COMMON.indices("spine1", "spine3")]
    assert_allclose(spine, [(0, 0.12, -0.024), (0, 0.32, -0.039)], atol=1e-6)
