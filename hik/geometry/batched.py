"""Distances to the objects of a batch of `Windows(fields=["objects"])`, as torch tensors with gradients.

Out-of-bound areas count only where `kinds` names them, and in `signed_distance`, which has an entry for each object.
Boxes and cylinders are measured on the tensors' device, and no value is read back from it. A batch of a dataset with
meshes or point clouds is measured on the CPU. Distances and gradients are exact; those are of first order, and with
respect to the points.

>>> loss = batched.penetration(forecast, batch, exclude="sittable").mean()
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from torch import Tensor

from hik.arguments import as_array, checked
from hik.errors import ArgumentError
from hik.geometry import known, on_device, surfaces
from hik.geometry.objects import Kinds, of_kinds
from hik.geometry.solids import Solids, check_shapes, room_keys

__all__ = ["basis_points", "nearest_distance", "penetration", "sample_surface", "signed_distance"]

Batch = Mapping[str, Tensor]


@checked(points=None)
def signed_distance(points: Tensor, batch: Batch, kinds: Kinds | None = None, exclude: Kinds = ()) -> Tensor:
    """Measure the distance from each point to each object's surface.

    Args:
        points: (B, ..., 3) metres, in each window's coordinates.
        batch: a mapping with `objects` (B, O, 8, 3), and the (B, O) entries whose names begin with `object_`.
        kinds: the kinds of object that count; by default all.
        exclude: kinds to leave out.

    Returns:
        (B, ..., O) metres, negative inside; infinite for padding and for objects that are left out.
    """
    return _distances(points, batch, kinds, exclude, nearest=False)


@checked(points=None)
def nearest_distance(points: Tensor, batch: Batch, kinds: Kinds | None = None, exclude: Kinds = ()) -> Tensor:
    """Measure the signed distance to the nearest object.

    Args:
        points: (B, ..., 3) metres, in each window's coordinates.
        batch: a mapping with `objects` (B, O, 8, 3), and the (B, O) entries whose names begin with `object_`.
        kinds: the kinds of object that count; by default all furniture.
        exclude: kinds to leave out.

    Returns:
        (B, ...) metres, negative inside; infinite if there is no object.
    """
    return _distances(points, batch, kinds, exclude, nearest=True)[..., 0]


@checked(points=None)
def penetration(points: Tensor, batch: Batch, kinds: Kinds | None = None, exclude: Kinds = ()) -> Tensor:
    """Measure how deep each point lies inside an object.

    Args:
        points: (B, ..., 3) metres, in each window's coordinates.
        batch: a mapping with `objects` (B, O, 8, 3), and the (B, O) entries whose names begin with `object_`.
        kinds: the kinds of object that count; by default all furniture.
        exclude: kinds to leave out.

    Returns:
        (B, ...) metres; 0 outside.
    """
    return torch.relu(-_distances(points, batch, kinds, exclude, nearest=True, limit=0)[..., 0])


@checked(basis=None)
def basis_points(basis: Tensor, batch: Batch, kinds: Kinds | None = None, exclude: Kinds = ()) -> Tensor:
    """Encode each window's objects by `nearest_distance` from a basis point set.

    Args:
        basis: (N, 3) metres, the same in every window, as from `ball_basis`.
        batch: a mapping with `objects` (B, O, 8, 3), and the (B, O) entries whose names begin with `object_`.
        kinds: the kinds of object that count; by default all furniture.
        exclude: kinds to leave out.

    Returns:
        (B, N) signed distances in metres.
    """
    basis = _tensor(basis, "basis")
    return nearest_distance(basis.expand(len(_entries(batch)[0]), *basis.shape), batch, kinds, exclude)


@checked(count=">= 0")
def sample_surface(
    batch: Batch, count: int, kinds: Kinds | None = None, exclude: Kinds = (), generator: torch.Generator | None = None
) -> tuple[Tensor, Tensor]:
    """Draw points on the objects' surfaces, uniformly by area.

    Args:
        batch: a mapping with `objects` (B, O, 8, 3), and the (B, O) entries whose names begin with `object_`.
        count: the number of points per window.
        kinds: the kinds of object that count; by default all furniture.
        exclude: kinds to leave out.
        generator: the source of randomness; by default torch's global one.

    Returns:
        (B, count, 3) points in metres, and the (B, count) index of each one's object: -1 in a window with none.
    """
    like, source = _tensor(_entries(batch)[0], "objects"), generator.device if generator else None
    if _stays_on_device(like, batch):
        draws = torch.rand((3, len(like), count), generator=generator, device=source or like.device).to(like.device)
        points, owners = on_device.sample(*_primitives(batch, like.device, kinds, exclude, bounds=False), draws)
        return points.to(like), owners
    random = np.random.default_rng(int(torch.randint(2**62, (), generator=generator, device=source)))
    drawn = surfaces.sample(Solids.of_batch(batch).only(kinds, exclude, known.KINDS.values()), count, random)
    return torch.from_numpy(drawn[0]).to(like), torch.from_numpy(drawn[1]).to(like.device)


def _tensor(points: Tensor, name: str) -> Tensor:
    if isinstance(points, Tensor) and points.is_floating_point():
        return points
    return torch.tensor(np.ascontiguousarray(as_array(points, name)), device=getattr(points, "device", None))


def _entries(batch: Batch) -> list[Any]:
    entries = [batch[key] if isinstance(batch[key], Tensor) else as_array(batch[key], key) for key in room_keys(batch)]
    check_shapes(entries)
    return entries


def _stays_on_device(like: Tensor, batch: Batch) -> bool:
    return like.device.type != "cpu" and "object_shape_keys" not in batch


def _primitives(
    batch: Batch, device: torch.device, kinds: Kinds | None, exclude: Kinds, *, bounds: bool
) -> tuple[Tensor, Tensor, Tensor]:
    """The corners, which are boxes, and which count."""
    keys = room_keys(batch)
    corners, codes, is_box, *more = (torch.as_tensor(batch[key], device=device) for key in keys)
    chosen = of_kinds(codes, more[0] if more else None, kinds, exclude, known.KINDS.values(), bounds)
    return corners, is_box.bool(), chosen


def _distances(
    points: Tensor, batch: Batch, kinds: Kinds | None, exclude: Kinds, *, nearest: bool, limit: float = math.inf
) -> Tensor:
    points, windows = _tensor(points, "points"), len(_entries(batch)[0])
    if points.ndim < 2 or len(points) != windows or points.shape[-1] != 3:
        raise ArgumentError(f"points must be ({windows}, ..., 3), a row per window; got {tuple(points.shape)}.")
    flat = points.reshape(windows, math.prod(points.shape[1:-1]), 3)
    tracked = points.requires_grad and torch.is_grad_enabled()
    if _stays_on_device(points, batch):
        objects = _primitives(batch, points.device, kinds, exclude, bounds=not nearest)
        distances, gradients = on_device.measure(flat, *objects, nearest)
    else:
        solids = Solids.of_batch(batch).only(kinds, exclude, known.KINDS.values(), bounds=not nearest)
        found = solids.measure(as_array(flat, "points"), gradients=tracked, nearest=nearest, limit=limit)
        distances, gradients = (torch.from_numpy(part).to(points) for part in found[:2])
    if tracked:  # adding the tangent plane changes no value, and is all that autograd needs
        distances = distances + (gradients * (flat - flat.detach())[:, None]).sum(-1)
    return distances.mT.reshape(*points.shape[:-1], distances.shape[1])
