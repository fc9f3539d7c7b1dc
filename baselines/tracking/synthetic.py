"""What cameras and a 2D detector would make of known motion, for trying the trackers where the truth is known."""

from collections.abc import Sequence

import numpy as np

from hik.arguments import checked
from hik.arrays import Bools, Floats, Ints
from hik.errors import ArgumentError, unknown
from hik.motion import unit
from hik.skeleton import COMMON, Skeleton

from .cameras import Camera
from .layouts import LAYOUTS
from .views import Views, known_rate

_TRUNK_RADIUS = 0.17
_CONFUSED = 0.02  # the share of detections with left and right exchanged


@checked(count=">= 1", radius="> 0", height="finite")
def camera_ring(count: int = 5, radius: float = 7.0, height: float = 2.8) -> list[Camera]:
    """Place cameras on a circle round the origin, looking at its middle.

    Args:
        count: the number of cameras.
        radius: the circle's radius, in metres.
        height: the cameras' height, in metres.

    Returns:
        Cameras of 1280 by 720 pixels, with barrel distortion.
    """
    cameras = []
    for index, angle in enumerate(np.linspace(0, 2 * np.pi, count, endpoint=False)):
        center = np.array([radius * np.cos(angle), radius * np.sin(angle), height])
        forward = unit(np.array([0, 0, 0.6]) - center)
        right = unit(np.cross(forward, (0, 0, 1)))
        rotation = np.array([right, np.cross(forward, right), forward])
        intrinsics = np.array([[800.0, 0, 640], [0, 800, 360], [0, 0, 1]])
        lens = np.array([-0.15, 0.03, 0.001, -0.001])
        cameras.append(Camera(str(index), intrinsics, rotation, -rotation @ center, lens, (1280, 720)))
    return cameras


@checked(
    joints="finite (T, P, 29, 3)",
    present="mask (T, P)",
    fps="> 0",
    noise=">= 0",
    occlusion=">= 0",
    false_detections=">= 0",
    seed=">= 0",
)
def synthetic_views(
    joints: Floats,
    present: Bools | None = None,
    *,
    cameras: Sequence[Camera] | None = None,
    fps: float | None = None,
    layout: str = "COCO-17",
    noise: float = 3.0,
    occlusion: float = 0.1,
    false_detections: float = 0.3,
    seed: int | np.random.Generator | None = 0,
) -> Views:
    """Simulate a 2D detector on known motion.

    Args:
        joints: (T, P, 29, 3) metres.
        present: (T, P) who is there; by default everybody.
        cameras: by default `camera_ring()`.
        fps: the frame rate in Hz, which is required.
        layout: the detector's keypoints, such as "COCO-17" or "BODY_25".
        noise: the keypoints' standard deviation, in pixels.
        occlusion: the fraction of seconds in which a camera loses a person's legs, and as often the whole person. Half
            that fraction of single keypoints is lost too. Above 0, people also hide each other.
        false_detections: poses per image that stand where nobody is. Above 0, one true detection in 50 also has left
            and right confused.
        seed: seeds every draw.

    Returns:
        The detections, as frames 0 to T - 1.
    """
    fps = known_rate(fps)
    if layout not in LAYOUTS:
        raise unknown("layout", layout, LAYOUTS)
    present = np.ones(joints.shape[:2], bool) if present is None else present
    if not present.any():
        raise ArgumentError("Nobody is present in these frames, so there is nothing to detect.")
    rng, skeleton, cameras = np.random.default_rng(seed), LAYOUTS[layout], cameras or camera_ring()
    points = _keypoints(joints, skeleton)
    frame = np.nonzero(present)[0]
    rows = []
    for index, camera in enumerate(cameras):
        visible = np.ones(points.shape[:3], bool)
        if occlusion:
            visible = ~_behind_others(points, joints, present, camera) & _in_sight(
                points, skeleton, occlusion, fps, rng
            )
        false = rng.integers(len(frame), size=rng.poisson(false_detections * len(joints)))
        true = _detected(points[present], visible[present], camera, noise, rng)
        confused = rng.random(len(true)) < _CONFUSED * bool(false_detections)
        true[confused] = true[confused][:, list(skeleton.mirror)]
        ghosts = _detected(_misplaced(points[present], false, rng), visible[present][false], camera, noise, rng)
        frames = np.concatenate([frame, rng.integers(len(joints), size=len(false))])
        rows.append((np.concatenate([true, ghosts]), np.full(len(frames), index), frames))
    keypoints, camera_index, frames = map(np.concatenate, zip(*rows))
    keep = rng.permutation(np.flatnonzero(np.count_nonzero(keypoints[..., 2], -1) >= 3))
    return Views(
        cameras,
        keypoints[keep],
        camera_index[keep],
        frames[keep],
        fps,
        "synthetic",
        synthetic=True,
        frames=range(len(joints)),
        layout_name=layout,
    )


def _keypoints(joints: Floats, layout: Skeleton) -> Floats:
    named = dict(zip(COMMON.names, np.moveaxis(joints.astype(float), -2, 0)))
    named["upper_neck"], named["head_top"] = named["neck"], named["head"] + 0.13 * unit(named["head"] - named["neck"])
    named["neck"] = (named["left_shoulder"] + named["right_shoulder"]) / 2
    named["mid_hip"] = (named["left_hip"] + named["right_hip"]) / 2
    for side in ("left", "right"):
        foot, ankle = named[f"{side}_foot"], named[f"{side}_ankle"]
        outwards = 0.02 * unit(named[f"{side}_hip"] - named["mid_hip"])
        named[f"{side}_big_toe"], named[f"{side}_small_toe"] = foot - outwards, foot + outwards
        named[f"{side}_heel"] = ankle + (foot - ankle) * (-0.4, -0.4, 1)
    return np.stack([named[name] for name in layout.names], -2)


def _behind_others(points: Floats, joints: Floats, present: Bools, camera: Camera) -> Bools:
    """(T, P, J) whether the line of sight meets somebody else, taken as an upright cylinder from knees to head."""
    hidden, sight = np.zeros(points.shape[:3], bool), points - camera.center
    for other in range(points.shape[1]):
        pelvis, knee, head = (joints[:, other, None, None, j] for j in COMMON.indices("pelvis", "left_knee", "head"))
        share = ((pelvis - camera.center) * sight)[..., :2].sum(-1) / (sight[..., :2] ** 2).sum(-1)
        nearest = camera.center + share[..., None] * sight
        meets = (np.linalg.norm((nearest - pelvis)[..., :2], axis=-1) < _TRUNK_RADIUS) & (share > 0) & (share < 1)
        meets &= (nearest[..., 2] > knee[..., 2]) & (nearest[..., 2] < head[..., 2]) & present[:, other, None, None]
        meets[:, other] = False
        hidden |= meets
    return hidden


def _in_sight(points: Floats, layout: Skeleton, share: float, fps: float, rng: np.random.Generator) -> Bools:
    """(T, P, J) false behind imagined furniture, and where the detector fails."""
    frames, people = points.shape[:2]
    second = (np.arange(frames)[:, None] / fps + rng.random(people)).astype(int)
    luck = rng.random((second.max() + 1, people))[second, np.arange(people), None]
    legs = np.array([name.endswith(("knee", "ankle", "toe", "heel")) for name in layout.names])
    return (luck > share * (1 + legs)) & (rng.random(points.shape[:3]) > share / 2)


def _misplaced(poses: Floats, chosen: Ints, rng: np.random.Generator) -> Floats:
    """The chosen ones of (N, J, 3) poses, each moved to anywhere that people go."""
    places = poses.mean(1, keepdims=True) * (1, 1, 0)
    return poses[chosen] - places[chosen] + rng.uniform(places.min(0), places.max(0), (len(chosen), 1, 3))


def _detected(points: Floats, visible: Bools, camera: Camera, noise: float, rng: np.random.Generator) -> Floats:
    pixels = camera.project(points) + rng.normal(0, noise, (*visible.shape, 2))
    visible = visible & ((pixels >= 0) & (pixels < (camera.size or np.inf))).all(-1)
    keypoints = np.concatenate([pixels, rng.uniform(0.5, 0.95, (*visible.shape, 1))], -1)
    return np.where(visible[..., None], keypoints, 0)
