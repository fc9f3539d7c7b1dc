"""SMPL-family parameters: AMASS-style npz files, and what VIBE and 4D-Humans estimate from video."""

from pathlib import Path
from typing import Annotated

from hik.errors import ArgumentError
from hik.files import Source
from hik.ingest import Reading, Signature, recognizes

from ..reading.forms import Form, FormOption, choose_form
from ..reading.placement import Placement, UnitOption, UpOption, check_fps
from .amass import read_amass
from .rigs import Rigs
from .video import read_video

__all__ = ["read"]

_FORMS = {
    # AMASS keeps each subject's body shape beside the recordings, and users keep the model there.
    "amass": Form(
        ".npz file with poses and trans", (".npz",), r"(?!(shape|.*stagei|model|smpl[hx]?(_\w*(male|neutral))?)$).*"
    ),
    "video": Form(".pkl file of VIBE or 4D-Humans", (".pkl", ".joblib", ".pkl.gz", ".pkl.z"), r"(?!.*(smpl|model)).*"),
}
_VIDEO_KEYS = ("pred_cam", "orig_cam", "frame_ids", "joints3d", "tracked_ids", "tracked_time", "3d_joints")


@recognizes(
    Signature("amass", "SMPL parameters", lambda probe: {"poses", "trans"} <= probe.keys),
    Signature("video", "a video estimator's output", lambda probe: probe.mentions(*_VIDEO_KEYS)),
)
def read(
    source: Source,
    *,
    body_model: Annotated[
        Path | None, "The SMPL, SMPL-H or SMPL-X model: an .npz, or a folder with each gender's."
    ] = None,
    form: FormOption = None,
    fps: Annotated[float | None, "The frame rate of every file, in place of its own; for video, the video's."] = None,
    up: UpOption = "z",
    unit: UnitOption = "m",
    fov: Annotated[float, "For video: the camera's field of view along the image's longer side, in degrees."] = 60.0,
) -> Reading:
    """SMPL parameters. The forms are amass (npz, which needs --body-model) and video (VIBE or 4D-Humans)."""
    check_fps(fps)
    placement, rigs = Placement(up, unit), Rigs(body_model) if body_model else None
    if not 0 < fov < 180:
        raise ArgumentError(f"fov must be between 0 and 180 degrees, not {fov}.")
    form, files, notes = choose_form(source, "smpl", _FORMS, form)
    if form == "video":
        if (placement.up, placement.metres_per_unit) != ("z", 1):
            raise ArgumentError("up and unit do not apply to video: it is in metres, and its floor is found.")
        return read_video(files, rigs, fps, fov, notes)
    if rigs is None:
        raise ArgumentError(
            f"{source} holds parameters, and their joints need the model that they were made for. Register at "
            "smpl-x.is.tue.mpg.de (SMPL-X) or mano.is.tue.mpg.de (SMPL-H), then pass its .npz as --body-model."
        )
    return read_amass(files, rigs, fps, placement, notes)
