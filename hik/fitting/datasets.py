"""Fitting every track of a store, and adding the result to it."""

import hashlib
from collections.abc import Hashable, Iterator
from pathlib import Path

import numpy as np

from hik import __version__
from hik.access import Dataset, Scene, Track, as_dataset
from hik.arguments import checked
from hik.arrays import Array, Floats, PathLike
from hik.body import BodyModel
from hik.errors import ArgumentError, StoreError
from hik.fitting.motions import Fitted, Fitter, all_cores, pieces, shape_sample
from hik.fitting.progress import Progress, discard
from hik.fitting.refinement import Shape
from hik.motion import unwrap_rotvecs
from hik.skeleton.smpl import WHERE_FROM
from hik.store import Draft, Store, amending, is_url, locked
from hik.store.records import BODY, BODY_MODEL_FILE

_PART_FRAMES = 8192  # frames per saved part, which is the most that an interruption loses
Part = list[tuple[int, slice]]  # tracks, and frames of each


@checked
def fit(
    data: Dataset | Scene | PathLike,
    body_model: BodyModel | PathLike | None = None,
    *,
    home: PathLike | None = None,
    overwrite: bool = False,
) -> Dataset:
    """Fit parameters of SMPL-X, SMPL-H or SMPL to a dataset's measured joints, and store them as `track.body`.

    An interrupted fit goes on where it stopped, and a finished one is not repeated.

    Args:
        data: a whole dataset in a local store, or its name or path.
        body_model: a `BodyModel`, its file or its folder; by default the one kept with the store.
        home: the data folder.
        overwrite: fit again, replacing the source's own parameters or those of an earlier fit.

    Returns:
        The dataset, opened anew.
    """
    chosen = as_dataset(data, home=home)
    if is_url(chosen.location) or Path(chosen.location).is_file():
        raise StoreError(f"{chosen.location} is read-only. Make a local store of it with `hik export`, and fit that.")
    if len(chosen) < len(Dataset(chosen._store)):
        raise ArgumentError(
            f"A fit covers a whole dataset, and this is only part of {chosen.name}. Fit all of it, or a copy of the "
            "part made with `hik export`."
        )
    path = Path(chosen.location).resolve()
    with locked(path):
        store = Store(path, name=chosen.name)
        model = _model(store, body_model)
        if _is_needed(store, model, overwrite):
            work = _FitJob(store, model)
            key = hashlib.sha256(f"{__version__} {store.attributes['id']} {model.hash}".encode()).hexdigest()
            progress = Progress(path, key[:16])
            work.fit(progress)
            work.publish(progress)
        discard(path)
    return Dataset(Store(chosen.location, name=chosen.name))


def put_shapes(draft: Draft, model: BodyModel, betas: Floats, origin: str) -> None:
    """Add each track's shape, and the model, to a store in the making."""
    draft.append("tracks/body/betas", betas, np.float32)
    draft.append("tracks/body/rest_pelvis", model.rest_pelvis(betas), np.float32)
    for name, label in (("gender", model.gender), ("model_hash", model.hash), ("origin", origin)):
        draft.put_labels(f"tracks/body/{name}", [label] * len(betas))
    if model.kind != "smplx":
        draft.put_labels("tracks/body/kind", [model.kind] * len(betas))
    draft.put_file(BODY_MODEL_FILE, model.read_bytes())


def _model(store: Store, given: BodyModel | PathLike | None) -> BodyModel:
    model = Dataset(store).body_model if given is None else given
    if model is None:
        name = store.attributes["name"]
        raise ArgumentError(f"Fitting {name} needs a body model: `hik fit {name} --body-model FILE`. {WHERE_FROM}")
    return model if isinstance(model, BodyModel) else BodyModel(model)


def _is_needed(store: Store, model: BodyModel, overwrite: bool) -> bool:
    if overwrite or (body := Track(store, 0).body) is None:
        return True
    if body.origin != "source" and body.model_hash == model.hash:
        return False
    whose = (
        f"was {body.origin} with another model" if body.origin != "source" else "has its source's own body parameters"
    )
    raise StoreError(f"{store.attributes['name']} {whose}. Pass --overwrite to `hik fit` to replace them.")


class _FitJob:
    """A store's tracks in the order of their rows, cut into parts."""

    def __init__(self, store: Store, model: BodyModel) -> None:
        self._store, self._fitter = store, Fitter(model, np.array(store.attributes["measured"]))
        self._lengths = np.diff(store.whole("tracks/frames"))[:, 0]
        self._scene = np.repeat(np.arange(len(store.whole("scenes/fps"))), np.diff(store.whole("scenes/tracks"))[:, 0])
        self._parts = list(self._cut())
        self._tracks_of: dict[Hashable, list[int]] = {}
        for track in range(len(self._lengths)):
            self._tracks_of.setdefault(self._person(track), []).append(track)
        self._shapes: dict[Hashable, Shape] = {}

    def fit(self, progress: Progress) -> None:
        sizes = [sum(frames.stop - frames.start for _, frames in part) for part in self._parts]
        for number in progress.remaining(sizes, f"fitting {self._store.attributes['name']}"):
            progress.write(number, self._fit_part(self._parts[number]))

    def publish(self, progress: Progress) -> None:
        model, betas = self._fitter.model, np.zeros((len(self._lengths), 10), np.float32)
        with amending(self._store.location, dropping=BODY) as (_, draft):
            last = None
            for number, part in enumerate(self._parts):
                arrays, row = progress.read(number), 0
                for (track, frames), own in zip(part, arrays["betas"]):
                    orient = arrays["global_orient"][row : (row := row + frames.stop - frames.start)]
                    orient[:] = unwrap_rotvecs(orient, last if frames.start else None)
                    betas[track], last = own, orient[-1]
                for name in Fitted._fields:
                    draft.append(f"poses/body/{name}", arrays[name], np.float32)
            put_shapes(draft, model, betas, "fitted")

    def _cut(self) -> Iterator[Part]:
        part: Part = []
        size = 0
        for track in self._store.whole("tracks/first_row").argsort().tolist():
            for frames in pieces(int(self._lengths[track])):
                if size >= _PART_FRAMES:
                    yield part
                    part, size = [], 0
                part.append((track, frames))
                size += frames.stop - frames.start
        yield part

    def _fit_part(self, part: Part) -> dict[str, Array]:
        people = [self._person(track) for track, _ in part]
        new = [person for person in dict.fromkeys(people) if person not in self._shapes]
        with all_cores() as pool:
            self._shapes.update(zip(new, pool.map(self._shape, new)))
            shapes = [self._shapes[person] for person in people]
            fitted = list(pool.map(self._piece, *zip(*part), shapes))
        betas = np.array([shape.betas for shape in shapes])
        return dict(zip(Fitted._fields, map(np.concatenate, zip(*fitted)))) | {"betas": betas}

    def _piece(self, index: int, frames: slice, shape: Shape) -> Fitted:
        track, fps = Track(self._store, index), float(self._store.whole("scenes/fps")[self._scene[index]])
        return self._fitter.piece(track.joints, track.valid, fps, shape, frames)

    def _shape(self, person: Hashable) -> Shape:
        own = [Track(self._store, index) for index in self._tracks_of[person]]
        return self._fitter.shape(*shape_sample(own, self._fitter.measured))

    def _person(self, track: int) -> Hashable:
        """Tracks with the same key get one shape. Those to which the source gave different shapes stay apart."""
        store = self._store
        identity, person_id = (int(store.whole(f"tracks/{name}")[track]) for name in ("identity", "person_id"))
        betas = store.whole("tracks/body/betas")[track].tobytes() if "tracks/body/betas" in store else b""
        return identity if identity >= 0 else (int(self._scene[track]), person_id), betas
