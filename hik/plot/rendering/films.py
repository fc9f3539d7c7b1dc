"""Snapshots as the frames of a video, through a camera that stands still or glides along with somebody."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from hik.arrays import Array, Bools, Floats
from hik.errors import ArgumentError
from hik.plot.objects import DETAIL, furniture
from hik.plot.poses import are_present
from hik.plot.rendering.bodies import facing, figures, near_to, outline_points, skeletons
from hik.plot.rendering.camera import Camera, View, best_view, framing, project, view_scores
from hik.plot.rendering.meshes import Mesh, joined, mesh_of
from hik.plot.rendering.renderer import VIDEO, Layer, render
from hik.plot.rendering.stage import Cutaway, Stage
from hik.plot.snapshots import Snapshot
from hik.plot.style import BODIES, FORECAST_BODY, MIDDLE, OTHER_BODY, TRUE_BODY, rgb

if TYPE_CHECKING:
    from PIL import Image

_KEYS_PER_SECOND, _MOST_STILL_KEYS = 5, 200  # the frames from which the camera's way is planned
_SEARCHED_KEYS = 6
_MOST_THREADS = 4
_GLIDE = 0.6  # seconds over which that way is smoothed


@dataclass(frozen=True)
class Film:
    at: Callable[[int, bool], Snapshot]  # a frame of the video, with its meshes or without
    count: int
    fps: float
    followed: Sequence[int]  # with nobody, the camera takes in the whole room
    as_skeletons: bool = False
    ids: bool = False

    def images(self, size: tuple[int, int], view: View | None, zoom: float) -> Iterator["Image.Image"]:
        """Frames are read here, in order, and rendered by a few threads."""
        stage, cutaway, camera, shifts = self._plan(size[0] / size[1], view, zoom)
        known: dict[int, str] = {}
        waiting: deque[Future[Image.Image]] = deque()
        with ThreadPoolExecutor(threads := min(os.cpu_count() or 1, _MOST_THREADS)) as pool:
            for t, shift in enumerate(shifts):
                now, moved = self.at(t, True), camera._replace(target=camera.target + shift)
                colours = np.array([rgb(self._colour(person, known)) for person in now.person_ids]).reshape(-1, 3)
                room = stage.furniture(now.geometry, cutaway)
                waiting.append(pool.submit(self._image, now, colours, stage, room, moved, cutaway.sun, size))
                if len(waiting) > threads:
                    yield waiting.popleft().result()
            yield from (one.result() for one in waiting)

    def _image(
        self, now: Snapshot, colours: Array, stage: Stage, room: Mesh, camera: Camera, sun: float, size: tuple[int, int]
    ) -> "Image.Image":
        from PIL import Image, ImageDraw, ImageFont

        if now.meshes is None:
            watched = self._is_watched(now)
            people = [self._bodies(now.joints[own], colours[own], own is watched) for own in (watched, ~watched)]
        else:
            people = [mesh_of(*now.meshes, colours[:, None], smooth=True)]
        predicted, pink = now.predicted[are_present(now.predicted)], rgb(FORECAST_BODY)
        layers = []
        if len(predicted):
            layers = [Layer(skeletons(predicted, pink) if self.as_skeletons else self._bodies(predicted, pink), 0.8)]
        picture = Image.fromarray(render(stage.floor, [room, *people], layers, camera, sun, size, VIDEO))
        if now.caption or self.ids:
            pen, font = ImageDraw.Draw(picture), ImageFont.load_default(max(size[1] / 32, 10))
            pen.text((8, 6), now.caption, MIDDLE, font)
            above = project(camera.matrix(*size), outline_points(now.joints, stage.level)[:, -1])
            for person, (x, y, depth) in zip(now.person_ids if self.ids else (), above):
                if 0 < x < size[0] * depth and 0 < y < size[1] * depth:
                    pen.text((round(x / depth), round(y / depth)), str(person), MIDDLE, font, anchor="ms")
        return picture

    def _bodies(self, poses: Floats, colours: Array, is_watched: bool = True) -> Mesh:
        """Only a few who are watched are large enough in the picture for a fine mesh to show."""
        if not len(poses):
            return joined([])
        return skeletons(poses, None) if self.as_skeletons else figures(poses, colours, is_watched and len(poses) < 3)

    def _colour(self, person: int, known: dict[int, str]) -> str:
        """Where nobody is followed, people get their colours in the order in which they are first seen."""
        if self.followed:
            return TRUE_BODY if person in self.followed else OTHER_BODY
        return known.setdefault(person, BODIES[len(known) % len(BODIES)])

    def _plan(self, aspect: float, view: View | None, zoom: float) -> tuple[Stage, Cutaway, Camera, Floats]:
        """The stage, its walls, a camera, and (T, 3) how far it is moved in each frame."""
        step = max(round(self.fps / _KEYS_PER_SECOND), 1) if self.followed else 1 + self.count // _MOST_STILL_KEYS
        keys: dict[int, Floats] = {}
        places: list[Floats] = []
        for t in sorted({*range(0, self.count, step), self.count - 1}):
            now = self.at(t, False)
            poses = now.joints[self._is_watched(now)]
            if len(poses := np.vstack([poses, now.predicted[near_to(now.predicted, poses[:, 0])]])):
                keys[t] = poses
            places += [now.joints[:, 0], poses[:, 0]]
        geometry = self.at(0, False).geometry
        if not (keys or furniture(geometry)):
            raise ArgumentError("There is nobody and nothing to show in these frames. Choose others.")
        stage, shifts = Stage(geometry, np.vstack(places), DETAIL), np.zeros((self.count, 3))
        if follows := bool(self.followed and keys):
            shifts[:, :2] = self._glide(keys)
        points = [outline_points(poses, stage.level).reshape(-1, 3) - shifts[t] for t, poses in keys.items()]
        framed = np.vstack(points if follows else [*points, stage.points])
        if view is None and not follows and len(stage.points):
            view = stage.overview()
        elif view is None:
            some, sparse = list(keys)[:: 1 + len(keys) // _SEARCHED_KEYS], framed[:: 1 + len(framed) // 500]
            unblocked = [view_scores(self._obstacles(stage, t), keys[t], keys[t], sparse + shifts[t]) for t in some]
            poses = np.vstack([keys[t] for t in some])
            view = best_view(np.mean(unblocked, 0), poses, facing(poses))
        fill = (0.66 if len(stage.points) else 0.8) if follows else 0.94
        camera = framing(framed, view, aspect, zoom * fill)
        watched = np.vstack([poses[:, 0] for poses in keys.values()]) if follows else camera.target[None]
        cutaway = stage.cutaway(camera.eye + shifts, watched)
        if not follows:  # the walls that stand must fit too
            framed = np.vstack([framed, stage.furniture(geometry, cutaway).vertices])
            camera = framing(framed, view, aspect, zoom * fill)
        return stage, cutaway, camera, shifts

    def _is_watched(self, now: Snapshot) -> Bools:
        return np.isin(now.person_ids, self.followed or now.person_ids)

    def _obstacles(self, stage: Stage, t: int) -> Mesh:
        now = self.at(t, False)
        others = figures(now.joints[~self._is_watched(now)], rgb(OTHER_BODY), fine=False)
        return joined([stage.furniture(now.geometry), others])

    def _glide(self, keys: dict[int, Floats]) -> Floats:
        """(T, 2): a smooth way through the middle of each key frame's poses."""
        from scipy.ndimage import gaussian_filter1d

        middles = np.array([poses[:, 0, :2].min(0) + poses[:, 0, :2].max(0) for poses in keys.values()]) / 2
        way = np.array([np.interp(range(self.count), list(keys), axis) for axis in middles.T])
        longer = np.pad(way, [(0, 0), (self.count, self.count)], "reflect", reflect_type="odd")  # no lag at the ends
        return gaussian_filter1d(longer, min(_GLIDE * self.fps, self.count)).T[self.count : -self.count]
