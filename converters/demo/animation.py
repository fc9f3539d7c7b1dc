"""From a visitor's path and gestures to SMPL-X parameters: footsteps, then inverse kinematics for the limbs."""

import numpy as np
from scipy.ndimage import gaussian_filter1d, minimum_filter1d

from hik.arrays import Array, Floats
from hik.body import BodyModel
from hik.motion import axis_rotation, matrix_to_rotvec, unit
from hik.skeleton import COMMON

from .behaviour import SEAT_BEHIND_FEET, Visit
from .rooms import SEAT_HEIGHT, Room

_SWING, _STEP = 10, 12  # frames that a foot is in the air, and from one step to the next
_JOINTS = 22
_PARENTS = COMMON.parents[:_JOINTS]
_J = {name: i for i, name in enumerate(COMMON.names)}
_TO_LIMBS = "left_hip right_hip spine1 spine2 spine3 left_collar right_collar left_shoulder right_shoulder"
_FORWARD = np.array([0.0, 0, 1])  # in the model's own frame


def animate(visit: Visit, room: Room, model: BodyModel, betas: Floats) -> dict[str, Floats]:
    """`global_orient`, `body_pose` and `transl` for every frame of a visit."""
    rest = model.joints(
        betas=betas, global_orient=np.zeros((1, 3)), body_pose=np.zeros((1, 21, 3)), transl=np.zeros((1, 3))
    )[0]
    rest = rest[:_JOINTS].astype(float)
    x, y, heading, seated, lean = _smooth(visit.states[:, :5], 1.5).T
    place, heading = room.to_world(x + 1j * y), heading + np.angle(room.turn)
    ankles, foot_turns = _footsteps(place, heading, rest)
    ahead = np.einsum("ti,ti->t", ankles[0] - ankles[1], _upright(heading)[:, :, 2])
    stride = _smooth(ahead, 2) * (1 - seated)  # how far the left foot leads

    pelvis = _pelvis(place - SEAT_BEHIND_FEET * seated * np.exp(1j * heading), heading, seated, ankles, rest)
    bend = _smooth(lean, 5) + 0.6 * np.sin(np.pi * seated) + 0.015 * np.sin(np.arange(len(x)) / 14 + visit.person)
    turns = _trunk(heading, bend, stride)
    joints = _roots_of_limbs(pelvis, turns, rest)

    floor, body = np.stack([place.real, place.imag, np.zeros(len(x))], -1), _upright(heading)
    for i, (side, sign) in enumerate((("left", 1), ("right", -1))):
        leg, arm = (
            [_J[f"{side}_{name}"] for name in names.split()] for names in ("hip knee ankle", "shoulder elbow wrist")
        )
        knee_way = body[:, :, 2] + foot_turns[i][:, :, 2] + seated[:, None] * body[:, :, 1]
        turns[:, leg[0]], turns[:, leg[1]] = _limb(joints[leg[0]], ankles[i], knee_way, rest[leg], _FORWARD)
        turns[:, leg[2]] = turns[:, _J[f"{side}_foot"]] = foot_turns[i]

        reach = np.linalg.norm(rest[arm[2]] - rest[arm[0]])
        swing = np.stack(
            [np.full(len(x), 0.1 * sign), 0.35 * seated - 0.95, 0.1 + 0.45 * seated - 0.55 * sign * stride], -1
        )
        hanging = joints[arm[0]] + 0.965 * reach * np.einsum("tij,tj->ti", body, unit(swing)) * (
            1 - 0.2 * seated[:, None]
        )
        wanted = visit.states[:, 5 + 3 * i : 8 + 3 * i]
        busy = _smooth(np.isfinite(wanted[:, :1]).astype(float), 4)
        wrist = (1 - busy) * hanging + busy * floor + np.einsum("tij,tj->ti", body, _smooth(np.nan_to_num(wanted), 4))
        elbow_way = body @ (0.45 * sign, -0.5, -0.8)
        turns[:, arm[0]], turns[:, arm[1]] = _limb(joints[arm[0]], wrist, elbow_way, rest[arm], -_FORWARD)
        turns[:, arm[2]] = turns[:, arm[1]]

    rotations = matrix_to_rotvec(_local(turns)).astype(np.float32)
    return {
        "global_orient": rotations[:, 0],
        "body_pose": rotations[:, 1:],
        "transl": (pelvis - rest[0]).astype(np.float32),
    }


def _smooth(values: Array, frames: float) -> Array:
    return gaussian_filter1d(values, frames, axis=0, mode="nearest")


def _upright(heading: Floats) -> Floats:
    """(T, 3, 3) with the left, up and forward directions as columns."""
    return axis_rotation("z", heading).take([1, 2, 0], axis=-1) + 0.0  # which leaves no negative zeros


def _local(turns: Floats) -> Floats:
    local = turns.copy()
    for joint in range(1, _JOINTS):
        np.matmul(turns[:, _PARENTS[joint]].mT, turns[:, joint], out=local[:, joint])
    return local


def _roots_of_limbs(pelvis: Floats, turns: Floats, rest: Floats) -> dict[int, Floats]:
    """Where the hips and shoulders are, and the joints on the way to them, by forward kinematics."""
    places, chained = {0: pelvis}, {0: turns[:, 0]}
    for name in _TO_LIMBS.split():
        joint, parent = _J[name], _PARENTS[_J[name]]
        bone = np.broadcast_to(rest[joint] - rest[parent], pelvis.shape)
        places[joint] = places[parent] + np.einsum("tij,tj->ti", chained[parent], bone)
        if name.endswith(("spine1", "spine2", "spine3", "collar")):
            chained[joint] = chained[parent] @ (turns[:, parent].mT @ turns[:, joint])
    return places


def _footsteps(place: Array, heading: Floats, rest: Floats) -> tuple[list[Floats], list[Floats]]:
    """Each ankle (T, 3) and each foot's rotation. A foot stays where it is until the body has moved on."""
    count, half_stance = len(place), rest[_J["left_hip"], 0] + 0.01
    homes = np.array([place + sign * half_stance * 1j * np.exp(1j * heading) for sign in (1, -1)])
    feet, yaws = np.empty_like(homes), np.empty((2, count))
    phases, lengths = np.zeros((2, count)), np.zeros((2, count))
    phase = np.arange(1, _SWING + 1) / _SWING
    eased = (1 - np.cos(np.pi * phase)) / 2
    # Plain numbers, since most frames are only looked at. A foot has been at rest `since` its last step ended.
    (left, right), headings, t, last = homes.tolist(), heading.tolist(), 0, 1
    places, turns, since = [left[0], right[0]], [headings[0]] * 2, [0, 0]
    while t < count:
        # A foot is set down where the body will be halfway through its stance.
        soon, then = min(t + _SWING - 2, count - 1), min(t + _SWING + 5, count - 1)
        strain = (
            abs(left[soon] - places[0]) + 0.2 * abs(headings[soon] - turns[0]),
            abs(right[soon] - places[1]) + 0.2 * abs(headings[soon] - turns[1]),
        )
        if max(strain) < 0.07:
            t += 1
            continue
        foot = last = 1 - last if strain[1 - last] > 0.04 else last
        swing, share = slice(t, t + _SWING), eased[: count - t]
        way, turn = (left, right)[foot][then] - places[foot], headings[then] - turns[foot]
        feet[foot, since[foot] : t], yaws[foot, since[foot] : t] = places[foot], turns[foot]
        feet[foot, swing], yaws[foot, swing] = places[foot] + share * way, turns[foot] + share * turn
        phases[foot, swing], lengths[foot, swing] = phase[: count - t], abs(way)
        places[foot], turns[foot], since[foot] = places[foot] + way, turns[foot] + turn, t + _SWING
        t += _STEP
    for foot in range(2):
        feet[foot, since[foot] :], yaws[foot, since[foot] :] = places[foot], turns[foot]
    height = rest[_J["left_ankle"], 1] - rest[_J["left_foot"], 1] + 0.02
    lift = np.sin(np.pi * phases**0.8) * (0.02 + 0.09 * np.minimum(lengths, 1))
    pitch = 0.45 * np.minimum(lengths, 1) * np.sin(2 * np.pi * phases) * (1 - 0.6 * phases)  # toes down, then up
    ankles = np.stack([feet.real, feet.imag, height + lift], -1)
    return list(ankles), list(_upright(yaws) @ axis_rotation("x", pitch))


def _pelvis(place: Array, heading: Floats, seated: Floats, ankles: list[Floats], rest: Floats) -> Floats:
    """As high as both legs allow, or on the seat, and swaying over the foot that stands."""
    leg, drop = rest[_J["left_hip"], 1] - rest[_J["left_ankle"], 1], rest[0, 1] - rest[_J["left_hip"], 1]
    left = 1j * np.exp(1j * heading)
    place = place + 0.25 * _smooth(ankles[1][:, 2] - ankles[0][:, 2], 3) * left
    tops = []
    for ankle, sign in zip(ankles, (1, -1)):
        spread = np.abs(ankle[:, 0] + 1j * ankle[:, 1] - place - sign * rest[_J["left_hip"], 0] * left)
        tops.append(ankle[:, 2] + np.sqrt(np.maximum((0.993 * leg) ** 2 - spread**2, 0.25)))
    standing = _smooth(minimum_filter1d(np.minimum(*tops), 3, mode="nearest"), 1.2)
    return np.stack([place.real, place.imag, drop + standing + seated * (SEAT_HEIGHT + 0.08 - standing)], -1)


def _trunk(heading: Floats, bend: Floats, stride: Floats) -> Floats:
    """(T, 22, 3, 3) global rotations, right for all but the limbs. The head leads into a turn."""
    look = 0.6 * (heading[np.minimum(np.arange(len(heading)) + 8, len(heading) - 1)] - heading)
    # The share of the bend and of the twist that each joint has reached.
    shares = {"pelvis": (0.35, -0.2), "spine1": (0.7, -0.1), "spine2": (0.9, 0.05), "spine3": (1, 0.15)}
    shares |= {"left_collar": (1, 0.2), "right_collar": (1, 0.2), "neck": (1.1, 0.05), "head": (1.2, 0)}
    turns = np.tile(np.eye(3), (len(heading), _JOINTS, 1, 1))
    for name, (bent, twisted) in shares.items():
        yaw = heading + twisted * stride + {"neck": 0.5, "head": 1}.get(name, 0) * look
        turns[:, _J[name]] = _upright(yaw) @ axis_rotation("x", bent * bend)
    return turns


def _limb(
    start: Floats, target: Floats, bend_way: Floats, rest: Floats, rest_bend_way: Floats
) -> tuple[Floats, Floats]:
    """Global rotations of two bones, straight at rest, that reach for `target` with the joint towards `bend_way`."""
    upper, lower = np.linalg.norm(np.diff(rest, axis=0), axis=1)
    along = unit(target - start)
    reach = np.clip(np.linalg.norm(target - start, axis=1, keepdims=True), 0.1, 0.998 * (upper + lower))
    hinge = unit(np.cross(along, bend_way))
    near = (upper**2 - lower**2 + reach**2) / (2 * reach)
    middle = near * along + np.sqrt(np.maximum(upper**2 - near**2, 0)) * np.cross(hinge, along)

    def frame(bone: Floats, hinge: Floats) -> Floats:
        return np.stack([unit(bone), hinge, np.cross(unit(bone), hinge)], -1)

    at_rest = frame(rest[1] - rest[0], unit(np.cross(rest[1] - rest[0], rest_bend_way))).T
    return frame(middle, hinge) @ at_rest, frame(reach * along - middle, hinge) @ at_rest
