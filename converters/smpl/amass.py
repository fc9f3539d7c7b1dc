"""AMASS-style npz: one person's `poses`, `trans` and `betas`, for SMPL, SMPL-H or SMPL-X."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import hik.body
from hik.arrays import Floats
from hik.errors import SourceError
from hik.files import SourceFile
from hik.ingest import BODY_MODEL_FILE, BodyParameters, DatasetInfo, Reading, SceneRecord, TrackRecord
from hik.motion import complete_joints, measured_mask
from hik.skeleton import COMMON

from ..reading.forms import scene_names
from ..reading.npz import npz_keys, read_npz
from ..reading.parallel import read_each
from ..reading.placement import Placement, floor_shift
from .rigs import MODEL_NAMES, SKELETONS, Rig, Rigs, parameter_names

_RATE_KEYS = ("mocap_frame_rate", "mocap_framerate", "fps")
_SMPLX = 55


@dataclass(frozen=True, eq=False)
class _Recording:
    poses: Floats  # (T, 3 J)
    trans: Floats  # (T, 3)
    betas: Floats  # (n,), at least 10
    gender: str
    fps: float | None

    @property
    def joints(self) -> int:
        return self.poses.shape[1] // 3


def read_amass(
    files: list[SourceFile], rigs: Rigs, fps: float | None, placement: Placement, notes: list[str]
) -> Reading:
    model, first = _first(files)
    kind, names, warned = first.joints, scene_names(files), set()
    if rigs.path.is_file():
        rigs.of(model, kind, first.gender)  # a wrong model stops the conversion, rather than skipping every file
    info = DatasetInfo(
        "smpl",
        "amass",
        measured_mask(COMMON.names if kind == _SMPLX else COMMON.names[:22]),
        SKELETONS[kind],
        parameter_names(kind, len(first.betas)),
        files={BODY_MODEL_FILE: rigs.path.read_bytes()} if kind == _SMPLX and rigs.path.is_file() else {},
        notes=notes,
    )

    def scene(file: SourceFile) -> SceneRecord:
        recording = _read(file)
        if (recording.joints, len(recording.betas)) != (kind, len(first.betas)):
            own = f"{MODEL_NAMES[recording.joints]} with {len(recording.betas)} betas"
            raise SourceError(f"{file} is {own}, unlike {model}. Convert it on its own.")
        if not (rate := fps or recording.fps):
            raise SourceError(f"{file} has no possible {_RATE_KEYS[0]}. Give the frame rate with --fps.")
        rig = rigs.of(file, kind, recording.gender)
        gender = rigs.gender(Path(rig.file.location)) or recording.gender
        if gender != recording.gender and gender not in warned:
            warned.add(gender)
            notes.append(f"{file} is {recording.gender} but the model is {gender}. Give a folder with each gender's.")
        transform = placement.transform
        return SceneRecord(
            names[file],
            rate,
            [_track(recording, rig, gender, transform, placement.metres_per_unit)],
            subject=file.folder.name,
            labels={"model": MODEL_NAMES[kind], "gender": recording.gender, "fps_origin": "option" if fps else "file"},
            source_transform=transform,
            sources=[file.path],
        )

    return Reading(info, placement.watched(read_each(scene, files)), len(files))


def _track(recording: _Recording, rig: Rig, gender: str, transform: Floats, metres_per_unit: float) -> TrackRecord:
    """Also writes the floor's height into `transform`. The model is in metres; the unit is that of `trans`."""
    turn, poses = transform[:3, :3] / metres_per_unit, recording.poses
    betas = np.broadcast_to(recording.betas, (len(poses), len(recording.betas)))
    points, head = rig.pose(poses, betas)
    trans = metres_per_unit * recording.trans
    points, body = (points + trans[:, None]) @ turn.T, None
    transform[2, 3] = floor_shift(points[..., 2])
    points += transform[:3, 3]
    if recording.joints == _SMPLX:
        shape, turns = recording.betas[:10], poses.reshape(len(poses), -1, 3)
        given = BodyParameters(
            turns[:, 0], turns[:, 1:22], trans, shape, rig.rest(shape)[0], gender, rig.body_model.hash
        )
        rigid = transform @ np.diag([*[1 / metres_per_unit] * 3, 1])
        body = hik.body.transform(given, rigid)
        joints = rig.body_model.joints(**body)
    else:
        joints = complete_joints(dict(zip(COMMON.names[:22], points.swapaxes(0, 1))), turn @ head)
    angles = np.concatenate([poses, recording.trans, betas], 1)
    return TrackRecord(0, joints, body=body, native_joints=points, native_angles=angles)


def _first(files: list[SourceFile]) -> tuple[SourceFile, _Recording]:
    """The first file that can be read, which decides what the dataset holds."""
    for file in files:
        with suppress(SourceError):
            return file, _read(file)
    return files[0], _read(files[0])


def _read(file: SourceFile) -> _Recording:
    keys = npz_keys(file)
    rate_keys = [key for key in _RATE_KEYS if key in keys][:1]
    poses, trans, betas, *rates = read_npz(file, ["poses", "trans", "betas", *rate_keys]).values()
    width = int(np.prod(poses.shape[1:]))
    if poses.ndim < 2 or not len(poses) or width not in [3 * joints for joints in SKELETONS]:
        raise SourceError(
            f"{file}: poses has shape {poses.shape}; expected (frames, 72), (frames, 156) or (frames, 165)."
        )
    if trans.shape != (len(poses), 3):
        raise SourceError(f"{file}: trans has shape {trans.shape}; expected {(len(poses), 3)}.")
    if betas.ndim == 2 and betas.size and (betas == betas[0]).all():
        betas = betas[0]
    if betas.ndim != 1 or not 10 <= len(betas) <= 400:
        raise SourceError(f"{file}: betas has shape {betas.shape}; expected one body shape of 10 to 400 numbers.")
    if not all((np.abs(array) < 1e9).all() for array in (poses, trans, betas)):
        raise SourceError(f"{file} has values that are not finite. Copy or download it again.")
    rate = float(rates[0].item()) if rates and rates[0].size == 1 else 0.0
    # The gender may be text, bytes, or the text of bytes: "b'female'".
    stated = str(read_npz(file, ["gender"], text=True)["gender"].tolist()).lower() if "gender" in keys else ""
    gender = next((name for name in ("female", "male") if name in stated), "neutral")
    poses, trans, betas = (array.astype(float) for array in (poses.reshape(-1, width), trans, betas))
    return _Recording(poses, trans, betas, gender, rate if 0 < rate < 1e5 else None)
