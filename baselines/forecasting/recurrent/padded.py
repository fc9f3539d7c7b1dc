"""Networks that read the past followed by a stand-in for the future, and put out the whole sequence at once.

Simple Residual, ERD Residual, and the composite LSTM of Srivastava et al. (ICML 2015) as adapted to motion.

Where `paper` departs from Romero Merida (2019):

- It is 20,000 steps of 16 windows, where the source counts epochs of other windows.
- The composite's second decoder is fed the frame before the one that it recalls. Given its own frame, it would only
  copy.
"""

from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import torch
from torch import Tensor, nn

from ...blocks.rollout import repeat_last, roll_out
from ...training.batches import Batch
from ...training.config import Schedule
from ...training.model import Facts, Loss, Step
from ..poses import SHORT_RUN
from .standardised import LAPTOP, Cell, StandardisedConfig, StandardisedForecaster, recurrent


@dataclass(frozen=True)
class PaddedConfig(StandardisedConfig):
    predict: int = 50
    steps: int | None = 20_000
    batch_size: int = 16
    lr: float = 1e-3
    weight_decay: float = 5e-5
    schedule: Schedule = "linear"
    milestones: tuple[float, ...] = (0.05,)
    decay: float = 0.0
    validations: int = 20

    cell: Cell = "lstm"
    layers: int = 3
    width: int = 512
    future_input: Literal["repeat", "zero"] = "repeat"
    residual: bool = True  # add the input to the output


@dataclass(frozen=True)
class ErdResidualConfig(PaddedConfig):
    cell: Cell = "gru"


@dataclass(frozen=True)
class CompositeConfig(PaddedConfig):
    residual: bool = False


_CPU = SHORT_RUN | {"observe": 10, "layers": 1, "width": 128, "steps": 1500, "lr": 4e-3}
_LAPTOP = LAPTOP | {"layers": 1, "width": 192, "steps": 5000, "lr": 2e-3}
_TINY = {"observe": 4, "predict": 3, "layers": 1, "width": 16, "steps": 20, "lr": 2e-2, "validations": 2}


class SimpleResidual(StandardisedForecaster):
    """Recurrent layers and a linear one, added to the padded sequence."""

    config: PaddedConfig
    presets: ClassVar = {"cpu": _CPU, "laptop": _LAPTOP, "tiny": _TINY}

    def __init__(self, config: PaddedConfig, facts: Facts) -> None:
        super().__init__(config, facts)
        self.encoder, size, self.decoder = self.ends()
        self.cell = recurrent(config.cell, size, config.width, config.layers)

    def ends(self) -> tuple[nn.Module, int, nn.Module]:
        """What comes before the recurrent layers, its width, and what comes after them."""
        return nn.Identity(), self.channels, nn.Linear(self.config.width, self.channels)

    def first_state(self, past: Tensor) -> Any:
        return None

    def whole(self, past: Tensor, state: Any) -> Tensor:
        """The observed and the future frames."""
        config = self.config
        repeated = config.future_input == "repeat"
        given = repeat_last(past, config.predict) if repeated else nn.functional.pad(past, (0, 0, 0, config.predict))
        output = self.decoder(self.cell(self.encoder(given), state)[0])
        return given + output if config.residual else output

    def ahead(self, past: Tensor, predict: int, batch: Batch) -> Tensor:
        def one_pass(past: Tensor) -> Tensor:
            return self.whole(past, self.first_state(past))[:, past.shape[1] :]

        return roll_out(one_pass, past, predict, self.observe)

    def loss(self, batch: Batch, step: Step) -> Loss:
        sequence, mask = self.sequence(batch)
        return self.error(self.whole(sequence[:, : self.observe], None), sequence, mask)


class ErdResidual(SimpleResidual):
    """simple-residual with a dense encoder and decoder around its recurrent layers."""

    config: ErdResidualConfig
    presets: ClassVar = {"cpu": _CPU, "laptop": _LAPTOP, "tiny": _TINY}

    def ends(self) -> tuple[nn.Module, int, nn.Module]:
        width = self.config.width
        encoder = nn.Sequential(nn.Linear(self.channels, width), nn.LeakyReLU(), nn.Linear(width, width))
        return encoder, width, nn.Sequential(nn.Linear(width, width), nn.LeakyReLU(), nn.Linear(width, self.channels))


class CompositeLstm(SimpleResidual):
    """An encoder whose state starts two decoders: one predicts the future, and one recalls the past backwards."""

    config: CompositeConfig
    presets: ClassVar = {"cpu": _CPU, "laptop": _LAPTOP, "tiny": _TINY}

    def __init__(self, config: CompositeConfig, facts: Facts) -> None:
        super().__init__(config, facts)
        self.reader, self.recaller = (
            recurrent(config.cell, self.channels, config.width, config.layers) for _ in range(2)
        )
        self.recalled = nn.Linear(config.width, self.channels)

    def first_state(self, past: Tensor) -> Any:
        return self.reader(past)[1]

    def loss(self, batch: Batch, step: Step) -> Loss:
        sequence, mask = self.sequence(batch)
        past = sequence[:, : self.observe]
        state, backwards = self.first_state(past), past.flip(1)
        prediction = self.error(self.whole(past, state), sequence, mask)
        # Each step is given the frame recalled before it. Given its own, it would only have to copy.
        given = torch.cat([torch.zeros_like(past[:, :1]), backwards[:, :-1]], 1)
        recall = self.error(self.recalled(self.recaller(given, state)[0]), backwards, mask[:, : self.observe].flip(1))
        return {"loss": prediction + recall, "prediction": prediction, "recall": recall}
