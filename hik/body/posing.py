"""A model's joints and five face vertices, without the rest of the mesh. The same code runs in NumPy and torch.

The pose index is the last axis of every array. Each operation is then one long vectorised loop, which is faster
than thousands of 3 by 3 matrix products.
"""

from collections.abc import Mapping
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from hik.arrays import Array
from hik.motion import complete_joints, rotvec_to_matrix
from hik.skeleton import COMMON
from hik.skeleton.smpl import POSED, Kind

_HEAD = COMMON.index("head")
_JOINTS = 24  # of the 29 points; the others are vertices


class Rig(NamedTuple):
    """The part of a model that moves the 29 points.

    Its first 24 joints are the common ones. SMPL and SMPL-H have no jaw and no eyeball, so two joints that go with the
    head are put in before their hands.
    """

    parents: tuple[int, ...]
    carriers: tuple[int, ...]  # the joints with weight on a face vertex
    own: tuple[int, ...]  # the model's own joints
    rest: Any  # (J + 5, 3): the joints, then the face vertices
    shapes: Any  # (J + 5, 3, betas)
    correctives: Any  # (15, 9 (K - 1)): the face's offsets per entry of the rotations of the K joints that are posed
    weights: Any  # (J, 5)
    fixed: Any  # (J, 3, 3): local rotations; only those after the first K are used

    @staticmethod
    def of(kind: Kind, arrays: Mapping[str, Array]) -> "Rig":
        """The rig in which every joint is posed. Without a mesh in `arrays`, an average face goes with the head."""
        count, added = len(kind.skeleton), 0 if "jaw" in kind.skeleton.names else _JOINTS - POSED
        own = np.delete(np.arange(count + added), slice(POSED, POSED + added))
        parents = np.full(count + added, _HEAD)
        parents[own[1:]] = own[arrays.get("kintree_table", np.array([kind.skeleton.parents]))[0, 1:].astype(int)]

        vertices = np.concatenate([arrays["v_template"][..., None], arrays["shapedirs"]], -1, dtype=float)
        joints = np.tensordot(arrays["J_regressor"], vertices, 1)
        points = np.tile(joints[_HEAD], (count + added + 5, 1, 1))
        average = complete_joints(dict(zip(COMMON.names, joints[:POSED, :, 0])), np.eye(3))
        points[np.r_[POSED:_JOINTS, -5:0], :, 0], points[own] = average[POSED:], joints
        weights, correctives = np.zeros((count + added, 5)), np.zeros((15, count + added - 1, 9))
        if has_face(kind, arrays):
            points[-5:], weights[own] = vertices[kind.face_vertices], arrays["weights"][kind.face_vertices].T
            correctives[:, own[1:] - 1] = arrays["posedirs"][kind.face_vertices].reshape(15, -1, 9)
        else:
            weights[_HEAD] = 1
        # Pose correctives are linear in (rotation - identity), so the identity's term is constant.
        points[-5:, :, 0] -= (correctives @ np.eye(3).ravel()).sum(1).reshape(5, 3)
        return Rig(
            (-1, *parents[1:].tolist()),
            tuple(np.flatnonzero(weights.any(1)).tolist()),
            tuple(own.tolist()),
            points[..., 0],
            points[..., 1:],
            correctives.reshape(15, -1),
            weights,
            np.tile(np.eye(3), (len(weights), 1, 1)),
        )

    def with_fixed_hands(self, hands: Array) -> "Rig":
        """The smaller rig in which only the first 22 joints are posed, and the last have these (n, 3) rotations."""
        fixed, count, split = self.fixed.copy(), max([_JOINTS - 1, *self.carriers]) + 1, 9 * (POSED - 1)
        fixed[-len(hands) :] = rotvec_to_matrix(hands)
        kept = np.r_[:count, -5:0]
        rest = self.rest[kept]
        rest[-5:] += (self.correctives[:, split:] @ fixed[POSED:].ravel()).reshape(5, 3)
        arrays = rest, self.shapes[kept], self.correctives[:, :split], self.weights[:count], fixed[:count]
        return Rig(self.parents[:count], self.carriers, (), *arrays)

    def converted(self, convert: Any) -> "Rig":
        return Rig(self.parents, self.carriers, self.own, *map(convert, self[3:]))


class Posed(NamedTuple):
    points: Any  # (29, 3, N), before the translation
    places: list[Any]  # each joint, (3, N)
    turns: list[Any]  # each joint's global rotation, (3, 3, N)


def has_face(kind: Kind, arrays: Mapping[str, Array]) -> bool:
    """Whether a file has the owners' mesh, among whose vertices the face is known."""
    return {"posedirs", "weights"} <= arrays.keys() and len(arrays["v_template"]) == kind.vertices


def pose(xp: ModuleType, rig: Rig, betas: Any, rotvecs: Any) -> Posed:
    """Run forward kinematics for `betas` (n, N or 1) and `rotvecs` (K, 3, N), in the array library `xp`."""
    rest = rig.rest[..., None] + rig.shapes[..., : len(betas)] @ betas
    local = _matrices(xp, rotvecs)
    turns, places = [local[0]], [xp.broadcast_to(rest[0], rotvecs.shape[1:])]
    for joint, parent in enumerate(rig.parents[1:], 1):
        above, own = turns[parent], local[joint] if joint < len(local) else rig.fixed[joint, :, :, None]
        places.append(places[parent] + _times(above, (rest[joint] - rest[parent])[:, None])[:, 0])
        turns.append(_times(above, own))
    face = rest[-5:] + (rig.correctives @ local[1:].reshape(rig.correctives.shape[1], -1)).reshape(5, 3, -1)
    skinned = sum(
        rig.weights[joint, :, None]
        * (_times(turns[joint], (face - rest[joint]).swapaxes(0, 1)) + places[joint][:, None])
        for joint in rig.carriers
    )
    return Posed(xp.concatenate([xp.stack(places[:_JOINTS]), xp.swapaxes(skinned, 0, 1)]), places, turns)


def _times(a: Any, b: Any) -> Any:
    """(3, 3, N) matrices times (3, k, N)."""
    return a[:, 0, None] * b[0] + a[:, 1, None] * b[1] + a[:, 2, None] * b[2]


def _matrices(xp: ModuleType, rotvecs: Any) -> Any:
    """(J, 3, N) rotation vectors to (J, 3, 3, N), by way of quaternions, with a finite gradient at zero."""
    angle = xp.sqrt((rotvecs * rotvecs).sum(1) + 1e-16)
    scale, w = xp.sin(angle / 2) / angle * 2**0.5, xp.cos(angle / 2) * 2**0.5
    x, y, z = (rotvecs[:, axis] * scale for axis in range(3))
    xx, yy, zz, xy, xz, yz, wx, wy, wz = x * x, y * y, z * z, x * y, x * z, y * z, w * x, w * y, w * z
    entries = [1 - yy - zz, xy - wz, xz + wy, xy + wz, 1 - xx - zz, yz - wx, xz - wy, yz + wx, 1 - xx - yy]
    return xp.stack(entries, 1).reshape(len(rotvecs), 3, 3, -1)


def pose_many(rig: Rig, betas: Array, rotvecs: Array, transl: Array) -> Array:
    """(N, 29, 3) as `pose` gives them, several times as fast, for `betas` (N or 1, n) and `rotvecs` (N, 3 K)."""
    from hik.body.kernels import LANES, pose_points

    joints, count = len(rig.parents), betas.shape[1]
    model = rig.rest.ravel(), rig.shapes[..., :count].reshape(-1, count), rig.correctives, rig.weights
    arrays = (
        np.require(part, np.float32, ["C", "W"]) for part in (*model, rig.fixed.reshape(-1, 9), betas, rotvecs, transl)
    )
    room, out = np.zeros((15 * joints + count + 42) * LANES, np.float32), np.empty((len(transl), 29, 3), np.float32)
    pose_points(np.array(rig.parents), *arrays, room, out)
    return out
