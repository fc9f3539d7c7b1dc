"""The `cases` that retrieval and synthesis give `hik.Clips`: short scenes whole, and windows of long ones."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hik.access import Dataset, Scene, Track
from hik.arrays import Floats
from hik.errors import unknown

LONGEST = 12.0  # seconds; a longer scene is cut into windows


class Case(NamedTuple):
    scene: Scene
    people: tuple[int, ...]  # whose clip it is, and then in a short scene everybody else who is there
    start: int
    stop: int
    action: str = ""


def whole(data: Dataset) -> Iterator[tuple[Scene, range]]:
    return ((scene, scene.frames) for scene in data.values())


def is_short(scene: Scene) -> bool:
    return len(scene.frames) <= LONGEST * scene.fps


def find_cases(
    stretches: Iterable[tuple[Scene, range]], window: float, stride: float, label: str = "action"
) -> tuple[list[Case], list[list[str]]]:
    """The clips within these frames of these scenes, and the labels that each could have.

    That is its scene's `label`, or else the activities at its middle frame. `window` and `stride` are seconds.
    """
    cases, candidates = [], []
    for scene, frames in stretches:
        own, names = _label_of(scene, label), scene.activity_names
        for track, spans in _spans(scene, frames, window, stride):
            cases += [_case(scene, track, span) for span in spans]
            if own or not names:
                candidates += [[own] if own else []] * len(spans)
            else:
                middles = track.activities[[span[len(span) // 2] - track.frames.start for span in spans]]
                candidates += [[names[column] for column in row.nonzero()[0]] for row in middles]
    return cases, candidates


def rarest_first(candidates: Iterable[list[str]]) -> list[str]:
    """All labels, in the order that makes "drink" win over the "standing" that goes with it."""
    names, counts = np.unique([name for names in candidates for name in names], return_counts=True)
    return names[np.argsort(counts, kind="stable")].tolist()


def labelled(clips: Sequence[Case], candidates: Sequence[list[str]], order: Sequence[str]) -> list[Case]:
    """Each clip with the first label in `order` that it could have, or with none."""
    rank = {name: place for place, name in enumerate(order)}
    chosen = (min((name for name in names if name in rank), key=rank.__getitem__, default="") for names in candidates)
    return [clip._replace(action=action) for clip, action in zip(clips, chosen)]


def subsampled(clips: Sequence[Case], each: int) -> list[Case]:
    """At most `each` evenly spaced clips of every label, in the same order."""
    groups = defaultdict(list)
    for index, clip in enumerate(clips):
        groups[clip.action].append(index)
    kept = (own[i * len(own) // min(each, len(own))] for own in groups.values() for i in range(min(each, len(own))))
    return [clips[index] for index in sorted(kept)]


def most_active(scene: Scene, frames: range, person: int | None = None) -> Case | None:
    """The clip of the track that moves most within `frames`, or None if no track has two frames there."""
    track = _liveliest_track(scene.tracks if person is None else scene.person(person).tracks, frames)
    return None if track is None else _case(scene, track, _shared(track.frames, frames))


def liveliest(motions: Sequence[Floats]) -> int:
    """Which of some (T, 29, 3) arrays has the longest paths."""
    if len(motions) == 1:
        return 0
    return int(np.argmax([np.linalg.norm(np.diff(joints, axis=0), axis=-1).sum() for joints in motions]))


def windows_in(frames: range, window: float, stride: float, fps: float) -> list[range]:
    length, step = max(round(window * fps), 2), max(round(stride * fps), 1)
    return [range(start, start + length) for start in range(frames.start, frames.stop - length + 1, step)]


def _liveliest_track(tracks: Iterable[Track], frames: range) -> Track | None:
    if not (tracks := [track for track in tracks if len(_shared(track.frames, frames)) > 1]):
        return None
    rows = (slice(max(frames.start - one.frames.start, 0), frames.stop - one.frames.start) for one in tracks)
    return tracks[liveliest([track.joints[own] for track, own in zip(tracks, rows)])]


def _case(scene: Scene, track: Track, frames: range) -> Case:
    others = (one.person_id for one in scene.tracks if _shared(one.frames, frames)) if is_short(scene) else ()
    return Case(scene, tuple(dict.fromkeys([track.person_id, *others])), frames.start, frames.stop)


def _spans(scene: Scene, frames: range, window: float, stride: float) -> Iterator[tuple[Track, list[range]]]:
    if not is_short(scene):
        spans = (windows_in(_shared(track.frames, frames), window, stride, scene.fps) for track in scene.tracks)
        yield from ((track, own) for track, own in zip(scene.tracks, spans) if own)
    elif track := _liveliest_track(scene.tracks, frames):
        yield track, [_shared(track.frames, frames)]


def _shared(a: range, b: range) -> range:
    return range(max(a.start, b.start), min(a.stop, b.stop))


def _label_of(scene: Scene, column: str) -> str:
    if column in ("action", "subject"):
        return getattr(scene, column)
    if column not in (labels := scene.labels):
        raise unknown("label column", column, ["action", "subject", *labels])
    return str(labels[column])
