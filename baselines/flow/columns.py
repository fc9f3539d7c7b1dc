"""Any room as upright boxes. A mesh or a point cloud becomes the narrow columns that hold its surface."""

from collections.abc import Mapping
from functools import lru_cache
from itertools import accumulate

import numpy as np
import torch
from torch import Tensor

from hik.arrays import Floats, on_host
from hik.geometry import ObjectKind, Shape
from hik.geometry.objects import AROUND_CYLINDER
from hik.geometry.solids import Placed, Solids, room_keys

from ..blocks.objects import visible_kinds
from ..training.batches import Batch
from .context import HEADROOM, STANDING

_COLUMN, _SPACING = 0.2, 0.05  # metres: the greatest width of a column, and the spacing of points on a surface
_SMALL = 0.5  # metres; the box around a smaller shape is as good as its columns
_MOST_POINTS = 1_000_000


def as_columns(batch: Mapping[str, Tensor], out_of_bounds: bool) -> Batch:
    """The (B, O, 8, 3) `objects` and (B, O) `object_kinds` that scene-flow senses. A seat stays one box."""
    corners, kinds = batch["objects"], visible_kinds(batch, out_of_bounds)
    if "object_shape_keys" not in batch:
        return {"objects": corners, "object_kinds": kinds}
    solids, codes = Solids.of_batch({key: on_host(batch[key]) for key in room_keys(batch)}), on_host(kinds)
    rooms = [{slot: own[slot, None] for slot in row.nonzero()[0].tolist()} for own, row in zip(solids.corners, codes)]
    for one in solids.shapes:
        is_large = one.scale * np.ptp(one.shape.corners, axis=0).max() > _SMALL
        if is_large and codes[one.entry, one.slot] not in (0, ObjectKind.SITTABLE.code):
            rooms[one.entry][one.slot] = _columns(one)
    count = max(sum(map(len, room.values())) for room in rooms)
    boxes, box_kinds = np.zeros((len(rooms), count, 8, 3), np.float32), np.zeros((len(rooms), count), np.int64)
    for entry, room in enumerate(rooms):
        for (slot, own), stop in zip(room.items(), accumulate(map(len, room.values()))):
            boxes[entry, stop - len(own) : stop], box_kinds[entry, stop - len(own) : stop] = own, codes[entry, slot]
    return {"objects": torch.from_numpy(boxes).to(corners), "object_kinds": torch.from_numpy(box_kinds).to(kinds)}


def _columns(placed: Placed) -> Floats:
    """(K, 8, 3) boxes around the surface between the floor and the headroom. What stands reaches down to the floor."""
    points = placed.to_scene(_surface(placed.shape))
    stands = points[:, 2].min() < STANDING
    points = points[(points[:, 2] > STANDING) & (points[:, 2] < HEADROOM)]
    cells = np.floor(points[:, :2] / _COLUMN) @ (2.0**20, 1)
    order = cells.argsort()
    starts = np.flatnonzero(np.diff(cells[order], prepend=np.inf))
    low, high = (rule.reduceat(points[order], starts) for rule in (np.minimum, np.maximum))
    low[:, 2] *= not stands
    margin = np.array([_SPACING / 2, _SPACING / 2, 0])
    return np.where(AROUND_CYLINDER > 0, (high + margin)[:, None], (low - margin)[:, None])


@lru_cache(1024)
def _surface(shape: Shape) -> Floats:
    """(N, 3) points of the shape, about `_SPACING` apart."""
    import trimesh

    points = shape.vertices
    if len(shape.faces):
        mesh = trimesh.Trimesh(points, shape.faces, process=False)
        count = min(int(8 * mesh.area / _SPACING**2), _MOST_POINTS)
        points = np.concatenate([points, trimesh.sample.sample_surface(mesh, count, seed=0)[0]])
    return points[trimesh.grouping.unique_rows(np.floor(points / _SPACING).astype(np.int64))[0]]
