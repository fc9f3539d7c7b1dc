"""Windows of observed and future frames, as a PyTorch dataset."""

from typing import TYPE_CHECKING

import lazy_loader

if TYPE_CHECKING:
    from hik.windows.catalog import Data
    from hik.windows.dataset import Windows
    from hik.windows.placement import Places

__all__ = ["Data", "Places", "Windows"]

if not TYPE_CHECKING:  # imported late, so that `hik.windows.cutting` is free of torch
    __getattr__, __dir__, _ = lazy_loader.attach(
        __name__, submod_attrs={"catalog": ["Data"], "dataset": ["Windows"], "placement": ["Places"]}
    )
