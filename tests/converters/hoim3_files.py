"""A made-up HOI-M3: two people who glide forward, a box that stands, and a mug that turns and comes late."""

import numpy as np
from scipy.spatial.transform import Rotation

from tests.converters.gltf_files import BOX
from tests.converters.mocap_files import amass_arrays, put, write_model

MUG = BOX.copy().apply_translation((0.5, 0, 0))  # off its own origin, as the scans are


def person_arrays(frames, person=0):
    frames = np.asarray(frames)
    one, count = amass_arrays(frames=1), len(frames)
    poses = np.tile(one["poses"], (count, 1))
    arrays = {"global_orient": poses[:, :3], "body_pose": poses[:, 3:66], "jaw_pose": poses[:, 66:69]}
    arrays |= {"left_hand_pose": np.full((count, 45), 0.1), "right_hand_pose": np.zeros((count, 45))}
    arrays |= {
        "transl": one["trans"] + np.outer(frames, (0, -0.01, 0)) + (person, 0, 0),
        "betas": np.zeros((count, 10)),
    }
    return arrays | {"frame_ids": frames, "fitting_errors": np.zeros(count)}


def mug_pose(frame):
    return {"object_R": Rotation.from_euler("z", 0.1 * frame).as_matrix(), "object_T": np.array([[0, 0, 1.0]])}


def object_rows(frames):
    box = {"object_R": np.eye(3, dtype="f"), "object_T": np.array([[2, 0, 0.3]], "f")}
    return [{"box": box} | ({"mug": mug_pose(frame)} if frame >= 2 else {}) for frame in range(frames)]


def save(path, **arrays):
    path.parent.mkdir(parents=True, exist_ok=True)
    np.savez(path, **arrays)


def write_hoim3(folder, sequences=("bedroom_data01",), frames=8):
    """The model goes to `folder / "model.npz"`. Person 1 is missing from frames 3 and 4."""
    write_model(folder / "model.npz")
    for name, mesh in {"box": BOX, "mug": MUG}.items():
        put(folder / f"scanned_object/{name}/{name}_simplified_transformed.obj", mesh.export(file_type="obj"))
    for name in sequences:
        save(folder / f"smplx/{name}_person0.npz", **person_arrays(range(frames)))
        save(folder / f"smplx/{name}_person1.npz", **person_arrays([0, 1, 2, *range(5, frames)], 1))
        save(folder / f"object/{name}_object.npz", object_params=object_rows(frames))
    return folder
