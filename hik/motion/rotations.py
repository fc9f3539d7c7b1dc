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
    """Scale (..., n) vectors to length 1; a zero vector stays zero."""
    return vectors / np.maximum(np.sqrt(np.einsum("...i,...i->...", vectors, vectors)), 1e-12)[..., None]


@checked(rotvec="(..., 3)")
def rotvec_to_matrix(rotvec: Floats) -> Floats:
    """(..., 3) rotation vectors, whose length is an angle in radians, to (..., 3, 3) matrices."""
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
    """(..., 3, 3) rotation matrices to (..., 3) rotation vectors no longer than pi."""
    return quaternion_to_rotvec(matrix_to_quaternion(matrix))


@checked(rotvec="(..., 3)")
def rotvec_to_quaternion(rotvec: Floats) -> Floats:
    """(..., 3) rotation vectors to (..., 4) unit quaternions."""
    half = np.linalg.norm(rotvec, axis=-1, keepdims=True) / 2
    return np.concatenate([rotvec * np.sinc(half / np.pi) / 2, np.cos(half)], -1)


@checked(quaternion="(..., 4)")
def quaternion_to_rotvec(quaternion: Floats) -> Floats:
    """(..., 4) quaternions of any length to (..., 3) rotation vectors no longer than pi."""
    quaternion = _upper(unit(quaternion))
    half = np.arctan2(np.linalg.norm(quaternion[..., :3], axis=-1, keepdims=True), quaternion[..., 3:])
    return 2 * quaternion[..., :3] / np.sinc(half / np.pi)


@checked(quaternion="(..., 4)")
def quaternion_to_matrix(quaternion: Floats) -> Floats:
    """(..., 4) quaternions of any length to (..., 3, 3) matrices."""
    return rotvec_to_matrix(quaternion_to_rotvec(quaternion))


@checked(matrix="(..., 3, 3)")
def matrix_to_quaternion(matrix: Floats) -> Floats:
    """(..., 3, 3) rotation matrices to (..., 4) unit quaternions with w >= 0."""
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
    """(..., 3, 3) matrices to (..., 6): the first column, then the second (Zhou et al., 2019)."""
    return np.concatenate([matrix[..., 0], matrix[..., 1]], -1)


@checked(rot6d="(..., 6)")
def rot6d_to_matrix(rot6d: Floats) -> Floats:
    """(..., 6) to (..., 3, 3) by Gram-Schmidt, so a network's raw output gives a proper rotation."""
    x = unit(rot6d[..., :3])
    z = unit(np.cross(x, rot6d[..., 3:]))
    return np.stack([x, np.cross(z, x), z], -1)


@checked(angle="(...)")
def axis_rotation(axis: str, angle: Floats | float) -> Floats:
    """(..., 3, 3) turns about "x", "y" or "z", by (...) radians."""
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
    """(..., len(order)) Euler angles in radians to (..., 3, 3) matrices.

    As in SciPy, lower case turns about fixed axes ("xyz" is Rz Ry Rx) and upper case about the turning
    ones ("XYZ" is Rx Ry Rz).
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
    """(..., 3, 3) matrices to (..., 3) Euler angles in radians; `order` is three axes as in `euler_to_matrix`."""
    from scipy.spatial.transform import Rotation

    if not re.fullmatch("[xyz]{3}|[XYZ]{3}", order) or order[1] in (order[0], order[2]):
        raise ArgumentError(f'order must be three axes of one case, such as "xyz" or "ZXZ"; got {order!r}.')
    if not (np.linalg.det(matrix) > 0).all():
        raise ArgumentError("matrix must hold rotations, and one is flat or a reflection. Leave out absent people.")
    angles = Rotation.from_matrix(np.array(matrix).reshape(-1, 3, 3)).as_euler(order)
    return angles.reshape(matrix.shape[:-1]).astype(np.result_type(matrix, np.float32))


@checked(first="(*B, 3, 3)", second="(*B, 3, 3)")
def rotation_angle(first: Floats, second: Floats) -> Floats:
    """(...) radians: the angles of the turns that take one of two (..., 3, 3) rotations to the other."""
    return np.linalg.norm(matrix_to_rotvec(first.mT @ second), axis=-1)


@checked(source="(*B, 3)", target="(*B, 3)")
def rotation_between(source: Floats, target: Floats) -> Floats:
    """(..., 3, 3) smallest turns that take (..., 3) directions to others; none where either is zero."""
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
    """The (..., 3) rotation vectors that lie `share` (...) of the shortest way from `first` to `second`."""
    start, end = rotvec_to_quaternion(first), rotvec_to_quaternion(second)
    cosine = np.sum(start * end, -1, keepdims=True)
    arc = np.arccos(np.minimum(np.abs(cosine), 1)) / np.pi
    t = np.asarray(share, start.dtype)[..., None]
    end = np.where(cosine < 0, -end, end)
    return quaternion_to_rotvec((1 - t) * np.sinc((1 - t) * arc) * start + t * np.sinc(t * arc) * end)


@time_first
@checked(rotvecs="(*B, 3)", start="(*B, 3)")
def unwrap_rotvecs(rotvecs: Floats, start: Floats | None = None) -> Floats:
    """The same (T, ..., 3) rotations without the jump at half a turn; they may then be longer than pi.

    Of the first frame's two forms, the one nearer to the rotation vector `start` is taken.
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
