"""A copy of a dataset with its masked joints filled."""

from collections.abc import Iterable
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hik import baselines
from hik.access import Dataset, Scene, Track, as_dataset
from hik.arguments import checked
from hik.arrays import Bools, Floats, PathLike
from hik.errors import ArgumentError, listing, warn
from hik.ingest import derive

from .parts import joints_of

if TYPE_CHECKING:
    from .model import Inpainter


@checked(model=None)
def inpaint(
    model: "PathLike | Inpainter",
    data: PathLike | Scene | Dataset,
    name: str | None = None,
    *,
    parts: str | Iterable[str] = (),
    frames: range | None = None,
    person: int | None = None,
    seed: int = 0,
    home: PathLike | None = None,
    overwrite: bool = False,
) -> Dataset:
    """Copy a dataset, with a sample of the model wherever a joint is not `valid`.

    All other joints, and all other arrays, are copied bit for bit. `valid` stays false for what was filled.

    Args:
        model: a run's folder from `hik train inpainter`, or the model.
        data: a dataset, a scene, or the name of one.
        name: the new dataset's name; by default the data's, with "_inpainted".
        parts: names from `PARTS` to mask as well.
        frames: where to mask `parts`; by default in all frames.
        person: the id of the person whose `parts` to mask; by default everybody's.
        seed: seeds the samples.
        home: the data folder.
        overwrite: replace a dataset of that name.

    Returns:
        The new dataset.
    """
    inpainter, source = _inpainter(model), as_dataset(data, home=home)
    part = joints_of([parts] if isinstance(parts, str) else parts)
    if not part.any() and (frames is not None or person is not None):
        raise ArgumentError("--frames and --person say where to mask a part. Name the part too, with --part.")

    def missing(track: Track) -> Bools:
        numbers, within = np.arange(track.frames.start, track.frames.stop), track.frames if frames is None else frames
        chosen = (numbers >= within.start) & (numbers < within.stop) & (person in (None, track.person_id))
        return ~track.valid | chosen[:, None] & part

    tracks = [(scene, track) for scene in source.values() for track in scene.tracks]
    _check_wanted(source, [track for _, track in tracks], part, frames, person)
    fillable, hopeless = 0, []
    for scene, track in tracks:
        if (lost := missing(track))[:, inpainter.joints].all():
            hopeless.append(f"person {track.person_id} in {scene.name}")
        else:
            fillable += int(lost.any(1).sum())
    if hopeless:
        remark = f"Nothing is left of {listing(hopeless, most=5)} to fill from"
        if not fillable:
            raise ArgumentError(f"{remark}. Mask fewer --frames, or another --part.")
        warn(f"{remark}, so their joints stay as they were.")
    seeds = (int(np.random.SeedSequence([seed % 2**64, number]).generate_state(1)[0]) for number in count())

    def filled(scene: Scene, track: Track) -> tuple[Floats, Bools]:
        lost, own_seed = missing(track), next(seeds)
        if not lost.any() or lost[:, inpainter.joints].all():
            return track.joints, ~lost
        return inpainter.fill(track.joints, lost, scene.fps, seed=own_seed), ~lost

    note = f"Inpainted from {source.name}, in {fillable:,} poses (seed {seed})."
    name = name or f"{source.name}_inpainted"
    return derive(source, name, filled, note=note, keep_body=True, home=home, overwrite=overwrite)


def _inpainter(model: Any) -> "Inpainter":
    from .model import Inpainter

    loaded = baselines.load(model) if isinstance(model, str | Path) else model
    if not isinstance(loaded, Inpainter):
        found = getattr(loaded, "name", type(loaded).__name__)
        raise ArgumentError(f"This needs an inpainter, not a {found}. Train one with `hik train inpainter`.")
    return loaded


def _check_wanted(source: Dataset, tracks: list[Track], part: Bools, frames: range | None, person: int | None) -> None:
    if not part.any():
        if all(track.valid.all() for track in tracks):
            raise ArgumentError(f"Every joint of {source.name} is valid. Say what to mask with --part and --frames.")
        return
    spans = [track.frames for track in tracks if person in (None, track.person_id)]
    if not spans:
        ids = sorted({track.person_id for track in tracks})
        raise ArgumentError(f"{source.name} has no person {person}. It has {listing(ids)}.")
    if frames is not None and not any(max(span.start, frames.start) < min(span.stop, frames.stop) for span in spans):
        raise ArgumentError(
            f"There is nobody to mask in frames {frames.start}:{frames.stop}. The tracks lie within "
            f"{min(span.start for span in spans)}:{max(span.stop for span in spans)}."
        )
