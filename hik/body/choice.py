"""Choosing among a user's model files the one of a kind and a gender."""

import re
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hik.arrays import Floats, PathLike
from hik.body.files import gender_of, model_file, read_model
from hik.errors import SourceError, listing
from hik.files.npz import npz_keys
from hik.skeleton.smpl import BETAS, KINDS, WHERE_FROM

__all__ = ["ModelFiles"]

_MODEL_NAME = re.compile(r"(?i).*\.npz|(basicmodel_.*|smpl[hx]?_(male|female|neutral).*|model)\.pkl")


class _Candidate(NamedTuple):
    path: Path
    kind: str
    joints: Floats  # (J, 3, 11) at rest, and their first shape directions


class ModelFiles:
    """A model file, or a folder with any number of them at any depth. Each is looked at once.

    Args:
        path: the file or folder.
    """

    def __init__(self, path: PathLike) -> None:
        self.path = Path(path).expanduser()
        if not self.path.exists():
            raise SourceError(f"The body model {path} does not exist. Give its file, or a folder of them. {WHERE_FROM}")
        found = (file for file in self.path.rglob("[!.]*") if _MODEL_NAME.fullmatch(file.name) and file.is_file())
        self._files = sorted(found, key=lambda file: (len(file.parts), file)) if self.path.is_dir() else [self.path]
        self._seen: dict[Path, _Candidate | None] = {}
        self._lock = threading.Lock()

    def choose(self, kinds: Sequence[str], gender: str, user: object) -> Path:
        """Find a model, or raise a `SourceError` that names the right one.

        Args:
            kinds: those that would do, the best first.
            gender: if empty, a single file's own, and in a folder the neutral one. A single file suits any gender
                unless its name tells another.
            user: who needs it, for errors.

        Returns:
            The model's file.
        """
        wanted = ("", gender or gender_of(self.path)) if self.path.is_file() else (gender or "neutral",)
        paths = [path for path in self._files if gender_of(path) in wanted]
        for kind in kinds:
            for part in ([path for path in paths if path.suffix.lower() == ".npz"], paths):  # pickles are slow to read
                if suitable := [model for model in self._models(part) if model.kind == kind]:
                    return _only_edition(suitable, user)
        seen = [f"{model.path.name} ({KINDS[model.kind].title})" for model in self._models(paths or self._files)]
        needed = f"the {gender or 'neutral'} {' or '.join(KINDS[kind].title for kind in kinds)} model"
        raise SourceError(
            f"{user} needs {needed}, such as {kinds[0].upper()}_{(gender or 'neutral').upper()}.npz or .pkl, but "
            f"{self.path} gives {listing(seen) if seen else 'none'}. The betas of one model mean nothing to another, "
            f"so give the right one, or a folder with each gender's. {WHERE_FROM}"
        )

    def _models(self, paths: list[Path]) -> Iterator[_Candidate]:
        for path in paths:
            with self._lock:
                if path not in self._seen:
                    self._seen[path] = self._candidate(path)
            if model := self._seen[path]:
                yield model

    def _candidate(self, path: Path) -> _Candidate | None:
        """None for a folder's other files, such as AMASS's DMPLs."""
        file = model_file(path)
        if self.path.is_dir() and path.suffix.lower() == ".npz" and "J_regressor" not in npz_keys(file):
            return None
        kind, arrays = read_model(file, ())
        vertices = np.concatenate([arrays["v_template"][..., None], arrays["shapedirs"][..., :BETAS]], -1)
        return _Candidate(path, kind, np.tensordot(arrays["J_regressor"], vertices, 1))


def _only_edition(models: list[_Candidate], user: object) -> Path:
    """Files that give the same joints for the same betas are one edition, however many betas they have."""
    for other in (model for model in models if not np.allclose(model.joints, models[0].joints, atol=1e-3)):
        raise SourceError(
            f"{models[0].path} and {other.path} are two editions of the model, and {user} suits only one. Give that "
            f"file, or a folder with that edition alone. {WHERE_FROM}"
        )
    return models[0].path
