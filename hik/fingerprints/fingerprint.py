"""What identifies the motion of some scenes: eight angles between each person's limbs, eight times a second."""

import hashlib
import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any, TypeAlias
from weakref import WeakKeyDictionary

import numpy as np

from hik.access import Scene, Track
from hik.arrays import Array, Bools, Floats, Ints
from hik.skeleton import COMMON
from hik.store import Store

RATE = 8  # samples a second
_SMOOTHING = 0.12  # seconds; it prevents aliasing at that rate, so the source's own rate does not matter
_SOURCE_POSES = 64
_BONES = np.array(
    [
        COMMON.indices(f"{side}_{start}", f"{side}_{end}")
        for start, end in (("shoulder", "elbow"), ("elbow", "wrist"), ("hip", "knee"), ("knee", "ankle"))
        for side in ("left", "right")
    ]
)

Stretch: TypeAlias = Scene | tuple[Scene, range]  # a whole scene, or these frames of it
_TrackPrint: TypeAlias = tuple[Array, int, int]  # the angles, the checksum and the source
_cache: "WeakKeyDictionary[Store, dict[Any, list[_TrackPrint]]]" = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Fingerprint:
    """The limb angles and checksums by which the motion of some scenes is recognised.

    It holds no positions, and the motion cannot be rebuilt from it. It takes 64 bytes a second and person.

    Attributes:
        angles: (samples, 8), of one track after another.
        starts: (tracks + 1,), the first sample of each track.
        scenes: (tracks,), the number of each track's scene.
        checksums: (tracks,), of each track's joints and labels.
        sources: (tracks,), checksums of the native joints, which a derived dataset keeps.
        names: (scenes,), as in "walk_01 of cmu".
        fps: (scenes,), the rate of each.
        lengths: (scenes,), the samples of each one's longest track, also where only a part of it is here.
    """

    angles: Array
    starts: Ints
    scenes: Ints
    checksums: Ints
    sources: Ints
    names: Array
    fps: Floats
    lengths: Ints

    @staticmethod
    def of(stretches: Iterable[Stretch], fps: float | None = None) -> "Fingerprint":
        """The fingerprint of scenes, or of some frames of each. With `fps`, as if they had that rate."""
        parts = [with_frames(one) for one in stretches]
        per_scene = [_tracks(scene, frames, fps or scene.fps) for scene, frames in parts]
        tracks = [track for own in per_scene for track in own]
        return Fingerprint(
            np.concatenate([np.empty((0, 8), np.uint8), *(angles for angles, *_ in tracks)]),
            np.cumsum([0, *(len(angles) for angles, *_ in tracks)]),
            np.repeat(np.arange(len(parts)), [len(own) for own in per_scene]),
            np.array([checksum for _, checksum, _ in tracks], np.int64),
            np.array([source for *_, source in tracks], np.int64),
            np.array([f"{scene.name} of {scene._store.attributes['name']}" for scene, _ in parts], str),
            np.array([fps or scene.fps for scene, _ in parts], float),
            np.array([_samples(max(map(len, scene.tracks)), fps or scene.fps) for scene, _ in parts], np.int64),
        )

    @staticmethod
    def joined(parts: Iterable["Fingerprint"]) -> "Fingerprint":
        """The scenes of all of `parts`, in their order."""
        parts = [Fingerprint.of([]), *parts]
        firsts = np.cumsum([0, *(len(part.names) for part in parts)])
        alike = ("angles", "checksums", "sources", "names", "fps", "lengths")
        return Fingerprint(
            starts=np.cumsum(np.concatenate([[0], *(np.diff(part.starts) for part in parts)])),
            scenes=np.concatenate([part.scenes + first for part, first in zip(parts, firsts)]),
            **{name: np.concatenate([getattr(part, name) for part in parts]) for name in alike},
        )

    @staticmethod
    def from_arrays(arrays: Mapping[str, Array]) -> "Fingerprint":
        """The reverse of `vars(fingerprint)`. Arrays that do not fit together raise a ValueError."""
        one = Fingerprint(*(arrays[field.name] for field in fields(Fingerprint)))
        tracks, scenes = len(one.checksums), len(one.names)
        shapes = (
            one.angles.shape[1:],
            one.starts.shape,
            one.scenes.shape,
            one.sources.shape,
            one.fps.shape,
            one.lengths.shape,
        )
        if (
            shapes != ((8,), (tracks + 1,), (tracks,), (tracks,), (scenes,), (scenes,))
            or (one.angles.dtype, one.starts.dtype, one.scenes.dtype) != (np.uint8, np.int64, np.int64)
            or (one.starts[0], one.starts[-1]) != (0, len(one.angles))
            or not ((np.diff(one.starts) > 0).all() and ((one.scenes >= 0) & (one.scenes < scenes)).all())
            or not ((one.fps > 0) & np.isfinite(one.fps)).all()
        ):
            raise ValueError("its arrays do not fit together")
        return one

    @property
    def digest(self) -> str:
        """Twelve characters that change with any joint, label, object or rate, though not with a name."""
        content = b"".join(array.tobytes() for array in (self.checksums, self.scenes, self.fps))
        return hashlib.sha256(content).hexdigest()[:12]

    def select(self, scenes: Bools) -> "Fingerprint":
        """Only the scenes that a (scenes,) mask chooses."""
        tracks, lengths = scenes[self.scenes], np.diff(self.starts)
        return Fingerprint(
            self.angles[np.repeat(tracks, lengths)],
            np.cumsum([0, *lengths[tracks]]),
            (np.cumsum(scenes) - 1)[self.scenes[tracks]],
            self.checksums[tracks],
            self.sources[tracks],
            self.names[scenes],
            self.fps[scenes],
            self.lengths[scenes],
        )


def with_frames(stretch: Stretch) -> tuple[Scene, range]:
    """The scene of a stretch, and its frames."""
    return (stretch, stretch.frames) if isinstance(stretch, Scene) else stretch


def _tracks(scene: Scene, frames: range, fps: float) -> list[_TrackPrint]:
    """Each track's fingerprint, cached while the store is open, since training asks for the same scenes repeatedly."""
    known = _cache.setdefault(scene._store, {})
    if (key := (scene._index, frames, fps)) not in known:
        context = zlib.crc32(scene.action.encode(), _checksum(scene._shape_keys, _checksum(scene._object_shapes)))
        starts = [(track, track.frames.start) for track in scene.tracks]
        parts = [
            (track, range(len(track))[max(frames.start - at, 0) : max(frames.stop - at, 0)]) for track, at in starts
        ]
        known[key] = [_track(track, slice(rows.start, rows.stop), fps, context) for track, rows in parts if rows]
    return known[key]


def _track(track: Track, rows: slice, fps: float, context: int) -> _TrackPrint:
    from hik.fingerprints.kernels import limb_angles

    joints = np.ascontiguousarray(track.joints[rows])
    joints.flags.writeable = False  # as a mapped store's are, so that the kernel is compiled once
    angles = np.empty((_samples(len(joints), fps), 8), np.uint8)
    limb_angles(joints, _BONES, float(fps), float(RATE), _SMOOTHING, angles)
    native = track.native_joints[rows][:: len(joints) // _SOURCE_POSES + 1]
    source = int.from_bytes(hashlib.sha256(b"%d" % len(joints) + native.tobytes()).digest()[:7])
    return angles, _checksum(joints, _checksum(track.activities[rows], context)), source


def _samples(frames: int, fps: float) -> int:
    return int((frames - 1) / fps * RATE) + 1


def _checksum(array: Array, earlier: int = 0) -> int:
    return zlib.crc32(np.ascontiguousarray(array).reshape(-1).data, earlier)
