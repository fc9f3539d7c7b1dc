"""What the trackers take: the people that a 2D detector found in synchronised, calibrated cameras."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from hik.arguments import checked
from hik.arrays import Floats, Ints
from hik.errors import ArgumentError, listing, unknown
from hik.skeleton import Skeleton

from .cameras import Camera
from .layouts import LAYOUTS, known_layout, layouts_of

LEAST_CONFIDENCE = 0.1  # a keypoint below this counts as not found


def known_rate(fps: float | None) -> float:
    """Neither detections nor calibrations state a rate, and every speed and horizon depends on it."""
    if fps is None:
        raise ArgumentError("No file or array tells the cameras' frame rate. Pass it as fps=..., or with --fps.")
    if not 0 < fps < np.inf:
        raise ArgumentError(f"The frame rate must be above 0; got {fps}.")
    return fps


@checked(keypoints="(...)", camera="whole (N,)", frame="whole (N,)", source_transform="(4, 4)")
@dataclass(frozen=True, eq=False, repr=False)
class Views:
    """Detections without identities, a row each, in any order.

    Attributes:
        cameras: the cameras, in a world of metres with z up.
        keypoints: (N, J, 3) x and y in pixels, and a confidence from 0 to 1.
        camera: (N,) indices into `cameras`.
        frame: (N,) frame numbers.
        fps: the frame rate in Hz, which is required.
        name: the name that the scene will get.
        source_transform: (4, 4) from the calibration file's world to that of `cameras`.
        notes: remarks to store with the dataset.
        synthetic: whether the detections are simulated.
        frames: the frames of the whole recording, which are widened to cover `frame`.
        layout_name: such as "BODY_25B"; by default the usual layout with J keypoints.
    """

    cameras: Sequence[Camera]
    keypoints: Floats
    camera: Ints
    frame: Ints
    fps: float = None  # type: ignore[assignment]
    name: str = "recording"
    source_transform: Floats = field(default_factory=lambda: np.eye(4))
    notes: Sequence[str] = ()
    synthetic: bool = False
    frames: range = range(0)
    layout_name: str = ""

    def __post_init__(self) -> None:
        for name, kind in (("keypoints", np.float32), ("camera", np.int64), ("frame", np.int64)):
            object.__setattr__(self, name, np.asarray(getattr(self, name), kind))
        shape = self.keypoints.shape
        if shape[1:] not in [(len(layout), 3) for layout in LAYOUTS.values()] or not shape[0]:
            raise ArgumentError(f"Keypoints must be (N, J, 3) as in {listing(LAYOUTS)}, N above 0; got {shape}.")
        named = known_layout(self.layout_name) if self.layout_name else layouts_of(shape[1])[0]
        if len(LAYOUTS[named]) != shape[1]:
            fitting = listing(layouts_of(shape[1]))
            raise ArgumentError(f"{named} has {len(LAYOUTS[named])} keypoints, but these have {shape[1]}: {fitting}.")
        object.__setattr__(self, "layout_name", named)
        if not np.isfinite(self.keypoints).all():
            raise ArgumentError("Keypoints must be finite. Give a confidence of 0 to those that were not found.")
        if not self.camera.shape == self.frame.shape == shape[:1]:
            raise ArgumentError(f"`camera` and `frame` need a number for each of the {shape[0]:,} detections.")
        if len(self.cameras) < 2 or self.camera.min() < 0 or self.camera.max() >= len(self.cameras):
            raise ArgumentError(
                f"Tracking needs two cameras or more, and `camera` must index them; got {len(self.cameras)} "
                f"and indices {self.camera.min()} to {self.camera.max()}."
            )
        known_rate(self.fps)
        ends = [int(self.frame.min()), int(self.frame.max()), *self.frames[:1], *self.frames[-1:]]
        object.__setattr__(self, "frames", range(min(ends), max(ends) + 1))

    def __repr__(self) -> str:
        return (
            f"<Views {self.name}: {len(self.cameras)} cameras, frames {self.frames.start} to {self.frames[-1]} "
            f"at {self.fps:g} Hz, {len(self.frame):,} detections of {len(self.layout)} keypoints>"
        )

    @cached_property
    def layout(self) -> Skeleton:
        """The detector's keypoints."""
        return LAYOUTS[self.layout_name]

    @checked
    def at(self, frame: int) -> tuple[Ints, Floats]:
        """Look up the detections of one frame.

        Args:
            frame: the frame's number.

        Returns:
            (n,) camera indices and (n, J, 3) keypoints. Keypoints that were not found are NaN, with confidence 0.
        """
        order, frames = self._by_frame
        rows = order[slice(*np.searchsorted(frames, (frame, frame + 1)))]
        keypoints = self.keypoints[rows].astype(float)
        keypoints[keypoints[..., 2] < LEAST_CONFIDENCE] = (np.nan, np.nan, 0)
        return self.camera[rows], keypoints

    @checked
    def select(self, cameras: str | Sequence[str]) -> "Views":
        """Keep only some cameras.

        Args:
            cameras: their names, in the wanted order. Names of one letter may be run together, as in "310".

        Returns:
            The detections of those cameras.
        """
        names = [camera.name for camera in self.cameras]
        cameras = [cameras] if isinstance(cameras, str) and cameras in names else cameras
        if stray := [name for name in cameras if name not in names]:
            raise unknown("camera", stray[0], names)
        chosen = [names.index(name) for name in dict.fromkeys(cameras)]
        index = np.full(len(names), -1)
        index[chosen] = range(len(chosen))
        keep = index[self.camera] >= 0
        return replace(
            self,
            cameras=[self.cameras[number] for number in chosen],
            keypoints=self.keypoints[keep],
            camera=index[self.camera[keep]],
            frame=self.frame[keep],
        )

    @cached_property
    def _by_frame(self) -> tuple[Ints, Ints]:
        order = np.lexsort((self.camera, self.frame))
        return order, self.frame[order]
