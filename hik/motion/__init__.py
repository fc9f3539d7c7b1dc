"""Plain functions on joints and rotations. An array gives an array, and a tensor a tensor with gradients.

With tensors:

- A function that runs along time refuses a tensor without `axis=`, unless it is (T,), (T, 3) or (T, 29, 3). A NumPy
  array is time first by default, also one that was made from a batch.
- Arrays and lists beside a tensor move to its device. Masks, `times`, `start` poses and a batch's `origin` and
  `heading` follow the other arguments: NumPy points stay NumPy, unless one of those needs gradients.
- Gradients are right at no turn and at half a turn. Where there is no slope, as at a distance of 0 or in gimbal lock,
  they are finite. `inverse_kinematics` has none for its `offsets`, and refuses offsets that need one.
  `Standardizer.update` only counts.
- Half precision is computed in float32 and rounded once, also under autocast.
- No values are read back from the device, so NaN in a tensor is passed on where an array would be refused. The
  exceptions are `resample_by_distance` with a `step`, and the SVD in `inverse_kinematics`, for which torch may wait.
"""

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
