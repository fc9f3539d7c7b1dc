"""The field `contacts`: feet with the floor, and joints with objects where those are at each frame."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hik import motion
from hik.arguments import checked
from hik.arrays import Bools, Floats, Ints
from hik.geometry import grids
from hik.geometry.objects import Kinds
from hik.geometry.room import Rooms
from hik.motion.contacts import CONTACT_HEIGHT
from hik.store.objects import first_frames
from hik.windows.fields.computed import Frames
from hik.windows.fields.field import Entries, by_part, timed
from hik.windows.fields.objects import room_of
from hik.windows.fields.surroundings import OfKinds
from hik.windows.kernels import contacts
from hik.windows.plan import BatchPlan
from hik.windows.reading import in_memory, read_only


class _Places(NamedTuple):
    """Where the objects of some windows are at each of their frames."""

    shapes: Floats  # (rows, 24) as in a store
    bounds: Floats  # what the kernel has found out about them so far
    table: Ints  # (B, O, 4): each object's first row and the one after its last, its first frame, frames per row
    chosen: Bools  # (B,)


class Contacts(OfKinds):
    """33 flags a pose: the four of `hik.motion.foot_contacts`, and for each joint whether it touches an object.

    Args:
        reach: a joint touches an object if it is inside or at most so many metres away.
        height: a foot below this is on the floor, in metres.
        kinds: the kinds of object that count; by default all furniture.
        exclude: kinds to leave out.
    """

    _follows = frozenset({"room"})

    @checked(reach=">= 0 and <= 1000", height="finite")
    def __init__(
        self, reach: float = 0.1, height: float = CONTACT_HEIGHT, *, kinds: Kinds | None = None, exclude: Kinds = ()
    ) -> None:
        super().__init__("contacts", timed("contacts"), kinds, exclude, reach=float(reach), height=float(height))

    def _compute(self, past: Frames, future: Frames) -> Entries:
        plan, reach, resources = past._plan, self._settings["reach"], past._resources
        present = np.concatenate([past.present, future.present], 1)
        outputs = [resources.empty((*part.present.shape, contacts.WIDTH), bool) for part in (past, future)]
        if plan:
            rooms = Rooms.of_batch(_with_absent(plan), self._settings["kinds"], self._settings["exclude"])
            frames, sources, view = plan.frames, list(_stored(plan, rooms)), (plan.origin, plan.heading, plan.mirrored)
        else:
            rooms, frames, count = self._rooms(past), np.zeros(present.shape[:2], np.int64), len(present)
            sources = [_standing(rooms)]
            view = np.zeros((count, 3), np.float32), np.zeros(count, np.float32), np.zeros(count, bool)

        def fill(own: slice) -> None:
            joints = past.joints[own].reshape(-1), future.joints[own].reshape(-1)
            flags, frame = (
                (outputs[0][own].reshape(-1), outputs[1][own].reshape(-1)),
                (view[0][own], view[1][own], view[2][own]),
            )
            for shapes, bounds, table, chosen in sources:
                people = *joints, present[own], past.present.shape[1], chosen[own]
                objects = shapes, bounds, table[own], rooms.forms[own], frames[own], *frame
                contacts.touch(people, objects, self._settings["height"], reach, *flags)

        resources.in_parts(fill, len(present), 2 * (past.joints.nbytes + future.joints.nbytes))
        for places in sources if rooms.shapes else ():
            for part, out, own in zip((past, future), outputs, np.split(frames, [past.present.shape[1]], 1)):
                out[..., 4:] |= _near_shapes(part, rooms, places, own, view, reach)
        return by_part(self.name, *outputs)


def _with_absent(plan: BatchPlan) -> Entries:
    """The room with those objects too that are absent at the last observed frame."""
    room, tables = room_of(plan), (*plan.catalog.scene_objects, *plan.catalog.scene_object_keys)
    if not plan.catalog.scene_object_keys:
        return room
    return room | {key: table[plan.placement.scene] for key, table in zip(list(room)[1:], tables)}


def _stored(plan: BatchPlan, rooms: Rooms) -> Iterator[_Places]:
    catalog, slots = plan.catalog, np.arange(rooms.forms.shape[1])
    for store, chosen in plan.sources:
        if "objects/shapes" not in store:
            nothing = read_only(np.zeros((0, 24), np.float32))
            yield _Places(nothing, contacts.no_bounds(0), np.zeros((len(chosen), len(slots), 4), np.int64), chosen)
            continue
        if "object_table" not in store.derived:
            steps = np.maximum(store.whole("objects/frame_multiplier"), 1)
            table = np.column_stack([store.whole("objects/rows"), first_frames(store), steps])
            store.derived["object_table"] = table, contacts.no_bounds(len(store.column("objects/shapes")))
        table, bounds = store.derived["object_table"]
        first = store.whole("scenes/objects")[catalog.scene_index[plan.placement.scene] * chosen, :1]
        table = table.take(first + slots, axis=0, mode="clip")
        if isinstance(store.column("objects/shapes"), np.ndarray):
            shapes = in_memory(store, "objects/shapes", (24,), first, chosen)[0]
        else:  # the rows of these frames are fetched, and stay in their order
            low, high = np.moveaxis(_rows(table, np.sort(plan.frames[:, None, [0, -1]])), -1, 0)
            rows = np.minimum(low[..., None] + np.arange((high - low).max(initial=0) + 1), high[..., None])
            shapes, rows = in_memory(store, "objects/shapes", (24,), rows, chosen)
            since = table[..., 2] + (low - table[..., 0]) * table[..., 3]
            table = np.stack([rows[..., 0], rows[..., -1] + 1, since, table[..., 3]], -1)
            bounds = contacts.no_bounds(len(shapes) // 24)
        yield _Places(shapes.reshape(-1, 24), bounds, table, chosen)


def _standing(rooms: Rooms) -> _Places:
    """A finished batch has its objects at one frame only."""
    corners, is_round = rooms.corners, rooms.forms == contacts.CYLINDER
    shapes, rows = corners.reshape(*is_round.shape, 24).copy(), np.arange(is_round.size).reshape(is_round.shape)
    shapes[is_round, :3] = (corners[is_round, 4] + corners[is_round, 6]) / 2
    shapes[is_round, 3] = np.linalg.norm(corners[is_round, 1] - corners[is_round, 0], axis=-1) / 2
    table = np.stack([rows, rows + 1, 0 * rows, 0 * rows + 1], -1)
    return _Places(read_only(shapes.reshape(-1, 24)), contacts.no_bounds(rows.size), table, np.ones(len(rows), bool))


def _rows(table: Ints, frames: Ints) -> Ints:
    """(..., T) for (..., 4) objects at (..., T) frames."""
    start, stop, since, steps = np.moveaxis(table[..., None], -2, 0)
    return np.minimum(start + np.maximum(frames - since, 0) // steps, stop - 1)


def _near_shapes(
    part: Frames, rooms: Rooms, places: _Places, frames: Ints, view: tuple[Floats, Floats, Bools], reach: float
) -> Bools:
    """(B, T, P, 29): whether joints touch a mesh or a point cloud. Each frame is a room of its own."""
    (count, length, slots, joints, _), (origin, heading, mirrored) = part.joints.shape, view
    points = part.joints.reshape(count * length, slots * joints, 3)
    distances = np.full((count * length, 1, slots * joints), np.inf, np.float32)
    for shape, window, slot in rooms.shapes:
        window, slot = window[places.chosen[window]], slot[places.chosen[window]]
        corners = places.shapes[_rows(places.table[window, slot], frames[window])].reshape(len(window), length, 8, 3)
        corners = motion.normalize(corners, origin[window], heading[window])
        corners[mirrored[window], ..., 0] *= -1
        there, entries = ~np.isnan(corners[..., 0, 0]), window[:, None] * length + np.arange(length)
        grids.lower(shape, corners[there], entries[there], 0 * entries[there], points, distances, limit=reach)
    return (distances.reshape(count, length, slots, joints) <= reach) & part.present[..., None]
