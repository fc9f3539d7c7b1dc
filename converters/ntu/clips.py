"""From clips to scenes, one camera at a time, so that memory does not grow with their number."""

from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from hik.arrays import Floats
from hik.errors import SourceError, listing
from hik.ingest import DatasetInfo, SceneRecord, Skipped, TrackRecord, consecutive_runs
from hik.motion.axes import transformed

from ..reading.parallel import in_parallel, read_each
from .bodies import FPS, KINECT, Body, ClipBodies, rejoin, without_ghosts
from .floor import camera_transform
from .names import ClipName, class_names

CLIPS_PER_FLOOR = 64


class Clip(NamedTuple):
    """A clip that has not been read yet."""

    name: str
    origin: str
    read: Callable[[], ClipBodies]

    def __str__(self) -> str:
        return self.origin


@dataclass(frozen=True, eq=False)
class _SortedBodies:
    clip: Clip
    frames: int
    everybody: list[Body]
    actors: list[Body]
    ghosts: list[Body]


def scenes(
    clips: Iterable[Clip], info: DatasetInfo, ghost_filter: bool, unusable: Collection[str]
) -> Iterator[SceneRecord | Skipped]:
    """`unusable` are the names that the authors ask to leave out of training and testing."""
    removed: list[dict[str, Any]] = []
    unlevelled = []
    for camera, own in _by_camera(clips).items():
        numbers = sorted({len(own) * k // CLIPS_PER_FLOOR for k in range(CLIPS_PER_FLOOR)})
        sample = dict(zip(numbers, read_each(_sort_bodies, (own[number] for number in numbers))))
        actors = [
            actor for tracked in sample.values() if isinstance(tracked, _SortedBodies) for actor in tracked.actors
        ]
        try:
            transform, levelled = camera_transform(actors, camera)
        except SourceError as error:
            yield from (Skipped(str(clip), str(error)) for clip in own)
            continue
        if actors and not levelled:
            unlevelled.append(camera)
        convert = partial(_convert, transform=transform, ghost_filter=ghost_filter, unusable=unusable)
        for scene, ghosts in in_parallel(convert, (sample.get(number, clip) for number, clip in enumerate(own))):
            removed += ghosts
            yield scene
    info.extra.update(ghost_filter=ghost_filter, ghosts=removed)
    if removed:
        where = listing(dict.fromkeys(ghost["scene"] for ghost in removed), most=5)
        info.notes.append(
            f'The ghost filter removed {len(removed):,} bodies, from {where}. `dataset.extra["ghosts"]` lists them; '
            "--no-ghost-filter keeps them."
        )
    if unlevelled:
        info.notes.append(f"Nobody stands in {listing(unlevelled)}, so the level is only rough. Add more of its clips.")


def _by_camera(clips: Iterable[Clip]) -> dict[str, list[Clip]]:
    cameras: dict[str, list[Clip]] = {}
    for clip in clips:
        take = ClipName.of(clip.name)
        cameras.setdefault(f"S{take.setup:03}C{take.camera:03}" if take else clip.origin, []).append(clip)
    return cameras


def _sort_bodies(clip: Clip) -> _SortedBodies:
    observed, take = clip.read(), ClipName.of(clip.name)
    if not observed.bodies:
        raise SourceError(f"{clip}: no body was tracked in any of its {observed.frames} frames.")
    people = rejoin(observed.bodies)
    return _SortedBodies(clip, observed.frames, people, *without_ghosts(people, take.people if take else None))


def _convert(
    job: Clip | _SortedBodies | Skipped, transform: Floats, ghost_filter: bool, unusable: Collection[str]
) -> tuple[SceneRecord | Skipped, list[dict[str, Any]]]:
    """The scene, and an entry for each ghost that is not in it."""
    if isinstance(job, Skipped):
        return job, []
    try:
        tracked = _sort_bodies(job) if isinstance(job, Clip) else job
    except SourceError as error:
        return Skipped(str(job), str(error)), []
    name, take = tracked.clip.name, ClipName.of(tracked.clip.name)
    people, ghosts = (tracked.actors, tracked.ghosts) if ghost_filter else (tracked.everybody, [])
    # The name gives one performer, and does not say which body is theirs.
    identity = take.performer if take and take.people == len(people) == 1 else None
    scene = SceneRecord(
        name,
        FPS,
        [track for number, person in enumerate(people) for track in _tracks(number, person, transform, identity)],
        frames=range(tracked.frames),
        subject=f"P{take.performer:03}" if take else "",
        action=class_names()[take.action - 1] if take else "",
        splits=take.splits if take and name.upper() not in unusable else (),
        labels={**(take.labels if take else {}), "ghosts_removed": len(ghosts)},
        source_transform=transform,
        sources=[tracked.clip.origin],
    )
    return scene, [_report(name, ghost) for ghost in ghosts]


def _tracks(person_id: int, body: Body, transform: Floats, identity: int | None) -> Iterator[TrackRecord]:
    for rows in consecutive_runs(body.frames):
        points, found, trusted = transformed(transform, body.points[rows]), body.found[rows], body.trusted[rows]
        # A doubtful position still beats none, for a joint that has no better in the whole track.
        filled = KINECT.filled(points, trusted | (found & ~trusted.any(0)))
        track = KINECT.filled_track(
            person_id,
            filled,
            trusted,
            first_frame=int(body.frames[rows.start]),
            native_angles=None if body.quaternions is None else body.quaternions[rows],
            identity=identity,
            labels={"body_id": body.id},
        )
        yield track if trusted.all() else replace(track, native_joints=np.where(found[..., None], points, filled))


def _report(scene: str, ghost: Body) -> dict[str, Any]:
    reason = "wide and low" if ghost.is_wide else "more bodies than the class has people"
    return {"scene": scene, "body_id": ghost.id, "frames": len(ghost.frames), "reason": reason}
