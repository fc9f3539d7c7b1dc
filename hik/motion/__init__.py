"""Plain functions on joints and rotations. An array gives an array, and a tensor a tensor with gradients."""

from hik.motion.bones import bone_lengths, normalize_bone_lengths, retarget
from hik.motion.completion import REQUIRED_JOINTS, complete_joints, measured_mask
from hik.motion.contacts import foot_contacts
from hik.motion.filtering import fill_gaps, smooth_gaussian, smooth_savgol, velocities
from hik.motion.humanml3d import from_humanml3d, to_humanml3d
from hik.motion.kinematics import forward_kinematics, inverse_kinematics
from hik.motion.mirroring import mirror
from hik.motion.normalization import align_poses, denormalize, hip_frame, join_root, normalize, split_root
from hik.motion.resampling import (
    interpolate,
    random_subsample,
    resample,
    resample_by_distance,
    resample_rotations,
    stretch,
)
from hik.motion.rotations import (
    axis_rotation,
    euler_to_matrix,
    matrix_to_euler,
    matrix_to_quaternion,
    matrix_to_rot6d,
    matrix_to_rotvec,
    quaternion_to_matrix,
    quaternion_to_rotvec,
    rot6d_to_matrix,
    rotation_angle,
    rotation_between,
    rotvec_to_matrix,
    rotvec_to_quaternion,
    slerp,
    unit,
    unwrap_rotvecs,
)
from hik.motion.standardization import Standardizer

__all__ = [
    "REQUIRED_JOINTS",
    "Standardizer",
    "align_poses",
    "axis_rotation",
    "bone_lengths",
    "complete_joints",
    "denormalize",
    "euler_to_matrix",
    "fill_gaps",
    "foot_contacts",
    "forward_kinematics",
    "from_humanml3d",
    "hip_frame",
    "interpolate",
    "inverse_kinematics",
    "join_root",
    "matrix_to_euler",
    "matrix_to_quaternion",
    "matrix_to_rot6d",
    "matrix_to_rotvec",
    "measured_mask",
    "mirror",
    "normalize",
    "normalize_bone_lengths",
    "quaternion_to_matrix",
    "quaternion_to_rotvec",
    "random_subsample",
    "resample",
    "resample_by_distance",
    "resample_rotations",
    "retarget",
    "rot6d_to_matrix",
    "rotation_angle",
    "rotation_between",
    "rotvec_to_matrix",
    "rotvec_to_quaternion",
    "slerp",
    "smooth_gaussian",
    "smooth_savgol",
    "split_root",
    "stretch",
    "to_humanml3d",
    "unit",
    "unwrap_rotvecs",
    "velocities",
]
