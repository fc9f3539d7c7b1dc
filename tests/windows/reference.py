"""A batch as plain NumPy makes it, one pose at a time, from the public accessors. It lacks `noise` and refilling."""

import math

import numba
import numpy as np

from hik import motion
from hik.body.parameters import MIRRORED_ROTVEC
from hik.skeleton import COMMON
from hik.windows.kernels.draws import random_bits

F = np.float32
FACING_Y = np.array([0, np.pi / 2**0.5, np.pi / 2**0.5], F)


def around(scene, person, time):
    """The track that has this time, the rows before and after it, and the share of the second; or None."""
    frame = math.floor(time + 1e-6)
    share = F(time - frame if time - frame > 1e-6 else 0)
    for track in scene.tracks:
        if track.person_id == person and frame in track.frames and frame + int(share > 0) in track.frames:
            return track, frame - track.frames.start, frame - track.frames.start + int(share > 0), share
    return None


def blended(values, before, after, share):
    return values[before] + share * (values[after] - values[before]) if share else values[before]


def window(windows, index, epoch):
    """One sliding window's entries, each with a person axis after time."""
    random_bits(windows.seed, epoch, np.array([index]), bits := np.empty((5, 1), np.uint64))
    turn, mirror, reverse, _, speed = (bits[:, 0] / 2.0**64).tolist()
    place, strengths = windows.places([index]), windows.augment
    scene, target = windows.scenes[place.scene[0]], place.person_id[0]
    before, after, step = windows.observe - 1, windows.predict, scene.fps / windows.fps
    time = place.first[0] + before * step
    bounds = scene.frames if target < 0 else around(scene, target, time)[0].frames
    if "speed" in strengths:
        room = min((time - bounds[0]) / before if before else np.inf, (bounds[-1] - time) / after if after else np.inf)
        step = min(step * (1 + strengths["speed"]) ** (2 * speed - 1), max(room, step))
    if reverse < strengths.get("reverse", 0):
        time, step = time + (target >= 0) * (after - before) * step, -step
    people = [target] if target >= 0 else []
    if windows.persons != "one":
        people += [person for person in sorted(scene.person_ids) if person != target and around(scene, person, time)]
    found = [[around(scene, person, time + t * step) for person in people] for t in range(-before, after + 1)]
    sign = 1 if step > 0 else -1
    known = sign * math.floor(sign * time + 1e-6)  # the last stored frame that has been observed
    if sign * (known + sign - time) >= abs(step) - 1e-6:  # the next one is to be predicted
        onward = all(around(scene, person, known - sign / 2) for person in people)
        for t in (t for t in range(-before, 1) if sign * (time + t * step - known) > 1e-6):
            first = min(known, known - sign) if onward else known
            share = F(F((time + t * step) % 1) + sign) if onward else F(0)
            tracks = (around(scene, person, first)[:2] for person in people)
            found[before + t] = [(track, row, row + onward, share) for track, row in tracks]

    def over_window(read, nothing):
        return np.array([[read(*one) if one else nothing for one in frame] for frame in found])

    origin, heading, mirrored = np.zeros(3, F), F(0), mirror < strengths.get("mirror", 0)
    if windows.normalize:
        track, *rows = found[before][0]
        left, right = blended(track.joints, *rows)[1:3].astype(float)
        origin[:2], heading = (left + right)[:2] / 2, F(math.atan2(right[1] - left[1], right[0] - left[0]))
    heading = F(float(heading) + (2 * turn - 1) * strengths.get("turn", 0))
    present = over_window(lambda *_: True, False)

    def points(name, skeleton, cos, sin):
        poses = over_window(lambda track, *rows: blended(getattr(track, name), *rows), np.zeros((len(skeleton), 3), F))
        x, y, z = np.moveaxis(poses - origin, -1, 0)
        poses = np.stack([cos * x + sin * y, cos * y - sin * x, z], -1) * present[..., None, None]
        return motion.mirror(poses, skeleton) if mirrored else poses

    cos, sin = map(F, float32_cos_and_sin(heading))
    entries = {"": points("joints", COMMON, cos, sin), "_present": present}
    if "native_joints" in windows.fields:
        entries["_native_joints"] = points("native_joints", scene.dataset.native_skeleton, cos, sin)
    if "valid" in windows.fields:
        valid = over_window(lambda track, a, b, _: track.valid[a] & track.valid[b], np.zeros(29, bool))
        entries["_valid"] = valid[..., COMMON.mirror] if mirrored else valid
    if "activities" in windows.fields:
        nothing = np.zeros(len(windows.activity_names), bool)
        entries["_activities"] = over_window(lambda track, a, b, share: track.activities[a + int(share > 0.5)], nothing)
    if "body" in windows.fields:
        pivot = np.array([track.body.rest_pelvis for track, *_ in found[before]], F)
        body = placed(over_window(parameters, np.zeros((23, 3), F)), pivot, origin, heading, mirrored, before)
        entries["_body"] = (body * present[..., None, None]).reshape(*present.shape, 69)
    return people, origin, entries


@numba.njit
def float32_cos_and_sin(angle):
    """The C library's, which may differ in the last bit both from NumPy's and from the rounded double."""
    return math.cos(angle), math.sin(angle)


def parameters(track, before, after, share):
    def at(row):
        return np.vstack([track.body[name][row] for name in ("global_orient", "body_pose", "transl")])

    first, second = at(before), at(after)
    if not share:
        return first
    return np.vstack([motion.slerp(first[:-1], second[:-1], share), first[-1] + share * (second[-1] - first[-1])])


def placed(body, pivot, origin, heading, mirrored, last):
    pelvis = motion.normalize(body[..., -1, :] + pivot, origin, heading)
    turn = motion.axis_rotation("z", -heading)
    body[..., 0, :] = motion.matrix_to_rotvec(turn @ motion.rotvec_to_matrix(body[..., 0, :]))
    if mirrored:
        pelvis[..., 0] *= -1
        body = body[..., [*COMMON.mirror[:22], 22], :] * MIRRORED_ROTVEC
    body[..., -1, :] = pelvis - pivot
    body[last::-1, :, 0] = motion.unwrap_rotvecs(body[last::-1, :, 0], FACING_Y)
    body[last:, :, 0] = motion.unwrap_rotvecs(body[last:, :, 0], body[last, :, 0])
    return body
