"""Distance grids in plain torch, for tensors that are not on the CPU. The results are those of `lookup`."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from hik.geometry import known
from hik.geometry.encodings import pool_of
from hik.geometry.grids import box_of, grid_of
from hik.geometry.grids.lookup import CORNERS
from hik.geometry.shapes import UNIT_CUBE

_MOST_BYTES = 2**31  # on one device; beyond them, only the shapes of the present batch are kept


class Atlas:
    """The grids and the pools of some shapes, laid end to end on a device, and tables with a row for each shape."""

    def __init__(self, keys: Sequence[int], device: torch.device) -> None:
        def placed(values: object, dtype: torch.dtype | None = None) -> Tensor:
            return torch.tensor(np.asarray(values), dtype=dtype, device=device)

        shapes, self.held = [known.shape_of(key) for key in sorted(keys)], frozenset(keys)
        grids, pools = list(map(grid_of, shapes)), list(map(pool_of, shapes))
        real = torch.float32 if device.type == "mps" else torch.float64
        self.keys, self.depth = placed(sorted(keys)), max(grid.depth for grid in grids)
        self.boxes, self.cubes = placed(list(map(box_of, shapes)), real), placed([grid.cube for grid in grids], real)
        self.areas, self.corners, self.signs = (
            placed([p.area for p in pools], real),
            placed(CORNERS),
            placed(UNIT_CUBE - 0.5, real),
        )
        self.sizes = placed([(len(g.children), len(g.triangles), len(p.points)) for g, p in zip(grids, pools)])
        self.starts = self.sizes.cumsum(0) - self.sizes
        self.children, self.faces, self.values, self.triangles = (
            torch.cat([placed(getattr(grid, name)) for grid in grids])
            for name in ("children", "faces", "values", "triangles")
        )
        self.pools = torch.cat([placed(pool.points) for pool in pools])
        self.bytes = sum(values.nbytes for values in vars(self).values() if isinstance(values, Tensor))


_ATLASES: dict[torch.device, Atlas] = {}


def atlas_on(device: torch.device, keys: Tensor | None) -> Atlas | None:
    """One that has the shapes with these `keys`, or else all. They are not read if it has all that are known."""
    atlas = _ATLASES.get(device := torch.empty(0, device=device).device)
    if atlas and len(atlas.held) == len(known.shape_keys()):
        return atlas
    wanted = set(known.shape_keys() if keys is None else keys.flatten().tolist()) - {0}
    if wanted and not (atlas and wanted <= atlas.held):
        kept = atlas.held if atlas and atlas.bytes < _MOST_BYTES else frozenset()
        with torch.inference_mode(False):
            _ATLASES[device] = Atlas(list(wanted | kept), device)
    return _ATLASES.get(device)


class Placements:
    """The shapes of a batch, by their (B, O) `keys` and (B, O, 8, 3) `corners`. Points count from each one's centre."""

    def __init__(self, atlas: Atlas, keys: Tensor, corners: Tensor) -> None:
        self._atlas, self.there = atlas, keys != 0
        self._rows = torch.searchsorted(atlas.keys, keys).clamp(max=len(atlas.keys) - 1)
        self._middle, self._sides = atlas.boxes[self._rows, None].unbind(-2)
        edges = atlas.signs.T @ torch.where(self.there[..., None, None], corners.detach(), 0).to(atlas.signs) / 2
        lengths = torch.linalg.vector_norm(edges, dim=-1, keepdim=True).clamp(min=1e-12)
        self._axes, self._scale = edges / lengths, lengths.sum(-2, keepdim=True) / self._sides.sum(-1, keepdim=True)
        self.areas = atlas.areas[self._rows] * self._scale[..., 0, 0] ** 2

    def measure(self, points: Tensor) -> tuple[Tensor, Tensor]:
        """The signed distances (B, O, N) of (B, O, N, 3) points, and their gradients."""
        atlas, own = self._atlas, points @ self._axes.mT / self._scale
        in_box, own = (own.abs() <= self._sides / 2).all(-1), own + self._middle
        first, first_face, _ = atlas.starts[self._rows, None].unbind(-1)
        cube = atlas.cubes[self._rows, None]
        share = ((own - cube[..., :3]) / cube[..., 3:]).nan_to_num().clamp(0, 1)
        brick = first.expand(own.shape[:-1])
        for _ in range(atlas.depth):  # a point that has reached its cell stays there
            half = (share >= 0.5).long()
            child = atlas.children[brick, cell := 4 * half[..., 0] + 2 * half[..., 1] + half[..., 2]]
            brick = torch.where(child > 0, first + child, brick)
            share = torch.where(child[..., None] > 0, 2 * share - half, share)
        nodes = brick[..., None], atlas.corners[cell, None] + atlas.corners
        value = atlas.values[nodes].to(own)
        for along in (2 * share - half).unbind(-1):
            low, high = value.chunk(2, -1)
            value = low.lerp(high, along[..., None])
        ways = _from_triangles(own[..., None, :], atlas.triangles[first_face[..., None] + atlas.faces[nodes]].to(own))
        lengths, nearest = torch.linalg.vector_norm(ways, dim=-1).min(-1, keepdim=True)
        away = ways.take_along_dim(nearest[..., None], -2)[..., 0, :] / lengths.clamp(min=1e-30)
        sign = torch.where(in_box[..., None] & (value < 0), -1, 1)
        return (sign * self._scale * lengths)[..., 0], sign * away @ self._axes

    def sample(self, owners: Tensor, draws: Tensor) -> Tensor:
        """(B, N, 3) points on the objects `owners` (B, N), from uniform `draws` (B, N)."""
        at = torch.arange(len(owners), device=owners.device)[:, None], owners
        start, size = self._atlas.starts[self._rows[at], 2], self._atlas.sizes[self._rows[at], 2]
        own = self._atlas.pools[start + (draws * size).long().minimum(size - 1), None] - self._middle[at]
        return (self._scale[at] * own @ self._axes[at])[..., 0, :]


def _from_triangles(points: Tensor, triangles: Tensor) -> Tensor:
    """The way to (..., 3) points from (..., 3, 3) triangles."""
    ways, edges = points[..., None, :] - triangles, triangles.roll(-1, -2) - triangles
    squares = edges.square().sum(-1, keepdim=True)
    from_edges = ways - edges * ((ways * edges).sum(-1, keepdim=True) / squares.clamp(min=1e-30)).clamp(0, 1)
    from_edge = from_edges.take_along_dim(from_edges.square().sum(-1, keepdim=True).argmin(-2, keepdim=True), -2)
    normal = torch.linalg.cross(edges[..., :1, :], edges[..., 1:2, :])
    size = normal.square().sum(-1, keepdim=True)
    over = ((torch.linalg.cross(edges, ways) * normal).sum(-1, keepdim=True) > 0).all(-2, keepdim=True)
    over &= size > 1e-12 * squares[..., :1, :] * squares[..., 2:, :]
    return torch.where(over, normal * (ways[..., :1, :] * normal).sum(-1, keepdim=True) / size, from_edge)[..., 0, :]
