"""One glTF file as scenes: its people and objects in one frame, for each of its clips."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from statistics import median
from typing import Any, NamedTuple

import numpy as np

from hik.arrays import Floats, Ints
from hik.errors import SourceError, listing
from hik.geometry import RigidObject
from hik.ingest import SceneRecord, TrackRecord, consecutive_runs
from hik.ingest.placement import Convention, infer_placement, likely_unit
from hik.motion import REQUIRED_JOINTS, unit
from hik.motion.axes import source_transform
from hik.skeleton import COMMON

from ..rigs.naming import SIDES
from ..rigs.people import common_joints
from ..rigs.posture import standing_axes
from . import humoto
from .animations import Timeline, read_animations, timeline
from .clips import Clip, clips_of
from .meshes import Meshes
from .nodes import Nodes, distinct_names, is_shown, nearest_rotations
from .skeletons import Person

# A leg and the trunk together, in metres: of an adult, and of people who are 1 m and 2.15 m tall.
_AVERAGE_BODY, _LIKELY_BODIES = 1.32, (0.7, 1.65)
_SHORTEST_LEG, _ON_THE_FLOOR, _NEAR_THE_FLOOR = 0.3, 0.08, 0.3  # metres
_LONGEST_HOLD = 0.5  # seconds


class Options(NamedTuple):
    fps: float | None
    up: str | None
    unit: str | None
    level: bool | None
    keep_rest_pose: bool
    keep_native: bool


class _Posed(NamedTuple):
    """A person in the frames of a clip in which they are shown."""

    frames: Ints  # (T,)
    points: Floats  # (T, J, 3) in the file's world
    head: Floats  # (T, 3, 3)


class Take:
    """`remarks` say what was inferred, and `repairs` what was left out or changed. Both fill as scenes are made."""

    def __init__(self, nodes: Nodes, people: Sequence[Person], options: Options) -> None:
        self._nodes, self._people, self._options = nodes, people, options
        self._file, self._meshes = nodes.document.file, Meshes(nodes, people)
        self.remarks: list[str] = []
        self.repairs: list[str] = []
        self._clips, self._ids = self._chosen_clips(), self._person_ids()

    def scenes(self, name: str, exchanged: Mapping[Person, bool], is_humoto: bool) -> list[SceneRecord]:
        timelines = [timeline(self._nodes.document, clip.timed) for clip in self._clips]
        posed = [
            {number: own for number in clip.people if len((own := self._posed(number, clip, frames)).frames)}
            for clip, frames in zip(self._clips, timelines)
        ]
        if not any(posed):
            raise SourceError(f"{self._file}: everybody in it is scaled to nothing throughout. Export it again.")
        transform, scenes = self._transform(posed, timelines[0]), []
        endings = distinct_names(f"_{clip.name}" * bool(clip.name and len(timelines) > 1) for clip in self._clips)
        for clip, frames, people, ending in zip(self._clips, timelines, posed, endings):
            if not people:
                continue
            fps, origin = self._rate(frames, timelines, is_humoto)
            tracks = [
                track
                for number, own in people.items()
                for track in self._tracks(number, own, clip, frames, transform, exchanged[self._people[number]])
            ]
            scenes.append(
                SceneRecord(
                    name + ending.replace("/", "_").encode(errors="replace").decode(),
                    fps,
                    tracks,
                    frames=range(len(frames.times)),
                    action=clip.name.encode(errors="replace").decode(),
                    labels={"fps_origin": origin},
                    source_transform=transform,
                    objects=self._objects(clip, frames, transform),
                    sources=[self._file.path],
                )
            )
        self._remark_on_meshes()
        return scenes

    def _chosen_clips(self) -> list[Clip]:
        document = self._nodes.document
        clips, paired = clips_of(self._nodes, read_animations(document), self._people, self._meshes.names)
        if not clips:
            raise SourceError(
                f"{self._file} has a person's rig but no animation that moves it or an object. Export it with its "
                "animations, or give the files that hold them."
            )
        if paired:
            self.remarks.append("several things have alternative animations, which were paired in the file's order.")
        if len(document.content.get("scenes") or ()) > 1:
            self.repairs.append("of its several glTF scenes, only the one that viewers show was read.")
        still = [clip.name for clip in clips if clip.is_still]
        if self._options.keep_rest_pose or not 0 < len(still) < len(clips):
            return clips
        self.remarks.append(f"nothing moves in {listing(still, 3)}, which was left out; --keep-rest-pose keeps it.")
        return [clip for clip in clips if not clip.is_still]

    def _person_ids(self) -> list[int]:
        """People keep the ids that `hik export` has noted. All others get the next ones, in the file's order."""
        ids: list[int] = []
        for person in self._people:
            noted = self._nodes.document.noted(self._nodes[person.nodes[0]].parent, "person_id")
            is_free = type(noted) is int and 0 <= noted < 2**30 and noted not in ids
            ids.append(noted if is_free else max(ids, default=-1) + 1)
        return ids

    def _posed(self, number: int, clip: Clip, frames: Timeline) -> _Posed:
        person, times = self._people[number], frames.times
        columns = {node: column for column, node in enumerate(person.nodes)}
        self._nodes.document.spend(10 * len(times) * len(columns), f"{len(times):,} frames of {len(columns)} joints")
        points, shown = np.empty((len(times), len(columns), 3)), np.ones(len(times), bool)
        head = np.empty((len(times), 3, 3))
        for node, world in self._nodes.placed(columns, clip.channels, times):
            points[:, columns[node]] = world[:, :3, 3]
            if node == person.node("left_hip"):
                shown &= is_shown(world)
            if columns[node] == person.match.head:
                head[:] = nearest_rotations(world[:, :3, :3])
        keyed = [channel.times for (node, _), channel in clip.channels.items() if node in columns]
        if keyed and shown.all():
            held = min(keys[0] for keys in keyed) - times[0], times[-1] - max(keys[-1] for keys in keyed)
            if max(held) > _LONGEST_HOLD:
                self.remarks.append("somebody's animation is shorter than the scene, so they freeze, as in a viewer.")
        return _Posed(np.flatnonzero(shown), points[shown], head[shown])

    def _transform(self, posed: Sequence[Mapping[int, _Posed]], frames: Timeline) -> Floats:
        """One for all the clips, people and objects of the file."""
        if self._nodes.document.is_ours and (self._options.up, self._options.unit, self._options.level) == (None,) * 3:
            return source_transform("y", 1)
        known = [self._people[number].match.of(own.points) for people in posed for number, own in people.items()]
        shared = [name for name in COMMON.names if name in REQUIRED_JOINTS or all(name in own for own in known)]
        joints = {name: np.concatenate([own[name] for own in known]) for name in shared}
        options, metres = self._options, self._unit()
        usual = Convention("y", metres, floor="move", sizeless=True, options="flags")
        given: dict[str, Any] = {"up": options.up, "unit": options.unit or metres, "level": options.level}
        if (options.up, options.level) == (None, None) and self._is_horizontal_by_design(joints, metres):
            given |= {"up": "y", "level": False}
        placement = infer_placement(self._file, joints, usual, **given)
        if placement.transform[2, 3] < 0 and options.level is None and self._meshes.names:
            # Somebody may be on a ladder throughout. If the things around them stand on the floor, it stays there.
            unmoved = infer_placement(self._file, joints, replace(usual, floor="keep"), **given)
            things = self._objects(self._clips[0], frames._replace(times=frames.times[:1]), unmoved.transform)
            if things and abs(min(thing.at(0).vertices[:, 2].min() for thing in things)) < _ON_THE_FLOOR:
                placement = unmoved
        self.remarks += placement.remarks
        return placement.transform

    def _is_horizontal_by_design(self, joints: Mapping[str, Floats], metres: float) -> bool:
        """Whether rigs that stand on y = 0 at rest lie, swim or fly above it. Their poses suggest another axis."""
        for person in self._people:
            axes = standing_axes(person.rest, person.match.columns)
            ankle = metres * person.rest[person.match.columns["left_ankle"], 1]
            if axes is None or axes[1, 1] < 0.9 or abs(ankle) > _NEAR_THE_FLOOR:
                return False
        upward = unit(np.sum([joints[f"{side}_shoulder"] - joints[f"{side}_ankle"] for side in SIDES], 0))
        lowest = metres * np.min([points[:, 1] for points in joints.values()], 0)
        return bool(np.median(upward[:, 1]) < 0.6 and np.quantile(lowest, 0.1) > -_NEAR_THE_FLOOR)

    def _unit(self) -> float:
        """glTF is in metres, but exporters forget to convert, and characters are drawn at any size."""
        leg, body = median(one.leg for one in self._people), median(one.leg + one.trunk for one in self._people)
        least, most = _LIKELY_BODIES
        if self._options.unit or (least < body < most and leg > _SHORTEST_LEG):
            return 1.0
        metres, called = likely_unit(leg)
        if called and least < body * metres < most:
            self.remarks.append(f"by the body, the unit is {called}; --unit overrides that.")
            return metres
        metres = float(f"{max(_AVERAGE_BODY / body, 1.05 * _SHORTEST_LEG / leg):.4g}")
        self.remarks.append("nobody is that size, so all was scaled to an average adult. --unit gives the true size.")
        return metres

    def _rate(self, frames: Timeline, others: Sequence[Timeline], is_humoto: bool) -> tuple[float, str]:
        if frames.resampled:
            self.remarks.append(f"its keys are unevenly spaced, so it was sampled {frames.fps:g} times a second.")
        if self._options.fps:
            return self._options.fps, "option"
        if not (fps := frames.fps or next((other.fps for other in others if other.fps), None)):
            raise SourceError(f"{self._file} has a single key, and so no frame rate. Give one with --fps.")
        if is_humoto and fps == humoto.KEYED_FPS:
            self.remarks.append(humoto.NOTE)
            return humoto.FPS, "default"
        if not 10 <= fps <= 500:
            self.remarks.append(f"it has {fps:g} keys a second, which is unusual for motion. Bake the animation.")
        return fps, "file"

    def _tracks(
        self, number: int, posed: _Posed, clip: Clip, frames: Timeline, transform: Floats, exchanged: bool
    ) -> Iterator[TrackRecord]:
        person = self._people[number]
        joints, native = common_joints(person.rest, posed.points, posed.head, person.match, transform, person.rest_head)
        joints = joints[:, list(COMMON.mirror)] if exchanged else joints
        for rows in consecutive_runs(posed.frames):
            track = TrackRecord(self._ids[number], joints[rows], int(posed.frames[rows.start]))
            if self._options.keep_native:
                times = frames.times[posed.frames[rows]]
                turns = (self._nodes.rotation(node, clip.channels, times) for node in person.nodes)
                angles = np.hstack([np.broadcast_to(turn, (len(times), 4)) for turn in turns], dtype=np.float32)
                track = replace(track, native_joints=native[rows], native_angles=angles)
            yield track

    def _objects(self, clip: Clip, frames: Timeline, transform: Floats) -> list[RigidObject]:
        placed = self._nodes.placed(self._meshes.names, clip.channels, frames.times)
        return [thing for node, world in placed for thing in self._meshes.placed(node, world, transform)]

    def _remark_on_meshes(self) -> None:
        meshes = self._meshes
        if meshes.worn:
            self.remarks.append(f"meshes on a person's bones are their body, not objects: {listing(meshes.worn, 3)}.")
        if meshes.deforming:
            self.repairs.append(f"skinned meshes that are nobody's body were left out: {listing(meshes.deforming, 3)}.")
        if meshes.resized:
            self.repairs.append(f"objects are rigid, so {listing(sorted(meshes.resized), 3)} kept the median size.")
