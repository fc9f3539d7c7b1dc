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
from hik.ingest.derivation import BODY, JOINTS, Derivation
from hik.retargeting.bodies import Figure, Figures
from hik.retargeting.habits import Habits
from hik.retargeting.people import Casting, parameters, sample
from hik.store import Draft, locked
from hik.store.records import BODY_MODEL_FILE

_PART_POSES = 20_000  # about as much work as an interruption loses, unless a track is longer
_HABIT_TRACKS, _HABIT_POSES = 400, 8000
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

    Limbs keep their directions, the path is scaled with the legs, and planted feet stay planted. All else is copied,
    the source's own skeleton too. An interrupted run goes on where it stopped.

    Args:
        body_model: an SMPL-X file or its folder, whose mean shape everybody gets. By default our own mannequin.
        keep_size: keep each person's height and path, as scenes with furniture need.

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
    figures: Figures
    habits: Habits
    keep_size: bool
    castings: dict[tuple[Scene, int], Casting]  # of the last scene, whose people may have many tracks

    @staticmethod
    def of(source: Dataset, model: BodyModel, keep_size: bool) -> "_Job":
        # From the whole store, so that a scene comes out the same in any selection.
        store, figures = source._store, Figures(model)
        count = len(store.whole("tracks/frames"))
        chosen = np.unique(np.linspace(0, count - 1, _HABIT_TRACKS).astype(int)).tolist()
        poses = np.concatenate([sample(Track(store, index), _HABIT_POSES // len(chosen)) for index in chosen])
        return _Job(
            figures, Habits.of(poses, source.measured, figures.mean.rest, figures.mean.toe_height), keep_size, {}
        )

    def solve(self, part: Part) -> dict[str, Array]:
        castings = [self._casting(scene, track.person_id) for scene, track in part]
        values: dict[int, Floats] = {}
        alike: dict[tuple[float, Figure], list[int]] = {}
        for index, ((scene, _), casting) in enumerate(zip(part, castings)):
            alike.setdefault((scene.fps, casting.figure), []).append(index)
        for (fps, figure), members in alike.items():
            motions = [(np.asarray(part[index][1].joints), castings[index].scaling) for index in members]
            values.update(zip(members, parameters(motions, fps, figure, self.habits)))
        betas = np.array([casting.figure.betas for casting in castings], np.float32)
        return {"values": np.concatenate([values[index] for index in range(len(part))]), "betas": betas}

    def _casting(self, scene: Scene, person: int) -> Casting:
        if (scene, person) not in self.castings:
            self.castings.clear()
            company = len(scene.person_ids) > 1 or bool(scene._object_rows)
            for one in scene.person_ids:
                self.castings[scene, one] = Casting.of(
                    scene.person(one).tracks, self.figures, keep_size=self.keep_size, has_neighbours=company
                )
        return self.castings[scene, person]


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
