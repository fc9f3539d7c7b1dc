"""A skeleton with rotations that follows joint positions, in the axes of BVH and glTF: x left, y up, z forward."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hik.arrays import Floats
from hik.exporting.twist import Twist, turns_by_hinges
from hik.geometry.shapes import GLTF_TO_Z_UP
from hik.motion.rotations import rotation_between, unit
from hik.skeleton import COMMON
from hik.skeleton.smpl import POSED

CHILDREN = [[child for child, parent in enumerate(COMMON.parents) if parent == joint] for joint in range(len(COMMON))]
_PELVIS, _CHEST, _HEAD = COMMON.indices("pelvis", "spine3", "head")
_T_POSE = {"knee": (0, -1, 0), "ankle": (0, -1, 0), "foot": (0, -0.4, 0.9)}
_ARM = ("shoulder", "elbow", "wrist")
_BLOCK_FRAMES, _SAMPLED_FRAMES = 2048, 500


class Block(NamedTuple):
    rows: slice
    joints: Floats  # (T, 29, 3)
    turns: Floats  # (T, 29, 3, 3) each joint's rotation in the world, which is none in the rest pose

    @property
    def local_turns(self) -> Floats:
        return np.concatenate([self.turns[:, :1], self.turns[:, COMMON.parents[1:]].mT @ self.turns[:, 1:]], 1)


def y_up(points: Floats) -> Floats:
    return points @ GLTF_TO_Z_UP


def sampled(joints: Floats) -> Floats:
    """Enough of (T, 29, 3) poses to tell a person's bones."""
    return joints[:: len(joints) // _SAMPLED_FRAMES + 1]


def rest_pose(joints: Floats) -> Floats:
    """(29, 3) a T-pose with its pelvis at the origin, and the median bones of (T, 29, 3) `joints` with z up."""
    joints = y_up(sampled(joints))
    axes, rest = _branch_axes(joints), np.zeros((len(COMMON), 3))
    for parent, joint in COMMON.bones:
        bones = joints[:, joint] - joints[:, parent]
        if (branch := _HEAD if joint >= POSED else parent) in axes:
            offset = np.median(np.einsum("tij,ti->tj", axes[branch], bones), axis=0)
        else:
            side, _, part = COMMON.names[joint].rpartition("_")
            direction = (1 if side == "left" else -1, 0, 0) if part in _ARM else _T_POSE.get(part, (0, 1, 0))
            offset = unit(np.array(direction, float)) * np.median(np.linalg.norm(bones, axis=-1))
        rest[joint] = rest[parent] + offset
    return rest


def posed(
    joints: Floats, rows: range, rest: Floats, fps: float, twist: Twist | None = None, rigid: bool = False
) -> Iterator[Block]:
    """Turn the pose `rest` like the `rows` of (T, 29, 3) `joints` with z up, a block at a time.

    A `rigid` skeleton keeps the bones of `rest`, and any other stretches them to reach each joint.
    """
    margin = round(fps)  # a straight limb takes its twist from the frames around it
    for start in range(rows.start, rows.stop, _BLOCK_FRAMES):
        own, first = slice(start, min(start + _BLOCK_FRAMES, rows.stop)), max(start - margin, 0)
        wide, inner = y_up(joints[first : own.stop + margin]), slice(own.start - first, own.stop - first)
        guess = turns_by_hinges(wide, rest, fps)[inner]
        yield Block(own, wide[inner], _aimed(wide[inner], rest, twist(own, guess) if twist else guess, rigid))


def _aimed(joints: Floats, rest: Floats, guess: Floats, rigid: bool) -> Floats:
    """The rotations nearest to (T, 22, 3, 3) `guess` that point each bone at its joint."""
    at_rest = _branch_axes(rest[None])
    axes = {joint: own @ at_rest[joint].mT for joint, own in _branch_axes(joints).items()}
    turns, reached = np.empty((*joints.shape, 3)), joints.copy()
    turns[:, _PELVIS] = axes[_PELVIS]
    for parent, joint in COMMON.bones:
        if rigid:  # aiming from where the chain has got to keeps its errors from adding up
            reached[:, joint] = reached[:, parent] + turns[:, parent] @ (rest[joint] - rest[parent])
        if joint in axes or joint >= POSED:
            turns[:, joint] = axes.get(joint, axes[_HEAD])
        elif CHILDREN[joint]:
            (child,) = CHILDREN[joint]
            bone, aim = guess[:, joint] @ (rest[child] - rest[joint]), joints[:, child] - reached[:, joint]
            turns[:, joint] = rotation_between(bone, aim) @ guess[:, joint]
        else:
            turns[:, joint] = turns[:, parent] @ guess[:, parent].mT @ guess[:, joint]
    return turns


def _branch_axes(joints: Floats) -> dict[int, Floats]:
    """The whole orientation of the joints that have several children."""
    at = dict(zip(COMMON.names, joints.swapaxes(0, 1)))
    hips, ears = ((at[f"left_{name}"] - at[f"right_{name}"]) for name in ("hip", "ear"))
    forward = at["nose"] - (at["left_ear"] + at["right_ear"]) / 2
    return {
        _PELVIS: _axes(hips, at["spine1"] - (at["left_hip"] + at["right_hip"]) / 2),
        _CHEST: _axes(at["left_collar"] - at["right_collar"], at["neck"] - at["spine3"]),
        _HEAD: _axes(ears, np.cross(forward, ears)),
    }


def _axes(left: Floats, up: Floats) -> Floats:
    forward, up = unit(np.cross(unit(left), unit(up))), unit(up)
    axes = np.stack([np.cross(up, forward), up, forward], -1)
    return np.where(np.linalg.det(axes)[:, None, None] > 1 - 1e-9, axes, np.eye(3))  # joints may coincide
