"""The clips that retrieval and synthesis work on: short scenes whole, and windows of long ones."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hik.access import Dataset, Scene, Track
from hik.arrays import Bools, Floats
from hik.errors import ArgumentError, unknown

LONGEST = 12.0  # seconds; a longer scene is cut into windows


class Motion(NamedTuple):
    joints: Floats  # (T, 29, 3)
    valid: Bools  # (T, 29)
    fps: float
    partner: "Motion | None" = None  # a second person in the same frames, not valid where absent


class ClipLocation(NamedTuple):
    """Where a clip lies. Its joints are read only by `motion` and `alone`."""

    scene: Scene
    track: Track
    frames: range
    action: str = ""

    @property
    def alone(self) -> Motion:
        rows = slice(self.frames.start - self.track.frames.start, self.frames.stop - self.track.frames.start)
        return Motion(self.track.joints[rows], self.track.valid[rows], self.scene.fps)

    @property
    def motion(self) -> Motion:
        """The clip, with the most active other person as its partner if the whole scene is one clip."""
        tracks = self.scene.tracks if is_short(self.scene) else ()
        other = _most_active(self.scene, (one for one in tracks if one.person_id != self.track.person_id), self.frames)
        if other is None:
            return self.alone
        joints, valid, fps, _ = other.alone
        ends = (other.frames.start - self.frames.start, self.frames.stop - other.frames.stop), (0, 0)
        return self.alone._replace(partner=Motion(np.pad(joints, (*ends, (0, 0)), "edge"), np.pad(valid, ends), fps))


def whole(data: Dataset) -> Iterator[tuple[Scene, range]]:
    return ((scene, scene.frames) for scene in data.values())


def is_short(scene: Scene) -> bool:
    return len(scene.frames) <= LONGEST * scene.fps


def find_clips(
    stretches: Iterable[tuple[Scene, range]], window: float, stride: float, label: str = "action"
) -> tuple[list[ClipLocation], list[list[str]]]:
    """The clips within these frames of these scenes, and the labels that each could have.

    That is its scene's `label`, or else the activities at its middle frame. `window` and `stride` are seconds.
    """
    clips, candidates = [], []
    for scene, frames in stretches:
        own, names = _label_of(scene, label), scene.activity_names
        for track, spans in _spans(scene, frames, window, stride):
            clips += [ClipLocation(scene, track, span) for span in spans]
            if own or not names:
                candidates += [[own] if own else []] * len(spans)
            else:
                middles = track.activities[[span[len(span) // 2] - track.frames.start for span in spans]]
                candidates += [[names[column] for column in row.nonzero()[0]] for row in middles]
    return clips, candidates


def rarest_first(candidates: Iterable[list[str]]) -> list[str]:
    """All labels, in the order that makes "drink" win over the "standing" that goes with it."""
    names, counts = np.unique([name for names in candidates for name in names], return_counts=True)
    return names[np.argsort(counts, kind="stable")].tolist()


def labelled(
    clips: Sequence[ClipLocation], candidates: Sequence[list[str]], order: Sequence[str]
) -> list[ClipLocation]:
    """Each clip with the first label in `order` that it could have, or with none."""
    rank = {name: place for place, name in enumerate(order)}
    chosen = (min((name for name in names if name in rank), key=rank.__getitem__, default="") for names in candidates)
    return [clip._replace(action=action) for clip, action in zip(clips, chosen)]


def subsampled(clips: Sequence[ClipLocation], each: int) -> list[ClipLocation]:
    """At most `each` evenly spaced clips of every label, in the same order."""
    groups = defaultdict(list)
    for index, clip in enumerate(clips):
        groups[clip.action].append(index)
    kept = (own[i * len(own) // min(each, len(own))] for own in groups.values() for i in range(min(each, len(own))))
    return [clips[index] for index in sorted(kept)]


def most_active(scene: Scene, frames: range, person: int | None = None) -> ClipLocation | None:
    """The clip of the track that moves most within `frames`, or None if no track has two frames there."""
    return _most_active(scene, scene.tracks if person is None else scene.person(person).tracks, frames)


def _most_active(scene: Scene, tracks: Iterable[Track], frames: range) -> ClipLocation | None:
    clips = [ClipLocation(scene, track, span) for track in tracks if len(span := _shared(track.frames, frames)) > 1]
    if len(clips) < 2:
        return next(iter(clips), None)
    return max(clips, key=lambda clip: np.linalg.norm(np.diff(clip.alone.joints, axis=0), axis=-1).sum())


def cut(motion: Motion, share: float, place: float) -> Motion:
    """`share` of a motion: its beginning if `place` is 0, and its end if 1."""
    length = max(round(share * len(motion.joints)), 2)
    start = round(place * (len(motion.joints) - length))
    frames, partner = slice(start, start + length), motion.partner and cut(motion.partner, share, place)
    return Motion(motion.joints[frames], motion.valid[frames], motion.fps, partner)


def as_motions(joints: Iterable[Floats], fps: float, valid: Iterable[Bools] | None = None) -> list[Motion]:
    """A user's arrays, checked. Each is (T, 29, 3), or (T, 2, 29, 3) for two people."""
    arrays = [np.asarray(one, np.float32) for one in joints]
    masks = [np.ones(one.shape[:-1], bool) for one in arrays] if valid is None else [np.asarray(v, bool) for v in valid]
    if not 0 < fps < np.inf:
        raise ArgumentError(f"fps must be above 0, not {fps}.")
    for one in arrays:
        if one.shape[1:] not in ((29, 3), (2, 29, 3)) or len(one) < 2:
            raise ArgumentError(
                f"Expected motions of shape (T, 29, 3) or (T, 2, 29, 3), with T of 2 or more; one has {one.shape}."
            )
        if not np.isfinite(one).all():
            raise ArgumentError("A motion has NaN or infinite joints. hik.motion.fill_gaps fills them in.")
    if [mask.shape for mask in masks] != [one.shape[:-1] for one in arrays]:
        raise ArgumentError("valid must hold (T, 29) booleans for each motion, or (T, 2, 29) for two people.")
    return [Motion(one, mask, fps) if one.ndim == 3 else _pair(one, mask, fps) for one, mask in zip(arrays, masks)]


def _pair(joints: Floats, valid: Bools, fps: float) -> Motion:
    """Whoever moves more comes first, as in a scene."""
    paths = np.linalg.norm(np.diff(joints, axis=0), axis=-1) * (valid[1:] & valid[:-1])
    order = np.lexsort((-paths.sum((0, 2)), ~valid.any((0, 2))))
    first, second = (Motion(joints[:, slot], valid[:, slot], fps) for slot in order)
    return first._replace(partner=second)


def _spans(scene: Scene, frames: range, window: float, stride: float) -> Iterator[tuple[Track, list[range]]]:
    if is_short(scene):
        if clip := most_active(scene, frames):
            yield clip.track, [clip.frames]
        return
    length, step = max(round(window * scene.fps), 2), max(round(stride * scene.fps), 1)
    for track in scene.tracks:
        inside = _shared(track.frames, frames)
        if starts := range(inside.start, inside.stop - length + 1, step):
            yield track, [range(start, start + length) for start in starts]


def _shared(a: range, b: range) -> range:
    return range(max(a.start, b.start), min(a.stop, b.stop))


def _label_of(scene: Scene, column: str) -> str:
    if column in ("action", "subject"):
        return getattr(scene, column)
    if column not in (labels := scene.labels):
        raise unknown("label column", column, ["action", "subject", *labels])
    return str(labels[column])
