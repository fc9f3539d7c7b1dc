"""From a visitor's path and gestures to SMPL-X parameters: footsteps, then inverse kinematics for the limbs.

Time is the last axis: vectors are (3, T) and rotations (3, 3, T), which NumPy multiplies several times as fast.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d, minimum_filter1d

from hik.arrays import Array, Floats
from hik.body import BodyModel
from hik.motion import matrix_to_rotvec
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
    """`global_orient`, `body_pose` and `transl` for every frame of a visit, time first."""
    rest, states = model.joints(betas=betas)[:_JOINTS].astype(float), visit.states.T
    x, y, heading, seated, lean = _smooth(states[:5], 1.5)
    place, heading = room.to_world(x + 1j * y), heading + np.angle(room.turn)
    (ankles, foot_turns), body = _footsteps(place, heading, rest), _upright(heading)
    stride = _smooth(((ankles[0] - ankles[1]) * body[:, 2]).sum(0), 2) * (1 - seated)  # how far the left foot leads

    pelvis = _pelvis(place - SEAT_BEHIND_FEET * seated * np.exp(1j * heading), heading, seated, ankles, rest)
    bend = _smooth(lean, 5) + 0.6 * np.sin(np.pi * seated) + 0.015 * np.sin(np.arange(len(x)) / 14 + visit.person)
    turns, joints = _trunk(heading, bend, stride), {0: pelvis}
    for joint in (_J[name] for name in _TO_LIMBS.split()):
        parent = _PARENTS[joint]
        joints[joint] = joints[parent] + (rest[joint] - rest[parent]) @ turns[parent]

    floor = np.array([place.real, place.imag, np.zeros(len(x))])
    for i, (side, sign) in enumerate((("left", 1), ("right", -1))):
        leg, arm = (
            [_J[f"{side}_{name}"] for name in names.split()] for names in ("hip knee ankle", "shoulder elbow wrist")
        )
        knee_way = body[:, 2] + foot_turns[i][:, 2] + seated * body[:, 1]
        turns[leg[0]], turns[leg[1]] = _limb(joints[leg[0]], ankles[i], knee_way, rest[leg], _FORWARD)
        turns[leg[2]] = foot_turns[i]

        reach = 0.965 * np.linalg.norm(rest[arm[2]] - rest[arm[0]]) * (1 - 0.2 * seated)
        swing = np.array(
            [np.full(len(x), 0.1 * sign), 0.35 * seated - 0.95, 0.1 + 0.45 * seated - 0.55 * sign * stride]
        )
        hanging = joints[arm[0]] + reach * (body * _unit(swing)).sum(1)
        wanted = states[5 + 3 * i : 8 + 3 * i]
        busy = _smooth(np.isfinite(wanted[0]).astype(float), 4)
        wrist = (1 - busy) * hanging + busy * floor + (body * _smooth(np.nan_to_num(wanted), 4)).sum(1)
        elbow_way = np.array([0.45 * sign, -0.5, -0.8]) @ body
        turns[arm[0]], turns[arm[1]] = _limb(joints[arm[0]], wrist, elbow_way, rest[arm], -_FORWARD)

    rotations = np.zeros((len(x), _JOINTS, 3), np.float32)  # the toes and wrists stay straight
    for joint, turn in turns.items():
        local = np.einsum("kit,kjt->ijt", turns[_PARENTS[joint]], turn) if joint else turn
        rotations[:, joint] = matrix_to_rotvec(local.transpose(2, 0, 1))
    return {
        "global_orient": rotations[:, 0],
        "body_pose": rotations[:, 1:],
        "transl": (pelvis.T - rest[0]).astype(np.float32, order="C"),
    }


def _smooth(values: Array, frames: float) -> Array:
    return gaussian_filter1d(values, frames, mode="nearest")


def _unit(vectors: Floats) -> Floats:
    return vectors / np.maximum(np.sqrt((vectors * vectors).sum(0)), 1e-12)


def _cross(a: Floats, b: Floats) -> Floats:
    return np.array([a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]])


def _upright(heading: Floats, pitch: Floats | float = 0.0) -> Floats:
    """Rotations whose columns are the left, up and forward directions of a body that leans forward by `pitch`."""
    x, y, cos, sin = np.broadcast_arrays(np.cos(heading), np.sin(heading), np.cos(pitch), np.sin(pitch))
    return np.array([[-y, sin * x, cos * x], [x, sin * y, cos * y], [np.zeros_like(x), cos, -sin]])


def _footsteps(place: Array, heading: Floats, rest: Floats) -> tuple[list[Floats], list[Floats]]:
    """Each ankle's place and each foot's rotation. A foot stays where it is until the body has moved on."""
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
    return list(np.stack([feet.real, feet.imag, height + lift], 1)), list(map(_upright, yaws, pitch))


def _pelvis(place: Array, heading: Floats, seated: Floats, ankles: list[Floats], rest: Floats) -> Floats:
    """As high as both legs allow, or on the seat, and swaying over the foot that stands."""
    leg, drop = rest[_J["left_hip"], 1] - rest[_J["left_ankle"], 1], rest[0, 1] - rest[_J["left_hip"], 1]
    left = 1j * np.exp(1j * heading)
    place = place + 0.25 * _smooth(ankles[1][2] - ankles[0][2], 3) * left
    tops = []
    for ankle, sign in zip(ankles, (1, -1)):
        spread = np.abs(ankle[0] + 1j * ankle[1] - place - sign * rest[_J["left_hip"], 0] * left)
        tops.append(ankle[2] + np.sqrt(np.maximum((0.993 * leg) ** 2 - spread**2, 0.25)))
    standing = _smooth(minimum_filter1d(np.minimum(*tops), 3, mode="nearest"), 1.2)
    return np.stack([place.real, place.imag, drop + standing + seated * (SEAT_HEIGHT + 0.08 - standing)])


def _trunk(heading: Floats, bend: Floats, stride: Floats) -> dict[int, Floats]:
    """The global rotations of all joints but the limbs'. The head leads into a turn."""
    look = 0.6 * (heading[np.minimum(np.arange(len(heading)) + 8, len(heading) - 1)] - heading)
    # The share of the bend and of the twist that each joint has reached.
    shares = {"pelvis": (0.35, -0.2), "spine1": (0.7, -0.1), "spine2": (0.9, 0.05), "spine3": (1, 0.15)}
    shares |= {"left_collar": (1, 0.2), "right_collar": (1, 0.2), "neck": (1.1, 0.05), "head": (1.2, 0)}
    turns = {}
    for name, (bent, twisted) in shares.items():
        yaw = heading + twisted * stride + {"neck": 0.5, "head": 1}.get(name, 0) * look
        turns[_J[name]] = _upright(yaw, bent * bend)
    return turns


def _limb(
    start: Floats, target: Floats, bend_way: Floats, rest: Floats, rest_bend_way: Floats
) -> tuple[Floats, Floats]:
    """Global rotations of two bones, straight at rest, that reach for `target` with the joint towards `bend_way`."""
    upper, lower = np.linalg.norm(np.diff(rest, axis=0), axis=1)
    along = _unit(target - start)
    reach = np.clip(np.linalg.norm(target - start, axis=0), 0.1, 0.998 * (upper + lower))
    hinge = _unit(_cross(along, bend_way))
    near = (upper**2 - lower**2 + reach**2) / (2 * reach)
    middle = near * along + np.sqrt(np.maximum(upper**2 - near**2, 0)) * _cross(hinge, along)

    def frame(bone: Floats, hinge: Floats) -> Floats:
        return np.stack([bone := _unit(bone), hinge, _cross(bone, hinge)], 1)

    at_rest = frame(rest[1] - rest[0], _unit(_cross(rest[1] - rest[0], rest_bend_way)))
    return at_rest @ frame(middle, hinge), at_rest @ frame(reach * along - middle, hinge)
