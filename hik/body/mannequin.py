"""A body model of our own in SMPL-X's file format: a jointed mannequin, free of any licence.

It has SMPL-X's 55 joints and its number of vertices, since readers look vertices up by number. Most of them
are unused. As in SMPL-X, y is up, the body faces +z, its left is +x, and the pelvis is not at the origin.
"""

import numpy as np

from hik.arrays import Array, Floats
from hik.skeleton import COMMON
from hik.skeleton.smpl import FACE_VERTICES

_VERTICES, _JOINTS = 10_475, 55
_FIRST_MARKER, _FIRST_SURFACE = 100, 3100  # vertices that sit on the joints; vertices of the mesh
_RINGS, _SEGMENTS = 10, 10
_FLOOR = -1.3

# Height above the floor; a left joint's partner is its mirror image.
_REST = {
    "pelvis": (0, 0.96, 0), "spine1": (0, 1.07, -0.01), "spine2": (0, 1.20, -0.01), "spine3": (0, 1.27, 0),
    "neck": (0, 1.46, -0.015), "head": (0, 1.60, 0.005), "jaw": (0, 1.59, 0.015), "nose": (0, 1.605, 0.115),
    "left_hip": (0.085, 0.88, 0), "left_knee": (0.085, 0.48, 0), "left_ankle": (0.085, 0.075, 0),
    "left_foot": (0.085, 0.02, 0.125), "left_collar": (0.06, 1.38, 0), "left_shoulder": (0.18, 1.41, -0.01),
    "left_elbow": (0.45, 1.41, -0.01), "left_wrist": (0.70, 1.41, -0.01), "left_eyeball": (0.031, 1.645, 0.07),
    "left_eye": (0.032, 1.645, 0.085), "left_ear": (0.075, 1.62, -0.005),
}  # fmt: skip
# The joint that carries each part of the surface, where the part begins and ends, and its radius.
_PARTS = [
    ("pelvis", (-0.06, 0.94, 0), (0.06, 0.94, 0), 0.105), ("spine1", (-0.04, 1.10, 0), (0.04, 1.10, 0), 0.105),
    ("spine2", (-0.05, 1.22, 0), (0.05, 1.22, 0), 0.105), ("spine3", (-0.07, 1.34, 0), (0.07, 1.34, 0), 0.11),
    ("neck", "neck", "head", 0.045), ("head", (0, 1.61, 0.02), (0, 1.67, 0.01), 0.08),
    ("head", (0, 1.62, 0.08), (0, 1.61, 0.10), 0.016), ("left_hip", "left_hip", "left_knee", 0.07),
    ("left_knee", "left_knee", "left_ankle", 0.048), ("left_ankle", (0.085, 0.04, -0.02), (0.085, 0.04, 0.14), 0.04),
    ("left_shoulder", "left_shoulder", "left_elbow", 0.045), ("left_elbow", "left_elbow", "left_wrist", 0.035),
    ("left_wrist", (0.73, 1.41, -0.01), (0.82, 1.41, -0.01), 0.03),
]  # fmt: skip


def mannequin() -> dict[str, Array]:
    """The arrays of a `SMPLX_NEUTRAL.npz`."""
    points = np.array([_place(name) for name in COMMON.names])
    fingers = [(0.78 + 0.025 * (k % 3), 1.41, -0.04 + 0.015 * (k // 3)) for k in range(15)]
    joints = np.concatenate([points[:24], [_place("right_eyeball")], fingers, np.multiply(fingers, (-1, 1, 1))])
    hands = [wrist if k % 3 == 0 else first + k - 1 for wrist, first in ((20, 25), (21, 40)) for k in range(15)]

    vertices, owner = np.tile(points[0], (_VERTICES, 1)), np.zeros(_VERTICES, int)
    markers = _FIRST_MARKER + np.arange(_JOINTS)
    vertices[markers], owner[markers] = joints, np.arange(_JOINTS)
    vertices[FACE_VERTICES], owner[FACE_VERTICES] = points[24:], COMMON.index("head")
    surface, carriers, faces = _surface()
    vertices[_FIRST_SURFACE:][: len(surface)], owner[_FIRST_SURFACE:][: len(surface)] = surface, carriers
    return {
        "v_template": vertices + np.array([0, _FLOOR, 0]),
        "f": (faces + _FIRST_SURFACE).astype(np.uint32),
        "weights": np.eye(_JOINTS, dtype=np.float32)[owner],
        "J_regressor": (markers[:, None] == np.arange(_VERTICES)).astype(np.float32),
        "kintree_table": np.array([[*COMMON.parents[:24], 15, *hands], range(_JOINTS)]).astype(np.uint32),
        "shapedirs": _shape_directions(vertices),
        "posedirs": np.zeros((_VERTICES, 3, 9 * (_JOINTS - 1)), np.float32),
        "lmk_faces_idx": np.arange(51),
        "lmk_bary_coords": np.full((51, 3), 1 / 3),
        **{f"hands_components{side}": np.eye(45) for side in "lr"},
        **{f"hands_mean{side}": np.zeros(45) for side in "lr"},
    }


def _place(where: str | tuple[float, float, float]) -> Floats:
    if isinstance(where, str) and where.startswith("right"):
        return _place(where.replace("right", "left")) * (-1, 1, 1)
    return np.array(_REST[where] if isinstance(where, str) else where, float)


def _surface() -> tuple[Floats, list[int], Array]:
    """A capsule for each part: vertices, the joint that carries each, and triangles."""
    capsules, carriers = [], []
    for joint, start, end, radius in _PARTS:
        for side, sign in (("left", 1), ("right", -1))[: 1 + joint.startswith("left")]:
            capsules.append(_capsule(_place(start) * (sign, 1, 1), _place(end) * (sign, 1, 1), radius))  # type: ignore[arg-type]
            carriers += [COMMON.index(joint.replace("left", side))] * _RINGS * _SEGMENTS
    grid = np.arange(len(carriers)).reshape(-1, _RINGS, _SEGMENTS)
    a, b = grid[:, :-1], grid[:, 1:]
    triangles = [np.stack([a, np.roll(a, -1, 2), b], -1), np.stack([b, np.roll(a, -1, 2), np.roll(b, -1, 2)], -1)]
    return np.concatenate(capsules), carriers, np.concatenate(triangles).reshape(-1, 3)


def _capsule(start: Floats, end: Floats, radius: float) -> Floats:
    along = (end - start) / np.linalg.norm(end - start)
    u = np.cross(along, (0.3, 0.5, 0.8))
    u /= np.linalg.norm(u)
    latitude = np.concatenate([np.linspace(-np.pi / 2, 0, _RINGS // 2), np.linspace(0, np.pi / 2, _RINGS // 2)])
    longitude = np.linspace(0, 2 * np.pi, _SEGMENTS, endpoint=False)[:, None]
    centres = np.repeat([start, end], _RINGS // 2, axis=0) + radius * np.sin(latitude)[:, None] * along
    ring = np.cos(longitude) * u + np.sin(longitude) * np.cross(along, u)
    return (centres[:, None] + radius * np.cos(latitude)[:, None, None] * ring).reshape(-1, 3)


def _shape_directions(vertices: Floats) -> Floats:
    """(V, 3, 20): ten ways in which bodies differ, and ten expressions that do nothing."""
    x, y, z = vertices.T
    directions = np.zeros((len(vertices), 3, 20), np.float32)
    directions[:, :, 0] = 0.04 * (vertices - _REST["pelvis"])  # size
    directions[:, 1, 1] = 0.04 * (np.clip(y, 0.48, 0.88) - 0.88)  # thighs
    directions[:, 1, 2] = 0.04 * (np.clip(y, 0.075, 0.48) - 0.48)  # shins
    directions[:, 1, 3] = 0.03 * (np.clip(y, 0.96, 1.38) - 0.96)  # trunk
    directions[:, 1, 4] = 0.05 * (np.clip(y, 1.46, 1.58) - 1.46)  # neck
    directions[:, 0, 5] = 0.06 * np.clip(x, -0.18, 0.18) * (y > 1.3) * (y < 1.5)  # shoulders
    directions[:, 0, 6] = 0.07 * np.clip(x, -0.085, 0.085) * (y < 1.0)  # hips
    directions[:, 0, 7] = 0.04 * np.sign(x) * (np.clip(np.abs(x), 0.18, 0.45) - 0.18)  # upper arms
    directions[:, 0, 8] = 0.04 * np.sign(x) * (np.clip(np.abs(x), 0.45, 0.70) - 0.45)  # forearms
    directions[:, 2, 9] = 0.08 * z * (y < 1.5)  # depth
    return directions
