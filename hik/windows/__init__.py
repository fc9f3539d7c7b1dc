"""Windows of observed and future frames, as a PyTorch dataset."""

import sys
from typing import TYPE_CHECKING

import lazy_loader

from hik.files.notices import notify_if_slow

if TYPE_CHECKING:
    from hik.windows.catalog import Data, label_key
    from hik.windows.dataset import Windows
    from hik.windows.placement import Places

__all__ = ["Data", "Places", "Windows", "label_key"]

if not TYPE_CHECKING:  # imported late, so that `hik.windows.builder` is free of torch
    _NAMES = {
        "catalog": ["Data", "label_key"],
        "dataset": ["Windows"],
        "placement": ["Places"],
    }
    _find, __dir__, _ = lazy_loader.attach(__name__, submod_attrs=_NAMES)

    def __getattr__(name: str) -> object:
        if name != "Windows" or "torch" in sys.modules:
            return _find(name)
        with notify_if_slow("Importing PyTorch.", 2):
            return _find(name)
