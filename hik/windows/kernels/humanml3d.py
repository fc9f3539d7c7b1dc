"""`hik.motion.to_humanml3d` for the many short motions of a batch, as a compiled loop.

Motions are laid end to end along the rows of `room`, a row for each quantity, so that loops over frames vectorise.
Coordinates are HumanML3D's: y is up.
"""

import math

import numpy as np

from hik.arrays import Floats, Ints
from hik.compiling import LEAN, helper, kernel
from hik.motion import humanml3d as rules
from hik.windows.kernels import lanes, streaming

_F = np.float32
_FAST = LEAN | {"fastmath": {"contract"}}
WIDTH, _JOINTS, _AHEAD = len(rules.COLUMNS), 22, 16
_LENGTHS, _REST = rules.LENGTHS.astype(_F), np.ascontiguousarray(rules.REST.T, _F)
_PARENTS, _ABOVE, _LEGS, _FEET = map(np.array, (rules.PARENTS, rules.ABOVE, rules.LEG_BONES, rules.CONTACTS))
_LEG_LENGTH, _RESTING = float(rules.LENGTHS[rules.LEG_BONES].sum()), _F(rules.RESTING)
_LEFT_HIP, _RIGHT_HIP, _LEFT, _RIGHT = (3 * joint for joint in rules.SIDES)
# Over a range, LLVM checks for overlap between all bones' rows at once, finds it, and runs the loops unvectorised.
_EACH_BONE = np.arange(_JOINTS - 1)
_REACH = 4 * rules.FACING_SIGMA
_GAUSS = np.exp(-(np.arange(-_REACH, _REACH + 1) ** 2) / (2 * rules.FACING_SIGMA**2)).astype(_F)
_BEYOND = np.append(_GAUSS[:_REACH].cumsum()[::-1], 0).astype(_F)  # the weight of all frames beyond an end

# The features' columns are the first rows. Then come the joints, the bones' directions, lengths and quaternions.
_POSITIONS, _ROTATIONS, _STEPS, _CONTACTS = 4, 67, 193, 259
_POINTS = WIDTH
_BONES = _POINTS + 3 * _JOINTS
_SIZES = _BONES + 3 * _JOINTS
_QUATERNIONS = _SIZES + _JOINTS
# The turn into each frame's root axes, that into the first frame's, and the line across the body.
_COS, _SIN, _FIRST_COS, _FIRST_SIN, _ACROSS_X, _ACROSS_Z, ROWS = (_QUATERNIONS + 4 * _JOINTS + n for n in range(7))


@kernel(**LEAN)
def features(
    poses: Floats, motions: Ints, stride: int, retarget: bool, ground: bool, room: Floats, stage: Floats, out: Floats
) -> None:
    """Fill the flat `out` from `poses` (N, 87) for `motions` (M, 2): the first pose, and their number at `stride`.

    The rows of `room` are longer than any motion.
    """
    first = 0
    while first < len(motions):
        last, used = first, 0
        while last < len(motions) and used + motions[last, 1] < room.shape[1]:
            for t in range(motions[last, 1]):
                for line in range(0, poses.shape[1], lanes.LINE):
                    lanes.prefetch(poses, (motions[last, 0] + (t + _AHEAD) * stride) * poses.shape[1] + line)
                pose, column = poses[motions[last, 0] + t * stride], np.uint64(used + t)
                for k in range(0, 3 * _JOINTS, 3):
                    room[_POINTS + k, column], room[_POINTS + k + 1, column] = pose[k], pose[k + 2]
                    room[_POINTS + k + 2, column] = -pose[k + 1]
            last, used = last + 1, used + motions[last, 1]
        counts, padded = motions[first:last, 1], min((used + 15) // 16 * 16, room.shape[1] - 1)
        _measure_bones(room, padded)
        if retarget:
            _retarget(room, counts, padded)
        at = 0
        for count in counts:
            if ground:
                _ground(room, at, count)
            _face(room, at, count)
            at += count
        _local(room, padded)
        _rotations(room, padded)
        at = 0
        for number in range(first, last):
            count = motions[number, 1]
            _finish(room, at, count)
            run = count if stride == 1 else 1  # rows that follow each other
            for start in range(0, count, run):
                cursor = streaming.begin(out, (motions[number, 0] + start * stride) * WIDTH, run * WIDTH)
                for t in range(at + start, at + start + run):
                    for k in range(WIDTH):
                        stage[np.uint64(cursor[0] + k)] = room[k, np.uint64(t)]
                    cursor = streaming.advance(stage, out, cursor, WIDTH)
                streaming.finish(stage, out, cursor)
            at += count
        first = last
    lanes.fence()


@helper(**_FAST)
def _measure_bones(room: Floats, count: int) -> None:
    for bone in _EACH_BONE:
        own, parent, size = _POINTS + 3 * bone + 3, _POINTS + 3 * _PARENTS[bone], room[_SIZES + bone]
        x, y, z = room[_BONES + 3 * bone], room[_BONES + 3 * bone + 1], room[_BONES + 3 * bone + 2]
        for axis in range(3):
            out, end, start = room[_BONES + 3 * bone + axis], room[own + axis], room[parent + axis]
            for t in range(count):
                out[t] = end[t] - start[t]
        for t in range(count):
            size[t] = _length(x[t] * x[t] + y[t] * y[t] + z[t] * z[t])
        for t in range(count):
            inverse = _F(1) / size[t]
            x[t], y[t], z[t] = x[t] * inverse, y[t] * inverse, z[t] * inverse


@helper(**_FAST)
def _retarget(room: Floats, counts: Ints, padded: int) -> None:
    at = 0
    for count in counts:
        legs = 0.0
        for bone in _LEGS:
            for size in room[_SIZES + bone][at : at + count]:
                legs += size
        for axis in range(3):
            root = room[_POINTS + axis][at : at + count]
            start, scale = _F(0) if axis == 1 else root[0], _F(_LEG_LENGTH * count / legs)
            for t in range(count):
                root[t] = (root[t] - start) * scale
        at += count
    for bone in _EACH_BONE:
        for axis in range(3):
            out, start = room[_POINTS + 3 * bone + 3 + axis], room[_POINTS + 3 * _PARENTS[bone] + axis]
            direction, length = room[_BONES + 3 * bone + axis], _LENGTHS[bone]
            for t in range(padded):
                out[t] = start[t] + length * direction[t]


@helper(**_FAST)
def _ground(room: Floats, at: int, count: int) -> None:
    lowest, floor = room[_ACROSS_X][at : at + count], _F(np.inf)
    for joint in range(_JOINTS):
        heights = room[_POINTS + 3 * joint + 1][at : at + count]
        for t in range(count):
            lowest[t] = heights[t] if not joint or heights[t] < lowest[t] else lowest[t]
    for height in lowest:
        floor = min(floor, height)
    for joint in range(_JOINTS):
        heights = room[_POINTS + 3 * joint + 1][at : at + count]
        for t in range(count):
            heights[t] -= floor


@helper(**_FAST)
def _face(room: Floats, at: int, count: int) -> None:
    """The turns of one motion, and its root's quaternion."""
    points, span = room[_POINTS:], slice(at, at + count)
    cos, sin, across_x, across_z = room[_COS][span], room[_SIN][span], room[_ACROSS_X][span], room[_ACROSS_Z][span]
    for t in range(count):
        x, y, z = _across(points, 0, at + t, -1), _across(points, 1, at + t, -1), _across(points, 2, at + t, -1)
        length = _length(x * x + y * y + z * z)
        across_x[t], across_z[t] = x / length, z / length
    for t in range(count):
        before, after = _BEYOND[min(t, _REACH)], _BEYOND[min(count - 1 - t, _REACH)]
        cos[t], sin[t] = before * across_x[0] + after * across_x[-1], before * across_z[0] + after * across_z[-1]
    for source in range(count):
        low, x, z = max(source - _REACH, 0), across_x[source], across_z[source]
        for k in range(min(source + _REACH + 1, count) - low):
            weight = _GAUSS[np.uint64(low + k - source + _REACH)]
            cos[np.uint64(low + k)] += weight * x
            sin[np.uint64(low + k)] += weight * z
    cos[0], sin[0] = _across(points, 0, at, 1), _across(points, 2, at, 1)
    for t in range(count):
        length = math.sqrt(cos[t] * cos[t] + sin[t] * sin[t])
        cos[t], sin[t] = (cos[t] / length, sin[t] / length) if length else (_F(1), _F(0))
        c, s, column = cos[t] * cos[0] + sin[t] * sin[0], sin[t] * cos[0] - cos[t] * sin[0], np.uint64(at + t)
        y, w = (s, _F(1) + c) if c > 0 else (_F(1) - c, s)
        length = math.sqrt(y * y + w * w)
        room[_QUATERNIONS, column], room[_QUATERNIONS + 1, column] = 0, y / length
        room[_QUATERNIONS + 2, column], room[_QUATERNIONS + 3, column] = 0, w / length
        room[_FIRST_COS, column], room[_FIRST_SIN, column] = cos[0], sin[0]


@helper(**_FAST, forceinline=True)
def _across(points: Floats, axis: int, t: int, hips: int) -> np.float32:
    shoulders = points[_LEFT + axis, t] - points[_RIGHT + axis, t]
    return shoulders + _F(hips) * (points[_LEFT_HIP + axis, t] - points[_RIGHT_HIP + axis, t])


@helper(**_FAST)
def _local(room: Floats, count: int) -> None:
    """Positions, steps and contacts. The steps of a motion's last frame are not yet right."""
    cos, sin, root_x, root_z = room[_COS], room[_SIN], room[_POINTS], room[_POINTS + 2]
    for joint in range(_JOINTS):
        x, y, z = room[_POINTS + 3 * joint], room[_POINTS + 3 * joint + 1], room[_POINTS + 3 * joint + 2]
        at = _STEPS + 3 * joint
        out_x, out_y, out_z = room[at], room[at + 1], room[at + 2]
        for t in range(count):
            out_x[t], out_z[t] = _turned(x[t + 1] - x[t], z[t + 1] - z[t], cos[t], sin[t])
        for t in range(count):
            out_y[t] = y[t + 1] - y[t]
        at = _POSITIONS + 3 * joint - 3  # of the root's, only the height stays, which `_finish` moves
        out_x, out_y, out_z = room[at], room[at + 1], room[at + 2]
        for t in range(count):
            out_x[t], out_z[t] = _turned(x[t] - root_x[t], z[t] - root_z[t], cos[t], sin[t])
        for t in range(count):
            out_y[t] = y[t]
    for foot in range(len(_FEET)):
        at, out = _STEPS + 3 * _FEET[foot], room[_CONTACTS + foot]
        x, y, z = room[at], room[at + 1], room[at + 2]
        for t in range(count):
            out[t] = _F(x[t] * x[t] + y[t] * y[t] + z[t] * z[t] < _RESTING)


@helper(**_FAST)
def _rotations(room: Floats, count: int) -> None:
    """In short loops, each of which has few rows to check for overlap."""
    cos, sin, one, two = room[_FIRST_COS], room[_FIRST_SIN], _F(1), _F(2)
    for bone in _EACH_BONE:
        x, y, z = room[_BONES + 3 * bone], room[_BONES + 3 * bone + 1], room[_BONES + 3 * bone + 2]
        own, above, at = _QUATERNIONS + 4 * bone + 4, _QUATERNIONS + 4 * _ABOVE[bone], _ROTATIONS + 6 * bone
        qx, qy, qz, qw = room[own], room[own + 1], room[own + 2], room[own + 3]
        a, b, c, w = _REST[bone, 0], _REST[bone, 1], _REST[bone, 2], room[_SIZES + bone]
        for t in range(count):
            x[t], z[t] = _turned(x[t], z[t], cos[t], sin[t])
        for t in range(count):
            qx[t], qy[t] = b * z[t] - c * y[t], c * x[t] - a * z[t]
        for t in range(count):
            qz[t], qw[t] = a * y[t] - b * x[t], a * x[t] + b * y[t] + c * z[t]
        for t in range(count):
            i, j, k, cosine = qx[t], qy[t], qz[t], qw[t]
            squared_sine = i * i + j * j + k * k
            real, opposite = squared_sine / (one + abs(cosine)), one if squared_sine < _F(1e-14) else _F(0)
            real, opposite = real if cosine < 0 else one + cosine, opposite if cosine < 0 else _F(0)
            inverse = one / _length(squared_sine + opposite + real * real)
            qx[t], qy[t] = (i + opposite * b) * inverse, (j + opposite * c) * inverse
            qz[t], qw[t] = (k + opposite * a) * inverse, real * inverse
        px, py, pz, pw = room[above], room[above + 1], room[above + 2], room[above + 3]
        for t in range(count):  # relative to the bone above, in rows that are no longer needed
            x[t] = pw[t] * qx[t] - px[t] * qw[t] - py[t] * qz[t] + pz[t] * qy[t]
        for t in range(count):
            y[t] = pw[t] * qy[t] - py[t] * qw[t] - pz[t] * qx[t] + px[t] * qz[t]
        for t in range(count):
            z[t] = pw[t] * qz[t] - pz[t] * qw[t] - px[t] * qy[t] + py[t] * qx[t]
        for t in range(count):
            w[t] = pw[t] * qw[t] + px[t] * qx[t] + py[t] * qy[t] + pz[t] * qz[t]
        r0, r1, r2, r3, r4, r5 = room[at], room[at + 1], room[at + 2], room[at + 3], room[at + 4], room[at + 5]
        for t in range(count):
            r0[t], r4[t] = one - two * (y[t] * y[t] + z[t] * z[t]), one - two * (x[t] * x[t] + z[t] * z[t])
        for t in range(count):
            r1[t], r3[t] = two * (x[t] * y[t] + z[t] * w[t]), two * (x[t] * y[t] - z[t] * w[t])
        for t in range(count):
            r2[t], r5[t] = two * (x[t] * z[t] - y[t] * w[t]), two * (y[t] * z[t] + x[t] * w[t])


@helper(**_FAST)
def _finish(room: Floats, at: int, count: int) -> None:
    """The root's four columns. The last frame repeats the step before it, and a single frame stands still."""
    cos, sin, x, z, last = room[_COS], room[_SIN], room[_POINTS], room[_POINTS + 2], at + count - 1
    for t in range(at, last):
        c, s = _turned(cos[t + 1], sin[t + 1], cos[t], sin[t])
        room[0, t], room[3, t] = math.atan2(s, c) / _F(2), room[_POINTS + 1, t]
        room[1, t], room[2, t] = _turned(x[t + 1] - x[t], z[t + 1] - z[t], cos[t + 1], sin[t + 1])
    room[3, last] = room[_POINTS + 1, last]
    for row in range(3):
        room[row, last] = room[row, last - 1] if count > 1 else 0
    for row in range(_STEPS, WIDTH):
        room[row, last] = room[row, last - 1] if count > 1 else _F(row >= _CONTACTS)


@helper(**_FAST, forceinline=True)
def _turned(x: np.float32, z: np.float32, cos: np.float32, sin: np.float32) -> tuple[np.float32, np.float32]:
    return cos * x + sin * z, cos * z - sin * x


@helper(**_FAST, forceinline=True)
def _length(squared: np.float32) -> np.float32:
    return _F(math.sqrt(squared if squared > _F(1e-20) else _F(1)))
