"""Furniture and other objects as meshes that move. A box or a cylinder that changes its form gets morph targets."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hik.arrays import Floats, Ints
from hik.exporting.gltf.container import Glb, held
from hik.exporting.gltf.shots import Shot
from hik.exporting.rig import y_up
from hik.geometry import ObjectKind, SceneObject
from hik.geometry.shapes import GLTF_TO_Z_UP
from hik.geometry.triangles import mesh_of
from hik.motion import matrix_to_quaternion
from hik.motion.rotations import best_rotation
from hik.plot.style import kind_colour
from hik.store.objects import object_over_time

_POINTS, _CYLINDER_SIDES = 0, 48
_SAME_FORM = 5e-4  # metres


def exported(shot: Shot) -> dict[int, SceneObject]:
    """By their rows in the store. Out-of-bound areas are left out, as many times the size of the room."""
    things = zip(shot.scene._object_rows, shot.scene.geometry())
    return {row: thing for row, thing in things if thing.kind != ObjectKind.OUT_OF_BOUND}


class Objects:
    """Adds the objects of one shot after another, and each stored shape once."""

    def __init__(self, glb: Glb) -> None:
        self._glb = glb
        self._surfaces: dict[object, dict[str, Any]] = {}

    def add(self, shot: Shot, parent: int | None) -> None:
        for row, thing in exported(shot).items():
            frames = np.arange(shot.frames.start, shot.frames.stop if thing.moves else shot.frames.start + 1)
            places = object_over_time(shot.scene._store, row, frames)
            if (present := ~np.isnan(places.reshape(len(places), -1)[:, 0])).any():
                keyed, rows = held(present)
                places, keyed = _without_repeats(places[present][rows], keyed)
                node = self._add_object(thing, places.astype(float), shot.times[keyed], parent)
                if not present.all():
                    self._glb.show(node, shot.times, present)

    def _add_object(self, thing: SceneObject, places: Floats, times: Floats, parent: int | None) -> int:
        glb = self._glb
        weights: Floats = np.empty((len(places), 0))
        if shape := thing.shape:
            turns, shifts = places[:, :3, :3], places[:, :3, 3]
            if shape not in self._surfaces:
                self._surfaces[shape] = self._surface(shape.vertices, shape.faces)
            surface = self._surfaces[shape]
        else:
            turns, shifts, forms = _box_poses(places) if thing.is_box else _cylinder_poses(places)
            surface, weights = self._morphing(forms, lambda form: mesh_of(form, _CYLINDER_SIDES))
        material = glb.material(str(thing.kind), kind_colour(thing.kind))
        mesh: dict[str, Any] = {"primitives": [surface | {"material": material}]}
        channels = {
            "translation": y_up(shifts),
            "rotation": matrix_to_quaternion(GLTF_TO_Z_UP.T @ turns @ GLTF_TO_Z_UP),
        }
        first = {path: values[0].tolist() for path, values in channels.items()}
        if weights.size:
            channels["weights"], mesh["weights"] = weights, weights[0].tolist()
        number = glb.add("meshes", name=thing.name, **mesh)
        node = glb.node(thing.name, parent, mesh=number, extras={"kind": str(thing.kind)}, **first)
        moving = {path: values for path, values in channels.items() if np.ptp(values, axis=0).max() > 1e-6}
        keys = glb.keys(times) if moving else -1
        for path, values in moving.items():
            glb.animate(node, path, keys, values)
        return node

    def _surface(self, vertices: Floats, faces: Ints) -> dict[str, Any]:
        """Without normals, so that its faces are flat."""
        kind = {"indices": self._glb.triangles(faces)} if len(faces) else {"mode": _POINTS}
        return {"attributes": {"POSITION": self._glb.points(y_up(vertices))}, **kind}

    def _morphing(self, forms: Floats, mesh: Callable[[Floats], tuple[Floats, Ints]]) -> tuple[dict[str, Any], Floats]:
        """A surface that takes all the (T, ...) `forms`, and (T, n) weights from 0 to 1, as Blender needs them."""
        flat = forms.reshape(len(forms), -1)
        ways = np.linalg.eigh((changes := flat - flat[0]).T @ changes)[1].T
        ways = ways[np.abs(changes @ ways.T).max(0) > _SAME_FORM]
        amounts = changes @ ways.T
        least, spans = amounts.min(0), np.ptp(amounts, axis=0)
        # Each target is measured at the first form, since a cylinder's mesh takes no negative size.
        vertices, faces = mesh(forms[0])
        per_metre = [(mesh(forms[0] + 1e-4 * way.reshape(forms[0].shape))[0] - vertices) / 1e-4 for way in ways]
        surface = self._surface(vertices + sum(low * way for low, way in zip(least, per_metre)), faces)
        if targets := [{"POSITION": self._glb.points(y_up(span * way))} for span, way in zip(spans, per_metre)]:
            surface["targets"] = targets
        return surface, (amounts - least) / spans


def _without_repeats(places: Floats, frames: Ints) -> tuple[Floats, Ints]:
    """Only the first and the last frame of a stretch at rest need a key."""
    moves = np.diff(places.reshape(len(places), -1), axis=0).any(1)
    kept = np.r_[True, moves] | np.r_[moves, False]
    return places[kept], frames[kept]


def _box_poses(corners: Floats) -> tuple[Floats, Floats, Floats]:
    """Rotations (T, 3, 3), centres (T, 3), and the (T, 8, 3) corners that those leave."""
    centres = corners.mean(1)
    centred = corners - centres[:, None]
    turns = best_rotation(centred[0], centred)
    return turns, centres, centred @ turns


def _cylinder_poses(places: Floats) -> tuple[Floats, Floats, Floats]:
    sizes = np.column_stack([0 * places[:, :2], places[:, 2], np.abs(places[:, 3])])
    return np.tile(np.eye(3), (len(places), 1, 1)), places[:, :3] * (1, 1, 0), sizes
