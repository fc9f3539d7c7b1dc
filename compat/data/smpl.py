"""The body model."""

import io
import tempfile
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from hik.arguments import checked
from hik.arrays import ArrayLike, Floats, PathLike
from hik.body import BodyModel
from hik.metrics.masking import floats

__all__ = ["Body"]

_WITHOUT_HEAD = 24  # joints


class Body:
    """The neutral SMPL-X model in a file or folder, which is opened only when something is rendered."""

    @checked
    def __init__(self, smplx_path: PathLike) -> None:
        self._path = Path(smplx_path).expanduser().absolute()

    def __getstate__(self) -> dict[str, Any]:
        return {"_path": self._path}

    def render(
        self,
        betas: ArrayLike,
        pose: ArrayLike,
        translation: ArrayLike,
        rotation: ArrayLike,
        return_vertices: bool = False,
        return_head: bool = True,
    ) -> Any:
        """One pose's (29, 3) joints; (24, 3) without the head; or those 24 and the vertices."""
        parameters = _parameters(*(floats(part).ravel() for part in (betas, pose, translation, rotation)))
        joints = self._model.joints(**parameters)
        if return_vertices:
            return joints[:_WITHOUT_HEAD], self._model.vertices(**parameters)
        return joints if return_head else joints[:_WITHOUT_HEAD]

    def render_batch(
        self,
        betas: ArrayLike,
        pose: ArrayLike,
        translation: ArrayLike,
        rotation: ArrayLike,
        return_head: bool = True,
        use_tqdm: bool = False,
    ) -> Floats:
        """(n, 29, 3) or (n, 24, 3) joints, for one shape or for one per pose."""
        joints = self._model.joints(**_parameters(*map(floats, (betas, pose, translation, rotation))))
        return joints if return_head else joints[..., :_WITHOUT_HEAD, :]

    def get_canonical_pose(self, betas: ArrayLike, return_vertices: bool = False) -> Any:
        """`render` with every rotation and the translation zero."""
        return self.render(betas, np.zeros(63), np.zeros(3), np.zeros(3), return_vertices)

    @cached_property
    def bm(self) -> Any:
        """The model of the smplx package. That would unpickle the file, so it gets a copy of the plain arrays."""
        import smplx

        arrays = {}
        with np.load(io.BytesIO(self._model.read_bytes()), allow_pickle=False) as file:
            for key in file:
                with suppress(ValueError):
                    arrays[key] = file[key]
        with tempfile.TemporaryDirectory() as folder:
            np.savez(path := Path(folder, "SMPLX_NEUTRAL.npz"), **arrays)
            return smplx.SMPLX(str(path))

    @cached_property
    def _model(self) -> BodyModel:
        return BodyModel(self._path)


def _parameters(*parts: Floats) -> dict[str, Floats]:
    return dict(zip(("betas", "body_pose", "transl", "global_orient"), parts))
