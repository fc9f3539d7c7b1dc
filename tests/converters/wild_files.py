"""Generated files of MuPoTS-3D, 3DPW and HumanML3D. Every `write_*` takes a folder and returns it."""

import json
import pickle

import numpy as np
from scipy.io import savemat
from scipy.spatial.transform import Rotation

from tests.converters.mocap_files import Y_UP_TO_Z_UP, in_camera, put
from tests.walking import walker

SOMOF_JOINTS = [1, 2, 4, 5, 7, 8, 12, 16, 17, 18, 19, 20, 21]


def group(frames=40, people=2, fps=30):
    """(T, P, 29, 3) in our frame."""
    each = [walker(frames, fps, start=(1.2 * p - 1, p % 2), heading=2.1 * p, size=1 - 0.05 * p) for p in range(people)]
    return np.stack(each, 1)


def mupots_points(people):
    """(T, P, 17, 3) millimetres in a camera that looks down."""
    points = people[:, :, [15, 12, 17, 19, 21, 16, 18, 20, 2, 5, 8, 1, 4, 7, 0, 6, 15]]
    points[:, :, 0] += 1.3 * (people[:, :, 15] - people[:, :, 12])
    return 1000 * in_camera(points)


def write_sequence(folder, points, valid=None, occluded=None):
    valid = np.ones(points.shape[:2]) if valid is None else valid
    occluded = np.zeros(points.shape[:3]) if occluded is None else occluded
    poses, marks = np.empty(valid.shape, object), np.empty(valid.shape, object)
    for cell in np.ndindex(valid.shape):
        poses[cell] = {"annot2": np.zeros((2, 17)), "annot3": points[cell].T, "isValidFrame": valid[cell]}
        marks[cell] = occluded[cell][None].astype(np.uint8)
    folder.mkdir(parents=True)
    savemat(folder / "annot.mat", {"annotations": poses}, do_compression=True)
    savemat(folder / "occlusion.mat", {"occlusion_labels": marks})
    return folder


def write_mupots(folder):
    write_sequence(folder / "MultiPersonTestSet/TS2", mupots_points(group(20)))
    write_sequence(folder / "MultiPersonTestSet/TS13", mupots_points(group(20, 3, 60)))
    return folder


def somof_windows(count=2):
    """(N, 2, 30, 39) with y up and the floor at -0.7."""
    people = group(30 * count, fps=15)[:, :, SOMOF_JOINTS] @ Y_UP_TO_Z_UP - (0, 0.7, 0)
    return people.reshape(count, 30, 2, 39).swapaxes(1, 2)


def write_somof(folder, split="test", windows=None):
    windows = somof_windows() if windows is None else windows
    put(folder / f"3dpw_{split}_in.json", json.dumps(windows[:, :, :16].tolist()))
    put(folder / f"3dpw_{split}_out.json", json.dumps(windows[:, :, 16:].tolist()))
    images = [[f"downtown_walk_0{number}/image_{k:05}.jpg" for k in range(16)] for number in range(len(windows))]
    put(folder / f"3dpw_{split}_frames_in.json", json.dumps(images))
    return folder


def sequence_content(frames=70, people=2, fps=30):
    joints = group(frames, people, fps)[:, :, [*range(22), 20, 21]] @ Y_UP_TO_Z_UP - (0, 1.3, 0)
    return {
        "trans_60Hz": [np.zeros((2 * frames, 3))] * people,
        "poses": [np.full((frames, 72), 0.1 * p) for p in range(people)],
        "trans": list(joints[:, :, 0].swapaxes(0, 1)),
        "jointPositions": list(joints.reshape(frames, people, 72).swapaxes(0, 1)),
        "campose_valid": [(np.arange(frames) >= 5).astype(float)] * people,
        "genders": ["m", "f"][:people],
    }


def write_3dpw_sequences(folder):
    takes = ("train/courtyard_walk_00", 2, 30), ("test/downtown_walk_00", 2, 42), ("test/flat_walk_01", 1, 54)
    for path, people, pace in takes:
        put(folder / f"sequenceFiles/{path}.pkl", pickle.dumps(sequence_content(people=people, fps=pace), 2))
    return folder


def clip_joints(frames=30):
    """(T, 22, 3) with y up, from the origin."""
    return walker(frames, 20, heading=np.pi)[:, :22] @ Y_UP_TO_Z_UP


def clip_vectors(joints):
    """The first 67 of the 263 columns, for root axes that turn ever faster."""
    headings = 0.004 * np.arange(len(joints)) ** 2
    to_root = Rotation.from_rotvec(headings[:, None] * (0, 1, 0)).as_matrix()
    ground = joints[:, 0] * (1, 0, 1)
    vectors = np.zeros((len(joints), 263))
    vectors[:-1, 0] = np.diff(headings) / 2
    vectors[:-1, 1:3] = np.einsum("tij,tj->ti", to_root[1:], np.diff(ground, axis=0))[:, [0, 2]]
    vectors[:, 3] = joints[:, 0, 1]
    vectors[:, 4:67] = np.einsum("tij,tkj->tki", to_root, joints[:, 1:] - ground[:, None]).reshape(-1, 63)
    return vectors


def write_clips(folder, subfolder, values):
    (folder / subfolder).mkdir(parents=True)
    for name in ("000001", "M000001", "000002"):
        np.save(folder / subfolder / f"{name}.npy", values.astype(np.float32))
        put(folder / f"texts/{name}.txt", "they start.#they/PRON#0.0#0.5\nsomebody walks.#walk/VERB#0.0#0.0\n")
    put(folder / "train.txt", "000001\nM000001\n")
    put(folder / "test.txt", "000002\n")
    return folder


def write_humanml3d_joints(folder):
    return write_clips(folder, "new_joints", clip_joints())


def write_humanml3d_vectors(folder):
    return write_clips(folder, "new_joint_vecs", clip_vectors(clip_joints()))
