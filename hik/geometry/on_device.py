"""Distances and samples in plain torch, for tensors that are not on the CPU. No value is read back from the device.

The results are those of `kernels` and `surfaces`, which are many times quicker on a CPU.
"""

import math
from functools import cache
from itertools import combinations
from typing import TYPE_CHECKING, NamedTuple

import torch
from torch import Tensor

from hik.geometry.triangles import SPLITS

if TYPE_CHECKING:
    from hik.geometry.grids.on_device import Placements

_MOST_PAIRS = 2**17  # of a point and an object at once; each takes about 2 kB on its way


class Objects(NamedTuple):
    corners: Tensor  # (B, O, 8, 3)
    is_box: Tensor  # (B, O)
    chosen: Tensor  # (B, O) those that count
    shapes: "Placements | None"  # of those that are meshes or point clouds


class _Tables(NamedTuple):
    triples: Tensor  # (3, 56) corners
    pairs: Tensor  # (2, 28) corners
    splits: Tensor  # (6, 2, 2, 3): each side's two triangles, for either diagonal


@torch.no_grad()
def measure(points: Tensor, given: Objects, nearest: bool) -> tuple[Tensor, Tensor]:
    """Signed distances (B, O, N) from (B, N, 3) points and their gradients (B, O, N, 3). With `nearest`, O is 1."""
    corners, is_box, chosen, shapes = given
    (batch, count, _), objects = points.shape, corners.shape[1]
    distances = points.new_full((batch, 1 if nearest else objects, count), math.inf)
    gradients = points.new_zeros((*distances.shape, 3))
    corners = torch.where(chosen[..., None, None], corners, 0).to(_precise(points))
    centre = corners.mean(2, keepdim=True)
    hull, step = _Hull(corners := corners - centre), max(_MOST_PAIRS // max(batch * objects, 1), 1)
    for start in range(0, count if objects else 0, step):
        own = points[:, None, start : start + step] - centre
        (to_hull, from_hull), (to_round, from_round) = hull.measure(own), _to_cylinder(own, corners)
        found = torch.where(chosen[..., None], torch.where(is_box[..., None], to_hull, to_round), math.inf)
        away = torch.where(chosen[..., None, None], torch.where(is_box[..., None, None], from_hull, from_round), 0)
        if shapes:
            to_shape, from_shape = shapes.measure(own)
            found = torch.where(shapes.there[..., None], to_shape, found)
            away = torch.where(shapes.there[..., None, None], from_shape, away)
        if nearest:
            found, which = found.min(1, keepdim=True)
            away = away.take_along_dim(which[..., None], 1)
        distances[:, :, start : start + step], gradients[:, :, start : start + step] = found, away
    return distances, gradients


class _Hull:
    """The convex hulls of (B, O, 8, 3) corners.

    A point's signed distance is the most by which it lies beyond all corners in any direction. That direction is the
    normal of three corners, or else it leads away from the nearest line between two, so only these are tried.
    """

    def __init__(self, corners: Tensor) -> None:
        tables, self._corners = _tables(corners.device), corners
        a, b, c = (corners.index_select(2, column) for column in tables.triples)
        normals = torch.linalg.cross(b - a, c - a)
        self._normals = _unit(torch.cat([normals, -normals], 2))
        self._offsets = self._beyond_corners(self._normals)[:, :, None]
        self._starts, ends = (corners.index_select(2, column) for column in tables.pairs)
        self._steps = ends - self._starts

    def measure(self, points: Tensor) -> tuple[Tensor, Tensor]:
        to_plane, plane = (points @ self._normals.mT).sub_(self._offsets).max(-1)
        starts, steps = self._starts, self._steps
        lengths = steps.square().sum(-1).clamp(min=1e-30)[:, :, None]
        along = points @ steps.mT - (starts * steps).sum(-1)[:, :, None]
        share = (along / lengths).clamp_(0, 1)
        # The squared distance to each line, less the point's own squared length.
        squares = starts.square().sum(-1)[:, :, None] - 2 * points @ starts.mT + share * (share * lengths - 2 * along)
        line = squares.argmin(-1, keepdim=True)
        gaps = points - starts.take_along_dim(line, 2) - share.gather(-1, line) * steps.take_along_dim(line, 2)
        away = _unit(gaps)
        to_line = (points * away).sum(-1) - self._beyond_corners(away)
        distances = torch.maximum(to_plane, to_line)
        distances = torch.where(distances.isneginf(), 0, distances)  # on a hull that is only a line
        by_line = (to_line > to_plane)[..., None]
        return distances, torch.where(by_line, away, self._normals.take_along_dim(plane[..., None], 2))

    def _beyond_corners(self, directions: Tensor) -> Tensor:
        """How far the corners reach in each direction; infinitely far if it has no length, which rules it out."""
        return torch.where(directions.square().sum(-1) < 0.5, math.inf, (directions @ self._corners.mT).amax(-1))


def _to_cylinder(points: Tensor, corners: Tensor) -> tuple[Tensor, Tensor]:
    """For points and corners that are centred on each cylinder."""
    radius, height = _cylinders(corners)
    out = torch.linalg.vector_norm(points[..., :2], dim=-1)
    excess = torch.stack([out - radius[..., None], points[..., 2].abs() - height.abs()[..., None] / 2], -1)
    beyond, (most, side) = excess.clamp(min=0), excess.max(-1)
    weights = torch.where(most[..., None] > 0, _unit(beyond), torch.stack([1 - side, side], -1))
    x, y = (torch.where(out > 0, points[..., axis] / out, 1 - axis) * weights[..., 0] for axis in (0, 1))
    gradients = torch.stack([x, y, weights[..., 1].copysign(points[..., 2])], -1)
    return torch.linalg.vector_norm(beyond, dim=-1) + most.clamp(max=0), gradients


@torch.no_grad()
def sample(given: Objects, draws: Tensor) -> tuple[Tensor, Tensor]:
    """(B, N, 3) points, uniform by area, and the object (B, N) of each or -1, from (3, B, N) uniform `draws`."""
    corners, is_box, chosen, shapes = given
    if not corners.shape[1]:
        return corners.new_zeros((*draws.shape[1:], 3)), torch.full_like(draws[0], -1, dtype=torch.long)
    corners = torch.where(chosen[..., None, None], corners, 0).to(draws)
    centre, splits = corners.mean(2, keepdim=True), _tables(corners.device).splits
    both = (corners - centre).index_select(2, splits.flatten()).unflatten(2, splits.shape)
    volumes = (both[..., 0, :] * torch.linalg.cross(both[..., 1, :], both[..., 2, :])).sum((-2, -1))
    ridge = torch.where(volumes.sum((2, 3), keepdim=True) < 0, -volumes, volumes).argmax(-1)
    triangles = both.take_along_dim(ridge[..., None, None, None, None], 3).flatten(2, 4)
    (a, b, c), (radius, height) = triangles.unbind(-2), _cylinders(corners)
    round_areas = math.pi * radius[..., None] * torch.stack([radius, radius, 2 * height.abs()], -1)
    flat_areas = torch.linalg.vector_norm(torch.linalg.cross(b - a, c - a), dim=-1) / 2
    areas = torch.where(is_box[..., None], flat_areas, torch.nn.functional.pad(round_areas, (0, 9)))
    if shapes:
        areas = torch.where(shapes.there[..., None], shapes.areas.to(areas)[..., None] / 12, areas)
    ends = areas.flatten(1).cumsum(1)

    pick, u, v = draws
    drawn = torch.searchsorted(ends, pick * ends[:, -1:], right=True) % ends.shape[1]
    owner, patch, root = drawn // 12, drawn % 12, u.sqrt()
    weights = torch.stack([1 - root, root * v, root * (1 - v)], -1)[..., None]
    flat = (weights * triangles.flatten(1, 2).take_along_dim(drawn[..., None, None], 1)).sum(-2)
    out = radius.gather(1, owner) * torch.where(patch < 2, root, 1)
    up = height.gather(1, owner) * (torch.where(patch < 2, patch, u) - 0.5)
    curved = torch.stack([out * (2 * math.pi * v).cos(), out * (2 * math.pi * v).sin(), up], -1)
    points = torch.where(is_box.gather(1, owner)[..., None], flat, curved)
    if shapes:
        points = torch.where(shapes.there.gather(1, owner)[..., None], shapes.sample(owner, u).to(points), points)
    some = ends[:, -1:] > 0
    return (points + centre[:, :, 0].take_along_dim(owner[..., None], 1)) * some[..., None], torch.where(
        some, owner, -1
    )


def _cylinders(corners: Tensor) -> tuple[Tensor, Tensor]:
    """The radius and the height (B, O) of the cylinders that fill these boxes."""
    radius = torch.linalg.vector_norm(corners[:, :, 1] - corners[:, :, 0], dim=-1) / 2
    return radius, corners[:, :, 4, 2] - corners[:, :, 0, 2]


def _precise(like: Tensor) -> torch.dtype:
    """Neither autocast nor TF32 rounds products of float64, which only Apple's devices lack."""
    return torch.float32 if like.device.type == "mps" else torch.float64


def _unit(vectors: Tensor) -> Tensor:
    """Zero for a vector that is too short to have a direction."""
    lengths = torch.linalg.vector_norm(vectors, dim=-1, keepdim=True)
    return torch.where(lengths < 1e-12, 0, vectors / lengths)


@cache
def _tables(device: torch.device) -> _Tables:
    with torch.inference_mode(False):
        triples, pairs = (torch.tensor(list(zip(*combinations(range(8), n))), device=device) for n in (3, 2))
        return _Tables(triples, pairs, torch.tensor(SPLITS, device=device))
