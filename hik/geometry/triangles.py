"""Boxes and cylinders as triangles."""

import numpy as np

from hik.arrays import Floats, Ints

_QUADS = np.array([(0, 3, 2, 1), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7)])
SPLITS = _QUADS[:, [[(0, 1, 2), (0, 2, 3)], [(1, 2, 3), (1, 3, 0)]]].copy()  # (6, either diagonal, 2, 3)


def box_triangles(corners: Floats) -> Ints:
    """(..., 12, 3) outward triangles of (..., 8, 3) boxes. A bent face is split along its ridge, as the hull is."""
    centred = corners - corners.mean(-2, keepdims=True, dtype=np.float64)
    a, b, c = (centred[..., SPLITS[..., i], :] for i in range(3))
    volumes = np.einsum("...i,...i->...", a, np.cross(b, c)).sum(-1)  # (..., 6, either diagonal)
    inverted = volumes.sum((-2, -1))[..., None, None] < 0
    split = np.where(inverted, -volumes, volumes).argmax(-1)
    triangles = SPLITS[np.arange(6), split].reshape(*corners.shape[:-2], 12, 3)
    return np.where(inverted, triangles[..., ::-1], triangles)


def mesh_of(location: Floats, sections: int) -> tuple[Floats, Ints]:
    """Vertices and triangles of an (8, 3) box or a (4,) cylinder."""
    if location.ndim == 2:
        return np.array(location, float), box_triangles(location)
    from trimesh.creation import cylinder

    x, y, height, radius = location.tolist()
    mesh = cylinder(abs(radius), abs(height), sections)
    return mesh.vertices + np.array([x, y, height / 2]), np.array(mesh.faces)
