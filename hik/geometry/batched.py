"""Distances to the objects of a batch of `Windows(fields=["objects"])`, as torch tensors with gradients.

Out-of-bound areas count only where `kinds` names them, and in `signed_distance`, which has an entry for each object.
The nearest surface is found on the CPU, wherever the tensors are. Gradients are exact, of first order, and with
respect to the points.

>>> loss = batched.penetration(forecast, batch, exclude="sittable").mean()
"""

import math
from collections.abc import Mapping

import numpy as np
import torch
from torch import Tensor

from hik.arguments import as_array, checked
from hik.errors import ArgumentError
from hik.geometry import surfaces
from hik.geometry.objects import Kinds, ObjectKind
from hik.geometry.solids import Solids

__all__ = ["basis_points", "nearest_distance", "penetration", "sample_surface", "signed_distance"]

Batch = Mapping[str, Tensor]


@checked(points=None)
def signed_distance(points: Tensor, batch: Batch, kinds: Kinds | None = None, exclude: Kinds = ()) -> Tensor:
    """Measure the distance from each point to each object's surface.

    Args:
        points: (B, ..., 3) metres, in each window's coordinates.
        batch: a mapping with `objects` (B, O, 8, 3), `object_kinds` (B, O) and `object_is_box` (B, O).
        kinds: the kinds of object that count; by default all.
        exclude: kinds to leave out.

    Returns:
        (B, ..., O) metres, negative inside; infinite for padding and for objects that are left out.
    """
    solids = Solids.of_batch(batch).only(ObjectKind if kinds is None else kinds, exclude)
    return _distances(points, solids, nearest=False)


@checked(points=None)
def nearest_distance(points: Tensor, batch: Batch, kinds: Kinds | None = None, exclude: Kinds = ()) -> Tensor:
    """Measure the signed distance to the nearest object.

    Args:
        points: (B, ..., 3) metres, in each window's coordinates.
        batch: a mapping with `objects` (B, O, 8, 3), `object_kinds` (B, O) and `object_is_box` (B, O).
        kinds: the kinds of object that count; by default all furniture.
        exclude: kinds to leave out.

    Returns:
        (B, ...) metres, negative inside; infinite if there is no object.
    """
    return _distances(points, Solids.of_batch(batch).only(kinds, exclude), nearest=True)[..., 0]


@checked(points=None)
def penetration(points: Tensor, batch: Batch, kinds: Kinds | None = None, exclude: Kinds = ()) -> Tensor:
    """Measure how deep each point lies inside an object.

    Args:
        points: (B, ..., 3) metres, in each window's coordinates.
        batch: a mapping with `objects` (B, O, 8, 3), `object_kinds` (B, O) and `object_is_box` (B, O).
        kinds: the kinds of object that count; by default all furniture.
        exclude: kinds to leave out.

    Returns:
        (B, ...) metres; 0 outside.
    """
    return torch.relu(-nearest_distance(points, batch, kinds, exclude))


@checked(basis=None)
def basis_points(basis: Tensor, batch: Batch, kinds: Kinds | None = None, exclude: Kinds = ()) -> Tensor:
    """Encode each window's objects by `nearest_distance` from a basis point set.

    Args:
        basis: (N, 3) metres, the same in every window, as from `ball_basis`.
        batch: a mapping with `objects` (B, O, 8, 3), `object_kinds` (B, O) and `object_is_box` (B, O).
        kinds: the kinds of object that count; by default all furniture.
        exclude: kinds to leave out.

    Returns:
        (B, N) signed distances in metres.
    """
    basis = _tensor(basis, "basis")
    return nearest_distance(basis.expand(len(Solids.of_batch(batch).codes), *basis.shape), batch, kinds, exclude)


@checked(count=">= 0")
def sample_surface(
    batch: Batch, count: int, kinds: Kinds | None = None, exclude: Kinds = (), generator: torch.Generator | None = None
) -> tuple[Tensor, Tensor]:
    """Draw points on the objects' surfaces, uniformly by area.

    Args:
        batch: a mapping with `objects` (B, O, 8, 3), `object_kinds` (B, O) and `object_is_box` (B, O).
        count: the number of points per window.
        kinds: the kinds of object that count; by default all furniture.
        exclude: kinds to leave out.
        generator: the source of randomness; by default torch's global one.

    Returns:
        (B, count, 3) points in metres, and the (B, count) index of each one's object: -1 in a window with none.
    """
    seed = torch.randint(2**62, (), generator=generator, device=generator.device if generator else None)
    solids = Solids.of_batch(batch).only(kinds, exclude)
    points, owners = surfaces.sample(solids, count, np.random.default_rng(int(seed)))
    like = _tensor(batch["objects"], "objects")
    return torch.from_numpy(points).to(like), torch.from_numpy(owners).to(like.device)


def _tensor(points: Tensor, name: str) -> Tensor:
    if isinstance(points, Tensor) and points.is_floating_point():
        return points
    return torch.tensor(np.ascontiguousarray(as_array(points, name)), device=getattr(points, "device", None))


def _distances(points: Tensor, solids: Solids, *, nearest: bool) -> Tensor:
    points = _tensor(points, "points")
    plain = as_array(points, "points", "(..., 3)")
    if plain.ndim < 2 or len(plain) != len(solids.codes):
        raise ArgumentError(f"points must be ({len(solids.codes)}, ..., 3), a row per window; got {plain.shape}.")
    shape = (len(plain), math.prod(plain.shape[1:-1]), 3)
    tracked = points.requires_grad and torch.is_grad_enabled()
    found = solids.measure(plain.reshape(shape), gradients=tracked, nearest=nearest)
    distances = torch.from_numpy(found.distances).to(points)
    if tracked:  # adding the tangent plane changes no value, and is all that autograd needs
        nothing = (points - points.detach()).reshape(shape)[:, None]
        distances = distances + (torch.from_numpy(found.gradients).to(points) * nothing).sum(-1)
    return distances.mT.reshape(*plain.shape[:-1], distances.shape[1])
