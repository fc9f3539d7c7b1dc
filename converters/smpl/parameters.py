"""From one person's parameters in a world frame to their joints, by the user's model."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

import hik.body
from hik.arrays import Floats
from hik.errors import ArgumentError, SourceError
from hik.files.sources import Source, SourceFile
from hik.ingest import BODY_MODEL_FILE, BodyParameters, DatasetInfo, Reading, SceneRecord, Skipped, TrackRecord
from hik.ingest.placement import infer_placement
from hik.motion import complete_joints, measured_mask
from hik.motion.axes import transformed
from hik.skeleton import COMMON

from ..reading.forms import scene_names
from ..reading.parallel import read_each
from ..reading.remarks import Remarks
from .aist_lists import read_lists
from .joint_models import GET_A_MODEL, MODEL_NAMES, SKELETONS, SMPLX, JointModel, JointModels, parameter_names
from .recordings import SmplSequence, read_aist, read_amass
from .translations import translation_unit

_READERS = {"amass": read_amass, "aist": read_aist}


class Options(NamedTuple):
    fps: float | None
    default_fps: float | None
    up: str | None
    unit: str | float | None
    level: bool | None


def read_parameters(
    source: Source, form: str, files: list[SourceFile], rigs: JointModels | None, options: Options, notes: list[str]
) -> Reading:
    model, first = _first(form, files)
    if rigs is None:
        raise ArgumentError(
            f"{model} holds {MODEL_NAMES[first.joints]} parameters, whose joints need a model. {GET_A_MODEL}"
        )
    kind, names, remarks, replaced = first.joints, scene_names(files), Remarks(), []
    if rigs.path.is_file():
        rigs.of(model, kind, "")  # a wrong model stops the conversion, rather than skipping every file
    splits, ignored = read_lists(source) if form == "aist" else ({}, set())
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
        if file.stem in ignored:
            raise SourceError(f"{file} is on AIST++'s ignore_list.txt, as badly reconstructed. Take it off to keep it.")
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
        gender = rig.gender or recording.gender or "neutral"
        points, head = rig.pose(recording.poses, np.tile(recording.betas, (len(recording.poses), 1)))
        trans = recording.trans / recording.scaling
        metres = translation_unit(file, points, trans, rate, options.unit)
        points = points + metres * trans[:, None]
        placement = infer_placement(
            file, _named(points), recording.convention, up=options.up, unit=1, level=options.level
        )
        remarks.add(file, *placement.remarks, *[rig.remark] * bool(rig.remark))
        if options.unit is None and metres != 1:
            remarks.add(file, f"by the body, the translations' unit is {metres:g} m.")
        origin = "option" if options.fps or not recording.fps else recording.fps_origin
        return SceneRecord(
            names[file],
            rate,
            [posed_track(recording, rig, gender, (points, head, metres * trans), placement.transform)],
            subject=file.folder.name,
            splits=splits.get(file.stem, ()),
            labels={"model": MODEL_NAMES[kind], "gender": recording.gender or gender, "fps_origin": origin},
            source_transform=placement.transform @ np.diag([*[metres / recording.scaling] * 3, 1]),
            sources=[file.path],
        )

    def scenes() -> Iterator[SceneRecord | Skipped]:
        yield from read_each(scene, files)
        notes.extend(remarks.notes())
        if replaced:
            stated = ", ".join(f"{rate:g}" for rate in sorted(set(replaced))[:8])
            notes.append(
                f"--fps replaced the rate of {len(replaced):,} of the files ({stated} Hz). --default-fps fills in only "
                "the rates that are missing."
            )

    return Reading(info, scenes(), len(files))


def _named(points: Floats) -> dict[str, Floats]:
    return dict(zip(COMMON.names[:22], points.swapaxes(0, 1)))


def posed_track(
    recording: SmplSequence, rig: JointModel, gender: str, posed: tuple[Floats, Floats, Floats], rigid: Floats
) -> TrackRecord:
    """From the model's joints, the head's axes and the translation, all in metres along the file's axes."""
    (points, head, trans), poses, body = posed, recording.poses, None
    joints = complete_joints(_named(points := transformed(rigid, points)), rigid[:3, :3] @ head)
    if recording.joints == SMPLX:
        shape, turns = recording.betas[:10], poses.reshape(len(poses), -1, 3)
        given = BodyParameters(
            turns[:, 0], turns[:, 1:22], trans, shape, rig.rest(shape)[0], gender, rig.body_model.hash
        )
        body = hik.body.transform(given, rigid)
        joints = rig.body_model.joints(**body)
    angles = np.concatenate([poses, recording.trans, np.tile(recording.betas, (len(poses), 1))], 1)
    return TrackRecord(0, joints, body=body, native_joints=points, native_angles=angles)


def _first(form: str, files: list[SourceFile]) -> tuple[SourceFile, SmplSequence]:
    """The first file that can be read, which decides what the dataset holds."""
    for file in files:
        with suppress(SourceError):
            return file, _READERS[form](file)
    return files[0], _READERS[form](files[0])
