"""Conversions between forms of a rotation.

Matrices act on column vectors, angles are radians, and quaternions are (x, y, z, w) as in SciPy.
"""

import re

import numpy as np

from hik.arguments import as_array, checked
from hik.arrays import Floats
from hik.errors import ArgumentError
from hik.motion.time_axis import time_first


@checked(vectors="(..., n)")
def unit(vectors: Floats) -> Floats:
    """Scale vectors to length 1.

    Args:
        vectors: (..., n) vectors.

    Returns:
        (..., n) unit vectors; a zero vector stays zero.
    """
    return vectors / np.maximum(np.sqrt(np.einsum("...i,...i->...", vectors, vectors)), 1e-12)[..., None]


@checked(rotvec="(..., 3)")
def rotvec_to_matrix(rotvec: Floats) -> Floats:
    """Convert rotation vectors to matrices.

    Args:
        rotvec: (..., 3) rotation vectors (axis-angle), whose length is the angle in radians.

    Returns:
        (..., 3, 3) rotation matrices.
    """
    x, y, z = np.moveaxis(rotvec, -1, 0)
    angle = np.sqrt(x * x + y * y + z * z)
    # Rodrigues' formula with sin(a) / a and (1 - cos a) / a^2 written so that they hold at a = 0.
    c, s, v = np.cos(angle), np.sinc(angle / np.pi), np.sinc(angle / (2 * np.pi)) ** 2 / 2
    entries = [
        *(c + v * x * x, v * x * y - s * z, v * x * z + s * y),
        *(v * x * y + s * z, c + v * y * y, v * y * z - s * x),
        *(v * x * z - s * y, v * y * z + s * x, c + v * z * z),
    ]
    return np.stack(entries, -1).reshape(*angle.shape, 3, 3)


@checked(matrix="(..., 3, 3)")
def matrix_to_rotvec(matrix: Floats) -> Floats:
    """Convert matrices to rotation vectors.

    Args:
        matrix: (..., 3, 3) rotation matrices.

    Returns:
        (..., 3) rotation vectors no longer than pi.
    """
    return quaternion_to_rotvec(matrix_to_quaternion(matrix))


@checked(rotvec="(..., 3)")
def rotvec_to_quaternion(rotvec: Floats) -> Floats:
    """Convert rotation vectors to quaternions.

    Args:
        rotvec: (..., 3) rotation vectors (axis-angle), whose length is the angle in radians.

    Returns:
        (..., 4) unit quaternions (x, y, z, w).
    """
    half = np.linalg.norm(rotvec, axis=-1, keepdims=True) / 2
    return np.concatenate([rotvec * np.sinc(half / np.pi) / 2, np.cos(half)], -1)


@checked(quaternion="(..., 4)")
def quaternion_to_rotvec(quaternion: Floats) -> Floats:
    """Convert quaternions to rotation vectors.

    Args:
        quaternion: (..., 4) quaternions (x, y, z, w) of any length.

    Returns:
        (..., 3) rotation vectors no longer than pi.
    """
    quaternion = _upper(unit(quaternion))
    half = np.arctan2(np.linalg.norm(quaternion[..., :3], axis=-1, keepdims=True), quaternion[..., 3:])
    return 2 * quaternion[..., :3] / np.sinc(half / np.pi)


@checked(quaternion="(..., 4)")
def quaternion_to_matrix(quaternion: Floats) -> Floats:
    """Convert quaternions to matrices.

    Args:
        quaternion: (..., 4) quaternions (x, y, z, w) of any length.

    Returns:
        (..., 3, 3) rotation matrices.
    """
    return rotvec_to_matrix(quaternion_to_rotvec(quaternion))


@checked(matrix="(..., 3, 3)")
def matrix_to_quaternion(matrix: Floats) -> Floats:
    """Convert matrices to quaternions.

    Args:
        matrix: (..., 3, 3) rotation matrices.

    Returns:
        (..., 4) unit quaternions (x, y, z, w) with w >= 0.
    """
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = np.moveaxis(matrix, (-2, -1), (0, 1))
    # Each row is a multiple of the quaternion; the one with the largest diagonal entry is the most precise.
    rows = np.array(
        [
            [1 + xx - yy - zz, xy + yx, xz + zx, zy - yz],
            [xy + yx, 1 - xx + yy - zz, yz + zy, xz - zx],
            [xz + zx, yz + zy, 1 - xx - yy + zz, yx - xy],
            [zy - yz, xz - zx, yx - xy, 1 + xx + yy + zz],
        ]
    )
    best = np.einsum("ii...->i...", rows).argmax(0)
    return _upper(unit(np.moveaxis(np.take_along_axis(rows, np.asarray(best)[None, None], 0)[0], 0, -1)))


def _upper(quaternion: Floats) -> Floats:
    return np.where(quaternion[..., 3:] < 0, -quaternion, quaternion)


@checked(matrix="(..., 3, 3)")
def matrix_to_rot6d(matrix: Floats) -> Floats:
    """Convert matrices to the continuous 6D representation (Zhou et al., 2019).

    Args:
        matrix: (..., 3, 3) rotation matrices.

    Returns:
        (..., 6) the first column, then the second.
    """
    return np.concatenate([matrix[..., 0], matrix[..., 1]], -1)


@checked(rot6d="(..., 6)")
def rot6d_to_matrix(rot6d: Floats) -> Floats:
    """Convert the 6D representation by Gram-Schmidt, so that a network's raw output gives a proper rotation.

    Args:
        rot6d: (..., 6) two vectors, which need not be orthonormal.

    Returns:
        (..., 3, 3) rotation matrices.
    """
    x = unit(rot6d[..., :3])
    z = unit(np.cross(x, rot6d[..., 3:]))
    return np.stack([x, np.cross(z, x), z], -1)


@checked(angle="(...)")
def axis_rotation(axis: str, angle: Floats | float) -> Floats:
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
    cos, sin = np.cos(angle), np.sin(angle)
    matrix = np.zeros((*np.shape(angle), 3, 3), cos.dtype)
    matrix[..., i, i] = 1
    matrix[..., j, j] = matrix[..., k, k] = cos
    matrix[..., k, j], matrix[..., j, k] = sin, -sin
    return matrix


@checked(angles="(..., n)")
def euler_to_matrix(angles: Floats, order: str = "xyz") -> Floats:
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


@checked(matrix="finite (..., 3, 3)")
def matrix_to_euler(matrix: Floats, order: str = "xyz") -> Floats:
    """Convert matrices to Euler angles.

    Args:
        matrix: (..., 3, 3) rotation matrices.
        order: three axes, as in `euler_to_matrix`.

    Returns:
        (..., 3) radians, in the order of the axes.
    """
    from scipy.spatial.transform import Rotation

    if not re.fullmatch("[xyz]{3}|[XYZ]{3}", order) or order[1] in (order[0], order[2]):
        raise ArgumentError(f'order must be three axes of one case, such as "xyz" or "ZXZ"; got {order!r}.')
    if not (np.linalg.det(matrix) > 0).all():
        raise ArgumentError("matrix must hold rotations, and one is flat or a reflection. Leave out absent people.")
    angles = Rotation.from_matrix(np.array(matrix).reshape(-1, 3, 3)).as_euler(order)
    return angles.reshape(matrix.shape[:-1]).astype(np.result_type(matrix, np.float32))


@checked(first="(*B, 3, 3)", second="(*B, 3, 3)")
def rotation_angle(first: Floats, second: Floats) -> Floats:
    """Measure the geodesic distance between rotations.

    Args:
        first: (..., 3, 3) rotation matrices.
        second: (..., 3, 3) rotation matrices, which broadcast with `first`.

    Returns:
        (...) radians, from 0 to pi.
    """
    return np.linalg.norm(matrix_to_rotvec(first.mT @ second), axis=-1)


@checked(source="(*B, 3)", target="(*B, 3)")
def rotation_between(source: Floats, target: Floats) -> Floats:
    """Find the smallest rotations that take some directions to others.

    Args:
        source: (..., 3) directions of any length.
        target: (..., 3) directions, which broadcast with `source`.

    Returns:
        (..., 3, 3) rotation matrices; the identity where either direction is zero.
    """
    source, target = np.broadcast_arrays(unit(source), unit(target))
    axis = np.cross(source, target)
    sine = np.linalg.norm(axis, axis=-1, keepdims=True)
    # Opposite directions name no axis, and any perpendicular will do.
    spare = np.cross(source, np.eye(3, dtype=source.dtype)[np.abs(source).argmin(-1)])
    angle = np.arctan2(sine, np.sum(source * target, -1, keepdims=True) + 0.0)
    return rotvec_to_matrix(unit(np.where(sine > 1e-7, axis, spare)) * angle)


def best_rotation(source: Floats, target: Floats) -> Floats:
    """(..., 3, 3) rotations that take (..., n, 3) vectors closest to others, in least squares (Kabsch)."""
    left, _, right = np.linalg.svd(target.mT @ source)
    left[..., 2] *= np.sign(np.linalg.det(left @ right))[..., None]
    return left @ right


@checked(first="(*B, 3)", second="(*B, 3)", share="(*B)")
def slerp(first: Floats, second: Floats, share: Floats | float) -> Floats:
    """Interpolate between rotations along the shortest arc.

    Args:
        first: (..., 3) rotation vectors in radians.
        second: (..., 3) rotation vectors in radians.
        share: (...) the fraction of the way: 0 gives `first`, and 1 `second`.

    Returns:
        (..., 3) rotation vectors no longer than pi.
    """
    start, end = rotvec_to_quaternion(first), rotvec_to_quaternion(second)
    cosine = np.sum(start * end, -1, keepdims=True)
    arc = np.arccos(np.minimum(np.abs(cosine), 1)) / np.pi
    t = np.asarray(share, start.dtype)[..., None]
    end = np.where(cosine < 0, -end, end)
    return quaternion_to_rotvec((1 - t) * np.sinc((1 - t) * arc) * start + t * np.sinc(t * arc) * end)


@time_first
@checked(rotvecs="(*B, 3)", start="(*B, 3)")
def unwrap_rotvecs(rotvecs: Floats, start: Floats | None = None) -> Floats:
    """Remove the jumps that rotation vectors make at half a turn.

    Args:
        rotvecs: (T, ..., 3) rotation vectors in radians, time first.
        start: (..., 3) rotation vectors to continue from: of the first frame's two forms, the nearer is taken.

    Returns:
        (T, ..., 3) the same rotations, whose vectors may be longer than pi.
    """
    quaternions = rotvec_to_quaternion(as_array(rotvecs, "rotvecs", "(T, ..., 3)"))
    first = quaternions[:1]
    if start is not None:
        if np.broadcast_shapes(start.shape, rotvecs[:1].shape) != rotvecs[:1].shape:
            raise ArgumentError(f"start must be one frame of rotvecs, {rotvecs.shape[1:]}; got {start.shape}.")
        first = np.broadcast_to(rotvec_to_quaternion(start), first.shape)
    jumps = np.einsum("...i,...i->...", quaternions, np.concatenate([first, quaternions[:-1]])) < 0
    quaternions[np.logical_xor.accumulate(jumps)] *= -1
    axis = quaternions[..., :3]
    return 2 * np.arctan2(np.linalg.norm(axis, axis=-1, keepdims=True), quaternions[..., 3:]) * unit(axis)
