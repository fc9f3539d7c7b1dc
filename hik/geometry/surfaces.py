"""Random points on the surfaces of objects."""

import numpy as np

from hik.arguments import as_array
from hik.arrays import Floats, Ints
from hik.geometry.search import search_of
from hik.geometry.solids import Solids
from hik.geometry.triangles import box_triangles


def sample(solids: Solids, count: int, random: np.random.Generator) -> tuple[Floats, Ints]:
    """(B, count, 3) points, uniform by area, and the object (B, count) of each: -1 where there is no surface."""
    points, owners, areas = _on_primitives(solids.primitives, count, random)
    for one in solids.shapes:  # each takes its share of what was drawn so far
        search = search_of(one.shape)
        areas[one.entry] += (area := search.area * one.scale**2)
        taken = random.random(count) * areas[one.entry] < area
        points[one.entry, taken], owners[one.entry, taken] = one.to_scene(search.sample(taken.sum(), random)), one.slot
    return points, owners


def _on_primitives(solids: Solids, count: int, random: np.random.Generator) -> tuple[Floats, Ints, Floats]:
    """As `sample` for boxes and cylinders, with their whole area (B,)."""
    batch, objects = solids.codes.shape
    if not objects or not batch:
        return np.zeros((batch, count, 3)), np.full((batch, count), -1), np.zeros(batch)
    corners = np.where((solids.codes > 0)[..., None, None], solids.corners, 0).astype(np.float64)
    as_array(corners, "The objects' corners", "finite (...)")
    triangles = np.take_along_axis(corners[:, :, None], box_triangles(corners)[..., None], -2)
    # Each object has 12 patches: a box's triangles, or a cylinder's bottom, top and wall, and 9 empty ones.
    a, b, c = np.moveaxis(triangles, -2, 0)
    radius = np.linalg.norm(corners[:, :, 1] - corners[:, :, 0], axis=-1) / 2
    base, height = (corners[:, :, 0] + corners[:, :, 2]) / 2, corners[:, :, 4, 2] - corners[:, :, 0, 2]
    round_areas = np.zeros((batch, objects, 12))
    round_areas[..., :3] = np.pi * radius[..., None] * np.stack([radius, radius, 2 * np.abs(height)], -1)
    areas = np.where(solids.is_box[..., None], np.linalg.norm(np.cross(b - a, c - a), axis=-1) / 2, round_areas)
    ends = (areas * (solids.codes > 0)[..., None]).reshape(batch, -1).cumsum(1)

    pick, u, v = random.random((3, batch, count))
    drawn = np.array([own.searchsorted(marks * own[-1], "right") for own, marks in zip(ends, pick)])
    owner, patch = np.divmod(drawn % (12 * objects), 12)
    at, root = (np.arange(batch)[:, None], owner), np.sqrt(u)
    flat = np.einsum("bnk,bnki->bni", np.stack([1 - root, root * v, root * (1 - v)], -1), triangles[*at, patch])
    out, up = radius[at] * np.where(patch < 2, root, 1), height[at] * np.where(patch < 2, patch, u)
    curved = base[at] + np.stack([out * np.cos(2 * np.pi * v), out * np.sin(2 * np.pi * v), up], -1)
    some = ends[:, -1:] > 0
    points = np.where(solids.is_box[at][..., None], flat, curved) * some[..., None]
    return points, np.where(some, owner, -1), ends[:, -1]
