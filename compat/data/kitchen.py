"""A kitchen's furniture."""

import zlib
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hik.arrays import Bools, Floats, PathLike
from hik.converters.kitchens.objects import out_of_bounds, read_objects
from hik.errors import SourceError
from hik.files import SourceFile
from hik.geometry import Geometry, ObjectKind, SceneObject
from hik.metrics.masking import floats

from . import outlines
from .constants import KEEP_FACES_FOR_DATASET, LAST_FRAMES, PLOT_LIMITS, checked_kitchen

__all__ = ["EnvironmentObject", "Kitchen", "KitchenObject", "KitchenObjectType"]

KitchenObjectType = IntEnum("KitchenObjectType", {kind.name: kind.code for kind in ObjectKind})  # type: ignore[misc]


@dataclass(eq=False, repr=False)
class KitchenObject:
    """An object over time. `data3d` is (rows, 8, 3) corners of a box, or (rows, 4) top centre and radius."""

    name: str
    obj_type: KitchenObjectType
    data3d: Floats
    frame_multiplier: int

    def __repr__(self) -> str:
        return f"<KitchenObject {self.name}: {self.obj_type.name}>"

    @property
    def isbox(self) -> bool:
        return self.data3d.ndim == 3

    @property
    def color(self) -> str:
        from hik.plot.style import KIND_COLOURS

        return KIND_COLOURS[ObjectKind.from_code(self.obj_type)]

    def get_data3d(self, frame: int) -> Floats:
        """Beyond its rows, an object stays where it was last."""
        row = frame // self.frame_multiplier if self.frame_multiplier else 0
        return self.data3d[min(max(row, 0), len(self.data3d) - 1)]

    def get_one_hot_type(self) -> Floats:
        return np.eye(len(ObjectKind), dtype=np.float32)[self.obj_type - 1]

    def to_box(self) -> "KitchenObject":
        """Itself if it is a box, and otherwise the box around it."""
        return self if self.isbox else replace(self, data3d=outlines.boxes_around(self.data3d))

    def plot(self, ax: Any, frame: int, LW: float = 1, color: Any = None, alpha: float = 0.8) -> None:
        """Draw its wire frame on a 3D axis."""
        edges = outlines.edges(self.get_data3d(frame))
        line = np.concatenate([edges, np.full((len(edges), 1, 3), np.nan)], 1).reshape(-1, 3)  # NaN lifts the pen
        ax.plot(*line.T, linewidth=LW, color=self.color if color is None else color, alpha=alpha)


class EnvironmentObject:
    """An object at one frame."""

    def __init__(self, source: KitchenObject, dataset: str, frame: int, use_pointcloud: bool) -> None:
        self.name, self.dataset, self.isbox, self.color = source.name, dataset, source.isbox, source.color
        self.location, self.label = source.get_data3d(frame).copy(), source.get_one_hot_type()
        self._kind, self._use_pointcloud = ObjectKind.from_code(source.obj_type), use_pointcloud

    def __repr__(self) -> str:
        return f"<EnvironmentObject {self.name}: {self._kind.name}>"

    def is_inside(self, pts3d: ArrayLike) -> Bools:
        """(...): whether (..., 3) points lie in or on it."""
        return Geometry([SceneObject(self.name, self._kind, self.location)]).contains(floats(pts3d))[..., 0]

    def query(self) -> Floats:
        """(n, 3) points on its surface and edges, the same on every call; or its `location` without point clouds."""
        if not self._use_pointcloud:
            return self.location
        faces = KEEP_FACES_FOR_DATASET[self.dataset].get(self.name)
        return outlines.point_cloud(self.location, faces, np.random.default_rng(zlib.crc32(self.name.encode())))


class Kitchen:
    """The files of one kitchen in the archive's folder `scenes/`. They are read when first needed."""

    def __init__(self, dataset: str, data_location: PathLike) -> None:
        self.dataset, folder = checked_kitchen(dataset), Path(data_location).expanduser().absolute()
        self.xlim, self.ylim, self.zlim = limits = [list(limit) for limit in PLOT_LIMITS[self.dataset]]
        self.center3d, self.last_frame = np.mean(limits, axis=1, dtype=np.float32), LAST_FRAMES[self.dataset]
        own = (path for path in folder.glob("*/*") if path.parent.name.upper() == f"{self.dataset}_SCENE")
        paths = sorted(path for path in own if path.suffix.lower() in (".json", ".npy") and path.name[0] != ".")
        self._files = [SourceFile.on_disk(path) for path in paths]
        if not self._files:
            raise SourceError(f"{folder} has nothing in {self.dataset}_scene/. Give the folder scenes/ of the archive.")

    @staticmethod
    def load_for_dataset(dataset: str, data_location: PathLike) -> "Kitchen":
        return Kitchen(dataset, data_location)

    @cached_property
    def objects(self) -> list[KitchenObject]:
        """The out-of-bound boxes come last."""
        return [
            KitchenObject(r.name, KitchenObjectType(r.kind.code), r.shapes.astype(np.float32), r.frame_multiplier)
            for r in read_objects(self._files) + out_of_bounds(self.dataset)
        ]

    def get_environment(
        self, frame: int, ignore_oob: bool = True, use_pointcloud: bool = True
    ) -> list[EnvironmentObject]:
        kept = (thing for thing in self.objects if not (ignore_oob and thing.obj_type == ObjectKind.OUT_OF_BOUND.code))
        return [EnvironmentObject(thing, self.dataset, frame, use_pointcloud) for thing in kept]

    def plot(self, ax: Any, frame: int, LW: float = 1, color: Any = None, alpha: float = 0.8) -> None:
        """Draw every object's wire frame on a 3D axis."""
        for thing in self.objects:
            thing.plot(ax, frame, LW, color, alpha)
        ax.set(xlim=self.xlim, ylim=self.ylim, zlim=self.zlim)
