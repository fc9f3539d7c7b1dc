"""Keeping paths out of furniture, by the gradient of the exact signed distance.

At each sampling step, every estimated path is walked again from its start. A step that would bring the body's axis
within `clearance` of an object is deflected along the gradient of the exact signed distance, and the person turns by
`steering` times that angle. The network then fits the poses to the new path. `guidance=0` turns it off.
"""

import torch
from torch import Tensor
from torch.nn import functional

from hik.geometry import batched, known
from hik.geometry.objects import is_seat

from ..blocks.constants import constant
from ..training.batches import Batch
from .trajectories import Trajectory

_HEIGHTS = (0.4, 1.2)  # of two points on the body's axis: under a table's top, and above it
_STILL = 0.05  # metres; a step much shorter than this has no direction to be deflected from
_NUDGE = 0.01  # metres; the step of the finite differences
_FAR = 100.0  # metres, for what is left out


def distance_and_gradient(points: Tensor, batch: Batch, exclude: tuple[str, ...] = ()) -> Tensor:
    """(B, ..., O, 4): from (B, ..., 3) points, the signed distance to every object and its gradient."""
    nudged = points[..., None, :] + functional.pad(_NUDGE * torch.eye(3, device=points.device), (0, 0, 1, 0))
    distances = batched.signed_distance(nudged, batch, exclude=exclude).mT.clamp(max=_FAR)
    return torch.cat([distances[..., :1], (distances[..., 1:] - distances[..., :1]) / _NUDGE], -1)


def avoid_objects(path: Trajectory, batch: Batch, *, clearance: float, strength: float, steering: float) -> Trajectory:
    """Walk a (B, P, K) path again from its first frame, deflecting each step that would come too near an object.

    Descending the gradient for all frames at once would push those beyond a wall's middle out on its far side.
    Here each step is checked against the tangent planes at its start. Objects are convex and lie wholly behind
    those, so no step gets through one, however thin. Later steps go on from the corrected place.

    Args:
        path: the trajectories, in the batch's coordinates.
        batch: a batch with "objects".
        clearance: metres between the body's axis and any object, or as many as there were in the first frame.
        strength: the share of the deflection that is applied.
        steering: the share of its angle by which the person turns, so as to walk along an edge.
    """
    if not batch["objects"].shape[1]:
        return path
    steps, walked = path.steps(), [path.at(0)]
    lift, flat = (constant(values, path.origin.device) for values in (tuple((0, 0, z) for z in _HEIGHTS), (1, 1, 0)))
    limits, passable = None, ("out_of_bound", "sittable", *filter(is_seat, known.KINDS.values()))
    for frame in range(steps.heading.shape[-1]):
        here, wanted = walked[-1].origin, steps.at(frame).placed_at(walked[-1])
        planes = distance_and_gradient(here + lift, batch, passable).flatten(2, 3)
        distances, normals = planes[..., :1], planes[..., 1:] * flat
        limits = distances.clamp(max=clearance) if limits is None else limits
        move, push = wanted.origin - here, torch.zeros_like(here)
        for _ in range(3):  # the worst plane first; in a corner there are more
            overlap, worst = (limits - distances - normals @ (move + push).mT).relu().max(2, keepdim=True)
            push = push + overlap * normals.take_along_dim(worst, 2)
        push = strength * push
        across = move[..., 0] * push[..., 1] - move[..., 1] * push[..., 0]
        deflection = torch.atan2(across, (move * (move + push)).sum(-1).clamp(min=0) + _STILL**2)
        walked.append(Trajectory(wanted.origin + push, wanted.heading + steering * deflection))
    return Trajectory(torch.cat([step.origin for step in walked], -2), torch.cat([step.heading for step in walked], -1))
