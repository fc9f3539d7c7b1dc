"""SMPL-family parameters: any file that has them under their usual names, and what estimators see in a video."""

from pathlib import Path
from typing import Annotated

from hik.errors import ArgumentError
from hik.files.sources import Source
from hik.ingest import Probe, Reading, Signature, recognizes

from ..reading.forms import Form, FormOption, choose_form
from ..reading.options import DefaultFpsOption, LevelOption, UpOption, check_axes, check_fps
from .models import Models
from .names import has_parameters
from .parameters import Options, read_parameters
from .video import read_video

__all__ = ["read"]

_FORMS = {
    # AMASS keeps each subject's body shape beside the recordings, and users keep the model there.
    "amass": Form(
        "file of SMPL parameters",
        (".npz", ".smpl"),
        r"(?!(shape|.*stagei|model|smpl[hx]?(_\w*(male|neutral))?)$).*",
        also=(".pkl", ".pickle", ".joblib", ".pkl.gz", ".pt", ".pth", ".npy"),
    ),
    "aist": Form(".pkl file of AIST++", (".pkl",), r"g[A-Z]{2}_s[A-Z]{2}_.*"),
    "video": Form(".pkl file of a video estimator", (".pkl", ".joblib", ".pkl.gz", ".pkl.z"), r"(?!.*(smpl|model)).*"),
}
_ESTIMATOR_KEYS = ("orig_cam", "tracked_ids", "tracked_time", "3d_joints", "pose_world")
_VIDEO_KEYS = ("pred_cam", "frame_ids", "joints3d")  # which others save too


def _is_aist(probe: Probe) -> bool:
    return not probe.head.startswith(b"PK") and probe.mentions("smpl_poses", "smpl_trans", "smpl_scaling")


def _is_video(probe: Probe) -> bool:
    if probe.head.startswith((b"PK", b"\x93NUMPY")):
        return False
    return probe.mentions(*_ESTIMATOR_KEYS) or (probe.mentions(*_VIDEO_KEYS) and not has_parameters(probe))


@recognizes(
    Signature("aist", "SMPL parameters as in AIST++", _is_aist),
    Signature("video", "a video estimator's output", _is_video),
    Signature("amass", "SMPL parameters", has_parameters),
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
    flat_hand_mean: Annotated[
        bool | None, "Whether a left_hand_pose of zero is a flat hand. By default it is the model's mean hand."
    ] = None,
    fov: Annotated[float, "For video: the camera's field of view along the image's longer side, in degrees."] = 60.0,
) -> Reading:
    """SMPL parameters. The forms are amass (named arrays), aist (AIST++) and video (VIBE, PARE, 4D-Humans, WHAM)."""
    check_fps(fps, default_fps)
    check_axes(up, unit)
    models = Models(body_model) if body_model else None
    if not 0 < fov < 180:
        raise ArgumentError(f"fov must be between 0 and 180 degrees, not {fov}.")
    form, files, notes = choose_form(source, "smpl", _FORMS, form)
    if form != "video":
        return read_parameters(
            source, form, files, models, Options(fps, default_fps, up, unit, level, flat_hand_mean), notes
        )
    if (up, unit, level) != (None, None, None):
        raise ArgumentError("up, unit and level do not apply to video: it is in metres, and its floor is found.")
    return read_video(files, models, fps or default_fps, fov, notes)
