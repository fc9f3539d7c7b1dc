"""A source's own angles as rotations. The names of the channels tell their convention."""

from collections.abc import Callable

import numpy as np

from hik.access import Dataset, Track
from hik.arrays import Floats
from hik.motion import axis_rotation, forward_kinematics, quaternion_to_matrix, rotvec_to_matrix, unit
from hik.motion.h36m import running_product

# Takes some rows of a track. Gives (T, J, 3, 3): the bone that starts at each native joint, in the source's world.
NativeTurns = Callable[[slice], Floats]

# An ASF file gives each bone the axes of its angles, which a store does not keep. CMU's and HDM05's all have these.
_ASF_AXES = {"femur": (0, 0, 20), "tibia": (0, 0, 20), "foot": (-90, 0, 20), "humerus": (180, -30, -90)}
_ASF_AXES |= {"radius": (180, -30, -90), "wrist": (0, 90, 90), "hand": (0, 90, 90)}


def native_turns(data: Dataset, track: Track) -> NativeTurns | None:
    """For BVH, glTF, AMC and exponential maps. The Kinect's rotations are left out, since their twist is noise."""
    skeleton, angles = data.native_skeleton, track.native_angles
    columns: dict[str, dict[str, int]] = {name: {} for name in skeleton.names}
    for column, (joint, _, channel) in enumerate(name.rpartition(".") for name in data.native_angle_names):
        columns.get(joint, {})[channel] = column
    in_order = all(parent < joint for joint, parent in enumerate(skeleton.parents))
    if data.form == "amc" and not {"lwrist", "rwrist", "lhand", "rhand"} <= columns.keys():
        return None
    if angles is None or not in_order or not (read := _reader(data.form, columns[skeleton.names[0]])):
        return None
    # Human3.6M's text has the root's steps from one frame to the next.
    is_stepped = read is _expmap and data.format == "h36m"
    root = running_product(read("", columns[skeleton.names[0]], angles)) if is_stepped else None

    def turns(rows: slice) -> Floats:
        local = np.stack([read(joint, own, angles[rows]) for joint, own in columns.items()], 1)
        if root is not None:
            local[:, 0] = root[rows]
        world = forward_kinematics(local, np.zeros((len(skeleton), 3)), skeleton.parents)[1]
        if read is not _acclaim:
            return world
        # Its joints are the far ends of their bones. Its "wrist" is a short bone that only twists, before the hand.
        world[:, skeleton.indices("lwrist", "rwrist")] = world[:, skeleton.indices("lhand", "rhand")]
        return world[:, [skeleton.parents.index(j) if j in skeleton.parents else j for j in range(len(skeleton))]]

    return turns


def _reader(form: str, root: dict[str, int]) -> Callable[[str, dict[str, int], Floats], Floats] | None:
    if "Xrotation" in root:
        return _euler
    if list(root) == ["qx", "qy", "qz", "qw"]:
        return _quaternion
    return {"amc": _acclaim, "expmap": _expmap}.get(form)


def _in_turn(count: int, degrees: dict[str, Floats]) -> Floats:
    turns = np.tile(np.eye(3), (count, 1, 1))
    for axis, angle in degrees.items():
        turns = turns @ axis_rotation(axis, np.radians(angle, dtype=float))
    return turns


def _euler(_: str, own: dict[str, int], angles: Floats) -> Floats:
    return _in_turn(len(angles), {name[0].lower(): angles[:, own[name]] for name in own if name.endswith("rotation")})


def _quaternion(_: str, own: dict[str, int], angles: Floats) -> Floats:
    return quaternion_to_matrix(unit(angles[:, list(own.values())].astype(float)))


def _expmap(_: str, own: dict[str, int], angles: Floats) -> Floats:
    return rotvec_to_matrix(-angles[:, [own[f"r{axis}"] for axis in "xyz"]].astype(float))


def _acclaim(bone: str, own: dict[str, int], angles: Floats) -> Floats:
    x, y, z = np.multiply(_ASF_AXES.get(bone[1:], (0, 0, 0)), (1, -1, -1) if bone.startswith("r") else 1)[:, None]
    axes = _in_turn(1, {"z": z, "y": y, "x": x})
    return axes @ _in_turn(len(angles), {a: angles[:, own[f"r{a}"]] for a in "zyx" if f"r{a}" in own}) @ axes.mT
