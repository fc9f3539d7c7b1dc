"""SMPL-family parameters: AMASS-style npz files, AIST++, and what estimators see in a video."""

from pathlib import Path
from typing import Annotated

from hik.errors import ArgumentError
from hik.files.sources import Source
from hik.ingest import Reading, Signature, recognizes

from ..reading.forms import Form, FormOption, choose_form
from ..reading.options import DefaultFpsOption, LevelOption, UpOption, check_axes, check_fps
from .joint_models import JointModels
from .parameters import Options, read_parameters
from .recordings import AIST_KEYS
from .video import read_video

__all__ = ["read"]

_FORMS = {
    # AMASS keeps each subject's body shape beside the recordings, and users keep the model there.
    "amass": Form(
        ".npz file with poses and trans", (".npz",), r"(?!(shape|.*stagei|model|smpl[hx]?(_\w*(male|neutral))?)$).*"
    ),
    "aist": Form(".pkl file of AIST++", (".pkl",), r"g[A-Z]{2}_s[A-Z]{2}_.*"),
    "video": Form(".pkl file of a video estimator", (".pkl", ".joblib", ".pkl.gz", ".pkl.z"), r"(?!.*(smpl|model)).*"),
}
_VIDEO_KEYS = (
    "pred_cam",
    "orig_cam",
    "frame_ids",
    "joints3d",
    "tracked_ids",
    "tracked_time",
    "3d_joints",
    "pose_world",
)


@recognizes(
    Signature("amass", "SMPL parameters", lambda probe: {"poses", "trans"} <= probe.keys),
    Signature("aist", "SMPL parameters as in AIST++", lambda probe: probe.mentions(*AIST_KEYS, "smpl_scaling")),
    Signature("video", "a video estimator's output", lambda probe: probe.mentions(*_VIDEO_KEYS)),
)
def read(
    source: Source,
    *,
    body_model: Annotated[
        Path | None, "The SMPL, SMPL-H or SMPL-X model: an .npz or .pkl, or a folder with each gender's."
    ] = None,
    form: FormOption = None,
    fps: Annotated[float | None, "The frame rate of every file, in place of its own; for video, the video's."] = None,
    default_fps: DefaultFpsOption = None,
    up: UpOption = None,
    unit: Annotated[
        str | None,
        "The translations' unit: m, dm, cm, mm, inch, or a number of metres. By default m, cm or mm is found.",
    ] = None,
    level: LevelOption = None,
    fov: Annotated[float, "For video: the camera's field of view along the image's longer side, in degrees."] = 60.0,
) -> Reading:
    """SMPL parameters. The forms are amass (npz), aist (AIST++) and video (VIBE, PARE, 4D-Humans or WHAM)."""
    check_fps(fps, default_fps)
    check_axes(up, unit)
    rigs = JointModels(body_model) if body_model else None
    if not 0 < fov < 180:
        raise ArgumentError(f"fov must be between 0 and 180 degrees, not {fov}.")
    form, files, notes = choose_form(source, "smpl", _FORMS, form)
    if form != "video":
        return read_parameters(source, form, files, rigs, Options(fps, default_fps, up, unit, level), notes)
    if (up, unit, level) != (None, None, None):
        raise ArgumentError("up, unit and level do not apply to video: it is in metres, and its floor is found.")
    return read_video(files, rigs, fps or default_fps, fov, notes)
