"""Retargeting every track of a dataset into a new one."""

import hashlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from hik import __version__
from hik.access import Dataset, Scene, Track, as_dataset
from hik.arguments import checked
from hik.arrays import Array, Floats, PathLike
from hik.body import BodyModel
from hik.fitting.datasets import put_shapes
from hik.fitting.progress import Progress, discard
from hik.ingest.derivation import JOINTS, Derivation
from hik.retargeting.bodies import BodyShape, BodyShapes
from hik.retargeting.people import TargetBody, parameters, sample
from hik.retargeting.rest_pose import RestPoseOffsets
from hik.store import Draft, locked
from hik.store.records import BODY, BODY_MODEL_FILE

_PART_POSES = 20_000  # poses per saved part, which is the most that an interruption loses unless a track is longer
_OFFSET_TRACKS, _OFFSET_POSES = 400, 8000
_JOB = "retarget"

Part = list[tuple[Scene, Track]]


@checked
def retarget(
    data: PathLike | Scene | Dataset,
    name: str,
    body_model: BodyModel | PathLike | None = None,
    *,
    keep_size: bool = False,
    home: PathLike | None = None,
    overwrite: bool = False,
) -> Dataset:
    """Store the motion of `data` on one body, with its SMPL-X parameters, as the dataset `name`.

    Limbs keep their directions, and planted feet stay planted. The path is scaled with the legs, unless the scene has
    objects. All else is copied, the source's own skeleton too. An interrupted run goes on where it stopped.

    Args:
        data: a dataset, a scene, or the name or path of either.
        name: the new dataset's name.
        body_model: a `BodyModel`, an SMPL-X file or its folder, whose mean shape everybody gets. By default our own
            mannequin.
        keep_size: keep each person's height and path, as scenes with furniture need.
        home: the data folder.
        overwrite: whether to replace an earlier dataset of that name.

    Returns:
        The new dataset.

    >>> body = hik.retarget("demo", "demo-one-body")["demo_D"].tracks[0].body
    """
    source = as_dataset(data, home=home)
    derivation = Derivation(source, name, home, overwrite)
    if not isinstance(body_model, BodyModel):
        body_model = BodyModel.mannequin() if body_model is None else BodyModel(body_model)
    job = _Job.of(source, body_model, keep_size)
    parts = list(_cut(derivation.tracks))
    whose = "each person's height" if keep_size else "its mean shape"
    note = f"Retargeted from {source.name} to the body model {body_model.hash[:12]}, in {whose}."
    with locked(derivation.path):
        key = f"{__version__} {source.id} {np.sort(source._indices).tolist()} {body_model.hash} {keep_size}"
        progress = Progress(derivation.path, hashlib.sha256(key.encode()).hexdigest()[:16], _JOB)
        sizes = [sum(len(track) for _, track in part) for part in parts]
        for number in progress.remaining(sizes, f"retargeting {source.name}"):
            progress.write(number, job.solve(parts[number]))
        with derivation.drafting(note, without=(JOINTS, *BODY, f"files/{BODY_MODEL_FILE}")) as draft:
            _write(draft, body_model, parts, progress)
        discard(derivation.path, _JOB)
    return derivation.result()


class _Job(NamedTuple):
    body_shapes: BodyShapes
    rest_offsets: RestPoseOffsets
    keep_size: bool
    targets: dict[tuple[Scene, int], TargetBody]  # of the last scene, whose people may have many tracks

    @staticmethod
    def of(source: Dataset, model: BodyModel, keep_size: bool) -> "_Job":
        # From the whole store, so that a scene comes out the same in any selection.
        store, body_shapes = source._store, BodyShapes(model)
        count = len(store.whole("tracks/frames"))
        chosen = np.unique(np.linspace(0, count - 1, _OFFSET_TRACKS).astype(int)).tolist()
        poses = np.concatenate([sample(Track(store, index), _OFFSET_POSES // len(chosen)) for index in chosen])
        return _Job(
            body_shapes,
            RestPoseOffsets.of(poses, source.measured, body_shapes.mean.rest, body_shapes.mean.toe_height),
            keep_size,
            {},
        )

    def solve(self, part: Part) -> dict[str, Array]:
        targets = [self._target(scene, track.person_id) for scene, track in part]
        values: dict[int, Floats] = {}
        alike: dict[tuple[float, BodyShape], list[int]] = {}
        for index, ((scene, _), target) in enumerate(zip(part, targets)):
            alike.setdefault((scene.fps, target.body_shape), []).append(index)
        for (fps, body_shape), members in alike.items():
            motions = [(np.asarray(part[index][1].joints), targets[index].scaling) for index in members]
            values.update(zip(members, parameters(motions, fps, body_shape, self.rest_offsets)))
        betas = np.array([target.body_shape.betas for target in targets], np.float32)
        return {"values": np.concatenate([values[index] for index in range(len(part))]), "betas": betas}

    def _target(self, scene: Scene, person: int) -> TargetBody:
        if (scene, person) not in self.targets:
            self.targets.clear()
            company = {"has_neighbours": len(scene.person_ids) > 1, "has_objects": bool(scene._object_rows)}
            for one in scene.person_ids:
                self.targets[scene, one] = TargetBody.of(
                    scene.person(one).tracks, self.body_shapes, keep_size=self.keep_size, **company
                )
        return self.targets[scene, person]


def _cut(tracks: Part) -> Iterator[Part]:
    start = size = 0
    for stop, (_, track) in enumerate(tracks, 1):
        if (size := size + len(track)) >= _PART_POSES or stop == len(tracks):
            yield tracks[start:stop]
            start, size = stop, 0


def _write(draft: Draft, model: BodyModel, parts: list[Part], progress: Progress) -> None:
    shapes: dict[int, Floats] = {}
    for number, part in enumerate(tqdm(parts, "storing", unit="part", disable=None, leave=False)):
        arrays, lengths = progress.read(number), [len(track) for _, track in part]
        values = arrays["values"]
        body = {"global_orient": values[:, 0], "body_pose": values[:, 1:22], "transl": values[:, 22]}
        for name, array in body.items():
            draft.append(f"poses/body/{name}", array, np.float32)
        draft.append(JOINTS, model.joints(betas=arrays["betas"].repeat(lengths, 0), **body), np.float32)
        shapes |= {track._index: betas for (_, track), betas in zip(part, arrays["betas"])}
    put_shapes(draft, model, np.array([shapes[index] for index in sorted(shapes)]), "retargeted")
