"""A new dataset from another, with its joints replaced."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm
from typing_extensions import TypeAliasType

from hik import store
from hik.access import Dataset, Scene, Track, as_dataset
from hik.arguments import as_array, checked
from hik.arrays import ArrayLike, Bools, Floats, PathLike
from hik.errors import ArgumentError
from hik.store.home import store_path
from hik.store.layout import PROVENANCE
from hik.store.records import BODY

JOINTS, _VALID = "poses/joints", "poses/valid"

NewJoints = TypeAliasType("NewJoints", ArrayLike | tuple[ArrayLike, ArrayLike])


@checked
def derive(
    data: PathLike | Scene | Dataset,
    name: str,
    joints: Callable[[Scene, Track], NewJoints],
    *,
    note: str = "",
    keep_body: bool = False,
    home: PathLike | None = None,
    overwrite: bool = False,
) -> Dataset:
    """Copy `data` into the dataset `name`, with the joints of each track replaced.

    Labels, splits, furniture and the source's own skeleton are copied bit for bit.

    Args:
        data: a dataset, a scene, or the name or path of one.
        name: the new dataset's name.
        joints: called with each scene and track. It returns (T, 29, 3) metres, or those and a new (T, 29) `valid`.
        note: added to the dataset's notes.
        keep_body: copy the SMPL-X parameters too, although they describe the earlier joints.
        home: the data folder.
        overwrite: replace a dataset of this name.

    Returns:
        The new dataset.

    >>> smooth = hik.derive("demo", "smooth", lambda scene, track: hik.motion.smooth_gaussian(track.joints, 2))
    """
    source = as_dataset(data, home=home)
    derivation, note = (
        Derivation(source, name, home, overwrite),
        note or f"Derived from {source.name}, with other joints.",
    )
    with derivation.drafting(note, without=(JOINTS, _VALID, *(() if keep_body else BODY))) as draft:
        for scene, track in tqdm(derivation.tracks, name, unit="track", disable=None, leave=False):
            new, valid = _checked(joints(scene, track), scene, track)
            draft.append(JOINTS, new, np.float32)
            draft.append(_VALID, valid, bool)
    return derivation.result()


class Derivation:
    """The copy of a dataset under another name. The name is checked at once, before any long work."""

    def __init__(self, source: Dataset, name: str, home: PathLike | None, overwrite: bool) -> None:
        self._source, self._name, self._overwrite, self.path = source, name, overwrite, store_path(name, home)
        if not source:
            raise ArgumentError(f"This selection of {source.name} has no scenes, so there is nothing to derive from.")
        if self.path.resolve() == Path(source.location).resolve():
            raise ArgumentError(f"This makes a new dataset and keeps {source.name} as it is. Choose another --name.")
        store.refuse_overwriting(self.path, overwrite, [source.location])
        pairs = ((scene, track) for scene in source.values() for track in scene.tracks)
        self.tracks = sorted(pairs, key=lambda pair: pair[1]._rows.start)  # in the order of their poses

    @contextmanager
    def drafting(self, note: str, without: tuple[str, ...]) -> Iterator[store.Draft]:
        """A draft with all arrays but those whose names begin with one of `without`, which the caller supplies."""
        source = self._source
        building = store.building(self.path, overwrite=self._overwrite, inputs=[source.location])
        with building as folder, store.Draft(folder) as draft:
            extract = store.Extract(source._store, np.sort(source._indices), with_body_model=True)
            extract.copy_into(draft, without=(*without, f"files/{PROVENANCE}"))
            yield draft
            provenance = source._store.provenance()
            draft.put_file(PROVENANCE, json.dumps(provenance | {"notes": [*provenance["notes"], note]}).encode())
            draft.finish(source._store.attributes | {"name": self._name, "derived": True})

    def result(self) -> Dataset:
        return Dataset(store.Store(self.path))


def _checked(answer: Any, scene: Scene, track: Track) -> tuple[Floats, Bools]:
    joints, valid = answer if isinstance(answer, tuple) and len(answer) == 2 else (answer, track.valid)
    joints, valid = as_array(joints, "The new joints"), as_array(valid, "The new valid", "mask (...)")
    who, shape = f"person {track.person_id} in {scene.name}", (len(track), 29, 3)
    if joints.shape != shape or valid.shape != shape[:2]:
        raise ArgumentError(
            f"The new joints of {who} have shape {joints.shape}, and `valid` {valid.shape}; expected {shape} and "
            f"{shape[:2]}."
        )
    if not (np.abs(joints) <= np.finfo(np.float32).max).all():
        raise ArgumentError(f"The new joints of {who} are not all finite numbers. Fill the gaps and mark them invalid.")
    return joints, valid
