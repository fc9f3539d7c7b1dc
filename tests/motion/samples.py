"""A call of every function that keeps tensors: its name, the function of arrays alone, and the arrays."""

import numpy as np

from hik import metrics, motion
from hik.skeleton import COMMON

PARENTS = [-1, 0, 0, 1, 0]


def calls(seed=0):
    random = np.random.default_rng(seed)

    def normal(*shape):
        return random.normal(size=shape)

    def turns(*shape):
        return motion.rotvec_to_matrix(normal(*shape, 3))

    poses, other = normal(29, 3) / 3 + normal(4, 29, 3) / 30, normal(4, 29, 3) / 3
    values, valid, there = normal(24, 3), random.random((24, 3)) > 0.3, np.array([True, False, True, True])
    offsets, seen = normal(5, 3), random.random((4, 29)) > 0.2
    seen[:, 0] = True
    low = poses * [1, 1, 0] + [0, 0, 0.01]
    scaler = motion.Standardizer(3).update(values)
    plain = {
        "unit rotvec_to_matrix rotvec_to_quaternion unwrap_rotvecs euler_to_matrix": [normal(4, 3)],
        "matrix_to_rotvec matrix_to_quaternion matrix_to_rot6d matrix_to_euler": [turns(4)],
        "quaternion_to_rotvec quaternion_to_matrix": [normal(4, 4)],
        "rot6d_to_matrix": [normal(4, 6)],
        "rotation_angle": [turns(4), turns(4)],
        "rotation_between": [normal(4, 3), normal(3)],
        "slerp": [normal(4, 3), normal(4, 3), random.random(4)],
        "hip_frame split_root align_poses mirror bone_lengths normalize_bone_lengths to_humanml3d": [poses],
        "normalize denormalize join_root": [poses, normal(4, 3), normal(4)],
        "retarget": [poses, other],
        "smooth_savgol": [values],
        "interpolate": [values, 23 * random.random(5)],
        "foot_contacts": [poses],
        "from_humanml3d": [normal(3, 263) / 3, other[0]],
    }
    found = {name: (getattr(motion, name), arrays) for names, arrays in plain.items() for name in names.split()}
    found |= {
        "axis_rotation": (lambda x: motion.axis_rotation("y", x), [normal(4)]),
        "align_poses upright": (lambda x: motion.align_poses(x, upright=True), [poses]),
        "complete_joints": (lambda x: motion.complete_joints(dict(zip(motion.REQUIRED_JOINTS, x))), [normal(12, 2, 3)]),
        "forward_kinematics": (lambda r, o: motion.forward_kinematics(r, o, PARENTS), [turns(2, 5), offsets]),
        "inverse_kinematics": (lambda x: motion.inverse_kinematics(x, offsets, PARENTS), [normal(2, 5, 3)]),
        "smooth_gaussian": (lambda x: motion.smooth_gaussian(x, 1.5), [values]),
        "smooth_gaussian wide": (lambda x: motion.smooth_gaussian(x, 9, valid), [values]),
        "fill_gaps": (lambda x: motion.fill_gaps(x, valid), [values]),
        "velocities": (lambda x: motion.velocities(x, 25), [values]),
        "resample": (lambda x: motion.resample(x, 25, 30), [values]),
        "resample_rotations": (lambda x: motion.resample_rotations(x, 25, 30), [values]),
        "stretch": (lambda x: motion.stretch(x, 7), [values]),
        "resample_by_distance": (lambda x: motion.resample_by_distance(x, count=6), [other]),
        "random_subsample": (lambda x: motion.random_subsample(x, 5), [values]),
        "Standardizer": (lambda x: (scaler.transform(x), scaler.inverse(x)), [values]),
        "masked_mean": (lambda x: metrics.masked_mean(x, valid, axis=0), [values]),
        "running_mean": (metrics.running_mean, [values]),
        "mpjpe_per_frame": (lambda a, b: metrics.mpjpe_per_frame(a, b, valid=seen), [poses, other]),
        "mpjpe_at": (lambda a, b: metrics.mpjpe_at(a, b, 3, present=there), [poses, other]),
        "mpjpe_up_to": (lambda a, b: metrics.mpjpe_up_to(a, b, 3, present=there, valid=seen), [poses, other]),
        "path_error": (metrics.path_error, [poses, other]),
        "pose_error": (lambda a, b: metrics.pose_error(a, b, valid=seen), [poses, other]),
        "ade": (lambda a, b: metrics.ade(a, b, present=there[None]), [normal(2, 3, 4, 2, 3), normal(2, 4, 2, 3)]),
        "fde": (metrics.fde, [normal(2, 3, 4, 2, 3), normal(2, 4, 2, 3)]),
        "speed": (lambda x: metrics.speed(x, 25), [poses]),
        "foot_skating": (lambda x: metrics.foot_skating(x, 25), [low]),
        "foot_contact": (metrics.foot_contact, [low]),
        "bone_stretch": (lambda a, b: metrics.bone_stretch(a, b, skeleton=COMMON, relative=True), [poses, other[0]]),
    }
    return found


def results(result):
    return list(result) if isinstance(result, tuple) else [result]
