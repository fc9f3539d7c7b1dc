"""Which rows of which store make up a batch, and in what frame of reference."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from hik import motion
from hik.arrays import Array, Bools, Floats, Ints
from hik.geometry.objects import AROUND_CYLINDER
from hik.skeleton import COMMON, Skeleton
from hik.store import Store
from hik.store.objects import first_frames
from hik.windows.catalog import Catalog, label_key
from hik.windows.gaps import Refilled, refilled
from hik.windows.kernels import poses
from hik.windows.kernels.draws import random_bits
from hik.windows.kernels.rows import SNAP, assign_slots, locate, object_rows
from hik.windows.kernels.streaming import STAGE
from hik.windows.placement import WindowLayout, WindowTimes
from hik.windows.reading import JOINTS, in_memory, read_only
from hik.windows.resources import Resources, recycled

_Made = TypeVar("_Made")


class BatchPlan:
    """The rows of B windows of T frames with P person slots. Under persons="one", P is 1.

    A world point x appears in a batch turned by `-heading` about `origin`, and then, where `mirrored`, with
    its first coordinate negated.
    """

    def __init__(
        self,
        catalog: Catalog,
        layout: WindowLayout,
        placement: WindowTimes,
        resources: Resources,
        slots: Ints | None = None,
    ) -> None:
        self.catalog, self.layout, self.placement, self.resources = catalog, layout, placement, resources
        tracks, time, person = catalog.scene_tracks.take(placement.scene, axis=0), placement.time, catalog.track_person
        count, length = len(time), layout.length
        # (B, P): a track of each slot's person, as a row of the catalog; -1 pads
        self.slots: Ints = placement.track.reshape(-1, 1) if slots is None else slots
        if layout.persons != "one" and slots is None:
            slots = np.full((count, catalog.most_present + 1), -1)
            self.slots = slots[:, : assign_slots(tracks, placement.track, time, catalog.arrivals, person, slots)].copy()
        # (B, T, P) rows, -1 where absent; a pose is (1 - weight) of its row and `weights` (B, T) of the next
        self.rows: Ints = recycled((count, length, self.slots.shape[1]), np.int64)
        self.weights: Floats = np.empty((count, length), np.float32)
        self.blocks: Bools = np.zeros(count, bool)  # the windows that are consecutive rows of one person
        table, room = (catalog.track_frames, person, catalog.track_shift), np.empty(length, np.int64)
        locate(
            self.slots, tracks, time, placement.step, layout.observe, *table, room, self.rows, self.weights, self.blocks
        )
        self.store: Ints = catalog.scene_store[placement.scene]
        # each store that the batch draws on, with a mask of its windows
        numbers = np.unique(self.store).tolist() if len(catalog.stores) > 1 else [0]
        self.sources: list[tuple[Store, Bools]] = [(catalog.stores[n], self.store == n) for n in numbers]
        self.origin: Floats = np.zeros((count, 3), np.float32)
        self.heading: Floats = np.zeros(count, np.float32)
        self.mirrored: Bools = np.zeros(count, bool)
        self.noise: tuple[Array, Floats, np.float32] | None = None  # as `gather_joints` takes it
        self.refilled: Refilled | None = None
        self.normalized = False
        self.seeding: tuple[int, int, Ints] = 0, 0, placement.scene  # a seed, an epoch, and (B,) the windows' indices
        self._points: dict[str, list[tuple[Floats, Ints, Floats, Bools]]] = {}
        self._made: dict[Callable[..., Any], Any] = {}

    def part(self, windows: slice) -> "BatchPlan":
        """The plan of some of the windows."""
        part, at = object.__new__(BatchPlan), self.placement
        part.catalog, part.layout, part.resources, part._points = self.catalog, self.layout, self.resources, {}
        part.normalized, part.seeding, part._made = self.normalized, (*self.seeding[:2], self.seeding[2][windows]), {}
        for name in ("slots", "rows", "weights", "blocks", "store", "origin", "heading", "mirrored"):
            setattr(part, name, getattr(self, name)[windows])
        part.placement = WindowTimes(at.scene[windows], at.track[windows], at.time[windows], at.step[windows])
        part.sources = [(store, chosen[windows]) for store, chosen in self.sources]
        part.noise = self.noise and (self.noise[0][windows], *self.noise[1:])
        part.refilled = self.refilled and self.refilled.part(*windows.indices(len(self.rows))[:2])
        return part

    def once(self, make: Callable[["BatchPlan"], _Made]) -> _Made:
        """`make(plan)`, which several fields may need."""
        if make not in self._made:
            self._made[make] = make(self)
        return self._made[make]

    def draws(self, purpose: str) -> Array:
        """(B,) random 64-bit words, which depend on the seed, the epoch and a window's index alone."""
        seed, epoch, indices = self.seeding
        words = np.empty((1, len(indices)), np.uint64)
        random_bits(seed ^ label_key(purpose), epoch, np.array(indices), words)
        return words[0]

    @property
    def frames(self) -> Ints:
        """(B, T): the scene's latest frame at each of a window's times, in the window's direction."""
        step, layout = self.placement.step[:, None], self.layout
        times = self.placement.time[:, None] + step * np.arange(1 - layout.observe, layout.predict + 1)
        return (np.floor(times * np.sign(step) + SNAP) * np.sign(step)).astype(np.int64)

    @property
    def last_frames(self) -> Ints:
        """(B,): `frames` at the last observed time."""
        direction = np.sign(self.placement.step)
        return (np.floor(self.placement.time * direction + SNAP) * direction).astype(np.int64)

    @property
    def present(self) -> Bools:
        return self.rows >= 0

    @property
    def next_rows(self) -> Ints:
        """(B, T, P): the other end of each interpolation; the same row where none is needed."""
        return self._later(self.weights != 0)

    @property
    def nearest_rows(self) -> Ints:
        return self._later(self.weights > 0.5)

    def take(self, read: Callable[[Store, Ints], Array], rows: Ints) -> Array:
        """`read(store, rows)` over all stores, for `rows` (B, ...), with zeros where they are -1."""
        out = None
        for store, chosen in self.sources:
            present = (rows >= 0) & chosen.reshape(-1, *[1] * (rows.ndim - 1))
            values = read(store, rows[present])
            if len(values) == rows.size and values.flags.writeable:
                return np.ascontiguousarray(values).reshape(*rows.shape, *values.shape[1:])
            out = np.zeros((*rows.shape, *values.shape[1:]), values.dtype) if out is None else out
            out[present] = values
        assert out is not None
        return out

    def copied(self, name: str, rows: Ints, dtype: DTypeLike, width: int) -> tuple[Array, Array]:
        """The past and future (B, T, P, width) of an array, with zeros where `rows` are -1.

        A store that lacks the array has it true throughout.
        """
        past, future = self.past_and_future((width,), dtype)
        outputs = [array.reshape(-1).view(np.uint8) for array in (np.zeros(width, dtype), past, future)]
        for store, chosen in self.sources if width else ():
            if name in store:
                (values, own), blocks = in_memory(store, name, (width,), rows, chosen, dtype=dtype), self.blocks
            else:
                values, own, blocks = read_only(np.ones(width, dtype)), np.minimum(rows, 0), np.zeros_like(chosen)
            poses.copy_rows(values.view(np.uint8), own, chosen, blocks, self.layout.observe, *outputs)
        return past, future

    def refill(self) -> None:
        """Find the pasts whose stored joints were filled in from the future, and fill them anew."""
        if self.catalog.with_gaps:
            past = slice(self.layout.observe)
            rows, weights = self.rows[:, past], self.weights[:, past]
            self.refilled = refilled(self.catalog, self.store, rows, weights, self.placement.step)

    def normalize(self) -> None:
        """Put each window's frame of reference under slot 0's hips."""
        self.normalized = True
        for source in self._point_sources(JOINTS, COMMON):
            poses.hip_frames(*source, self.layout.observe, self.origin, self.heading)
        if own := self.refilled:
            targets = own.window[own.slot == 0]
            self.origin[targets], self.heading[targets] = motion.hip_frame(own.joints[own.slot == 0, -1])

    def joints(self, name: str = JOINTS, *, noisy: bool = True) -> tuple[Floats, Floats]:
        """The past and future (B, T, P, 29, 3) of an array of our own joints, in the batch's frame."""
        past, future = self.past_and_future((len(COMMON), 3), np.float32)
        sources, mirrors = self._point_sources(name, COMMON), np.count_nonzero(self.mirrored)

        def gather(part: slice) -> None:
            frames = self.origin[part], self.heading[part], self.mirrored[part] if mirrors else None
            draws = (self.noise[0][part], *self.noise[1:]) if noisy and self.noise else None
            blocks = self.blocks[part] if draws is None and self.layout.persons == "one" else None
            room = np.empty(3 * len(COMMON), np.float32), np.empty(STAGE, np.float32)
            outputs = *room, past[part].reshape(-1), future[part].reshape(-1)
            for values, rows, weights, chosen in sources:
                own = rows[part], weights[part], chosen[part]
                poses.gather_joints(values, *own, *frames, draws, blocks, self.layout.observe, *outputs)

        self.resources.in_parts(gather, len(past), past.nbytes + future.nbytes)
        if name == JOINTS and self.refilled:
            self.refilled.write(past, self.refilled_joints(noisy=noisy))
        return past, future

    def refilled_joints(self, *, noisy: bool) -> Floats:
        """(N, T, 29, 3): the joints of `refilled` in the batch's frame."""
        assert self.refilled
        window, slot, joints = self.refilled[:3]
        (count, length), out = joints.shape[:2], np.empty(joints.shape, np.float32)
        rows = np.arange(count * length).reshape(count, length, 1), np.zeros((count, length), np.float32)
        frames = self.origin[window], self.heading[window], self.mirrored[window] if self.mirrored.any() else None
        draws = (self.noise[0][window] + slot.astype(np.uint64), *self.noise[1:]) if noisy and self.noise else None
        room = np.empty(3 * len(COMMON), np.float32), np.empty(STAGE, np.float32)
        source, outputs = read_only(joints.flatten()), (out.reshape(-1), np.empty(0, np.float32))
        poses.gather_joints(source, *rows, np.ones(count, bool), *frames, draws, None, length, *room, *outputs)
        return out

    def refilled_found(self) -> Bools:
        """(N, T, 29): the `found` of `refilled`, mirrored with the batch."""
        assert self.refilled
        found = self.refilled.found
        return np.where(self.mirrored[self.refilled.window, None, None], found[..., COMMON.mirror], found)

    def points(self, name: str, skeleton: Skeleton) -> tuple[Floats, Floats]:
        """As `joints`, for any skeleton."""
        if skeleton == COMMON:
            return self.joints(name, noisy=False)
        past, future = self.past_and_future((len(skeleton), 3), np.float32)
        changes = self.origin, self.heading, self.mirrored, np.array(skeleton.mirror)
        room = np.empty(3 * len(skeleton), np.float32)
        for values, rows, weights, chosen in self._point_sources(name, skeleton):
            for part, out in ((slice(self.layout.observe), past), (slice(self.layout.observe, None), future)):
                own = rows[:, part].copy(), weights[:, part].copy()
                poses.gather_points(values, *own, chosen, *changes, room, out.reshape(-1))
        return past, future

    def objects(self, is_box: Bools) -> Floats:
        """(B, O, 8, 3) corners at the last observed frame, in the batch's frame."""
        corners, placement = self.resources.empty((*is_box.shape, 8, 3), np.float32), self.placement
        for store, chosen in self.sources:
            if "objects/shapes" not in store:
                corners[chosen] = 0
                continue
            own, rows = np.zeros((len(chosen), 2), np.int64), np.full(is_box.shape, -1)
            own[chosen] = store.whole("scenes/objects")[self.catalog.scene_index[placement.scene[chosen]]]
            table = store.whole("objects/rows"), store.whole("objects/frame_multiplier"), first_frames(store)
            object_rows(own, self.last_frames.astype(float), *table, rows)
            shapes, rows = in_memory(store, "objects/shapes", (24,), rows, chosen)
            frames, room = (AROUND_CYLINDER, self.origin, self.heading), np.empty(24, np.float32)
            poses.gather_objects(shapes, rows, chosen, is_box, *frames, room, corners.reshape(-1))
        corners[self.mirrored, ..., 0] *= -1
        return corners

    def _later(self, where: Bools) -> Ints:
        return self.rows + (where[..., None] & self.present) if where.any() else self.rows

    def past_and_future(self, shape: tuple[int, ...], dtype: DTypeLike) -> tuple[Array, Array]:
        (count, slots), layout = self.slots.shape, self.layout
        return (
            self.resources.empty((count, layout.observe, slots, *shape), dtype),
            self.resources.empty((count, layout.predict, slots, *shape), dtype),
        )

    def _point_sources(self, name: str, skeleton: Skeleton) -> list[tuple[Floats, Ints, Floats, Bools]]:
        """For each store, what a kernel reads: flat poses, the batch's rows among them, weights, and its windows."""
        if name not in self._points:
            self._points[name] = [
                (*in_memory(store, name, (len(skeleton), 3), self.rows, own, self.weights), self.weights, own)
                for store, own in self.sources
            ]
        return self._points[name]
