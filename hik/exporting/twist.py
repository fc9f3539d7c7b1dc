"""How the bones are turned about themselves, which their ends do not show. All rotations here have y up.

It is taken from the first of these that a track has:

1. Body parameters of the source.
2. The source's own rotations of arms, hands, legs and feet: those of BVH, glTF, CMU's and HDM05's AMC, and exponential
   maps. They are used only if they explain the stored joints. A hand counts as untwisted where its angles are 0. The
   Kinect's rotations are not used.
3. Parameters from `hik fit`.
4. The planes in which knees and elbows bend. Hands then go with the forearm. Forecasts are turned in this way.
"""

from collections.abc import Callable
from itertools import permutations, product

import numpy as np

from hik.access import Scene, Track
from hik.arrays import Floats
from hik.exporting.native_turns import NativeTurns, native_turns
from hik.fitting.start import first_pose
from hik.geometry.shapes import GLTF_TO_Z_UP
from hik.motion.rotations import best_rotation, rotation_between, rotvec_to_matrix, unit
from hik.skeleton import COMMON
from hik.skeleton.smpl import POSED
from hik.store.records import BodyParameters

# Takes some rows of a track and their (T, 22, 3, 3) `turns_by_hinges`, and gives better ones.
Twist = Callable[[slice, Floats], Floats]

_LIMBS = [
    COMMON.indices(*(f"{side}_{part}" for part in parts))
    for side in ("left", "right")
    for parts in (("hip", "knee", "ankle", "foot"), ("shoulder", "elbow", "wrist"))
]
_SIGNED = [np.eye(3)[list(order)] * signs for order in permutations(range(3)) for signs in product((1, -1), repeat=3)]
_QUARTER_TURNS = [turn for turn in _SIGNED if np.linalg.det(turn) > 0]
_SAMPLED_FRAMES, _SAME_JOINT, _MOST_STRAY = 200, 1e-3, 0.02  # frames, metres, radians


def turns_by_hinges(joints: Floats, rest: Floats, fps: float) -> Floats:
    """(T, 22, 3, 3) rotations in the world, by which knees and elbows bend as hinges. Wrists do not turn."""
    root, rotvecs = first_pose(joints, np.ones(len(COMMON), bool), rest, fps)
    return _chained(best_rotation(np.eye(3), root.astype(float).mT), rotvecs[:, 1:])


def turns_of_body(body: BodyParameters, rows: slice) -> Floats:
    """(T, 22, 3, 3) rotations in the world."""
    return _chained(GLTF_TO_Z_UP.T @ rotvec_to_matrix(body.global_orient[rows].astype(float)), body.body_pose[rows])


def recorded_twist(scene: Scene, track: Track, rest: Floats) -> Twist | None:
    """From the source's body parameters, or else its own rotations, or else the parameters that were fitted."""
    body = track.body
    native = native_turns(scene.dataset, track) if body is None or body.origin == "fitted" else None
    if native and (twist := _native_twist(scene, track, rest, native)):
        return twist
    return None if body is None else lambda rows, _: turns_of_body(body, rows)


def _chained(root: Floats, rotvecs: Floats) -> Floats:
    turns = np.concatenate([root[:, None], rotvec_to_matrix(rotvecs.astype(float))], 1)
    for parent, joint in COMMON.bones[: POSED - 1]:
        turns[:, joint] = turns[:, parent] @ turns[:, joint]
    return turns


def _native_twist(scene: Scene, track: Track, rest: Floats, native: NativeTurns) -> Twist | None:
    """Each of our limbs' bones goes with one of the source's. Their constant difference is found from the motion."""
    sample, parents = slice(None, None, len(track) // _SAMPLED_FRAMES + 1), scene.dataset.native_skeleton.parents
    joints, points = track.joints[sample] @ GLTF_TO_Z_UP, track.native_joints[sample] @ GLTF_TO_Z_UP
    is_there = np.linalg.norm(joints[:, :, None] - points[:, None], axis=-1).max(0) < _SAME_JOINT
    carriers: dict[int, int] = {}
    for limb in _LIMBS:
        if not is_there[limb[:3]].any(1).all():
            return None
        middle, end = (np.flatnonzero(is_there[joint]) for joint in limb[1:3])
        carriers |= dict(zip(limb, (parents[middle[0]], parents[end[0]], end[-1])))
    frames = native(sample)
    if (world := _world(scene, joints, frames, carriers)) is None:
        return None
    frames, guess, differences = world @ frames, turns_by_hinges(joints, rest, fps=1), {}
    for limb in _LIMBS:
        bones = unit(np.diff(joints[:, limb], axis=1))
        bent = np.linalg.norm(np.cross(bones[:, 0], bones[:, 1]), axis=-1)[:, None, None] ** 2 + 1e-4
        # Only the upper bone has a hinge to go by. The others count as untwisted where the source's angles are 0.
        difference = best_rotation(np.eye(3), (bent * guess[:, limb[0]].mT @ frames[:, carriers[limb[0]]]).sum(0))
        for link, joint in enumerate(limb[:3]):
            if link + 1 < len(limb):
                bone = np.einsum("tij,ti->j", frames[:, carriers[joint]], bones[:, link])
                difference = rotation_between(difference @ (rest[limb[link + 1]] - rest[joint]), bone) @ difference
            differences[joint] = difference

    def twist(rows: slice, guess: Floats) -> Floats:
        own, turns = native(rows), guess.copy()
        for joint, carrier in carriers.items():
            turns[:, joint] = world @ own[:, carrier] @ differences[joint]
        for _, _, ankle, foot in (limb for limb in _LIMBS if len(limb) == 4):
            turns[:, foot] = turns[:, ankle]
        return turns

    return twist


def _world(scene: Scene, joints: Floats, frames: Floats, carriers: dict[int, int]) -> Floats | None:
    """The rotation from the source's world to ours, or None if its angles do not move the limbs as the joints show.

    A rig may hang under a node that is turned by right angles, of which the store knows nothing.
    """
    linear = GLTF_TO_Z_UP.T @ scene.source_transform[:3, :3].astype(float)
    stated = best_rotation(np.eye(3), np.sign(np.linalg.det(linear)) * linear.T)
    starts, ends = ([joint for limb in _LIMBS for joint in limb[link : link + 2]] for link in (0, 1))
    bones, carried = unit(joints[:, ends] - joints[:, starts]), frames[:, [carriers[joint] for joint in starts]]
    for world in (stated @ turn for turn in _QUARTER_TURNS):
        own = np.einsum("tbij,tbi->tbj", carried, bones @ world)
        if np.linalg.norm(own - own.mean(0), axis=-1).mean() < _MOST_STRAY:
            return world
    return None
