"""An object as a user or a converter gives it: one shape, and a pose for each frame."""

import os
from copy import copy
from functools import cached_property, lru_cache
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

from hik.arguments import as_array, checked
from hik.arrays import Floats
from hik.errors import ArgumentError
from hik.geometry.objects import SceneObject, as_kind, checked_poses
from hik.geometry.shapes import UNIT_CUBE, Shape, checked_shape, is_gltf, moved, read_shape, shape_of_trimesh


class RigidObject:
    """A mesh, a point cloud or a box, which may move and may be absent for a time.

    It is in the coordinates of the joints that it goes with. Only a glTF file has its own: y up, and metres.

    Args:
        name: identifies the object within its scene.
        shape: the path of a .ply, .obj, .stl, .off, .xyz, .glb or .gltf file; a trimesh; a pair of (V, 3) vertices and
            (F, 3) faces; (N, 3) points; or a box's (8, 3) corners.
        kind: any text, such as "mug"; by default the name. Queries choose objects by it.
        poses: (T, 4, 4) rigid transforms from the shape's coordinates to the scene's, one for each of the scene's
            frames and NaN while the object is absent; or one (4, 4). By default the shape stands where it is.

    >>> poses = np.tile(np.eye(4), (100, 1, 1))
    >>> poses[:, 0, 3] = np.linspace(0, 1, 100)
    >>> hik.RigidObject("ball", np.random.default_rng(0).normal(size=(500, 3)) / 20, poses=poses)
    <RigidObject ball: ball, 500 points, 100 poses>
    """

    @checked(shape=None, poses=None)
    def __init__(self, name: str, shape: Any, *, kind: str | None = None, poses: Floats | None = None) -> None:
        if not name.strip():
            raise ArgumentError("An object needs a name that is not empty.")
        self.name, self.kind = name, as_kind(name if kind is None else kind)
        self.poses = None if poses is None else checked_poses(name, poses)
        self.shape = _shape(name, shape)
        self._is_gltf = isinstance(shape, str | os.PathLike) and is_gltf(Path(shape))

    @checked
    def at(self, index: int = 0) -> SceneObject:
        """Place the object, for a `Geometry` that is made without a store.

        Args:
            index: a row of `poses`. An object with one pose has it at every index.

        Returns:
            The object at that frame.
        """
        poses = self._poses
        if len(poses) > 1 and not -len(poses) <= index < len(poses):
            raise ArgumentError(f"{self.name} has {len(poses):,} poses, so there is no pose {index}.")
        pose, shape = poses[index % len(poses)], self.shape if isinstance(self.shape, Shape) else None
        location, present = moved(pose, self._corners), not np.isnan(pose[0, 0])
        return SceneObject(self.name, self.kind, location, len(poses) > 1, shape, pose if shape else None, present)

    @checked(transform="finite (4, 4)")
    def transformed(self, transform: Floats) -> "RigidObject":
        """Move the object along with its people, as by a scene's `source_transform`.

        Args:
            transform: (4, 4), which may turn, shift, mirror, and scale equally along all axes.

        Returns:
            The object in the new coordinates. The scale goes into its shape, so that its poses stay rigid.
        """
        scale = float(f"{np.cbrt(np.linalg.det(transform[:3, :3])):.6g}")  # rounded, so that scenes share the shape
        if not scale:
            raise ArgumentError(f"This transform would flatten {self.name}. Give one that turns, shifts and scales.")
        poses = transform @ self._poses
        poses[:, :3, :3] /= scale
        if self._is_gltf:  # it is upright and in metres already, whatever the joints are
            poses[:, :3, :3] = poses[:, :3, :3] @ _upright_turn(transform[2, :3]).T
            scale = float(np.sign(scale))
        result = copy(self)
        result.poses = checked_poses(self.name, poses if self.poses is not None and self.poses.ndim == 3 else poses[0])
        result.shape = _scaled(self.shape, scale) if isinstance(self.shape, Shape) else self.shape * scale
        result._is_gltf = False
        del result._poses
        return result

    @cached_property
    def _poses(self) -> Floats:
        """(T, 4, 4), or (1, 4, 4) if it never moves."""
        poses = (np.eye(4) if self.poses is None else self.poses).reshape(-1, 4, 4)
        return poses[:1] if (poses == poses[0]).all() else poses

    @property
    def _corners(self) -> Floats:
        return self.shape.corners if isinstance(self.shape, Shape) else self.shape

    def __repr__(self) -> str:
        form = "a box"
        if isinstance(shape := self.shape, Shape):
            form = f"{len(shape.faces):,} faces" if len(shape.faces) else f"{len(shape.vertices):,} points"
        poses = f", {len(self.poses):,} poses" if self.poses is not None and self.poses.ndim == 3 else ""
        return f"<RigidObject {self.name}: {self.kind}, {form}{poses}>"


def _shape(name: str, given: Any) -> Shape | Floats:
    if isinstance(given, Shape):
        return given
    if isinstance(given, str | os.PathLike):
        return read_shape(name, Path(given).expanduser())
    if hasattr(given, "graph") or hasattr(given, "vertices"):
        return shape_of_trimesh(name, given)
    if isinstance(given, tuple | list) and len(given) == 2 and as_array(given[0], f"The shape of {name}").ndim == 2:
        return checked_shape(name, given[0], as_array(given[1], f"The faces of {name}", "whole (...)"))
    points = checked_shape(name, given := as_array(given, f"The shape of {name}"))
    return _in_box_order(given.astype(float)) if len(given) == 8 else points


def _in_box_order(corners: Floats) -> Floats:
    """A parallelepiped's corners in any order, as one face's in turn and then those opposite. Others stay as given."""
    for edges in ((1, 3, 4), *combinations(range(1, 8), 3)):
        ideal = corners[0] + UNIT_CUBE @ (corners[list(edges)] - corners[0])
        gaps = np.linalg.norm(ideal[:, None] - corners, axis=-1)
        order = np.arange(8) if edges == (1, 3, 4) else gaps.argmin(1)
        if len(set(order)) == 8 and gaps[np.arange(8), order].max() <= 1e-3 * np.ptp(corners, axis=0).max():
            return corners[order]
    return corners


@lru_cache(4)
def _scaled(shape: Shape, scale: float) -> Shape:
    return shape if scale == 1 else Shape._of(shape.vertices * scale, shape.faces)


def _upright_turn(up: Floats) -> Floats:
    """(3, 3): the smallest turn that takes the axis nearest to `up` onto z."""
    from scipy.spatial.transform import Rotation

    nearest = np.abs(up).argmax()
    return Rotation.align_vectors([0, 0, 1], np.sign(up[nearest]) * np.eye(3)[nearest])[0].as_matrix()
