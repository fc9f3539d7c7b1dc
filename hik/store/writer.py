"""Laying scenes end to end in a draft, as they arrive."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hik.arrays import Array
from hik.errors import SourceError
from hik.skeleton import COMMON
from hik.skeleton.smpl import BETAS, HANDS
from hik.store.draft import Draft
from hik.store.layout import PROVENANCE
from hik.store.objects import ObjectWriter
from hik.store.records import DatasetInfo, Label, SceneRecord, TrackRecord
from hik.store.validation import check_scene, check_spans, check_track

_BODY_LABELS = ("gender", "model_hash", "origin", "kind")


@dataclass
class _PendingTrack:
    """A track whose poses are written and whose index entry is not."""

    person_id: int
    start: int
    stop: int
    first_row: int
    identity: int
    labels: Mapping[str, Label]
    body: dict[str, Any]

    def continues(self, earlier: "_PendingTrack") -> bool:
        same_shape = self.body.get("betas") == earlier.body.get("betas")
        return (self.person_id, self.start) == (earlier.person_id, earlier.stop) and same_shape


@dataclass
class _Table:
    """Columns of labels that any row may lack."""

    rows: int = 0
    columns: dict[str, list[Label | None]] = field(default_factory=dict)

    def add(self, labels: Mapping[str, Label]) -> None:
        for name in labels:
            if name not in self.columns:
                self.columns[name] = [None] * self.rows
        for name, column in self.columns.items():
            column.append(labels.get(name))
        self.rows += 1


class StoreWriter:
    """Takes scenes one at a time. Only their names and labels stay in memory."""

    def __init__(self, draft: Draft, info: DatasetInfo) -> None:
        self._draft, self._info = draft, info
        self._scenes, self._tracks, self._objects = _Table(), _Table(), ObjectWriter(draft)
        self._names: set[str] = set()
        self._splits: dict[str, list[int]] = {}
        self._optional: set[str] | None = None

    def __len__(self) -> int:
        return self._scenes.rows

    def check(self, scene: SceneRecord) -> None:
        """Raise SourceError for a scene that cannot be added. Nothing is written."""
        if scene.name in self._names:
            raise SourceError(
                f"{', '.join(scene.sources) or scene.name}: another file gave the scene {scene.name} already. "
                "Rename or remove one of them."
            )
        check_scene(scene, self._info)

    def add(self, scene: SceneRecord) -> None:
        """Write a scene that has passed `check`."""
        visits = self._write_poses(scene)
        frames = scene.frames or range(min(v.start for v in visits), max(v.stop for v in visits))
        first_track, first_object = self._tracks.rows, len(self._objects)
        self._write_tracks(visits)
        self._objects.add(scene.name, scene.objects, frames)
        append = self._draft.append
        append("scenes/fps", [scene.fps], np.float64)
        append("scenes/frames", [(frames.start, frames.stop)], np.int64)
        append("scenes/tracks", [(first_track, self._tracks.rows)], np.int64)
        append("scenes/objects", [(first_object, len(self._objects))], np.int64)
        append("scenes/source_transform", scene.source_transform[None], np.float64)
        for split in scene.splits:
            self._splits.setdefault(str(split), []).append(len(self))
        self._names.add(scene.name)
        own = {"name": scene.name, "subject": scene.subject, "action": scene.action}
        self._scenes.add(own | {f"labels/{name}": label for name, label in scene.labels.items()})

    def finish(self, name: str, provenance: Mapping[str, Any]) -> None:
        draft, info = self._draft, self._info
        for group, table in (("scenes", self._scenes), ("tracks", self._tracks)):
            for column, labels in table.columns.items():
                draft.put_labels(f"{group}/{column}", labels)
        self._objects.finish()
        if self._splits:
            members = [np.isin(np.arange(len(self)), scenes) for scenes in self._splits.values()]
            draft.append("scenes/splits", np.column_stack(members), bool)
        kept = {**provenance, "notes": info.notes, "extra": info.extra}
        for file, content in {**info.files, PROVENANCE: json.dumps(kept).encode()}.items():
            draft.put_file(file, content)
        draft.finish(
            {
                "name": name,
                "format": info.format,
                "form": info.form,
                "synthetic": info.synthetic,
                "joint_names": COMMON.names,
                "measured": [bool(flag) for flag in info.measured],
                "native_joint_names": info.native_skeleton.names,
                "native_parents": [int(parent) for parent in info.native_skeleton.parents],
                "native_angle_names": list(info.native_angle_names),
                "activity_names": [str(name) for name in info.activity_names],
                "split_names": list(self._splits),
            }
        )

    def _write_poses(self, scene: SceneRecord) -> list[_PendingTrack]:
        visits: list[_PendingTrack] = []
        for track in scene.tracks:
            if not isinstance(scene.tracks, Sequence):
                check_track(scene, track, self._info)
            visit = _pending_track(track, first_row=self._draft.rows("poses/joints"))
            self._write_rows(scene, track, visit.first_row)
            if visits and visit.continues(visits[-1]):
                visits[-1].stop = visit.stop
            else:
                visits.append(visit)
        check_spans(scene, [(visit.person_id, visit.start, visit.stop) for visit in visits])
        return sorted(visits, key=lambda visit: (visit.person_id, visit.start))

    def _write_rows(self, scene: SceneRecord, track: TrackRecord, first_row: int) -> None:
        draft, count = self._draft, len(track.joints)
        arrays = _float_arrays(track)
        parts = {*arrays, *([f"{track.body.kind} with {len(track.body.betas)} betas"] if track.body else [])}
        if self._optional not in (None, parts):
            raise SourceError(f"{scene.name} has {sorted(parts)}, unlike the scenes before it. A store needs one kind.")
        self._optional = parts
        for name, array in arrays.items():
            draft.append(f"poses/{name}", array, np.float32)
        if width := len(self._info.activity_names):
            labels = np.zeros((count, width), bool) if track.activities is None else track.activities
            draft.append("poses/activities", labels, bool)
        # `valid` is stored only once some joint was lost.
        if "poses/valid" in draft or (track.valid is not None and not track.valid.all()):
            valid = draft.array("poses/valid", (len(COMMON),), bool)
            valid.repeat(True, first_row - valid.rows)
            valid.append(np.ones((count, len(COMMON)), bool) if track.valid is None else track.valid)

    def _write_tracks(self, visits: list[_PendingTrack]) -> None:
        append = self._draft.append
        append("tracks/person_id", [v.person_id for v in visits], np.int64)
        append("tracks/identity", [v.identity for v in visits], np.int64)
        append("tracks/frames", [(v.start, v.stop) for v in visits], np.int64)
        append("tracks/first_row", [v.first_row for v in visits], np.int64)
        for visit in visits:
            labels = {f"labels/{name}": label for name, label in visit.labels.items()}
            if visit.body:
                labels |= {f"body/{name}": visit.body[name] for name in _BODY_LABELS if name in visit.body}
                for name in ("betas", "rest_pelvis"):
                    append(f"tracks/body/{name}", [visit.body[name]], np.float32)
            self._tracks.add(labels)


def _pending_track(track: TrackRecord, first_row: int) -> _PendingTrack:
    body: dict[str, Any] = {}
    if track.body is not None:
        body = {name: getattr(track.body, name) for name in _BODY_LABELS}
        body |= {"betas": track.body.betas.tolist(), "rest_pelvis": track.body.rest_pelvis.tolist()}
        if (track.body.kind, len(track.body.betas), track.body.left_hand_pose is None) == ("smplx", BETAS, True):
            del body["kind"]  # all that version 1 can hold, and so the store stays in that version
    identity = -1 if track.identity is None else track.identity
    stop = track.first_frame + len(track.joints)
    return _PendingTrack(track.person_id, track.first_frame, stop, first_row, identity, track.labels, body)


def _float_arrays(track: TrackRecord) -> dict[str, Array]:
    arrays = {"joints": track.joints, "native_joints": track.native_joints, "native_angles": track.native_angles}
    arrays["native_root"] = track.native_root
    if track.body is not None:
        for name in ("global_orient", "body_pose", "transl", "residual", *HANDS):
            arrays[f"body/{name}"] = getattr(track.body, name)
    return {name: array for name, array in arrays.items() if array is not None}
