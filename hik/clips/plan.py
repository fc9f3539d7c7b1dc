"""Which rows of which store make up a batch of clips, and reading them with the kernels of `Windows`."""

from collections.abc import Iterator

import numpy as np

from hik.access.people import pose_rows
from hik.arrays import Array, Bools, Floats, Ints
from hik.clips.spans import Spans, expanded
from hik.clips.timing import ClipTimes
from hik.skeleton import COMMON, Skeleton
from hik.store import Store
from hik.windows.catalog import Catalog
from hik.windows.kernels import poses
from hik.windows.kernels.rows import SNAP
from hik.windows.kernels.streaming import STAGE
from hik.windows.reading import JOINTS, in_memory
from hik.windows.resources import Resources

_NATIVE = "poses/native_joints"


class ClipPlan:
    """B clips of T frames with P slots. A pose is (1 - weight) of its row and `weights` (B, T) of the next.

    A world point appears turned by `-heading` about `origin`, and then, where `mirrored`, with x negated.
    """

    def __init__(
        self, catalog: Catalog, spans: Spans, clips: Ints, times: ClipTimes, frames: int, resources: Resources
    ) -> None:
        self.catalog, self.scene, self._resources = catalog, spans.scene[clips], resources
        self.store: Ints = catalog.scene_store[self.scene]
        shown = np.arange(frames) < times.length[:, None]
        time = times.first[:, None] + times.step[:, None] * np.arange(frames)
        frame = np.floor(time + SNAP).astype(np.int64)
        self.weights: Floats = np.where(shown & (time - frame > SNAP), time - frame, 0).astype(np.float32)
        clip, visit = expanded(spans.visits[clips], spans.visits[clips + 1])
        track, own = spans.track[visit], frame[clip]
        start, stop = catalog.track_frames[track].T[..., None]
        at, t = np.nonzero(shown[clip] & (start <= own) & (own + (self.weights[clip] != 0) < stop))
        self.rows: Ints = np.full((len(clips), frames, spans.person_id.shape[1]), -1)  # -1 where absent
        self.rows[clip[at], t, spans.slot[visit][at]] = own[at, t] + catalog.track_shift[track][at]
        self.present: Bools = self.rows >= 0
        self.origin: Floats = np.zeros((len(clips), 3), np.float32)
        self.heading: Floats = np.zeros(len(clips), np.float32)
        self.mirrored: Bools = np.zeros(len(clips), bool)
        self.noise: tuple[Array, Floats, np.float32] | None = None

    def normalize(self) -> None:
        """Put the frame of reference under the hips of the first slot that is shown, where it first appears."""
        clip = np.arange(len(self.rows))
        slot = self.present.any(1).argmax(1)
        first = self.present[clip, :, slot].argmax(1)
        rows, weights = self.rows[clip, first, slot].reshape(-1, 1, 1), self.weights[clip, first].reshape(-1, 1)
        for store, chosen in self._sources():
            values, own = in_memory(store, JOINTS, (len(COMMON), 3), rows, chosen, weights)
            poses.hip_frames(values, own, weights, chosen, 1, self.origin, self.heading)

    def joints(self) -> Floats:
        """(B, T, P, 29, 3)."""
        out = self._resources.empty((*self.rows.shape, len(COMMON), 3), np.float32)
        frames = self.origin, self.heading, self.mirrored if self.mirrored.any() else None
        outputs = np.empty(3 * len(COMMON), np.float32), np.empty(STAGE, np.float32), out.reshape(-1)
        for store, chosen in self._sources():
            source = in_memory(store, JOINTS, (len(COMMON), 3), self.rows, chosen, self.weights)
            options = self.noise, None, self.rows.shape[1]
            poses.gather_joints(*source, self.weights, chosen, *frames, *options, *outputs, np.empty(0, np.float32))
        return out

    def native_joints(self, skeleton: Skeleton, origin: Floats, heading: Floats) -> Floats:
        """(B, T, P, J, 3) in the given frame of reference."""
        out = self._resources.empty((*self.rows.shape, len(skeleton), 3), np.float32)
        changes = origin, heading, self.mirrored, np.array(skeleton.mirror), np.empty(3 * len(skeleton), np.float32)
        for store, chosen in self._sources():
            name = _NATIVE if _NATIVE in store else JOINTS
            source = in_memory(store, name, (len(skeleton), 3), self.rows, chosen, self.weights)
            poses.gather_points(*source, self.weights, chosen, *changes, out.reshape(-1))
        return out

    def source_joints(self, skeleton: Skeleton, turn: Floats) -> Floats:
        """The native joints in their sources' coordinates. They are turned and mirrored in ours, where z is up."""
        ours = self.native_joints(skeleton, np.zeros_like(self.origin), turn)
        transforms = np.empty((len(ours), 4, 4))
        for store, chosen in self._sources():
            transforms[chosen] = store.whole("scenes/source_transform")[self.catalog.scene_index[self.scene[chosen]]]
        for points, present, back in zip(ours, self.present, np.linalg.inv(transforms).astype(np.float32)):
            turned = (points[present].reshape(-1, 3) @ back[:3, :3].T).reshape(-1, *points.shape[2:])
            points[present] = turned + np.tile(back[:3, 3], (len(skeleton), 1))  # a last axis of 3 alone is slow
        return ours

    def valid(self) -> Bools:
        """(B, T, P, 29), false where absent, or where either neighbouring frame was filled in."""
        out = np.zeros((*self.rows.shape, len(COMMON)), bool)
        for store, chosen in self._sources():
            own = self.present & chosen[:, None, None]
            out[own] = pose_rows(store, "valid", self.rows[own])
            if (between := own & (self.weights != 0)[..., None]).any():
                out[between] &= pose_rows(store, "valid", self.rows[between] + 1)
        out[self.mirrored] = out[self.mirrored].take(COMMON.mirror, axis=-1)
        return out

    def activities(self) -> Bools:
        """(B, T, P, A) of the nearest frame, before any mirroring."""
        catalog, nearest = self.catalog, self.rows + (self.weights > 0.5)[..., None]
        out = np.zeros((*self.rows.shape, len(catalog.activity_names)), bool)
        for store, chosen in self._sources():
            own = self.present & chosen[:, None, None]
            united = np.zeros((own.sum(), out.shape[-1]), bool)
            columns = catalog.activity_columns[catalog.stores.index(store)]
            united[:, columns] = pose_rows(store, "activities", nearest[own])
            out[own] = united
        return out

    def _sources(self) -> Iterator[tuple[Store, Bools]]:
        """Each store that the batch draws on, with a mask of its clips."""
        return ((self.catalog.stores[number], self.store == number) for number in np.unique(self.store).tolist())
