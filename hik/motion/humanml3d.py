"""HumanML3D's 263 features of a frame (Guo et al., 2022), which text-to-motion models read and write.

The features have y up, x to the person's left and z forward. Here each coordinate is an array of its own,
(joints, motions, frames), since arithmetic along a last axis of 3 is several times slower.

On the one real clip that was tried, all columns match the owners' to 0.00001, and the way back returns the joints to
0.003 mm. That takes the last frame, which `new_joints` lacks; without it the last 80 rows differ by up to 0.014. That
clip already has the skeleton and is on the floor, so those two steps were not compared with the owners'.
"""

import math

import numpy as np

from hik.arguments.tensors import differentiable
from hik.arrays import AnyArray, atan2, beside, broadcasts_to, is_tensor, namespace
from hik.errors import ArgumentError
from hik.motion.completion import complete_joints
from hik.motion.filtering import smooth_gaussian
from hik.motion.resampling import resample
from hik.motion.time_axis import time_axis, unnamed_axis
from hik.skeleton import COMMON

__all__ = ["COLUMNS", "FPS", "from_humanml3d", "native_joints", "to_humanml3d"]

FPS = 20.0
_JOINTS = COMMON.names[:22]
CONTACTS = COMMON.indices("left_ankle", "left_foot", "right_ankle", "right_foot")
COLUMNS = (
    *("root_half_turn", "root_step_x", "root_step_z", "root_height"),
    *(f"{joint}_{axis}" for joint in _JOINTS[1:] for axis in "xyz"),
    *(f"{joint}_rotation_{entry}" for joint in _JOINTS[1:] for entry in range(6)),
    *(f"{joint}_step_{axis}" for joint in _JOINTS for axis in "xyz"),
    *(f"{_JOINTS[joint]}_contact" for joint in CONTACTS),
)

# The dataset's one skeleton, as its files show it: for each joint after the pelvis, the length in metres of the bone
# that ends there, and the direction from which that bone's rotation is counted.
LENGTHS = np.array([
    0.103074, 0.109883, 0.131568, 0.393623, 0.390188, 0.143190, 0.432433, 0.425643, 0.057365, 0.143382, 0.149419,
    0.219360, 0.137487, 0.143383, 0.103039, 0.131614, 0.122984, 0.256840, 0.263092, 0.266012, 0.269876,
])  # fmt: skip
_DIRECTIONS = "+x -x +y -y -y +y -y -y +y +z +z +y +x -x +z -y -y -y -y -y -y"
REST = np.array([[(own == f"+{axis}") - (own == f"-{axis}") for own in _DIRECTIONS.split()] for axis in "xyz"], float)
PARENTS = list(COMMON.parents[1:22])
# A collar's rotation is relative to the root's, and not to the spine's.
ABOVE = [0 if name.endswith("collar") else parent for name, parent in zip(_JOINTS[1:], PARENTS)]
LEG_BONES = [joint - 1 for joint in COMMON.indices("left_knee", "right_knee", "left_ankle", "right_ankle")]
SIDES = COMMON.indices("left_hip", "right_hip", "left_shoulder", "right_shoulder")
FACING_SIGMA = 20  # frames
RESTING = 0.002  # the squared step, in m², below which a foot is in contact

Coordinates = list[AnyArray]


@differentiable(joints="finite (T, ..., 29, 3)", fps="> 0")
def to_humanml3d(
    joints: AnyArray, fps: float = FPS, *, retarget: bool = True, ground: bool = True, axis: int | None = None
) -> AnyArray:
    """Compute HumanML3D's features, such that its `Mean.npy`, `Std.npy` and trained models apply.

    Each motion is moved to start at the origin, facing forward. A row depends on the whole motion, through the floor
    and a facing direction that is smoothed over a second each way. So pass a past without its future.

    Args:
        joints: (T, 29, 3) metres with z up, or several motions along more axes. The person must be in every frame.
        fps: the rate of `joints` in Hz, which is resampled to HumanML3D's 20.
        retarget: give the person HumanML3D's bones, and scale the path with the legs.
        ground: move each motion up or down until its lowest joint touches the floor.
        axis: which axis is time. Several motions need it.

    Returns:
        (..., T2 - 1, 263) for T2 frames at 20 Hz: a row holds the step to the next frame, so the last has none.
        Time is next to last, wherever it was.
    """
    if axis is None and joints.ndim > 3:
        raise unnamed_axis(joints)
    xp = namespace(joints)
    body = xp.moveaxis(joints[..., : len(_JOINTS), :], time_axis(joints, axis, own=2), -3)
    if not is_tensor(body) and _comes_or_goes(body):
        raise ArgumentError(
            "The person is absent from some frames of joints, which are all 0. Cut those off, or bridge them with "
            "hik.motion.fill_gaps(joints, present)."
        )
    body = body if fps == FPS else resample(body, fps, FPS, axis=-3)
    *lead, frames = body.shape[:-2]
    if frames < 2:
        raise ArgumentError(f"The features need 2 frames at {FPS:g} Hz, and joints give {frames}. Pass more of them.")
    planes = xp.moveaxis(body.reshape(math.prod(lead), frames, len(_JOINTS), 3), (3, 2), (0, 1))
    x, y, z = planes.contiguous() if is_tensor(planes) else np.ascontiguousarray(planes)
    x, y, z = x - x[:1, :, :1], z, y[:1, :, :1] - y
    if retarget:
        x, y, z = _on_one_skeleton([x, y, z])
    if ground:
        y = y - xp.min(y, axis=(0, 2), keepdims=True)
    x, z = _turned(x, z, _first_turn(x[:, :, :1], z[:, :, :1]))
    return _features(x, y, z).reshape(*lead, frames - 1, len(COLUMNS))


@differentiable(features="(..., T+, 263)", start="(..., 29, 3)", following=("start",))
def from_humanml3d(features: AnyArray, start: AnyArray | None = None) -> AnyArray:
    """Recover joints from HumanML3D's features. As in its benchmark, only the first 67 columns are read.

    Args:
        features: (..., T, 263), not standardised.
        start: (..., 29, 3) a pose at whose place, and with whose heading, the motion begins. By default it begins over
            the origin and faces -y, as the converted dataset does.

    Returns:
        (..., T, 29, 3) metres with z up, at 20 Hz. The seven joints of the face are derived.
    """
    xp, native = namespace(features), native_joints(features)
    x, y, z = native[..., 0], native[..., 1], native[..., 2]
    if start is not None:
        if not broadcasts_to(start.shape[:-2], features.shape[:-2]):
            raise ArgumentError(
                f"start must be a pose for each of {tuple(features.shape[:-2])} motions; got {tuple(start.shape)}."
            )
        start_x, start_z = (xp.moveaxis(own, -1, 0)[..., None, None] for own in (start[..., 0], -start[..., 1]))
        x, z = _turned(x, z, -_first_turn(start_x, start_z))
        x, z = x + start_x[0], z + start_z[0]
    points = xp.stack([x, -z, y], axis=-1)
    return complete_joints({name: points[..., joint, :] for joint, name in enumerate(_JOINTS)})


@differentiable(features="(..., T+, 263)")
def native_joints(features: AnyArray) -> AnyArray:
    """(..., T, 22, 3) metres with y up, as in the folder new_joints.

    A row has half the turn to the next frame, and the step to it along the axes that the root will have there.
    Its joints are in its own root's axes, with their heights above the floor.
    """
    xp = namespace(features)
    before = xp.concat([xp.zeros_like(features[..., :1, :3]), features[..., :-1, :3]], axis=-2)
    back = -2 * before[..., :1].cumsum(-2)
    path_x, path_z = (steps.cumsum(-2) for steps in _turned(before[..., 1:2], before[..., 2:], back))
    x, z = _turned(features[..., 4:67:3], features[..., 6:67:3], back)
    parts = (path_x, x + path_x), (features[..., 3:4], features[..., 5:67:3]), (path_z, z + path_z)
    return xp.stack([xp.concat(root_and_others, axis=-1) for root_and_others in parts], axis=-1)


def _comes_or_goes(body: AnyArray) -> bool:
    there = body[..., :2, :].any((-2, -1))
    return bool((there.any(-1) & ~there.all(-1)).any())


def _features(x: AnyArray, y: AnyArray, z: AnyArray) -> AnyArray:
    """(motions, T - 1, 263) for motions that are in their place."""
    xp, turn = namespace(x), _facing_turn([x, y, z])
    now, change = turn[:, :-1], turn[:, 1:] - turn[:, :-1]
    step_x, step_y, step_z = (own[..., 1:] - own[..., :-1] for own in (x, y, z))
    x, y, z = x[..., :-1], y[..., :-1], z[..., :-1]
    root = [atan2(xp.sin(change), xp.cos(change)) / 2, *_turned(step_x[0], step_z[0], turn[:, 1:]), y[0]]
    local_x, local_z = _turned(x[1:] - x[0], z[1:] - z[0], now)
    local_step_x, local_step_z = _turned(step_x, step_z, now)
    resting = step_x[CONTACTS] ** 2 + step_y[CONTACTS] ** 2 + step_z[CONTACTS] ** 2 < RESTING
    groups = [
        [xp.stack(root)],
        [local_x, y[1:], local_z],
        _rotations([x, y, z], now),
        [local_step_x, step_y, local_step_z],
        [xp.astype(resting, x.dtype)],
    ]
    columns = xp.concat([xp.stack(group, axis=1).reshape(len(group) * len(group[0]), *now.shape) for group in groups])
    rows = xp.moveaxis(columns, 0, -1)
    return rows.contiguous() if is_tensor(rows) else np.ascontiguousarray(rows)


def _on_one_skeleton(points: Coordinates) -> Coordinates:
    xp, bones = namespace(points[0]), _bones(points)
    lengths = _length(bones)
    scale = float(LENGTHS[LEG_BONES].sum()) / lengths[LEG_BONES].sum(0).mean(-1)[:, None]
    stretch = _constant(LENGTHS, lengths) / lengths
    moved = []
    for own, bone in zip(points, bones):
        placed = [scale * own[0]]
        for parent, step in zip(PARENTS, bone * stretch):
            placed.append(placed[parent] + step)
        moved.append(xp.stack(placed))
    return moved


def _first_turn(x: AnyArray, z: AnyArray) -> AnyArray:
    """The turn that makes the sum of the hips' and the shoulders' lines face +z. Joints are the first axis."""
    left_hip, right_hip, left, right = SIDES
    across_x, across_z = (own[left_hip] - own[right_hip] + own[left] - own[right] for own in (x, z))
    return atan2(across_z, across_x)


def _facing_turn(points: Coordinates) -> AnyArray:
    """(motions, T) the turn into each frame's root axes. The dataset takes the shoulders' line less the hips'."""
    xp, (left_hip, right_hip, left, right) = namespace(points[0]), SIDES
    across = [own[left] - own[right] - own[left_hip] + own[right_hip] for own in points]
    x, z = smooth_gaussian(xp.stack([across[0], across[2]]) / _length(across), FACING_SIGMA, axis=-1)
    turn = atan2(z, x)
    return xp.concat([xp.zeros_like(turn[:, :1]), turn[:, 1:]], axis=1)  # the first frame's axes are the world's


def _rotations(points: Coordinates, turn: AnyArray) -> Coordinates:
    """The six entries of each bone's rotation, relative to the bone above it.

    A bone's own rotation is the smallest from its rest direction, in the world. The root's is `turn`, which leads
    from the world to the root and not the other way. That is how the dataset has it.
    """
    xp, bones = namespace(turn), _bones(points)
    length = _length(bones)
    (x, y, z), (a, b, c) = (bone / length for bone in bones), (_constant(axis, turn) for axis in REST)
    axis, cosine = [b * z - c * y, c * x - a * z, a * y - b * x], a * x + b * y + c * z
    squared_sine = axis[0] ** 2 + axis[1] ** 2 + axis[2] ** 2
    # As a quaternion of any length, that is (axis, 1 + cosine). The sum cancels near half a turn, where its other form
    # does not; and at exactly half a turn, any perpendicular axis will do.
    real = xp.where(cosine < 0, squared_sine / (1 + abs(cosine)), 1 + cosine)
    opposite = xp.astype((squared_sine < 1e-14) & (cosine < 0), turn.dtype)
    own = [axis[0] + opposite * b, axis[1] + opposite * c, axis[2] + opposite * a, real]
    size, zero = _length(own), xp.zeros_like(turn)
    x, y, z, w = own = [part / size for part in own]
    root = zero, xp.sin(turn / 2), zero, xp.cos(turn / 2)
    a, b, c, d = (xp.concat([first[None], others])[ABOVE] for first, others in zip(root, own))
    x, y, z, w = (
        d * x - a * w - b * z + c * y,
        d * y - b * w - c * x + a * z,
        d * z - c * w - a * y + b * x,
        d * w + a * x + b * y + c * z,
    )
    xx, yy, zz, xy, zw = x * x, y * y, z * z, x * y, z * w
    return [
        1 - 2 * (yy + zz),
        2 * (xy + zw),
        2 * (x * z - y * w),
        2 * (xy - zw),
        1 - 2 * (xx + zz),
        2 * (y * z + x * w),
    ]


def _bones(points: Coordinates) -> Coordinates:
    return [own[1:] - own[PARENTS] for own in points]


def _length(parts: Coordinates) -> AnyArray:
    """To divide by: that of a zero vector is 1."""
    xp, squared = namespace(parts[0]), sum(part * part for part in parts)
    return xp.sqrt(xp.where(squared > 1e-20, squared, 1))


def _turned(x: AnyArray, z: AnyArray, angle: AnyArray) -> Coordinates:
    """Points after a turn about y."""
    xp = namespace(x)
    cos, sin = xp.cos(angle), xp.sin(angle)
    return [cos * x + sin * z, cos * z - sin * x]


def _constant(per_bone: AnyArray, other: AnyArray) -> AnyArray:
    return namespace(other).astype(beside(per_bone, other), other.dtype)[:, None, None]
