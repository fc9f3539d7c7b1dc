"""Calibrated cameras as OpenCV models them, epipolar geometry and triangulation."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from hik.arguments import checked
from hik.arrays import Floats
from hik.errors import ArgumentError
from hik.motion import unit

_LEAST_SPREAD = np.sin(np.radians(2)) ** 2  # rays closer to parallel than this do not fix a depth


def distort(x: Any, y: Any, k: Any) -> tuple[Any, Any]:
    """OpenCV's lens model on the plane z = 1. Plain arithmetic, so that the particle filter can compile it."""
    r2 = x * x + y * y
    radial = (1 + r2 * (k[0] + r2 * (k[1] + r2 * k[4]))) / (1 + r2 * (k[5] + r2 * (k[6] + r2 * k[7])))
    return (
        x * radial + 2 * k[2] * x * y + k[3] * (r2 + 2 * x * x),
        y * radial + k[2] * (r2 + 2 * y * y) + 2 * k[3] * x * y,
    )


@checked(intrinsics="(...)", rotation="(...)", translation="(...)", distortion="(...)")
@dataclass(frozen=True, eq=False, repr=False)
class Camera:
    """A calibrated camera. A world point X lies at `rotation @ X + translation`: x right, y down, z forward.

    Attributes:
        name: the camera's name.
        intrinsics: (3, 3) camera matrix, in pixels.
        rotation: (3, 3) from the world to the camera.
        translation: (3,) metres.
        distortion: up to 8 coefficients, k1 k2 p1 p2 k3 k4 k5 k6. Missing ones are 0.
        size: the image's width and height in pixels, where known.
    """

    name: str
    intrinsics: Floats
    rotation: Floats
    translation: Floats
    distortion: Floats = field(default_factory=lambda: np.zeros(8))
    size: tuple[int, int] | None = None

    def __post_init__(self) -> None:
        lens = np.ravel(self.distortion).astype(float)
        if lens[8:].any():
            raise self._refusal("has thin-prism or tilt distortion; calibrate with 8 coefficients or fewer")
        object.__setattr__(self, "distortion", np.pad(lens[:8], (0, 8 - len(lens[:8]))))
        for name, shape in (("intrinsics", (3, 3)), ("rotation", (3, 3)), ("translation", (3,)), ("distortion", (8,))):
            values = np.array(getattr(self, name), float)
            if values.size != np.prod(shape) or not np.isfinite(values).all():
                raise self._refusal(f"needs {np.prod(shape)} finite numbers as its {name}; got {values.tolist()}")
            object.__setattr__(self, name, values.reshape(shape))
        if not np.allclose(self.intrinsics[2], (0, 0, 1)) or self.intrinsics.diagonal().min() <= 0:
            raise self._refusal("needs intrinsics with positive focal lengths and a last row of 0 0 1; transposed?")
        if not np.allclose(self.rotation @ self.rotation.T, np.eye(3), atol=0.01) or np.linalg.det(self.rotation) < 0:
            raise self._refusal("has a rotation matrix that scales, shears or mirrors; calibrate it again")

    def __repr__(self) -> str:
        return f"<Camera {self.name} at {self.center.round(2).tolist()}>"

    @cached_property
    def center(self) -> Floats:
        """(3,) metres: where the camera stands."""
        return -np.linalg.solve(self.rotation, self.translation)

    @cached_property
    def reach(self) -> float:
        """The distance from the axis, on the plane z = 1, at which the lens model folds back into the image."""
        radii = np.linspace(0, 6, 601)
        folds = np.diff(distort(radii, 0 * radii, self.distortion * (1, 1, 0, 0, 1, 1, 1, 1))[0]) <= 0
        return float(radii[folds.argmax()]) if folds.any() else np.inf

    @checked(points="(..., 3)")
    def project(self, points: Floats) -> Floats:
        """Project world points into the image.

        Args:
            points: (..., 3) metres.

        Returns:
            (..., 2) pixels; NaN behind the camera and beyond `reach`.
        """
        local = np.asarray(points) @ self.rotation.T + self.translation
        x, y = np.moveaxis(local[..., :2] / np.where(local[..., 2:] > 0, local[..., 2:], np.nan), -1, 0)
        pixels = self._to_pixels(*distort(x, y, self.distortion))
        return np.where((np.hypot(x, y) <= self.reach)[..., None], pixels, np.nan)

    @checked(pixels="(..., 2)")
    def undistort(self, pixels: Floats) -> Floats:
        """Remove the lens distortion.

        Args:
            pixels: (..., 2) pixels.

        Returns:
            (..., 2) pixels of the same camera without distortion.
        """
        return self._to_pixels(*self._to_plane(pixels))

    @checked(pixels="(..., 2)")
    def rays(self, pixels: Floats) -> Floats:
        """Back-project pixels.

        Args:
            pixels: (..., 2) pixels.

        Returns:
            (..., 3) unit directions in the world, from `center`.
        """
        x, y = self._to_plane(pixels)
        return unit(np.stack([x, y, np.ones_like(x)], -1) @ self.rotation)

    @checked(transform="finite (4, 4)")
    def transformed(self, transform: Floats) -> "Camera":
        """Move the camera along with the world.

        Args:
            transform: (4, 4) similarity transform from the old world to the new.

        Returns:
            The same camera in the new world.
        """
        scale = np.cbrt(np.linalg.det(transform[:3, :3]))
        rotation = self.rotation @ transform[:3, :3].T / scale
        return replace(self, rotation=rotation, translation=scale * self.translation - rotation @ transform[:3, 3])

    def _to_pixels(self, x: Floats, y: Floats) -> Floats:
        return np.stack([x, y], -1) @ self.intrinsics[:2, :2].T + self.intrinsics[:2, 2]

    def _to_plane(self, pixels: Floats) -> tuple[Floats, Floats]:
        flat = (np.asarray(pixels) - self.intrinsics[:2, 2]) @ np.linalg.inv(self.intrinsics[:2, :2]).T
        x, y = goal_x, goal_y = flat[..., 0], flat[..., 1]
        # Newton's method, as the usual fixed-point iteration is pixels off in the corners of a wide lens.
        for _ in range(12 if self.distortion.any() else 0):
            u, v = distort(x, y, self.distortion)
            miss_x, miss_y = u - goal_x, v - goal_y
            if not (np.hypot(miss_x, miss_y) > 1e-9).any():
                break
            a, c = (np.array(distort(x + 1e-7, y, self.distortion)) - (u, v)) / 1e-7
            b, d = (np.array(distort(x, y + 1e-7, self.distortion)) - (u, v)) / 1e-7
            determinant = np.maximum(a * d - b * c, 1e-3)
            x, y = x - (d * miss_x - b * miss_y) / determinant, y - (a * miss_y - c * miss_x) / determinant
        return x, y

    def _refusal(self, cause: str) -> ArgumentError:
        return ArgumentError(f"Camera {self.name} {cause}.")


@checked
def fundamental_matrix(source: Camera, target: Camera) -> Floats:
    """Compute the fundamental matrix of two cameras.

    Args:
        source: the camera of the pixel.
        target: the camera of the epipolar line.

    Returns:
        (3, 3) F, such that F @ (x, y, 1) is the line in `target` of an undistorted pixel of `source`.
    """
    rotation = target.rotation @ source.rotation.T
    shift = target.translation - rotation @ source.translation
    essential = np.cross(shift, rotation.T).T
    return np.linalg.inv(target.intrinsics).T @ essential @ np.linalg.inv(source.intrinsics)


@checked(pixels="(C+, ..., 2)", weights="(C, ...)")
def triangulate(cameras: Sequence[Camera], pixels: Floats, weights: Floats | None = None) -> Floats:
    """Triangulate points by weighted least squares.

    Args:
        cameras: C cameras.
        pixels: (C, ..., 2) pixels. A view with NaN is left out.
        weights: (C, ...) weights; by default equal. A view of weight 0 is left out.

    Returns:
        (..., 3) metres; NaN for a point with fewer than two views.
    """
    pixels = np.asarray(pixels, float)
    weights = np.ones(pixels.shape[:-1]) if weights is None else np.asarray(weights, float)
    if pixels.shape[-1] != 2 or len(pixels) != len(cameras) or weights.shape != pixels.shape[:-1]:
        raise ArgumentError(
            f"Expected pixels ({len(cameras)}, ..., 2) and weights ({len(cameras)}, ...); "
            f"got {pixels.shape} and {weights.shape}."
        )
    rays = np.stack([camera.rays(own) for camera, own in zip(cameras, pixels)], -2)
    weights = np.moveaxis(weights, 0, -1) * np.isfinite(rays).all(-1)
    return intersect(np.array([camera.center for camera in cameras]), np.nan_to_num(rays), weights)


def intersect(centers: Floats, rays: Floats, weights: Floats) -> Floats:
    """(..., 3) the points nearest to (..., C, 3) unit rays from `centers`; NaN where they fix no point."""
    weights = weights / np.maximum(weights.sum(-1, keepdims=True), 1e-30)
    weighted = rays * weights[..., None]
    normal = np.eye(3) - weighted.swapaxes(-1, -2) @ rays
    along = np.einsum("...i,...i->...", rays, centers)
    goal = (weights[..., None] * centers - weighted * along[..., None]).sum(-2)
    # For two rays the determinant is the product of their weights times the squared sine of their angle.
    solvable = ((weights > 0).sum(-1) >= 2) & (np.linalg.det(normal) > _LEAST_SPREAD * (1 - (weights**2).sum(-1)) / 2)
    normal[~solvable] = np.eye(3)
    return np.where(solvable[..., None], np.linalg.solve(normal, goal[..., None])[..., 0], np.nan)


def ray_distances(points: Floats, centers: Floats, rays: Floats) -> Floats:
    """(..., C) how far (..., 3) points lie from (..., C, 3) unit rays, which start at `centers`."""
    offsets = points[..., None, :] - centers
    depths = np.maximum(np.einsum("...i,...i->...", offsets, rays), 0)
    return np.linalg.norm(offsets - depths[..., None] * rays, axis=-1)
