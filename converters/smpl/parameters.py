"""From one person's parameters in a world frame to their joints, by the user's model."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

import hik.body
from hik.arrays import Floats
from hik.errors import ArgumentError, SourceError
from hik.files import SourceFile
from hik.ingest import BODY_MODEL_FILE, BodyParameters, DatasetInfo, Reading, SceneRecord, Skipped, TrackRecord
from hik.motion import complete_joints, measured_mask
from hik.skeleton import COMMON

from ..reading.forms import scene_names
from ..reading.parallel import read_each
from ..reading.placement import Placement, floor_shift, likely_up
from ..reading.remarks import Remarks
from .recordings import Recording, read_aist, read_amass
from .rigs import GET_A_MODEL, MODEL_NAMES, SKELETONS, SMPLX, Rig, Rigs, parameter_names

_READERS = {"amass": read_amass, "aist": read_aist}
_USUAL_UP = {"amass": "z", "aist": "y"}
_SAMPLE_FILES, _SAMPLE_FRAMES = 8, 60


class Options(NamedTuple):
    fps: float | None
    default_fps: float | None
    up: str | None
    unit: str | float


def read_parameters(
    form: str, files: list[SourceFile], rigs: Rigs | None, options: Options, notes: list[str]
) -> Reading:
    model, first = _first(form, files)
    if rigs is None:
        raise ArgumentError(
            f"{model} holds {MODEL_NAMES[first.joints]} parameters, whose joints need a model. {GET_A_MODEL}"
        )
    kind, names, remarks, replaced = first.joints, scene_names(files), Remarks(), []
    if rigs.path.is_file():
        rigs.of(model, kind, first.gender)  # a wrong model stops the conversion, rather than skipping every file
    placement = Placement(_USUAL_UP[form] if options.up is None else options.up, options.unit)
    if options.up is None and (up := _found_up(form, files, rigs, placement)) != placement.up:
        notes.append(f"By the body, the upward axis is {up} and not the usual {placement.up}; --up overrides that.")
        placement = Placement(up, options.unit)
    info = DatasetInfo(
        "smpl",
        form,
        measured_mask(COMMON.names if kind == SMPLX else COMMON.names[:22]),
        SKELETONS[kind],
        parameter_names(kind, len(first.betas)),
        files={BODY_MODEL_FILE: rigs.path.read_bytes()} if kind == SMPLX and rigs.path.is_file() else {},
        notes=notes,
    )

    def scene(file: SourceFile) -> SceneRecord:
        recording = _READERS[form](file)
        if (recording.joints, len(recording.betas)) != (kind, len(first.betas)):
            own = f"{MODEL_NAMES[recording.joints]} with {len(recording.betas)} betas"
            raise SourceError(f"{file} is {own}, unlike {model}. Convert it on its own.")
        if not (rate := options.fps or recording.fps or options.default_fps):
            raise SourceError(
                f"{file} states no possible frame rate. Give it with --default-fps, or that of every file with --fps."
            )
        if recording.fps and recording.fps != rate:
            replaced.append(recording.fps)
        rig = rigs.of(file, kind, recording.gender)
        gender = rigs.gender(Path(rig.file.location)) or recording.gender
        if rig.remark:
            remarks.add(file, rig.remark)
        elif gender != recording.gender:
            remarks.add(file, f"{recording.gender}, but the model is {gender}. Give a folder with each gender's.")
        transform = placement.transform
        origin = "option" if options.fps or not recording.fps else recording.fps_origin
        return SceneRecord(
            names[file],
            rate,
            [_track(recording, rig, gender, transform, placement.metres_per_unit)],
            subject=file.folder.name,
            labels={"model": MODEL_NAMES[kind], "gender": recording.gender, "fps_origin": origin},
            source_transform=transform @ np.diag([*[1 / recording.scaling] * 3, 1]),
            sources=[file.path],
        )

    def scenes() -> Iterator[SceneRecord | Skipped]:
        yield from placement.watched(read_each(scene, files), check_up=options.up is not None)
        notes.extend(remarks.notes())
        if replaced:
            stated = ", ".join(f"{rate:g}" for rate in sorted(set(replaced))[:8])
            notes.append(
                f"--fps replaced the rate of {len(replaced):,} of the files ({stated} Hz). --default-fps fills in only "
                "the rates that are missing."
            )

    return Reading(info, scenes(), len(files))


def _posed(recording: Recording, rig: Rig, metres_per_unit: float, step: int = 1) -> tuple[Floats, Floats, Floats]:
    """The model's joints, the head's axes and the translation, in metres. The unit is that of `trans` alone."""
    poses, trans = recording.poses[::step], metres_per_unit / recording.scaling * recording.trans[::step]
    points, head = rig.pose(poses, np.broadcast_to(recording.betas, (len(poses), len(recording.betas))))
    return points + trans[:, None], head, trans


def _common(points: Floats, head: Floats) -> Floats:
    return complete_joints(dict(zip(COMMON.names[:22], points.swapaxes(0, 1))), head)


def _found_up(form: str, files: list[SourceFile], rigs: Rigs, usual: Placement) -> str:
    takes = []
    for file in files[:: -(-len(files) // _SAMPLE_FILES)]:
        with suppress(SourceError):  # it is reported in its turn
            recording = _READERS[form](file)
            rig, step = rigs.of(file, recording.joints, recording.gender), len(recording.poses) // _SAMPLE_FRAMES + 1
            takes.append(_common(*_posed(recording, rig, usual.metres_per_unit, step)[:2]))
    return likely_up(takes, usual.up)


def _track(recording: Recording, rig: Rig, gender: str, transform: Floats, metres_per_unit: float) -> TrackRecord:
    """Also writes the floor's height into `transform`."""
    turn, poses, body = transform[:3, :3] / metres_per_unit, recording.poses, None
    points, head, trans = _posed(recording, rig, metres_per_unit)
    joints = _common(points := points @ turn.T, turn @ head)
    transform[2, 3] = floor_shift(joints)
    points, joints = points + transform[:3, 3], joints + transform[:3, 3]
    if recording.joints == SMPLX:
        shape, turns = recording.betas[:10], poses.reshape(len(poses), -1, 3)
        given = BodyParameters(
            turns[:, 0], turns[:, 1:22], trans, shape, rig.rest(shape)[0], gender, rig.body_model.hash
        )
        rigid = transform @ np.diag([*[1 / metres_per_unit] * 3, 1])
        body = hik.body.transform(given, rigid)
        joints = rig.body_model.joints(**body)
    angles = np.concatenate([poses, recording.trans, np.tile(recording.betas, (len(poses), 1))], 1)
    return TrackRecord(0, joints, body=body, native_joints=points, native_angles=angles)


def _first(form: str, files: list[SourceFile]) -> tuple[SourceFile, Recording]:
    """The first file that can be read, which decides what the dataset holds."""
    for file in files:
        with suppress(SourceError):
            return file, _READERS[form](file)
    return files[0], _READERS[form](files[0])
