"""Distances to the objects of a batch of `Windows(fields=["objects"])`, as torch tensors with gradients.

Out-of-bound areas count only where `kinds` names them, and in `signed_distance`, which has an entry for each object.
All is measured on the tensors' device: boxes and cylinders exactly, and meshes and point clouds through a grid, to 1 cm
near their surface. Gradients are of first order, and with respect to the points.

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

__all__ = ["basis_points", "nearest_distance", "penetration", "prepare", "sample_surface", "signed_distance"]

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
    if _stays_on_device(like):
        draws = torch.rand((3, len(like), count), generator=generator, device=source or like.device).to(like.device)
        points, owners = on_device.sample(_objects(batch, like.device, kinds, exclude, bounds=False), draws)
        return points.to(like), owners
    random = np.random.default_rng(int(torch.randint(2**62, (), generator=generator, device=source)))
    drawn = surfaces.sample(Solids.of_batch(batch).only(kinds, exclude, known.KINDS.values()), count, random)
    return torch.from_numpy(drawn[0]).to(like), torch.from_numpy(drawn[1]).to(like.device)


@checked(device=None)
def prepare(device: torch.device | str) -> None:
    """Build the grids of all meshes and point clouds of this process's `Windows`, and copy them to a device.

    Otherwise each is copied when a batch first has it, and until all are there, each call reads the batch's
    `object_shape_keys` back. A CUDA graph cannot record that.

    Args:
        device: where the batches will be.
    """
    from hik.geometry.grids.on_device import atlas_on

    try:
        found = torch.empty(0, device=device).device
    except (RuntimeError, TypeError, AssertionError, ImportError):
        raise ArgumentError(f'PyTorch cannot use the device {device!r:.80} here. Try "cpu" or "cuda".') from None
    if found.type != "cpu" and known.shape_keys():
        atlas_on(found, None)


def _tensor(points: Tensor, name: str) -> Tensor:
    if isinstance(points, Tensor) and points.is_floating_point():
        return points
    return torch.tensor(np.ascontiguousarray(as_array(points, name)), device=getattr(points, "device", None))


def _entries(batch: Batch) -> list[Any]:
    entries = [batch[key] if isinstance(batch[key], Tensor) else as_array(batch[key], key) for key in room_keys(batch)]
    check_shapes(entries)
    return entries


def _stays_on_device(like: Tensor) -> bool:
    return like.device.type != "cpu"


def _objects(
    batch: Batch, device: torch.device, kinds: Kinds | None, exclude: Kinds, *, bounds: bool
) -> on_device.Objects:
    keys = room_keys(batch)
    corners, codes, is_box, *more = (torch.as_tensor(batch[key], device=device) for key in keys)
    chosen = of_kinds(codes, more[0] if more else None, kinds, exclude, known.KINDS.values(), bounds)
    shapes = None
    if len(more) > 1:
        from hik.geometry.grids.on_device import Placements, atlas_on

        if atlas := atlas_on(device, own := more[1] * chosen):
            shapes = Placements(atlas, own, corners)
    return on_device.Objects(corners, is_box.bool(), chosen, shapes)


def _distances(
    points: Tensor, batch: Batch, kinds: Kinds | None, exclude: Kinds, *, nearest: bool, limit: float = math.inf
) -> Tensor:
    points, windows = _tensor(points, "points"), len(_entries(batch)[0])
    if points.ndim < 2 or len(points) != windows or points.shape[-1] != 3:
        raise ArgumentError(f"points must be ({windows}, ..., 3), a row per window; got {tuple(points.shape)}.")
    flat = points.reshape(windows, math.prod(points.shape[1:-1]), 3)
    tracked = points.requires_grad and torch.is_grad_enabled()
    if _stays_on_device(points):
        objects = _objects(batch, points.device, kinds, exclude, bounds=not nearest)
        distances, gradients = on_device.measure(flat, objects, nearest)
    else:
        from hik.geometry.room import Rooms

        rooms = Rooms.of_batch(batch, kinds, exclude, bounds=not nearest)
        found = rooms.measure(as_array(flat, "points"), gradients=tracked, nearest=nearest, limit=limit)
        distances, gradients = (torch.from_numpy(part).to(points) for part in found)
    if tracked:  # adding the tangent plane changes no value, and is all that autograd needs
        distances = distances + (gradients * (flat - flat.detach())[:, None]).sum(-1)
    return distances.mT.reshape(*points.shape[:-1], distances.shape[1])
