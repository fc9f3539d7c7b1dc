"""Distances to the objects of a batch of `Windows(fields=["objects"])`, as torch tensors with gradients.

`batch` is any mapping with `objects`, `object_kinds` and `object_is_box`. `kinds` keeps only those kinds, and
`exclude` leaves kinds out. Out-of-bound areas count only where `kinds` names them, and in `signed_distance`, which has
an entry for each object. The nearest surface is found on the CPU, wherever the tensors are. Gradients are exact, of
first order, and with respect to the points.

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
    """(B, ..., O) metres from (B, ..., 3) points, negative inside; infinite for padding and what is left out."""
    solids = Solids.of_batch(batch).only(ObjectKind if kinds is None else kinds, exclude)
    return _distances(points, solids, nearest=False)


@checked(points=None)
def nearest_distance(points: Tensor, batch: Batch, kinds: Kinds | None = None, exclude: Kinds = ()) -> Tensor:
    """(B, ...) metres: the signed distance to the nearest piece of furniture. Infinite if there is none."""
    return _distances(points, Solids.of_batch(batch).only(kinds, exclude), nearest=True)[..., 0]


@checked(points=None)
def penetration(points: Tensor, batch: Batch, kinds: Kinds | None = None, exclude: Kinds = ()) -> Tensor:
    """(B, ...) metres by which each point is inside an object; 0 outside."""
    return torch.relu(-nearest_distance(points, batch, kinds, exclude))


@checked(basis=None)
def basis_points(basis: Tensor, batch: Batch, kinds: Kinds | None = None, exclude: Kinds = ()) -> Tensor:
    """(B, N) metres: `nearest_distance` from the same (N, 3) points in every window."""
    basis = _tensor(basis, "basis")
    return nearest_distance(basis.expand(len(Solids.of_batch(batch).codes), *basis.shape), batch, kinds, exclude)


@checked(count=">= 0")
def sample_surface(
    batch: Batch, count: int, kinds: Kinds | None = None, exclude: Kinds = (), generator: torch.Generator | None = None
) -> tuple[Tensor, Tensor]:
    """(B, count, 3) surface points, even by area, and the object (B, count) of each: -1 in a window with none."""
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
