"""Finding a model that recognises, calling it on clips, and checking its answer."""

import os
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import torch
from typing_extensions import TypeAliasType

from hik.arrays import Floats, Ints, PathLike
from hik.benchmarking.rows import Row
from hik.benchmarking.trainer import trainer
from hik.clips import Clips
from hik.errors import ArgumentError, HikError, described, listing, unknown
from hik.metrics.masking import floats
from hik.protocols.forecasters import find_model
from hik.protocols.forecasters.calling import CALL_ERRORS, device_of, seeded
from hik.protocols.forecasters.modules import evaluation_mode

Entry = TypeAliasType("Entry", PathLike | Callable[..., Any])
Models = TypeAliasType("Models", Entry | Iterable[Entry] | Mapping[str, Entry])

_POSE_FIELDS = {"valid", "native_joints", "source_joints"}
_ANSWERS = ("label", "activities")
_BATCH_POSES, _MOST_CLIPS = 32_000, 64


@dataclass(frozen=True)
class Recogniser:
    """A function or module `f(batch)`, with the row of a table that names it."""

    row: Row
    model: Any

    @property
    def name(self) -> str:
        return self.row.name

    @property
    def folder(self) -> Path | None:
        """That of its run, if it was named by one."""
        is_path = isinstance(self.row.model, str) and Path(self.row.model).expanduser().is_dir()
        return Path(self.row.model).expanduser() if is_path else None

    def clip_options(self, allowed: Collection[str]) -> dict[str, Any]:
        """The arguments of `Clips` that the model asks for. None changes what is scored, or tells the answer."""
        if not isinstance(options := getattr(self.model, "clip_options", {}), Mapping):
            raise ArgumentError(f"The clip_options of {self.name} must be a dict of arguments of hik.Clips.")
        if stray := [key for key in options if key not in allowed]:
            raise unknown(f"entry in the clip_options of {self.name}:", stray[0], allowed, "Only those apply here.")
        fields = [fields] if isinstance(fields := options.get("fields") or (), str) else list(fields)
        if stray := [name for name in fields if name not in _POSE_FIELDS]:
            raise ArgumentError(
                f"{self.name} cannot have the field {stray[0]!r} while it is scored. Choose among "
                f"{listing(sorted(_POSE_FIELDS))}."
            )
        return {**options, "fields": fields}

    def columns(self, names: Sequence[str], width: int) -> Ints:
        """The column of its scores for each of the dataset's classes, or -1. Without `class_names`, their numbers."""
        if (own := getattr(self.model, "class_names", None)) is None:
            return np.where(np.arange(len(names)) < width, np.arange(len(names)), -1)
        if len(own) != width:
            raise ArgumentError(f"{self.name} has {len(own)} class_names, and returned {width} scores. Give one each.")
        numbers = {str(name): number for number, name in enumerate(own)}
        return np.array([numbers.get(name, -1) for name in names], np.int64)

    def scores(self, clips: Clips, per_frame: bool) -> Iterator[tuple[dict[str, Any], Floats]]:
        """Each batch in order, with the model's (B, [T,] classes) scores. The model does not see the answers."""
        longest, width = clips.frames or int(clips.lengths.max()), None
        size, device = int(np.clip(_BATCH_POSES // (longest * clips.persons), 1, _MOST_CLIPS)), device_of(self.model)
        for first in range(0, len(clips), size):
            batch = clips.batch(range(first, min(first + size, len(clips))))
            known = {key: value.to(device) for key, value in batch.items() if key not in _ANSWERS}
            with evaluation_mode(self.model), torch.no_grad(), seeded(first):
                scores = self._called(known, tuple(batch["present"].shape[: 1 + per_frame]), width)
            width = scores.shape[-1]
            yield batch, scores

    def _called(self, known: dict[str, Any], lead: tuple[int, ...], width: int | None) -> Floats:
        advice = (
            f"It is called as f(batch), with joints {tuple(known['joints'].shape)} and {', '.join(list(known)[1:])}, "
            f"and must return ({', '.join(map(str, lead))}, {width or 'classes'}) scores."
        )
        try:
            result = self.model(known)
        except CALL_ERRORS as error:
            if isinstance(error, HikError) or type(error) not in CALL_ERRORS:
                raise
            raise ArgumentError(f"{self.name} failed with {described(error)}. {advice}") from error
        shape = tuple(getattr(result, "shape", ()))
        if shape[:-1] != lead or not shape[-1] or shape[-1] != (width or shape[-1]):
            what = f"shape {shape}" if hasattr(result, "shape") else f"a {type(result).__name__}"
            raise ArgumentError(f"{self.name} returned {what}. {advice}")
        return floats(result, f"What {self.name} returned")

    def require_finite(self, scores: Floats) -> Floats:
        if not np.isfinite(scores).all():
            raise ArgumentError(f"{self.name} returned scores that are NaN or infinite. Does it mask the padding?")
        return scores


def find_recognisers(models: Models, task: str, own_class: Entry | None, device: str) -> list[Recogniser]:
    """`own_class` is for the folders of runs."""
    if isinstance(models, Mapping):
        entries = [(str(label), one) for label, one in models.items()]
    else:
        is_one = callable(models) or isinstance(models, str) or not isinstance(models, Iterable)
        entries = [("", one) for one in ([models] if is_one else models)]  # type: ignore[union-attr]
    for one in (one for _, one in entries if not (callable(one) or isinstance(one, str | os.PathLike))):
        raise ArgumentError(f"Each of models is a folder, FILE.py:NAME, a function or a module, not {one!r:.40}.")
    found = [Recogniser(Row(one if callable(one) else os.fspath(one), label=label), None) for label, one in entries]
    if own_class is not None and not any(one.folder for one in found):
        raise ArgumentError("--model names the class of a run's folder, and no folder is given. Leave it out.")
    for number, one in enumerate(found):
        is_named = own_class is not None and one.folder and trainer().is_users(one.folder)
        changes = {"model": own_class} if is_named else {}
        model = find_model(one.row.model, changes, device=device, task=task)
        found[number] = Recogniser(replace(one.row, settings=changes), model)
    if twice := [one.name for n, one in enumerate(found) if one.name in [other.name for other in found[:n]]]:
        raise ArgumentError(f"Two models are called {twice[0]!r}. Rename one, or in Python pass a dict by label.")
    return found
