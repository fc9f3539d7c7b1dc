"""People and forecast samples as skinned figures. Bones stretch from frame to frame, so each joint is exactly ours."""

from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from hik.access import Track
from hik.arrays import Bools, Floats, runs
from hik.body import BodyModel
from hik.body.model import model_for
from hik.errors import ArgumentError
from hik.exporting.gltf.container import VERTICES, Glb, held
from hik.exporting.gltf.shots import Shot
from hik.exporting.gltf.skins import Skin, model_skin, own_skin
from hik.exporting.job import Job, rows_within
from hik.exporting.rig import Block, posed, rest_pose, sampled
from hik.exporting.twist import recorded_twist, turns_of_body
from hik.forecasts import Forecast
from hik.motion import matrix_to_quaternion, rotvec_to_quaternion
from hik.plot.style import FORECAST, PEOPLE
from hik.skeleton import COMMON
from hik.skeleton.smpl import HANDS, POSED
from hik.store.records import BodyParameters

_STILL = {"translation": 5e-5, "rotation": 1e-5}  # a channel that varies by less needs no keys
_FURTHEST = 1e6  # metres; a forecast that is further off has diverged
_PEOPLE = [colour for colour in PEOPLE if colour != FORECAST]
_MODELS = (FORECAST, "#8e5bb5", "#c2404d", "#f2b8c6", "#7a2e5a")


class _Pose(NamedTuple):
    """Each joint in its parent's frame, named as glTF's channels are."""

    translation: Floats  # (T, J, 3)
    rotation: Floats  # (T, J, 4)


class _Mesh(NamedTuple):
    skin: Skin
    number: int
    binding: int  # the accessor of its inverse bind matrices


class People:
    """Adds the figures of one shot after another."""

    def __init__(self, glb: Glb, job: Job) -> None:
        self._glb, self._job = glb, job
        self._forecasters = list(dict.fromkeys(forecast.model for forecast in job.forecasts))
        self._models: dict[str, BodyModel] = {}

    def add(self, shot: Shot, parent: int | None) -> None:
        for place, person in enumerate(shot.scene.person_ids):
            if visits := [(t, rows) for t in shot.scene.person(person).tracks if (rows := rows_within(t, shot.frames))]:
                self._add_person(shot, visits, _PEOPLE[place % len(_PEOPLE)], parent)
        for forecast in shot.forecasts:
            for slot in range(len(forecast.person_ids)):
                self._add_samples(shot, forecast, slot, parent)

    def _add_person(self, shot: Shot, visits: list[tuple[Track, range]], colour: str, parent: int | None) -> None:
        first, present = visits[0][0], np.zeros(len(shot.frames), bool)
        if self._job.with_body_model and first.body is not None:
            skin = model_skin(self._model(first.body), first.body.betas)
        else:
            skin = own_skin(rest_pose(np.concatenate([sampled(t.joints[r.start : r.stop]) for t, r in visits])))
        for track, rows in visits:
            present[track.frames[rows.start] - shot.frames.start :][: len(rows)] = True
        poses = (pose for track, rows in visits for pose in self._recorded(shot, track, rows, skin))
        mesh = self._mesh(name := f"person {first.person_id}", skin, self._glb.material(name, colour))
        self._add_figure(name, mesh, shot.times, present, poses, parent, {"person_id": first.person_id})

    def _recorded(self, shot: Shot, track: Track, rows: range, skin: Skin) -> Iterator[_Pose]:
        rest, body = skin.rest[: len(COMMON)], track.body
        for block in posed(track.joints, rows, rest, shot.scene.fps, recorded_twist(shot.scene, track, rest)):
            if body is None or not self._job.with_body_model:
                yield _local(block, skin)
                continue
            turns = turns_of_body(body, block.rows)[:, [j if j < POSED else COMMON.index("head") for j in range(29)]]
            has_hands = body.left_hand_pose is not None
            hands = np.concatenate([body[name][block.rows] for name in HANDS], 1) if has_hands else None
            yield _local(block._replace(turns=turns), skin, self._mean_hands(body) if hands is None else hands)

    def _add_samples(self, shot: Shot, forecast: Forecast, slot: int, parent: int | None) -> None:
        person, rows = forecast.person_ids[slot], shot.rows_of(forecast)
        samples = forecast.joints[:, rows.start : rows.stop, slot]
        if not (finite := np.asarray((np.abs(samples) < _FURTHEST).all((2, 3)))).any():
            return
        body = shot.scene.person(person).tracks[0].body if person in shot.scene.person_ids else None
        if self._job.with_body_model and body is not None:
            skin, hands = model_skin(self._model(body), body.betas), self._mean_hands(body)
        else:
            skin, hands = own_skin(rest_pose(samples[finite])), None
        label, colour = forecast.model or "forecast", _MODELS[self._forecasters.index(forecast.model) % len(_MODELS)]
        mesh = self._mesh(f"person {person} {label}", skin, self._glb.material(label, colour))

        # It is hidden from the shot's start to its own, and again from the scene's next frame after its last.
        frames = shot.frames_of(forecast)[rows.start : rows.stop]
        before = [shot.frames.start] * bool(frames[0] > shot.frames.start + 1e-6)
        after = range(int(frames[-1] + 1e-6) + 1, shot.frames.stop)[:1]
        times = shot.time_of(np.array([*before, *frames, *after]))
        for sample, joints in enumerate(samples):
            rest, stretches = skin.rest[: len(COMMON)], (joints[a:b] for a, b in runs(finite[sample]))
            blocks = (block for own in stretches for block in posed(own, range(len(own)), rest, forecast.fps))
            name = f"person {person} {label}" + f" sample {sample}" * (len(samples) > 1)
            extras = {"forecast_of": int(person), "frame": int(forecast.frame), "model": label, "sample": sample}
            if (present := np.pad(finite[sample], (len(before), len(after)))).any():
                poses = (_local(block, skin, hands) for block in blocks)
                self._add_figure(name, mesh, times, present, poses, parent, extras)

    def _model(self, body: BodyParameters) -> BodyModel:
        if body.gender not in self._models:
            given = self._job.dataset.body_model if self._job.body_model is None else self._job.body_model
            assert given is not None
            self._models[body.gender] = model_for(body, given)
        return self._models[body.gender]

    def _mean_hands(self, body: BodyParameters) -> Floats:
        return self._model(body).mean_hands.reshape(1, -1, 3)

    def _mesh(self, name: str, skin: Skin, material: int) -> _Mesh:
        glb = self._glb
        attributes = {
            "POSITION": glb.points(skin.vertices),
            "NORMAL": glb.array(skin.normals, VERTICES),
            "JOINTS_0": glb.array(skin.carriers.astype(np.uint8), VERTICES),
            "WEIGHTS_0": glb.array(skin.weights, VERTICES),
        }
        surface = {"attributes": attributes, "indices": glb.triangles(skin.faces), "material": material}
        unbound = np.tile(np.eye(4), (len(skin.rest), 1, 1))
        unbound[:, 3, :3] = -skin.rest  # glTF lists a matrix by columns
        return _Mesh(skin, glb.add("meshes", name=name, primitives=[surface]), glb.array(unbound))

    def _add_figure(
        self,
        name: str,
        mesh: _Mesh,
        times: Floats,
        present: Bools,
        poses: Iterable[_Pose],
        parent: int | None,
        extras: dict[str, Any],
    ) -> None:
        """`poses` has the frames in which the figure is `present`."""
        glb, skeleton, offsets = self._glb, mesh.skin.skeleton, _offsets(mesh.skin)
        top = glb.node(name, parent, extras=extras)
        nodes: list[int] = []
        for called, above, offset in zip(skeleton.names, skeleton.parents, offsets):
            nodes.append(glb.node(called, top if above < 0 else nodes[above], translation=offset.tolist()))
        skin = glb.add("skins", name=name, joints=nodes, skeleton=nodes[0], inverseBindMatrices=mesh.binding)
        glb.node(f"{name} body", mesh=mesh.number, skin=skin)
        if not present.all():
            glb.show(top, times, present)

        blocks = []
        for pose in poses:
            blocks.append(pose)
            self._job.progress.update(len(pose.rotation))
        keyed, rows = held(present)
        keys = cache(lambda count: glb.keys(times[keyed[:count]]))
        for joint, node in enumerate(nodes):
            for path, at_rest in (("translation", offsets[joint]), ("rotation", (0, 0, 0, 1))):
                values = np.concatenate([getattr(pose, path)[:, joint] for pose in blocks])[rows]
                if not joint or np.abs(values - values[0]).max() > _STILL[path]:
                    glb.animate(node, path, keys(len(keyed)), values)
                elif np.abs(values[0] - at_rest).max() > _STILL[path]:
                    glb.animate(node, path, keys(1), values[:1])


def check_body_model(job: Job) -> None:
    name = job.dataset.name
    if next(iter(job.dataset.values())).tracks[0].body is None:
        raise ArgumentError(f"{name} has no body parameters. Run `hik fit {name}`, or leave out --with-body-model.")
    if job.body_model is None and job.dataset.body_model is None:
        raise ArgumentError(f"No body model is kept with {name}. Give its file with --body-model.")


def _offsets(skin: Skin) -> Floats:
    return np.concatenate([skin.rest[:1], skin.rest[1:] - skin.rest[list(skin.skeleton.parents[1:])]])


def _local(block: Block, skin: Skin, hands: Floats | None = None) -> _Pose:
    """`hands` are the rotation vectors of the skin's last joints: (T, n, 3), or (1, n, 3) for all frames."""
    count, common, parents = len(block.joints), len(COMMON), list(COMMON.parents[1:])
    translation = np.tile(_offsets(skin).astype(np.float32), (count, 1, 1))
    bones = block.joints[:, 1:] - block.joints[:, parents]
    translation[:, 0] = block.joints[:, 0]
    translation[:, 1:common] = np.einsum("tjik,tji->tjk", block.turns[:, parents], bones)
    rotation = np.tile(np.array((0, 0, 0, 1), np.float32), (count, len(skin.rest), 1))
    rotation[:, :common] = matrix_to_quaternion(block.local_turns)
    if hands is not None:
        rotation[:, -hands.shape[1] :] = rotvec_to_quaternion(hands)
    return _Pose(translation, rotation)
