"""Moving, mirroring and resampling body parameters, so that their joints do the same.

`global_orient` turns a body about its pelvis, which lies at `rest_pelvis + transl`, not about the origin. Each
function takes a track's `body` and returns the like, or takes a mapping of the parameters and returns a dict.
"""

from collections.abc import Mapping
from dataclasses import is_dataclass, replace
from typing import Any, TypeVar, cast

import numpy as np

from hik import motion
from hik.arguments import as_array, checked
from hik.arrays import Floats
from hik.errors import ArgumentError, listing
from hik.skeleton import COMMON
from hik.skeleton.smpl import HANDS, MIRRORED_ROTVEC

Body = TypeVar("Body", bound=Mapping[str, Any])

_BODY = ("global_orient", "body_pose", "transl")
_HAND = "(..., 15, 3) or (..., 45) or (..., 1, 3)"
_PATTERNS = {"global_orient": "(..., 3)", "transl": "(..., 3)", **dict.fromkeys(HANDS, _HAND)}
_PATTERNS["body_pose"] = "(..., 21, 3) or (..., 63) or (..., 23, 3) or (..., 69)"
_PARTNERS = [*(partner - 1 for partner in COMMON.mirror[1:22]), 22, 21]  # in `body_pose`, to which SMPL adds its hands


@checked(matrix="(4, 4) or (3, 3)", rest_pelvis="(..., 3)")
def transform(body: Body, matrix: Floats, rest_pelvis: Floats | None = None) -> Body:
    """Apply a rigid transform to body parameters.

    Args:
        body: a track's `body`, or a mapping of `global_orient` (..., 3), `body_pose` (..., 21, 3) or (..., 63), and
            `transl` (..., 3).
        matrix: a (4, 4) rigid transform in metres, or a (3, 3) rotation.
        rest_pelvis: (..., 3) metres, from `BodyModel.rest_pelvis(betas)`. A mapping needs it; a track's body has its
            own.

    Returns:
        A copy of `body` with new `global_orient` and `transl`.
    """
    matrix, parts = matrix.astype(float), _parts(body, "global_orient", "transl")
    pivot = _pivot(body, rest_pelvis, parts["transl"])
    turn, shift = matrix[:3, :3], matrix[:3, 3] if len(matrix) == 4 else 0
    if not np.allclose(turn @ turn.T, np.eye(3), atol=1e-4) or np.linalg.det(turn) < 0:
        raise ArgumentError("matrix must be rigid: parameters cannot be scaled, and hik.body.mirror reflects them.")
    orient = motion.matrix_to_rotvec(turn @ motion.rotvec_to_matrix(parts["global_orient"]))
    return _with(body, global_orient=orient, transl=(parts["transl"] + pivot) @ turn.T + shift - pivot)


@checked(rest_pelvis="(..., 3)")
def mirror(body: Body, rest_pelvis: Floats | None = None) -> Body:
    """Reflect in the plane x = 0 and exchange left and right. This is exact as far as the model is symmetric.

    Args:
        body: a track's `body`, or a mapping of `global_orient` (..., 3), `body_pose` (..., 21, 3) or (..., 63), and
            `transl` (..., 3).
        rest_pelvis: (..., 3) metres, from `BodyModel.rest_pelvis(betas)`. A mapping needs it; a track's body has its
            own.

    Returns:
        A copy of `body` with new `global_orient`, `body_pose` and `transl`, and with any hands exchanged.
    """
    parts, hands = _parts(body, *_BODY), _hands(body)
    pivot, pose = _pivot(body, rest_pelvis, parts["transl"]), parts["body_pose"]
    if len(hands) == 1:
        raise ArgumentError(f"body has only {listing(hands)}. Give both hands, which change places, or neither.")
    joints = pose.shape[-2] if pose.shape[-1] == 3 else pose.shape[-1] // 3
    turns = {name: hands[other] for name, other in zip(hands, HANDS[::-1])} | {"global_orient": parts["global_orient"]}
    turns["body_pose"] = pose.reshape(-1, joints, 3)[:, _PARTNERS[:joints]].reshape(pose.shape)
    turns = {name: (own.reshape(-1, 3) * MIRRORED_ROTVEC).reshape(own.shape) for name, own in turns.items()}
    return _with(body, **turns, transl=(parts["transl"] + pivot) * (-1, 1, 1) - pivot)


@checked(source_fps="> 0", target_fps="> 0")
def resample(body: Body, source_fps: float, target_fps: float) -> Body:
    """Interpolate body parameters to another frame rate, with rotations along the shortest arc.

    Args:
        body: a track's `body`, or a mapping of (T, ...) `global_orient`, `body_pose`, `transl` and any hands.
            `betas` are interpolated too if they are given for each frame.
        source_fps: the rate of the input, in Hz.
        target_fps: the rate of the result, in Hz.

    Returns:
        A copy of `body` with (T2, ...) parameters that cover the same time.
    """
    parts, rates = _parts(body, *_BODY) | _hands(body), (source_fps, target_fps)
    pose = parts["body_pose"]
    if len({part.shape[:1] for part in parts.values()}) > 1 or not len(pose) or parts["transl"].ndim < 2:
        raise ArgumentError(f"Each parameter needs the same frames; got {[part.shape for part in parts.values()]}.")
    changes = {
        name: motion.resample_rotations(own.reshape(len(own), -1, 3), *rates).reshape(-1, *own.shape[1:])
        for name, own in parts.items()
        if name != "transl"
    }
    changes["transl"] = motion.resample(parts["transl"], *rates)
    if np.shape(body.get("betas", ()))[:-1] == np.shape(parts["transl"])[:-1]:
        changes["betas"] = motion.resample(body["betas"], *rates)
    if (residual := getattr(body, "residual", None)) is not None:
        changes["residual"] = motion.resample(residual, *rates)
    return _with(body, **changes)


def unpack(body: Any, betas: Any, hands: Any = None) -> dict[str, Any]:
    """Split a batch's packed body parameters into the arguments of `BodyModel.joints`.

    Args:
        body: (B, T, [P,] 69) a batch's `past_body` or `future_body`.
        betas: (B, [P,] 10) the batch's shape coefficients.
        hands: (B, T, [P,] 2, H, 3) its `past_hands` or `future_hands`.

    Returns:
        `global_orient` (B, T, [P,] 3), `body_pose` (B, T, [P,] 63), `transl` (B, T, [P,] 3) and `betas` (B, 1, [P,]
        10), and with `hands` also `left_hand_pose` and `right_hand_pose` (B, T, [P,] H, 3).
    """
    body = body if hasattr(body, "detach") else as_array(body, "body")
    betas = betas if hasattr(betas, "detach") else as_array(betas, "betas")
    if body.shape[-1:] != (69,) or body.ndim != betas.ndim + 1:
        raise ArgumentError(
            f"body must be (B, T, [P,] 69) and betas (B, [P,] 10); got {tuple(body.shape)} and {tuple(betas.shape)}."
        )
    parts = {"global_orient": body[..., :3], "body_pose": body[..., 3:66], "transl": body[..., 66:]}
    if hands is not None:
        hands = hands if hasattr(hands, "detach") else as_array(hands, "hands")
        if tuple(hands.shape[:-2]) != (*body.shape[:-1], 2):
            raise ArgumentError(f"hands must be (B, T, [P,] 2, H, 3), like body; got {tuple(hands.shape)}.")
        parts |= {name: hands[..., side, :, :] for side, name in enumerate(HANDS)}
    return parts | {"betas": betas[:, None] if betas.ndim > 1 else betas}


@checked
def _parts(body: Mapping[str, Any], *names: str) -> dict[str, Floats]:
    if lacking := [name for name in names if name not in body]:
        raise ArgumentError(f"body lacks {listing(lacking)}. Give a track's body, or a mapping of such parameters.")
    return {name: as_array(body[name], name, _PATTERNS[name]) for name in names}


def _hands(body: Mapping[str, Any]) -> dict[str, Floats]:
    return _parts(body, *(name for name in HANDS if name in body))


def _pivot(body: Mapping[str, Any], rest_pelvis: Floats | None, transl: Floats) -> Floats:
    pivot = getattr(body, "rest_pelvis", None) if rest_pelvis is None else rest_pelvis
    if pivot is None:
        raise ArgumentError("A body turns about its pelvis. Pass rest_pelvis=model.rest_pelvis(betas).")
    if any(own != full and 1 not in (own, full) for own, full in zip(pivot.shape[::-1], transl.shape[::-1])):
        raise ArgumentError(f"rest_pelvis {pivot.shape} must be one point, or one for each of transl {transl.shape}.")
    return np.asarray(pivot, float)


def _with(body: Body, **changes: Floats) -> Body:
    changes = {name: np.asarray(value, np.float32) for name, value in changes.items()}
    return cast(Body, replace(body, **changes) if is_dataclass(body) else {**body, **changes})
