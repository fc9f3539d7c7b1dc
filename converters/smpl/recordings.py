"""One person's parameters in a world frame: AMASS-style npz, and the pickles of AIST++."""

from dataclasses import dataclass

import numpy as np

from hik.arrays import Array, Floats
from hik.errors import SourceError, listing
from hik.files.npz import npz_keys, read_npz
from hik.files.pickles import read_pickle
from hik.files.sources import SourceFile
from hik.ingest.placement import Convention

from .joint_models import SKELETONS

RATE_KEYS = ("mocap_frame_rate", "mocap_framerate", "fps")
AIST_KEYS = ("smpl_poses", "smpl_trans")
_AIST_FPS = 60.0
_OF_AMASS_ITSELF = ("dmpls", "marker_data", "mocap_time_length", "markers_latent")
_AMASS = Convention("z", floor="move", options="flags")
_AIST = Convention("y", floor="move", options="flags")
_LIKE_AMASS = Convention("z", stated=False, floor="ask", options="flags")  # it may share its frame with a scan
_LIKE_AIST = Convention("y", stated=False, floor="move", options="flags")


@dataclass(frozen=True, eq=False)
class SmplSequence:
    poses: Floats  # (T, 3 J)
    trans: Floats  # (T, 3)
    betas: Floats  # (n,), at least 10
    gender: str  # empty where it is not known
    fps: float | None
    convention: Convention
    fps_origin: str = "file"
    scaling: float = 1.0  # by which `trans` is too large

    @property
    def joints(self) -> int:
        return self.poses.shape[1] // 3


def read_amass(file: SourceFile) -> SmplSequence:
    keys = npz_keys(file)
    rate_keys = [key for key in RATE_KEYS if key in keys][:1]
    poses, trans, betas, *rates = read_npz(file, ["poses", "trans", "betas", *rate_keys]).values()
    if betas.ndim == 2 and betas.size and (betas == betas[0]).all():
        betas = betas[0]
    if betas.ndim != 1 or not 10 <= len(betas) <= 400:
        raise SourceError(f"{file}: betas has shape {betas.shape}; expected one body shape of 10 to 400 numbers.")
    rate = float(rates[0].item()) if rates and rates[0].size == 1 else 0.0
    # The gender may be text, bytes, or the text of bytes: "b'female'".
    stated = str(read_npz(file, ["gender"], text=True)["gender"].tolist()).lower() if "gender" in keys else ""
    gender = next((name for name in ("female", "male", "neutral") if name in stated), "")
    convention = _AMASS if set(_OF_AMASS_ITSELF) & set(keys) else _LIKE_AMASS
    return SmplSequence(*_checked(file, poses, trans, betas), gender, rate if 0 < rate < 1e5 else None, convention)


def read_aist(file: SourceFile) -> SmplSequence:
    """Dance generators save the same keys without `smpl_scaling`, and at other rates than the dataset's."""
    content = read_pickle(file)
    keys = list(content) if isinstance(content, dict) else []
    if lacking := [key for key in AIST_KEYS if key not in keys]:
        raise SourceError(f"{file} lacks {listing(lacking)}; it has {listing(keys)}. Is it the right file?")
    try:
        poses, trans = (np.asarray(content[key], float) for key in AIST_KEYS)
        scaling = np.asarray(content.get("smpl_scaling", 1), float).item()
    except (ValueError, TypeError, OverflowError) as error:
        raise SourceError(f"{file} is not as AIST++ has it: {error!s:.200}. Copy or download it again.") from error
    if not 1e-6 < scaling < 1e6:
        raise SourceError(f"{file}: smpl_scaling is {scaling:g}, not a size. Copy or download it again.")
    arrays = _checked(file, poses, trans, np.zeros(10))
    if "smpl_scaling" not in keys:
        return SmplSequence(*arrays, "", None, _LIKE_AIST)
    # Its makers fitted every dancer with the male model's average body.
    return SmplSequence(*arrays, "male", _AIST_FPS, _AIST, "default", scaling)


def _checked(file: SourceFile, poses: Array, trans: Array, betas: Array) -> tuple[Floats, Floats, Floats]:
    width = int(np.prod(poses.shape[1:]))
    if poses.ndim < 2 or not len(poses) or width not in [3 * joints for joints in SKELETONS]:
        raise SourceError(
            f"{file}: poses has shape {poses.shape}; expected (frames, 72), (frames, 156) or (frames, 165)."
        )
    if trans.shape != (len(poses), 3):
        raise SourceError(f"{file}: trans has shape {trans.shape}; expected {(len(poses), 3)}.")
    if not all((np.abs(array) < 1e9).all() for array in (poses, trans, betas)):
        raise SourceError(f"{file} has values that are not finite. Copy or download it again.")
    return poses.reshape(-1, width).astype(float), trans.astype(float), betas.astype(float)
