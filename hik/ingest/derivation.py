"""A new dataset from another, with its joints replaced."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from tqdm import tqdm

from hik import store
from hik.access import Dataset, Scene, Track, as_dataset
from hik.arrays import Bools, Floats, PathLike, on_host
from hik.errors import ArgumentError
from hik.store.home import store_path
from hik.store.layout import PROVENANCE

_JOINTS, _VALID = "poses/joints", "poses/valid"


def derive(
    data: PathLike | Scene | Dataset,
    name: str,
    joints: Callable[[Scene, Track], ArrayLike | tuple[ArrayLike, ArrayLike]],
    *,
    note: str = "",
    keep_body: bool = False,
    home: PathLike | None = None,
    overwrite: bool = False,
) -> Dataset:
    """Copy `data` into the dataset `name`, with the joints of each track replaced.

    Labels, splits, furniture and the source's own skeleton are copied bit for bit.

    Args:
        joints: called with each scene and track. It returns (T, 29, 3) metres, or those and a new (T, 29) `valid`.
        note: added to the dataset's notes.
        keep_body: copy the SMPL-X parameters too, although they describe the earlier joints.

    >>> smooth = hik.derive("demo", "smooth", lambda scene, track: hik.motion.smooth_gaussian(track.joints, 2))
    """
    source, path = as_dataset(data, home=home), store_path(name, home)
    if not source:
        raise ArgumentError(f"This selection of {source.name} has no scenes, so there is nothing to derive from.")
    if path.resolve() == Path(source.location).resolve():
        raise ArgumentError(f"This makes a new dataset and keeps {source.name} as it is. Choose another --name.")
    tracks = sorted(((s, t) for s in source.values() for t in s.tracks), key=lambda pair: pair[1]._rows.start)
    dropped = (_JOINTS, _VALID, f"files/{PROVENANCE}", *(() if keep_body else ("poses/body/", "tracks/body/")))
    with store.building(path, overwrite=overwrite, inputs=[source.location]) as folder, store.Draft(folder) as draft:
        store.Extract(source._store, np.sort(source._indices)).copy_into(draft, without=dropped)
        for scene, track in tqdm(tracks, name, unit="track", disable=None, leave=False):
            new, valid = _checked(joints(scene, track), scene, track)
            draft.append(_JOINTS, new, np.float32)
            draft.append(_VALID, valid, bool)
        provenance = source._store.provenance()
        notes = [*provenance["notes"], note or f"Derived from {source.name}, with other joints."]
        draft.put_file(PROVENANCE, json.dumps(provenance | {"notes": notes}).encode())
        draft.finish(source._store.attributes | {"name": name})
    return Dataset(store.Store(path))


def _checked(answer: Any, scene: Scene, track: Track) -> tuple[Floats, Bools]:
    joints, valid = map(on_host, answer if isinstance(answer, tuple) and len(answer) == 2 else (answer, track.valid))
    who, shape = f"person {track.person_id} in {scene.name}", (len(track), 29, 3)
    if joints.shape != shape or valid.shape != shape[:2]:
        raise ArgumentError(
            f"The new joints of {who} have shape {joints.shape}, and `valid` {valid.shape}; expected {shape} and "
            f"{shape[:2]}."
        )
    if joints.dtype.kind not in "fiu" or not (np.abs(joints) <= np.finfo(np.float32).max).all():
        raise ArgumentError(f"The new joints of {who} are not all finite numbers. Fill the gaps and mark them invalid.")
    return joints, valid
