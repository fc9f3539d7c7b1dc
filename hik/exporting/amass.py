"""AMASS's npz: a file of body parameters per track or forecast person, in metres with z up."""

import json
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from hik.access import Track
from hik.arrays import Floats, PathLike
from hik.body.model import BodyModel, model_for
from hik.errors import ArgumentError
from hik.exporting.job import Job
from hik.exporting.track_files import Writer, track_name, write_each
from hik.files import is_marked
from hik.files.names import file_stem
from hik.fitting import fit_motion
from hik.forecasts import Forecast
from hik.skeleton.smpl import HANDS, KINDS, POSED, WHERE_FROM
from hik.store.records import BodyParameters

_AMASS_BETAS = 16  # readers of AMASS take that many


def write_amass(job: Job) -> None:
    writers = _forecast_writers(job, job.forecasts) if job.forecasts else _track_writers(job)
    write_each(job, list(writers), ".npz", is_marked)


def _track_writers(job: Job) -> Iterator[Writer]:
    job.progress.reset(job.extract.poses)
    models: dict[str, BodyModel | None] = {}
    for scene in job.dataset.values():
        for track in scene.tracks:
            if (body := track.body) is None:
                name = job.dataset.name
                raise ArgumentError(f"{name} has no body parameters. Run `hik fit {name} --body-model FILE` first.")
            if body.gender not in models:
                given = job.dataset.body_model if job.body_model is None else job.body_model
                models[body.gender] = None if given is None else model_for(body, given)
            yield track_name(scene, track), partial(_write_track, job, track, scene.fps, models[body.gender])


def _forecast_writers(job: Job, forecasts: Sequence[Forecast]) -> Iterator[Writer]:
    given: BodyModel | PathLike | None = job.dataset.body_model if job.body_model is None else job.body_model
    if given is None:
        raise ArgumentError(f"A forecast has only joints, so a body is fitted. Pass --body-model FILE. {WHERE_FROM}")
    model = given if isinstance(given, BodyModel) else BodyModel(given)
    job.progress.reset(sum(forecast.joints[..., 0, 0].size for forecast in forecasts))
    for forecast in forecasts:
        stem = "_".join(file_stem(name) for name in (forecast.scene, forecast.model) if name)
        for slot, person in enumerate(forecast.person_ids):
            betas = _stored_shape(job.dataset[forecast.scene].person(person).tracks[0], model)
            for sample, joints in enumerate(forecast.joints[:, :, slot]):
                name = f"{stem}_person{person}_frame{forecast.frame}" + f"_sample{sample}" * (len(forecast.joints) > 1)
                yield name, partial(_write_forecast, job, joints, forecast.fps, model, betas)


def _stored_shape(track: Track, model: BodyModel) -> Floats | None:
    """So that a forecast goes on in the body that the person had."""
    return body.betas if (body := track.body) is not None and body.model_hash == model.hash else None


def _write_track(job: Job, track: Track, fps: float, model: BodyModel | None, path: Path) -> None:
    body = track.body
    assert body is not None
    _write(job, body, fps, model, path)


def _write_forecast(job: Job, joints: Floats, fps: float, model: BodyModel, betas: Floats | None, path: Path) -> None:
    _write(job, fit_motion(joints, model, fps, measured=job.dataset.measured, betas=betas), fps, model, path)


def _write(job: Job, body: BodyParameters, fps: float, model: BodyModel | None, path: Path) -> None:
    kind, frames = KINDS[body.kind], len(body.transl)
    turns = np.zeros((frames, len(kind.skeleton), 3))
    turns[:, 0], turns[:, 1:POSED] = body.global_orient, body.body_pose
    if body.left_hand_pose is not None:
        turns[:, -2 * kind.hand_joints :] = np.concatenate([body[name] for name in HANDS], 1)
    elif model is not None:
        turns[:, -2 * kind.hand_joints :] = model.mean_hands.reshape(-1, 3)
    poses, betas = turns.reshape(frames, -1), np.pad(body.betas, (0, max(_AMASS_BETAS - len(body.betas), 0)))
    arrays: dict[str, Any] = {
        "poses": poses,
        "trans": np.asarray(body.transl, float),
        "betas": betas.astype(float),
        "num_betas": len(betas),
        "gender": body.gender,
        "surface_model_type": body.kind,
        # AMASS spells the rate in one way for SMPL-X, and in another for SMPL-H.
        **dict.fromkeys(("mocap_frame_rate", "mocap_framerate"), fps),
        "mocap_time_length": frames / fps,
        "root_orient": poses[:, :3],
        "pose_body": poses[:, 3:66],
        "pose_hand": poses[:, -6 * kind.hand_joints :],
        **({"pose_jaw": poses[:, 66:69], "pose_eye": poses[:, 69:75]} if body.kind == "smplx" else {}),
        "rest_pelvis": body.rest_pelvis,
        "about": json.dumps(job.about),
    }
    with path.open("wb") as file:
        np.savez(file, **arrays)
    job.progress.update(frames)
