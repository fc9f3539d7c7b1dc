"""The authors' files, read without running anything that they hold."""

import pickle
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from hik.errors import ArgumentError, NotFoundError, SourceError

from .names import Weights

_SAFE_SINCE = "2.6"  # before it, a file could run code despite `weights_only`


def read_weights(path: Path) -> Weights:
    """The state dict in a file of `torch.save`, alone or beside an epoch's figures."""
    if torch.__version__ < _SAFE_SINCE:
        raise ArgumentError(f"torch {torch.__version__} cannot read {path} safely. Install {_SAFE_SINCE} or later.")
    if not path.is_file():
        raise NotFoundError(f"{path} is not a file. Name the checkpoint that the authors' code saved.")
    # Some scripts save their error too, as a NumPy number.
    number: Any = np.float64(0).__reduce__()[0]
    allowed: list[Any] = [np.dtype, np.dtypes.Float64DType, np.dtypes.Float32DType]
    allowed += [(number, f"numpy.{core}.multiarray.scalar") for core in ("core", "_core")]
    try:
        with torch.serialization.safe_globals(allowed), path.open("rb") as file:
            content = torch.load(file, map_location="cpu", weights_only=True)
    except Exception as error:  # a damaged pickle can raise anything
        if isinstance(error, pickle.UnpicklingError) and (found := re.search(r"GLOBAL ([\w.]+)", str(error))):
            raise SourceError(
                f"{path} holds a {found[1]}, and only plain weights are read. If you trust it, open it with the "
                "authors' code and write `torch.save(model.state_dict(), FILE)`."
            ) from None
        raise SourceError(
            f"{path} cannot be read as a PyTorch checkpoint ({type(error).__name__}). It may be cut short, or be a "
            "Git LFS pointer. Download it again."
        ) from error
    for key in ("state_dict", "model_state_dict", "model"):
        content = content.get(key, content) if isinstance(content, Mapping) else content
    if not (isinstance(content, Mapping) and content and all(isinstance(one, Tensor) for one in content.values())):
        raise SourceError(f"{path} holds no state dict. Name the checkpoint that the authors' code saved.")
    if broken := [name for name, value in content.items() if not value.isfinite().all()]:
        raise SourceError(f"{path} has values that are not finite in {broken[0]}. Choose another checkpoint.")
    return {str(name).removeprefix("module."): value for name, value in content.items()}


def read_masks(folder: Path, frames: int, shapes: Mapping[str, tuple[int, ...]]) -> dict[str, Tensor]:
    """SeS-GCN's masks over joints ("A") and over time ("T"), for a model that predicts so many frames."""
    masks = {}
    for letter, shape in shapes.items():
        name = f"mask{letter}_{frames}fps.npy"
        if (path := next((one for one in (folder / name, folder / "masks" / name) if one.is_file()), None)) is None:
            raise NotFoundError(
                f"A student of SeS-GCN needs its masks, and {folder} has no {name}. Name their folder with --masks, "
                "or pass --dense for a teacher, which has none."
            )
        try:
            mask = np.load(path, allow_pickle=False)
        except (OSError, ValueError, EOFError) as error:
            raise SourceError(f"{path} cannot be read as an array ({error}). Download it again.") from error
        if getattr(mask, "shape", None) != shape or not np.isin(mask, (0, 1)).all():
            raise SourceError(f"{path} should hold zeros and ones in the shape {shape}. Name this model's --masks.")
        masks[letter] = torch.from_numpy(mask != 0)
    return masks
