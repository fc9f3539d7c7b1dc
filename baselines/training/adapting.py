"""Starting a forecaster from one whose data had other joints, or lacked furniture or other people.

Where the shapes of the weights allow several layouts, the one whose forecasts are nearest to the first model's wins.

- A new joint's inputs have zero weights, so the other joints are forecast as before. That is only nearly so in simlpe,
  ses-gcn, sast, intention-rnn and the `paper` preset of mrt, which normalise or transform across joints or hold bone
  lengths. Its outputs copy the weights of the nearest known joint, or are zero in a network that had room for it.
- For a lost joint the nearest one is read, so the forecasts change until training mends them.
- The first data's statistics are kept, since the weights depend on them. A new joint gets its own.
- scene-flow's layers for new furniture or people start without effect.
"""

import copy
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from hik.windows import Field, Windows

from .batches import as_examples, extended, spaced
from .checkpoints import snapshot
from .data import Part
from .forecaster import Forecaster
from .model import Facts, Model, Step, terms
from .transfer import READS, Layout, Weights, WeightTransfer

_BETTER = 0.8  # another layout must cut the deviation to this fraction, so that it does not win by chance
_SAME = 1e-5  # metres or radians
_WINDOWS = 8


@torch.no_grad()
def adapt(first: Model, build: Callable[[Facts], Model], facts: Facts, data: Part) -> Model:
    """A model for `facts` that starts out forecasting the joints that it shares with `first` as that does."""
    model = build(facts)
    blank = snapshot(model.state_dict())
    model.prepare(data)
    transfer = WeightTransfer.between(first, model, build, blank)
    layouts = dict.fromkeys((axis for axes in transfer.axes.values() for axis in axes.values()), Layout())
    weights = transfer.weights(layouts)
    if isinstance(first, Forecaster) and isinstance(model, Forecaster):
        trial = _TrialForecasts(first, model, data)
        for axis in [*layouts] * min(len(layouts), 2):  # twice, as one wrong layout can hide that another is right
            least = trial.deviation(weights)
            for layout in transfer.layouts(axis):
                if least > _SAME and layout != layouts[axis]:
                    tried = transfer.weights(layouts | {axis: layout})
                    if (deviation := trial.deviation(tried)) < _BETTER * least:
                        layouts[axis], weights, least = layout, tried, deviation
        weights = _with_new_layers(weights, transfer, trial)
        if transfer.has_new_joints and not any(axis.per_joint for axis in layouts):  # its shapes fit all joints
            earlier = _AsMeasured(**vars(data), measured=torch.tensor(first.facts["measured"]))
            weights = weights | _statistics(first, transfer, earlier)
            model.load_state_dict(weights)
            for name, zeroed in _untrained_at_zero(first, model, earlier, data).items():
                if trial.deviation(tried := weights | {name: zeroed}).isfinite():  # weight norm divides by zero
                    weights = tried
    model.load_state_dict(weights)
    return model


class _TrialForecasts:
    """The new model's forecasts of the shared joints in a few windows, with any weights."""

    def __init__(self, first: Forecaster, model: Forecaster, data: Part) -> None:
        persons = first.persons if model.persons == "one" else model.persons
        options = model.window_options(model.config) | {"persons": persons, "fields": (*first.fields, *model.fields)}
        self._model, self._batch = model, data.sample(_WINDOWS, **options)
        self._shared = torch.tensor(first.facts["measured"]) & torch.tensor(model.facts["measured"])
        self._before = self._of(first)

    def forecast(self, weights: Weights) -> Tensor:
        self._model.load_state_dict(weights)
        return self._of(self._model)

    def deviation(self, weights: Weights) -> Tensor:
        """The mean absolute difference from the first model's forecasts."""
        return (self.forecast(weights) - self._before).abs().mean()

    def _of(self, model: Forecaster) -> Tensor:
        future = model.eval()(self._batch, model.config.predict)
        return future.movedim(-len(model.facts["shape"]), 0)[self._shared]


def _with_new_layers(weights: Weights, transfer: WeightTransfer, trial: _TrialForecasts) -> Weights:
    """Restore each new layer's usual initialisation where that leaves the forecasts unchanged.

    New layers start at zero. In a chain of them one stays zero, so the forecasts are kept and all get gradients.
    """
    if silent := [name for name in weights if name in transfer.learnt and name not in transfer.old]:
        before = trial.forecast(weights)
        for name in silent:
            if (trial.forecast(tried := weights | {name: transfer.fresh[name]}) - before).abs().max() < _SAME:
                weights = tried
    return weights


@dataclass(frozen=True, kw_only=True)
class _AsMeasured(Part):
    """The new data, as if they measured no more joints than the first did."""

    measured: Tensor

    def windows(self, fields: Iterable[str | Field] = (), **options: Any) -> Windows:
        windows = super().windows(fields, **options)
        return extended(windows, lambda batch: {"measured": batch["measured"] & self.measured})


def _statistics(first: Model, transfer: WeightTransfer, earlier: Part) -> Weights:
    """Replace the placeholder statistics of unseen joints, which are those that do not change with the data."""
    again, old, fresh = copy.deepcopy(first), transfer.old, transfer.fresh
    again.prepare(earlier)
    return {
        name: torch.where(old[name] == value, fresh[name], old[name])
        for name, value in again.named_buffers()
        if value.ndim == 1 and transfer.axes.get(name) == {}
    }


def _untrained_at_zero(first: Model, model: Model, earlier: Part, data: Part) -> Weights:
    """Zero the still random weights of unseen joints, which are those that got no gradient before."""
    before, now, changed = _reached(first, earlier), _reached(model, data), {}
    for name, value in snapshot(model.state_dict()).items():
        if name in before and name in now and before[name].shape == value.shape:
            for axis in range(min(value.ndim, READS + 1)):
                was, has = (one[name].movedim(axis, 0).reshape(value.shape[axis], -1).any(1) for one in (before, now))
                if (has & ~was).any():
                    value.movedim(axis, 0)[has & ~was] = 0
                    changed[name] = value
    return changed


def _reached(model: Model, data: Part) -> Weights:
    """Which weights get a gradient."""
    model, phase = copy.deepcopy(model).eval(), list(model.phases())[-1]
    batch = next(spaced(as_examples(model.examples(data, phase)), 2 * _WINDOWS, 2 * _WINDOWS))
    with torch.enable_grad():
        terms(next(model.updates(batch, Step(0, 0.0, phase)))[1])["loss"].backward()
    return {name: weights.grad != 0 for name, weights in model.named_parameters() if weights.grad is not None}
