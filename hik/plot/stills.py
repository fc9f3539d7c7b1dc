"""A still of bodies in their room."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from hik.access import Scene
from hik.arguments import checked
from hik.arrays import Array, Floats, PathLike
from hik.geometry import Geometry, SceneObject
from hik.plot.axes import PAGE_WIDTH, Axes, axes_for
from hik.plot.objects import DETAIL, furniture
from hik.plot.poses import are_present
from hik.plot.rendering.bodies import facing, figures, outline_points, track_line
from hik.plot.rendering.camera import best_view, view_scores
from hik.plot.rendering.meshes import Mesh, joined, mesh_of
from hik.plot.rendering.renderer import Layer
from hik.plot.rendering.shots import Shot, show
from hik.plot.rendering.stage import Stage
from hik.plot.snapshots import body_meshes, body_model_for, busy_frame, movement, poses_of, require_present
from hik.plot.style import BODIES, OTHER_BODY, rgb
from hik.skeleton import COMMON

if TYPE_CHECKING:
    from hik.body import BodyModel

STILL_DETAIL = 3 * DETAIL
_GHOSTS = 4
_APART = 0.3  # metres that some joint must be from its place in the next pose, or a past one would only blur it
_NEAR = 1.6  # metres within which another person belongs in the picture
_IN_REACH = 0.5  # metres from a hand, likewise for an object
_LARGEST = 2.6  # metres, of such an object


@checked(past=">= 0", zoom="> 0", view="finite")
def still(
    scene: Scene,
    frame: int | None = None,
    ax: Axes | None = None,
    *,
    person: int | Sequence[int] | None = None,
    past: float = 2.4,
    view: tuple[float, float] | None = None,
    zoom: float = 1,
    ids: bool = False,
    meshes: bool = False,
    body_model: "BodyModel | PathLike | None" = None,
) -> Axes:
    """Draw bodies in their room, with shadows. One person is in colour, and their past poses fade.

    The picture fills the axes, and is rendered at the size and resolution at which the figure is saved or shown.

    Args:
        scene: the recording.
        frame: by default a busy one.
        ax: the matplotlib axes to draw on; by default new ones.
        person: the id of who matters, or several; by default whoever has moved most.
        past: seconds before `frame` from which poses are shown.
        view: the camera's elevation and azimuth in degrees; by default one from which nothing hides the person.
        zoom: below 1 shows more of the room.
        ids: write each person's id above them.
        meshes: draw the meshes of the body parameters, and not our own figure on the joints.
        body_model: an SMPL model or its file, for meshes; by default the one kept with the store.

    Returns:
        The axes.
    """
    persons = [] if person is None else [person] if isinstance(person, int) else list(dict.fromkeys(person))
    now = scene.frame(busy_frame(scene, persons) if frame is None else frame)
    for one in (*persons, None):
        require_present(scene, one, range(now.number, now.number + 1))
    model = body_model_for(scene, body_model) if meshes or body_model is not None else None
    first = max(now.number - round(min(past * scene.fps, len(scene.frames))), scene.frames.start)
    frames = np.linspace(first, now.number, 10 * _GHOSTS + 1).round().astype(int).tolist()
    paths = poses_of(scene, persons or now.person_ids.tolist(), frames)
    if not persons:
        slot = (movement(paths, paths[-1]) * are_present(paths)).sum(0).argmax()
        persons, paths = [int(now.person_ids[slot])], paths[:, [slot]]

    def bodies(n: int, who: Sequence[int], colour: Array) -> Mesh:
        chosen = np.isin(scene.frame(n).person_ids, who)
        if model is None:
            return figures(scene.frame(n).joints[chosen], colour, fine=True)
        vertices, faces = body_meshes(scene, n, model)
        return mesh_of(vertices[chosen], faces, colour, smooth=True)

    stage = Stage(now.geometry, np.vstack([now.joints[:, 0], paths[are_present(paths)][:, 0]]), STILL_DETAIL)
    colours = [rgb(BODIES[slot % len(BODIES)]) for slot in range(len(persons))]
    kept, layers, shown = distinct(paths[::10]), [], paths[::10]
    for age in range(_GHOSTS):
        n, (opacity, paleness) = frames[10 * age], fading(age / _GHOSTS)
        parts = [bodies(n, [persons[i]], paler(colours[i], paleness)) for i in np.flatnonzero(kept[age])]
        carried = _carried(scene.geometry(n), shown[age, kept[age]], now.geometry)
        layers += [Layer(joined([*parts, stage.furniture(Geometry(carried))]), opacity)] if parts else []
    layers.append(Layer(joined(bodies(now.number, [one], colour) for one, colour in zip(persons, colours)), 1))
    is_other = ~np.isin(now.person_ids, persons)
    others = bodies(now.number, now.person_ids[is_other].tolist(), rgb(OTHER_BODY))
    lines = [track_line(path[are_present(path), 0], stage.level, c) for path, c in zip(paths.swapaxes(0, 1), colours)]

    company = now.joints[np.linalg.norm(now.joints[:, None, 0] - paths[-1, :, 0], axis=-1).min(1) < _NEAR]
    held = [thing.corners for thing in _in_reach(now.geometry, paths[-1])]
    framed = np.vstack([*outline_points(np.vstack([shown[kept], company]), stage.level), *held])
    if view is None:
        unblocked = view_scores(joined([stage.furniture(now.geometry), others]), paths[-1], shown[kept], framed)
        view = best_view(unblocked, shown[kept], facing(paths[-1]))
    outlines = outline_points(now.joints, stage.level)
    labels = list(zip(map(str, now.person_ids), outlines[:, -1])) if ids else []
    fill = zoom * (0.72 if len(stage.points) else 0.8)
    ax = axes_for(ax, size=(PAGE_WIDTH, 3.9))
    show(Shot(stage, now.geometry, joined([others, *lines]), layers, framed, fill, view, list(outlines), labels), ax)
    return ax


def distinct(poses: Floats) -> Array:
    """(T, P) which of (T, P, 29, 3) poses to draw: the last, and each that differs enough from those after it."""
    kept = are_present(poses)
    for t in reversed(range(len(poses) - 1)):
        apart = np.linalg.norm(poses[t + 1 :] - poses[t], axis=-1).max(-1) > _APART
        kept[t] &= (apart | ~kept[t + 1 :]).all(0)
    return kept


def fading(share: float) -> tuple[float, float]:
    """The opacity and the paleness of a pose that comes this share of the way from the first to the last."""
    return 0.45 + 0.45 * share, 0.6 - 0.35 * share


def paler(colour: Array, share: float) -> Floats:
    return colour + share * (255.0 - colour)


def _in_reach(geometry: Geometry, poses: Floats) -> list[SceneObject]:
    """The meshes and moving objects, short of a whole room, whose boxes are near a wrist of (P, 29, 3) poses."""
    wrists = poses[:, COMMON.indices("left_wrist", "right_wrist")].reshape(-1, 3)

    def gap(thing: SceneObject) -> float:
        nearest = np.clip(wrists, thing.corners.min(0), thing.corners.max(0))
        return float(np.linalg.norm(wrists - nearest, axis=1).min(initial=np.inf))

    things = (thing for thing in furniture(geometry) if thing.moves or thing.shape is not None)
    return [thing for thing in things if gap(thing) < _IN_REACH and np.ptp(thing.corners, axis=0).max() < _LARGEST]


def _carried(geometry: Geometry, poses: Floats, later: Geometry) -> list[SceneObject]:
    """What these poses handle, and is elsewhere later."""
    places = {thing.name: thing.corners for thing in furniture(later)}
    things = _in_reach(geometry, poses)
    return [thing for thing in things if np.abs(thing.corners - places.get(thing.name, np.inf)).max() > _APART]
