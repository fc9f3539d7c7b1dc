"""A kitchen's furniture."""

from collections.abc import Iterable, Mapping
from enum import IntEnum
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from hik.arguments import as_array, checked
from hik.arrays import Bools, Floats, PathLike
from hik.converters.kitchens.objects import mended_object, out_of_bounds, read_objects
from hik.errors import ArgumentError, SourceError, warn
from hik.files.sources import SourceFile
from hik.geometry import Geometry, ObjectKind, SceneObject

from . import outlines
from .constants import KEEP_FACES_FOR_DATASET, LAST_FRAMES, PLOT_LIMITS, POINTS_PER_SQM, checked_kitchen

__all__ = ["POINTS_PER_SQM", "EnvironmentObject", "Kitchen", "KitchenObject", "KitchenObjectType"]

KitchenObjectType = IntEnum("KitchenObjectType", {kind.name: kind.code for kind in ObjectKind})  # type: ignore[misc]
# The nearest of matplotlib's names to the colours of `hik.plot`, in the order of the types.
_COLOURS = """
    lightblue mediumpurple palevioletred sienna burlywood darkseagreen tan silver lightsteelblue darkkhaki skyblue
    dimgray whitesmoke
"""
_MOST_POINTS = 10**8


class KitchenObject:
    """An object over time. `meta` is its JSON, and `data3d` (rows, 8, 3) corners or (rows, 4) top centre and radius."""

    def _set(self, name: str, obj_type: int, data3d: Floats, frame_multiplier: int) -> None:
        self.name, self.obj_type, self.frame_multiplier = name, KitchenObjectType(obj_type), frame_multiplier
        self.data3d, self.obj_type_index = data3d, int(obj_type) - 1
        self.one_hot: Floats = np.eye(len(ObjectKind), dtype=np.float32)[self.obj_type_index]
        self.color = _COLOURS.split()[self.obj_type_index]
        self.alpha_weight = float(obj_type != ObjectKind.OUT_OF_BOUND.code)  # those are invisible

    def __init__(self, meta: Mapping[str, Any], data3d: Floats) -> None:
        repairs: list[str] = []
        if (thing := mended_object(meta, as_array(data3d, "data3d"), "meta", "data3d", repairs)) is None:
            raise ArgumentError("data3d has no row of finite numbers.")
        for repair in repairs:
            warn(repair)
        self._set(thing.name, ObjectKind(thing.kind).code, thing.shapes, thing.frame_multiplier)

    def __repr__(self) -> str:
        return f"<KitchenObject {self.name}: {self.obj_type.name}>"

    @property
    def isbox(self) -> bool:
        return self.data3d.ndim == 3

    @checked
    def get_data3d(self, frame: int) -> Floats:
        """Beyond its rows, an object stays where it was last."""
        row = frame // self.frame_multiplier if self.frame_multiplier else 0
        return self.data3d[min(max(row, 0), len(self.data3d) - 1)]

    def get_one_hot_type(self) -> Floats:
        return self.one_hot.copy()

    def to_box(self) -> Self:
        """Make a cylinder the box around it, in place."""
        if not self.isbox:
            self.data3d = outlines.boxes_around(self.data3d)
        return self

    def plot(self, ax: Any, frame: int, LW: float = 1, color: Any = None, alpha: float = 0.8) -> None:
        """Draw its wire frame on a 3D axis."""
        edges, alpha = outlines.edges(self.get_data3d(frame)), alpha * self.alpha_weight
        line = np.concatenate([edges, np.full((len(edges), 1, 3), np.nan)], 1).reshape(-1, 3)  # NaN lifts the pen
        ax.plot(*line.T, linewidth=LW, color=self.color if color is None else color, alpha=alpha)


class EnvironmentObject:
    """An object at one frame. The shape of `location` tells a box from a cylinder, whatever `isbox` says."""

    def _of_object(self, source: KitchenObject, dataset: str, frame: int, use_pointcloud: bool) -> None:
        self.location, self.label = source.get_data3d(frame).copy(), source.get_one_hot_type()
        self.dataset, self.name, self.isbox, self.color = dataset, source.name, source.isbox, source.color
        self.use_pointcloud, self.points_per_sqm = use_pointcloud, float(POINTS_PER_SQM)

    @checked(location="finite (8, 3) or (4,)", label="any (...)", points_per_sqm="> 0")
    def __init__(
        self,
        location: Floats,
        label: Floats,
        dataset: str = "unknown",
        name: str = "unknown",
        isbox: bool = False,
        use_pointcloud: bool = True,
        color: Any = "gray",
        points_per_sqm: float = POINTS_PER_SQM,
    ) -> None:
        self.location, self.label = location, label
        self.dataset, self.name, self.isbox, self.color = dataset, name, location.ndim == 2, color
        self.use_pointcloud, self.points_per_sqm = use_pointcloud, points_per_sqm

    def __repr__(self) -> str:
        return f"<EnvironmentObject {self.name}: {'box' if self.isbox else 'cylinder'}>"

    @checked(pts3d="(..., 3)")
    def is_inside(self, pts3d: Floats) -> Bools:
        """(...): whether (..., 3) points lie in or on it."""
        return Geometry([SceneObject(self.name, ObjectKind.OCCLUDER, self.location)]).contains(pts3d)[..., 0]

    def query(self) -> Floats:
        """(n, 3) points on its surface and edges, new on every call; or its `location` without point clouds."""
        if not self.use_pointcloud:
            return self.location
        location = as_array(self.location, f"The location of {self.name}", "(8, 3) or (4,)")  # programs change it
        if not 0 <= float(location.max() - location.min()) ** 2 * self.points_per_sqm < _MOST_POINTS:
            raise ArgumentError(f"{self.name} is not finite, or too large for {self.points_per_sqm} points per m².")
        faces = KEEP_FACES_FOR_DATASET.get(self.dataset, {}).get(self.name)
        return outlines.point_cloud(location, faces, self.points_per_sqm)


class Kitchen:
    """The objects of one kitchen. `load_for_dataset` reads them from the folder `scenes/` when they are needed."""

    @checked
    def _of_folder(self, dataset: str, data_location: PathLike) -> None:
        dataset, folder = checked_kitchen(dataset), Path(data_location).expanduser().absolute()
        xlim, ylim, _ = PLOT_LIMITS[dataset]
        self._place(list(xlim), list(ylim), dataset, LAST_FRAMES[dataset])
        twins = sorted(path for path in folder.glob("*") if path.name.upper() == f"{dataset}_SCENE")
        own = twins[0] if (exact := folder / f"{dataset}_scene") not in twins and twins else exact
        self._files = [SourceFile.on_disk(path) for path in sorted(own.glob("[!.]*")) if path.is_file()]
        if not self._files:
            raise SourceError(f"{folder} has nothing in {dataset}_scene/. Give the folder scenes/ of the archive.")

    @checked(xlim="(2,)", ylim="(2,)")
    def __init__(
        self, objects: Iterable[KitchenObject], xlim: Any, ylim: Any, dataset: str, last_frame: int = -1
    ) -> None:
        self._place(xlim.tolist(), ylim.tolist(), dataset, last_frame)
        self.objects = list(objects)

    def _place(self, xlim: list[float], ylim: list[float], dataset: str, last_frame: int) -> None:
        self.xlim, self.ylim, self.zlim = xlim, ylim, list(PLOT_LIMITS.get(dataset, PLOT_LIMITS["A"])[2])
        self.dataset, self.last_frame = dataset, last_frame
        self.center3d = np.array([[self.xlim, self.ylim, self.zlim]], np.float32).mean(-1)

    @staticmethod
    def load_for_dataset(dataset: str, data_location: PathLike) -> "Kitchen":
        kitchen = Kitchen.__new__(Kitchen)
        kitchen._of_folder(dataset, data_location)
        return kitchen

    @cached_property
    def objects(self) -> list[KitchenObject]:
        """The out-of-bound boxes come last."""
        repairs: list[str] = []
        records = read_objects(self._files, repairs) + out_of_bounds(self.dataset)
        for repair in repairs:
            warn(repair)
        objects = [KitchenObject.__new__(KitchenObject) for _ in records]
        for thing, record in zip(objects, records):
            thing._set(
                record.name, ObjectKind(record.kind).code, record.shapes.astype(np.float32), record.frame_multiplier
            )
        return objects

    @checked
    def get_environment(
        self, frame: int, ignore_oob: bool = True, use_pointcloud: bool = True
    ) -> list[EnvironmentObject]:
        left_out = ObjectKind.OUT_OF_BOUND.code if ignore_oob else None
        kept = [thing for thing in self.objects if thing.obj_type != left_out]
        environment = [EnvironmentObject.__new__(EnvironmentObject) for _ in kept]
        for now, thing in zip(environment, kept):
            now._of_object(thing, self.dataset, frame, use_pointcloud)
        return environment

    def plot(self, ax: Any, frame: int, LW: float = 1, color: Any = None, alpha: float = 0.8) -> None:
        """Draw every object's wire frame on a 3D axis."""
        for thing in self.objects:
            thing.plot(ax, frame, LW, color, alpha)
        ax.set(xlim=self.xlim, ylim=self.ylim, zlim=self.zlim)
