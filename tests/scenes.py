"""Made-up meshes, with the faults that real ones have."""

import numpy as np
import trimesh
from scipy.spatial.transform import Rotation

from hik import RigidObject
from hik.body import BodyModel

FRAMES = 60


def pose_of(rotvec, shift):
    pose = np.eye(4)
    pose[:3, :3], pose[:3, 3] = Rotation.from_rotvec(rotvec).as_matrix(), shift
    return pose


def block(low, high):
    return trimesh.creation.box(bounds=np.array([low, high], float))


def table():
    """A top from 0.7 to 0.74 m, and four legs that reach into it."""
    legs = [block((x - 0.03, y - 0.03, 0), (x + 0.03, y + 0.03, 0.72)) for x in (-0.5, 0.5) for y in (-0.3, 0.3)]
    return trimesh.util.concatenate([block((-0.6, -0.4, 0.7), (0.6, 0.4, 0.74)), *legs])


def furnished_room(form="closed"):
    """5 by 4 by 2.5 m, with a loose table at x = -1, and a block from (1, 0) to (2, 1) that is a bulge of the floor."""
    ring = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])
    walls, bulge = ring * (2.5, 2), ring * 0.5 + (1.5, 0.5)
    loops = [np.insert(xy, 2, z, 1) for xy, z in ((walls, 2.5), (walls, 0), (bulge, 0), (bulge, 0.8))]
    first = form == "floor only"
    quads = [
        (4 * k + i, 4 * k + (i + 1) % 4, 4 * k + 4 + (i + 1) % 4, 4 * k + 4 + i)
        for k in range(first, 3)
        for i in range(4)
    ]
    quads += [(12, 13, 14, 15)] + [(3, 2, 1, 0)] * (form in ("closed", "thick walls"))
    parts = [trimesh.Trimesh(np.vstack(loops), np.array(quads)), table().apply_translation((-1, 0, 0))]
    return trimesh.util.concatenate(parts + [block((-2.7, -2.2, -0.2), (2.7, 2.2, 2.7))] * (form == "thick walls"))


def spoiled(mesh, how):
    """The vertices and faces of the same surface."""
    vertices, faces, random = np.array(mesh.vertices), np.array(mesh.faces), np.random.default_rng(0)
    if how in ("inverted", "shuffled", "cracked"):
        flipped = random.random(len(faces)) < (1 if how == "inverted" else 0.5)
        faces[flipped] = faces[flipped, ::-1]
    if how == "double-sided":
        faces = np.vstack([faces, faces[:, ::-1]])
    if how in ("unwelded", "shuffled", "cracked"):
        vertices, faces = vertices[faces].reshape(-1, 3), np.arange(faces.size).reshape(-1, 3)
    return vertices + (how == "cracked") * random.uniform(-3e-5, 3e-5, vertices.shape), faces


def walk():
    """The joints and the body parameters of a mannequin that glides through the free half of `furnished_room`."""
    body = {"global_orient": np.tile([np.pi / 2, 0, 0], (FRAMES, 1)), "body_pose": np.zeros((FRAMES, 63))}
    body |= {"transl": np.linspace((-1.2, -1.2, 0), (1.2, -1, 0), FRAMES), "betas": np.zeros(10)}
    body["transl"][:, 2] = 0.02 - BodyModel.mannequin().joints(**body)[..., 2].min()
    return np.asarray(BodyModel.mannequin().joints(**body), float), body


def mug_poses():
    """In the right hand, from frame 10 on."""
    poses = np.array([pose_of((0.02 * n, 0.3, 0.05 * n), wrist) for n, wrist in enumerate(walk()[0][:, 21])])
    poses[:10] = np.nan
    return poses


def things():
    return [
        RigidObject("room", furnished_room()),
        RigidObject("mug", block((-0.04, -0.02, -0.03), (0.04, 0.06, 0.1)), poses=mug_poses()),
        RigidObject("plant", np.random.RandomState(0).normal((0, 1.4, 0.6), (0.05, 0.1, 0.15), (300, 3))),
        RigidObject("crate", block((-2, 1, 0), (-1.5, 1.6, 0.4)).vertices),
    ]
