"""What the recurrent forecasters share: standardised channels, cells, and action labels."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import torch
from torch import Tensor, nn

from hik.errors import ArgumentError, listing, unknown
from hik.windows import label_key

from ...blocks.constants import constant
from ...blocks.losses import masked_mean
from ...blocks.lstm import Lstm
from ...training.batches import Batch, Examples
from ...training.data import Part
from ...training.model import Facts
from ..poses import LONG_RUN, STILL, PoseConfig, PoseForecaster, moving

Cell = Literal["gru", "lstm"]


def recurrent(cell: Cell, channels: int, width: int, layers: int = 1) -> nn.Module:
    return nn.GRU(channels, width, layers, batch_first=True) if cell == "gru" else Lstm(channels, width, layers)


@dataclass(frozen=True)
class StandardisedConfig(PoseConfig):
    objective: Literal["mse", "absolute"] = "mse"  # of standardised channels, or in the data's own units
    root: bool = False  # model the angles that the protocol does not score too, which are the root's six
    even_takes: bool = False  # draw every scene equally often, however long it is


# What the `cpu`, `laptop` and `tiny` presets leave out of the papers' settings, and what the second adds.
PLAIN: dict[str, Any] = {"root": False, "even_takes": False, "validation": 0.1}
LAPTOP = PLAIN | LONG_RUN | {"observe": 10, "predict": 25, "objective": "absolute", "optimizer": "adamw", "clip": 1.0}


class StandardisedForecaster(PoseForecaster):
    """A subclass writes `ahead`, which is `future` in standardised channels, and `loss`."""

    config: StandardisedConfig
    any_past = True
    centre: Tensor
    spread: Tensor

    def __init__(self, config: Any, facts: Facts) -> None:
        super().__init__(config, facts)
        self.register_buffer("centre", torch.zeros(self.channels))
        self.register_buffer("spread", torch.ones(self.channels))

    @classmethod
    def describe(cls, config: Any, data: Part) -> Facts:
        if config.root and len(data.representation.shape) == 1:
            return {"measured": moving(data)}
        return super().describe(config, data)

    def examples(self, data: Part, phase: str) -> Examples:
        windows = data.windows(**self.window_options(self.config))
        if data.held_out or not self.config.even_takes:
            return windows
        scenes = windows.places().scene
        order, counts = np.argsort(scenes, kind="stable"), np.unique(scenes, return_counts=True)[1]
        within = np.arange(counts.max()) * counts[:, None] // counts.max()
        return windows.subset(order[((counts.cumsum() - counts)[:, None] + within).ravel()])

    def prepare(self, data: Part) -> None:
        poses, mask = self.truth(data.sample(1024, **self.window_options(self.config)), self.observe)
        values = torch.where(self.per_channel(mask), self.vectors(poses), torch.nan).flatten(0, 1)
        centre, spread = self.statistics(values)
        self.centre.copy_(centre.nan_to_num())
        self.spread.copy_(torch.where(spread > STILL, spread, 1))

    def statistics(self, values: Tensor) -> tuple[Tensor, Tensor]:
        """The centre and the spread of (N, D) values, of which those that do not count are NaN."""
        mean = values.nanmean(0)
        return mean, (values - mean).square().nanmean(0).sqrt()

    def ahead(self, past: Tensor, predict: int, batch: Batch) -> Tensor:
        raise NotImplementedError

    def future(self, past: Tensor, predict: int, batch: Batch) -> Tensor:
        return self.ahead(self.standardised(past[:, -self.observe :]), predict, batch) * self.spread + self.centre

    def standardised(self, vectors: Tensor) -> Tensor:
        return (vectors - self.centre) / self.spread

    def sequence(self, batch: Batch) -> tuple[Tensor, Tensor]:
        """The whole window (B, T, D), standardised, and which of its values count."""
        poses, mask = self.truth(batch, self.observe)
        return self.standardised(self.vectors(poses)), self.per_channel(mask)

    def error(self, predicted: Tensor, truth: Tensor, mask: Tensor) -> Tensor:
        """The `objective` between standardised (B, T, D) values, after which there may be further channels."""
        if self.config.objective != "absolute":
            return masked_mean((predicted - truth).square(), mask)
        units = nn.functional.pad(self.spread / self.spread.mean(), (0, truth.shape[-1] - self.channels), value=1)
        return masked_mean((predicted - truth).abs() * units, mask)

    def _recorded(self, batch: Batch, part: str) -> Tensor:
        if self.config.root and len(self.facts["shape"]) == 1:
            batch = batch | {"measured": torch.ones_like(batch["measured"])}
        return super()._recorded(batch, part)


@dataclass(frozen=True)
class LabelledConfig(StandardisedConfig):
    labels: Literal["none", "action", "activities"] = "none"  # a scene's action, or those of the last observed frame
    transfer: str | None = None  # forecast as if this were the label


class LabelledForecaster(StandardisedForecaster):
    """A forecaster that can be conditioned on an action or activity label."""

    config: LabelledConfig

    def __init__(self, config: LabelledConfig, facts: Facts) -> None:
        super().__init__(config, facts)
        self.label_names: list[str] = facts.get("labels", [])
        if config.transfer is not None and config.transfer not in self.label_names:
            advice = "" if self.label_names else "Train the model with --labels action or --labels activities."
            raise unknown("label", config.transfer, self.label_names, advice)

    @classmethod
    def window_options(cls, config: Any) -> dict[str, Any]:
        fields = super().window_options(config)["fields"]
        return {"fields": fields if config.labels == "none" else (*fields, config.labels)}

    @classmethod
    def describe(cls, config: Any, data: Part) -> Facts:
        if config.labels == "none":
            return super().describe(config, data)
        windows = data.windows()
        if not (names := windows.action_names if config.labels == "action" else windows.activity_names):
            raise ArgumentError(f"{data.datasets[0].name} has no {config.labels} labels. Choose other --labels.")
        return super().describe(config, data) | {"labels": names}

    def labels(self, batch: Batch) -> Tensor:
        """(B, labels), zeros and ones."""
        past, numbers = batch["past"], torch.arange(len(self.label_names), device=self.device)
        if not self.label_names:
            return past.new_zeros(len(past), 0)
        if self.config.transfer is not None and not self.training:
            return (numbers == self.label_names.index(self.config.transfer)).float().expand(len(past), -1)
        if self.config.labels == "action" and "action_key" in batch:
            return self._by_name(batch["action_key"])
        if self.config.labels == "action" and "action" in batch:
            # Imported weights have their labels in another order than the dataset.
            own = constant(tuple(self.facts.get("label_numbers", range(len(numbers)))), self.device, torch.long)
            return (own == batch["action"][:, None]).float()
        if self.config.labels == "activities" and batch.get("past_activities", past).shape[-1] == len(numbers):
            return batch["past_activities"][:, -1].float()
        raise ArgumentError(
            f"{self.name} needs the labels that it was trained with. Make its windows with "
            f'fields=["{self.config.labels}"] from the same dataset, or set transfer to a label.'
        )

    def _by_name(self, keys: Tensor) -> Tensor:
        """One-hot labels matched by name, since other datasets number their actions differently."""
        own = constant(tuple(map(label_key, self.label_names)), self.device, torch.long) == keys[:, None]
        if not self.training and (~own.any(1) & (keys != label_key(""))).any():
            raise ArgumentError(
                f"This batch has an action that {self.name} was not trained with ({listing(self.label_names)}). "
                "Choose other data, or set transfer to one of those."
            )
        return own.float()
