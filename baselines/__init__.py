"""Models by task, and one trainer.

>>> hik.baselines.train("simlpe", "demo", out="runs/simlpe", preset="cpu", minutes=1)
>>> forecaster = hik.baselines.load("runs/simlpe")
"""

from typing import TYPE_CHECKING

import lazy_loader

from hik.protocols import Stream, forecast

if TYPE_CHECKING:
    from .forecasting.authors.importing import import_weights
    from .training.checkpoints import load
    from .training.config import Config, added
    from .training.data import Part
    from .training.forecaster import Forecaster
    from .training.model import Model, Step
    from .training.run import train

__all__ = [
    "Config",
    "Forecaster",
    "Model",
    "Part",
    "Step",
    "Stream",
    "added",
    "forecast",
    "import_weights",
    "load",
    "train",
]

# Imported on first use, so that `hik --help` does not wait for torch.
_NAMES = {
    "forecasting.authors.importing": ["import_weights"],
    "training.checkpoints": ["load"],
    "training.config": ["Config", "added"],
    "training.data": ["Part"],
    "training.forecaster": ["Forecaster"],
    "training.model": ["Model", "Step"],
    "training.run": ["train"],
}

if not TYPE_CHECKING:
    __getattr__, __dir__, _ = lazy_loader.attach(__name__, submod_attrs=_NAMES)
