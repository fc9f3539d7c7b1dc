"""Conversions between forms of a rotation.

Matrices act on column vectors, angles are radians, and quaternions are (x, y, z, w) as in SciPy.
"""

import re

import numpy as np

from hik.arguments.tensors import differentiable
from hik.arrays import (
    AnyArray,
    atan2,
    beside,
    broadcasts_to,
    cross,
    dot,
    is_tensor,
    lengths,
    namespace,
    norms,
    sinc,
)
from hik.errors import ArgumentError
from hik.motion.time_axis import time_axis, time_back, time_first


@differentiable(vectors="(..., n)")
def unit(vectors: AnyArray) -> AnyArray:
    """Scale vectors to length 1.

    Args:
        vectors: (..., n) vectors.

    Returns:
        (..., n) unit vectors; a zero vector stays zero.
    """
    length = lengths(vectors)[..., None]
    # A zero vector has no direction to follow, so its gradient is 0.
    return vectors / (length.masked_fill(length < 1e-12, np.inf) if is_tensor(length) else np.maximum(length, 1e-12))


@differentiable(rotvec="(..., 3)")
def rotvec_to_matrix(rotvec: AnyArray) -> AnyArray:
    """Convert rotation vectors to matrices.

    Args:
        rotvec: (..., 3) rotation vectors (axis-angle), whose length is the angle in radians.

    Returns:
        (..., 3, 3) rotation matrices.
    """
    xp, x, y, z = namespace(rotvec), rotvec[..., 0], rotvec[..., 1], rotvec[..., 2]
    angle = lengths(rotvec) if is_tensor(rotvec) else np.sqrt(x * x + y * y + z * z)
    # Rodrigues' formula with sin(a) / a and (1 - cos a) / a^2 written so that they hold at a = 0.
    c, s, v = xp.cos(angle), sinc(angle / np.pi), sinc(angle / (2 * np.pi)) ** 2 / 2
    entries = [
        *(c + v * x * x, v * x * y - s * z, v * x * z + s * y),
        *(v * x * y + s * z, c + v * y * y, v * y * z - s * x),
        *(v * x * z - s * y, v * y * z + s * x, c + v * z * z),
    ]
    return xp.stack(entries, axis=-1).reshape(*angle.shape, 3, 3)


@differentiable(matrix="(..., 3, 3)")
def matrix_to_rotvec(matrix: AnyArray) -> AnyArray:
    """Convert matrices to rotation vectors.

    Args:
        matrix: (..., 3, 3) rotation matrices.

    Returns:
        (..., 3) rotation vectors no longer than pi.
    """
    return quaternion_to_rotvec(matrix_to_quaternion(matrix))


@differentiable(rotvec="(..., 3)")
def rotvec_to_quaternion(rotvec: AnyArray) -> AnyArray:
    """Convert rotation vectors to quaternions.

    Args:
        rotvec: (..., 3) rotation vectors (axis-angle), whose length is the angle in radians.

    Returns:
        (..., 4) unit quaternions (x, y, z, w).
    """
    xp, half = namespace(rotvec), norms(rotvec) / 2
    return xp.concat([rotvec * sinc(half / np.pi) / 2, xp.cos(half)], axis=-1)


@differentiable(quaternion="(..., 4)")
def quaternion_to_rotvec(quaternion: AnyArray) -> AnyArray:
    """Convert quaternions to rotation vectors.

    Args:
        quaternion: (..., 4) quaternions (x, y, z, w) of any length.

    Returns:
        (..., 3) rotation vectors no longer than pi.
    """
    quaternion = _upper(unit(quaternion))
    half = atan2(norms(quaternion[..., :3]), quaternion[..., 3:])
    return 2 * quaternion[..., :3] / sinc(half / np.pi)


@differentiable(quaternion="(..., 4)")
def quaternion_to_matrix(quaternion: AnyArray) -> AnyArray:
    """Convert quaternions to matrices.

    Args:
        quaternion: (..., 4) quaternions (x, y, z, w) of any length.

    Returns:
        (..., 3, 3) rotation matrices.
    """
    return rotvec_to_matrix(quaternion_to_rotvec(quaternion))


@differentiable(matrix="(..., 3, 3)")
def matrix_to_quaternion(matrix: AnyArray) -> AnyArray:
    """Convert matrices to quaternions.

    Args:
        matrix: (..., 3, 3) rotation matrices.

    Returns:
        (..., 4) unit quaternions (x, y, z, w) with w >= 0.
    """
    xp = namespace(matrix)
    xx, xy, xz, yx, yy, yz, zx, zy, zz = (matrix[..., row, column] for row in range(3) for column in range(3))
    # Each row is a multiple of the quaternion; the one with the largest diagonal entry is the most precise.
    entries = [
        *(1 + xx - yy - zz, xy + yx, xz + zx, zy - yz),
        *(xy + yx, 1 - xx + yy - zz, yz + zy, xz - zx),
        *(xz + zx, yz + zy, 1 - xx - yy + zz, yx - xy),
        *(zy - yz, xz - zx, yx - xy, 1 + xx + yy + zz),
    ]
    rows = xp.stack(entries) if is_tensor(matrix) else np.array(entries)
    best = xp.argmax(rows[::5], axis=0, keepdims=True)[None]
    chosen = xp.take_along_axis(rows.reshape(4, 4, *xx.shape), best, axis=0)[0]
    return _upper(unit(xp.moveaxis(chosen, 0, -1)))


def _upper(quaternion: AnyArray) -> AnyArray:
    return namespace(quaternion).where(quaternion[..., 3:] < 0, -quaternion, quaternion)


@differentiable(matrix="(..., 3, 3)")
def matrix_to_rot6d(matrix: AnyArray) -> AnyArray:
    """Convert matrices to the continuous 6D representation (Zhou et al., 2019).

    Args:
        matrix: (..., 3, 3) rotation matrices.

    Returns:
        (..., 6) the first column, then the second.
    """
    return namespace(matrix).concat([matrix[..., 0], matrix[..., 1]], axis=-1)


@differentiable(rot6d="(..., 6)")
def rot6d_to_matrix(rot6d: AnyArray) -> AnyArray:
    """Convert the 6D representation by Gram-Schmidt, so that a network's raw output gives a proper rotation.

    Args:
        rot6d: (..., 6) two vectors, which need not be orthonormal.

    Returns:
        (..., 3, 3) rotation matrices.
    """
    x = unit(rot6d[..., :3])
    z = unit(cross(x, rot6d[..., 3:]))
    return namespace(x).stack([x, cross(z, x), z], axis=-1)


@differentiable(angle="(...)")
def axis_rotation(axis: str, angle: AnyArray) -> AnyArray:
    """Make rotations about a coordinate axis.

    Args:
        axis: "x", "y" or "z".
        angle: (...) radians, anticlockwise as seen from the axis's tip.

    Returns:
        (..., 3, 3) rotation matrices.
    """
    if axis not in ("x", "y", "z"):
        raise ArgumentError(f'axis must be "x", "y" or "z"; got {axis!r}.')
    i = "xyz".index(axis)
    j, k = (i + 1) % 3, (i + 2) % 3
    xp = namespace(angle)
    cos, sin = xp.cos(angle), xp.sin(angle)
    matrix = xp.zeros((*angle.shape, 3, 3), dtype=angle.dtype, device=angle.device)
    matrix[..., i, i] = 1
    matrix[..., j, j] = matrix[..., k, k] = cos
    matrix[..., k, j], matrix[..., j, k] = sin, -sin
    return matrix


@differentiable(angles="(..., n)")
def euler_to_matrix(angles: AnyArray, order: str = "xyz") -> AnyArray:
    """Convert Euler angles to matrices.

    Args:
        angles: (..., len(order)) radians.
        order: the axes. As in SciPy, lower case is extrinsic ("xyz" is Rz Ry Rx) and upper case is intrinsic ("XYZ" is
            Rx Ry Rz).

    Returns:
        (..., 3, 3) rotation matrices.
    """
    if not re.fullmatch("[xyz]+|[XYZ]+", order) or angles.shape[-1:] != (len(order),):
        raise ArgumentError(
            f'order must be axes of one case, such as "xyz" or "ZXY", one per angle; got {order!r} for {angles.shape}.'
        )
    matrix = axis_rotation(order[0].lower(), angles[..., 0])
    for i, axis in enumerate(order[1:], 1):
        turn = axis_rotation(axis.lower(), angles[..., i])
        matrix = turn @ matrix if order.islower() else matrix @ turn
    return matrix


@differentiable(matrix="finite (..., 3, 3)")
def matrix_to_euler(matrix: AnyArray, order: str = "xyz") -> AnyArray:
    """Convert matrices to Euler angles.

    Args:
        matrix: (..., 3, 3) rotation matrices.
        order: three axes, as in `euler_to_matrix`.

    Returns:
        (..., 3) radians, in the order of the axes.
    """
    if not re.fullmatch("[xyz]{3}|[XYZ]{3}", order) or order[1] in (order[0], order[2]):
        raise ArgumentError(f'order must be three axes of one case, such as "xyz" or "ZXZ"; got {order!r}.')
    xp, wide = namespace(matrix), matrix if is_tensor(matrix) else matrix.astype(np.float64)
    if not is_tensor(matrix) and not (np.linalg.det(wide) > 0).all():
        raise ArgumentError("matrix must hold rotations, and one is flat or a reflection. Leave out absent people.")
    # Bernardes and Viollet (2022), for fixed axes. Turning axes are fixed ones in the opposite order.
    way = 1 if order.islower() else -1
    i, j, last = ("xyz".index(axis) for axis in order.lower()[::way])
    quaternion, sign = matrix_to_quaternion(wide), 1 if (j - i) % 3 == 1 else -1
    a, b, c, d = quaternion[..., 3], quaternion[..., i], quaternion[..., j], sign * quaternion[..., 3 - i - j]
    if last != i:
        a, b, c, d = a - c, b + d, c + a, d - b
    middle = 2 * atan2(lengths(xp.stack([c, d], axis=-1)), lengths(xp.stack([a, b], axis=-1)))
    # In gimbal lock only the sum or the difference of the outer angles is known, and the third is taken as 0.
    plus, minus = atan2(b, a), atan2(d, c)
    plus, minus = xp.where(middle > np.pi - 1e-7, -way * minus, plus), xp.where(middle < 1e-7, -way * plus, minus)
    angles = [plus - minus, *((middle, plus + minus) if last == i else (middle - np.pi / 2, sign * (plus + minus)))]
    turned = xp.stack(angles[::way], axis=-1)
    return xp.astype(xp.where(abs(turned) > np.pi, turned - 2 * np.pi * xp.sign(turned), turned), matrix.dtype)


@differentiable(first="(*B, 3, 3)", second="(*B, 3, 3)")
def rotation_angle(first: AnyArray, second: AnyArray) -> AnyArray:
    """Measure the geodesic distance between rotations.

    Args:
        first: (..., 3, 3) rotation matrices.
        second: (..., 3, 3) rotation matrices, which broadcast with `first`.

    Returns:
        (...) radians, from 0 to pi.
    """
    return norms(matrix_to_rotvec(first.mT @ second))[..., 0][()]


@differentiable(source="(*B, 3)", target="(*B, 3)")
def rotation_between(source: AnyArray, target: AnyArray) -> AnyArray:
    """Find the smallest rotations that take some directions to others.

    Args:
        source: (..., 3) directions of any length.
        target: (..., 3) directions, which broadcast with `source`.

    Returns:
        (..., 3, 3) rotation matrices; the identity where either direction is zero.
    """
    xp = namespace(source)
    source, target = xp.broadcast_arrays(unit(source), unit(target))
    axis = cross(source, target)
    sine, cosine = norms(axis), (source * target).sum(-1)[..., None] + 0.0
    # Opposite directions name no axis, and any perpendicular will do.
    least = xp.eye(3, dtype=source.dtype, device=source.device)[abs(source).argmin(-1)[None]][0]
    turn = unit(xp.where(sine > 1e-7, axis, cross(source, least))) * atan2(sine, cosine)
    return rotvec_to_matrix(_smooth_at_zero(turn, axis, sine, cosine))


def _smooth_at_zero(turn: AnyArray, axis: AnyArray, sine: AnyArray, cosine: AnyArray) -> AnyArray:
    """`turn` is an angle times a direction, which loses its gradient at 0. There it equals `axis`, of length `sine`."""
    return axis.where((sine <= 1e-7) & (cosine > 0), turn) if is_tensor(turn) else turn


def best_rotation(source: AnyArray, target: AnyArray) -> AnyArray:
    """(..., 3, 3) rotations that take (..., n, 3) vectors closest to others, in least squares (Kabsch)."""
    xp, moments = namespace(target), target.mT @ source
    left, _, right = xp.linalg.svd(moments.detach() if is_tensor(moments) else moments)
    left[..., 2] *= xp.sign(xp.linalg.det(left @ right))[..., None]
    best = left @ right
    if not is_tensor(moments) or not moments.requires_grad:
        return best
    # The SVD's gradient is infinite where singular values repeat. A Newton step from the optimum moves nothing, and
    # has the optimum's gradient.
    local, eye = best.mT @ moments, beside(np.eye(3), best)
    slope, fixed = (local - local.mT)[..., [2, 0, 1], [1, 2, 0]], local.detach()
    curvature = (fixed.diagonal(0, -2, -1).sum(-1)[..., None, None] * (1 + 1e-7) + 1e-12) * eye - fixed
    step = (xp.linalg.inv_ex(curvature).inverse @ (slope - slope.detach())[..., None])[..., 0]
    return best @ rotvec_to_matrix(step)


@differentiable(first="(*B, 3)", second="(*B, 3)", share="(*B)")
def slerp(first: AnyArray, second: AnyArray, share: AnyArray) -> AnyArray:
    """Interpolate between rotations along the shortest arc.

    Args:
        first: (..., 3) rotation vectors in radians.
        second: (..., 3) rotation vectors in radians.
        share: (...) the fraction of the way: 0 gives `first`, and 1 `second`.

    Returns:
        (..., 3) rotation vectors no longer than pi.
    """
    xp, start, end = namespace(first), rotvec_to_quaternion(first), rotvec_to_quaternion(second)
    cosine = (start * end).sum(-1)[..., None]
    apart = abs(cosine) < 1  # at 1, the arc cosine's slope is infinite
    arc = xp.acos(abs(cosine) * apart) * apart / np.pi
    t = xp.astype(share, start.dtype)[..., None]
    end = xp.where(cosine < 0, -end, end)
    return quaternion_to_rotvec((1 - t) * sinc((1 - t) * arc) * start + t * sinc(t * arc) * end)


@differentiable(rotvecs="(T, ..., 3)", start="(..., 3)")
def unwrap_rotvecs(rotvecs: AnyArray, start: AnyArray | None = None, *, axis: int | None = None) -> AnyArray:
    """Remove the jumps that rotation vectors make at half a turn.

    Args:
        rotvecs: (T, ..., 3) rotation vectors in radians, time first.
        start: (..., 3) rotation vectors to continue from: of the first frame's two forms, the nearer is taken.
        axis: which axis is time, if not the first. A tensor that could be a batch needs it.

    Returns:
        (T, ..., 3) the same rotations, whose vectors may be longer than pi.
    """
    xp, axis = namespace(rotvecs), time_axis(rotvecs, axis, own=1)
    quaternions = rotvec_to_quaternion(time_first(rotvecs, axis))
    first = quaternions[:1]
    if start is not None:
        if not broadcasts_to(start.shape, (1, *first.shape[1:-1], 3)):
            frame = (*first.shape[1:-1], 3)
            raise ArgumentError(f"start must be one frame of rotvecs, {frame}; got {tuple(start.shape)}.")
        first = xp.broadcast_to(rotvec_to_quaternion(start), first.shape)
    jumps = dot(quaternions, xp.concat([first, quaternions[:-1]])) < 0
    signs = 1 - 2 * (xp.cumsum(jumps, 0, dtype=xp.int8) & 1)
    quaternions = quaternions * signs[..., None]
    vector, cosine = quaternions[..., :3], quaternions[..., 3:]
    sine = norms(vector)
    return time_back(2 * _smooth_at_zero(atan2(sine, cosine) * unit(vector), vector, sine, cosine), axis)
