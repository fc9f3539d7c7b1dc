"""The filter's observations: confidence maps and part affinity fields, read from files or drawn from keypoints."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hik.arrays import Floats, Ints
from hik.errors import SourceError
from hik.files.npz import read_npz
from hik.files.sources import Source, SourceFile

from ..cameras import Camera
from ..layouts import limbs
from ..matching import pixels_per_metre
from ..reading.naming import cameras_of, numbered
from ..views import LEAST_CONFIDENCE, Views
from . import kernels

_CELLS = 256  # along the longer side of a drawn confidence map; affinity fields have half as many
_SPREAD = 0.06  # metres on the body: the width of a drawn peak, and half that of a drawn limb


@dataclass(frozen=True)
class Maps:
    """What all cameras show in one frame."""

    grids: kernels.Grids
    limbs: Ints  # (L, 2) the joints from and to which each affinity field points

    def limb_scores(self, poses: Floats) -> Floats:
        """(N, L, C) φ of equation 5.8 for (N, J, 3) poses."""
        count, joints = poses.shape[:2]
        ends = (self.limbs + joints * np.arange(count)[:, None, None]).reshape(-1, 2)
        joint, limb = np.tile(np.arange(joints), count), np.tile(np.arange(len(self.limbs)), count)
        return kernels.limb_scores(self.grids, poses.reshape(-1, 3), joint, ends, limb).reshape(
            count, len(self.limbs), -1
        )

    def peaks(self) -> tuple[Ints, Ints, Floats]:
        """The camera (n,), joint (n,) and pixel (n, 2) of each local maximum of confidence."""
        maps = self.grids.confidence
        above = np.flatnonzero(maps >= LEAST_CONFIDENCE)
        cells = kernels.local_maxima(maps, above)
        camera, joint, _, _ = np.unravel_index(above[cells[:, 0] >= 0], maps.shape)
        return camera, joint, (cells[cells[:, 0] >= 0] + 0.5) / self.grids.cells[camera, 0] - 0.5


def _optics(cameras: Sequence[Camera]) -> tuple[Floats, Floats, Floats]:
    return (
        np.array([np.column_stack([camera.rotation, camera.translation]) for camera in cameras]),
        np.array([camera.intrinsics for camera in cameras]),
        np.array([[*camera.distortion, min(camera.reach, 1e3) ** 2] for camera in cameras]),
    )


class DrawnMaps:
    """Maps as a detector is trained to give them, made from its keypoints. `at` reuses its arrays."""

    def __init__(self, views: Views) -> None:
        self.views, self.frames = views, views.frame
        sizes = np.array([camera.size or self._extent(index) for index, camera in enumerate(views.cameras)])
        per_pixel = _CELLS / sizes.max(1)
        width, height = np.ceil((sizes * per_pixel[:, None]).max(0) / 2).astype(int)
        count, joined = len(sizes), limbs(views.layout)
        grids = kernels.Grids(
            np.zeros((count, len(views.layout), 2 * height, 2 * width), np.float32),
            np.zeros((count, len(joined), 2, height, width), np.float32),
            per_pixel[:, None, None] * np.array([[1, 1], [0.5, 0.5]]),
            *_optics(views.cameras),
        )
        self._maps = Maps(grids, joined)

    def at(self, frame: int) -> Maps:
        grids, (cameras, keypoints) = self._maps.grids, self.views.at(frame)
        grids.confidence.fill(0)
        grids.affinity.fill(0)
        spreads = _SPREAD * np.nan_to_num(pixels_per_metre(keypoints, self.views))
        for camera, person, spread in zip(cameras, np.nan_to_num(keypoints), spreads):
            (fine, coarse), pixels, heights = grids.cells[camera, :, 0], person[:, :2] + 0.5, person[:, 2].copy()
            kernels.paint_joints(grids.confidence[camera], pixels * fine - 0.5, heights, max(spread * fine, 1.2))
            kernels.paint_limbs(
                grids.affinity[camera], pixels * coarse - 0.5, heights, self._maps.limbs, max(spread * coarse, 1.0)
            )
        return self._maps

    def _extent(self, index: int) -> Floats:
        """Room for the keypoints of a camera whose calibration does not give its images' size."""
        middle = self.views.cameras[index].intrinsics[:2, 2]
        farthest = self.views.keypoints[self.views.camera == index, :, :2].max((0, 1), initial=1)
        return np.clip(1.02 * farthest, 2 * middle, 4 * np.maximum(middle, 1))


class StoredMaps:
    """A detector's own maps: an .npz file for each camera and frame, with `confidence`, `affinity` and `limbs`."""

    def __init__(self, views: Views, source: Source) -> None:
        self.views, self._source, self._optics = views, source, _optics(views.cameras)
        if sizeless := [camera.name for camera in views.cameras if camera.size is None]:
            raise SourceError(
                f"Maps cover the whole image, whose size the calibration of camera {sizeless[0]} does not give. Use "
                "a form of calibration that has it."
            )
        if not (files := {numbered(file): file for file in source.find(".npz")}):
            raise SourceError(f"{source} holds no .npz files of maps. Leave out --maps to draw them from keypoints.")
        names = [camera.name for camera in views.cameras]
        camera_of = cameras_of(dict.fromkeys(series for series, _ in files), names, source)
        self._files = {(names.index(camera_of[series]), frame): file for (series, frame), file in files.items()}
        if lacking := set(zip(views.camera.tolist(), views.frame.tolist())) - self._files.keys():
            camera, frame = min(lacking)
            raise SourceError(
                f"{source} lacks the maps of {len(lacking):,} images that have keypoints, the first being frame "
                f"{frame} of camera {names[camera]}. Write them too, or leave out --maps."
            )
        self.frames = np.array([frame for _, frame in self._files if frame in views.frames])
        self._limbs = read_npz(next(iter(files.values())), ["limbs"])["limbs"].astype(np.int64)

    def at(self, frame: int) -> Maps:
        count = len(self.views.cameras)
        own = {
            camera: self._read(self._files[camera, frame]) for camera in range(count) if (camera, frame) in self._files
        }
        cells, stacks = np.ones((count, 2, 2)), []
        for kind in range(2):
            stacks.append(np.zeros((count, *np.max([arrays[kind].shape for arrays in own.values()], 0)), np.float32))
            for camera, arrays in own.items():
                height, width = arrays[kind].shape[-2:]
                stacks[kind][camera, ..., :height, :width] = arrays[kind]
                cells[camera, kind] = np.array([width, height]) / np.array(self.views.cameras[camera].size)
        return Maps(kernels.Grids(stacks[0].clip(0, 1), stacks[1], cells, *self._optics), self._limbs)

    def _read(self, file: SourceFile) -> tuple[Floats, Floats]:
        confidence, affinity, joined = read_npz(file, ["confidence", "affinity", "limbs"]).values()
        joints = len(self.views.layout)
        if (
            joined.shape[1:] != (2,)
            or not np.isin(joined, range(joints)).all()
            or not np.array_equal(joined, self._limbs)
        ):
            raise SourceError(
                f"{file}: `limbs` must be (L, 2) keypoint numbers below {joints}, the same in every file."
            )
        if (
            confidence.shape[:-2] != (joints,)
            or affinity.shape[:-2] != (len(joined), 2)
            or not confidence.size * affinity.size
        ):
            raise SourceError(
                f"{file} has `confidence` {confidence.shape} and `affinity` {affinity.shape}; expected "
                f"({joints}, height, width), without the background, and ({len(joined)}, 2, height, width)."
            )
        if not (np.abs(confidence).max() <= 2 and np.abs(affinity).max() <= 10):
            raise SourceError(f"{file} has values out of range. Scale confidence to 0..1, and affinity to -1..1.")
        return confidence, affinity
