"""Carrying a forecaster's weights over to data with other joints, or with furniture or people that the first lacked.

Nothing here knows a model. Building it for two sets of joints shows which axes of its weights run over the joints, and
trial forecasts show how they are laid out: the layout that keeps the forecast nearest to the first model's is taken.
"""

import copy
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor

from hik.errors import ArgumentError

from .batches import Batch, as_examples, spaced
from .checkpoints import snapshot
from .data import Part
from .forecaster import Forecaster, nearest_measured
from .model import Facts, Model, Step, terms

Weights = dict[str, Tensor]

_READS = 1  # the axis of a weight that runs over its layer's inputs, as in all of torch's layers
_JITTER = 0.01  # on copied weights, since exact copies would get the same gradients for ever
_BETTER = 0.8  # another layout must cut the deviation to this share, which chance does not
_SAME = 1e-5  # metres or radians
_WINDOWS = 8


class Axis(NamedTuple):
    """The sizes of an axis in the first model and in the new one, and how many of its places belong to each joint."""

    old: int
    new: int
    per_joint: int


class Layout(NamedTuple):
    blocks: int = 1  # how often the axis runs through the joints, as once for each frame
    rest_first: bool = False  # whether the places that belong to no joint come before the others


def joints_of(facts: Facts) -> list[int]:
    """The joints or angles of a network, in its order."""
    return facts.get("order") or [joint for joint, measured in enumerate(facts["measured"]) if measured]


@torch.no_grad()
def adapt(first: Model, build: Callable[[Facts], Model], facts: Facts, data: Part) -> Model:
    """A model for `facts` that starts out forecasting the joints that it shares with `first` as that does.

    A new joint gets the weights of its nearest neighbour for what is written, and zeros for what is read. A lost joint
    is read from its nearest neighbour. Statistics stay those of the first data, and a new joint's come from `data`.
    """
    model = build(facts)
    blank = snapshot(model.state_dict())
    model.prepare(data)
    carrier = _Carrier.between(first, model, build, blank)
    layouts = dict.fromkeys((axis for axes in carrier.axes.values() for axis in axes.values()), Layout())
    model.load_state_dict(weights := carrier.weights(layouts))
    if not (isinstance(first, Forecaster) and isinstance(model, Forecaster)):
        return model
    persons = max(first.persons, model.persons, key=lambda persons: persons != "one")
    options = {"persons": persons, "fields": (*first.fields, *model.fields)}
    batch = data.sample(_WINDOWS, **model.window_options(model.config) | options)
    shared = torch.tensor(first.facts["measured"]) & torch.tensor(facts["measured"])

    def forecast(one: Forecaster, weights: Weights) -> Tensor:
        one.load_state_dict(weights)
        future = one.eval()(batch, one.config.predict)
        return future.movedim(-len(facts["shape"]), 0)[shared]

    before = forecast(first, carrier.old)
    least = (forecast(model, weights) - before).abs().mean()
    for axis in [*layouts] * min(len(layouts), 2):  # twice, as one wrong layout can hide that another is right
        for layout in carrier.layouts(axis):
            if layout == layouts[axis] or least < _SAME:
                continue
            tried = carrier.weights(layouts | {axis: layout})
            if (deviation := (forecast(model, tried) - before).abs().mean()) < _BETTER * least:
                layouts[axis], weights, least = layout, tried, deviation

    # New layers start at zero, and then each gets its usual start unless that shows. So one of a chain stays at zero.
    if silent := [name for name, _ in model.named_parameters() if name not in carrier.old]:
        before = forecast(model, weights)
        for name in silent:
            if (forecast(model, tried := weights | {name: carrier.fresh[name]}) - before).abs().max() < _SAME:
                weights = tried
    model.load_state_dict(weights)
    if carrier.has_new_joints and not any(axis.per_joint for axis in layouts):
        _zero_untrained(first, model, data)
    return model


@dataclass
class _Carrier:
    """Makes the new model's weights from the first one's, for a choice of layouts."""

    old: Weights
    fresh: Weights  # the new model's, as they would start without a first run
    blank: Weights  # and before `prepare`
    learnt: set[str]  # the parameters, as opposed to buffers
    axes: dict[str, dict[int, Axis]]  # those that differ, of each tensor that both have
    joints: tuple[list[int], list[int]]  # the first model's and the new one's
    stand_ins: tuple[dict[int, int], dict[int, int]]  # in each, the nearest joint to one that only the other has

    @staticmethod
    def between(first: Model, model: Model, build: Callable[[Facts], Model], blank: Weights) -> "_Carrier":
        old, fresh = snapshot(first.state_dict()), snapshot(model.state_dict())
        joints = joints_of(first.facts), joints_of(model.facts)
        masks = [[joint in own for joint in range(len(model.facts["measured"]))] for own in joints]
        both, either = ([rule(pair) for pair in zip(*masks)] for rule in (all, any))
        if not any(both):
            raise ArgumentError("These data share no joint with those of the first run. Train without --init.")
        count = sum(either) - sum(both)
        few, many = (
            build(model.facts | {"measured": mask}).state_dict() if count else fresh for mask in (both, either)
        )
        axes: dict[str, dict[int, Axis]] = {}
        for name in (name for name in fresh if name in old):
            axes[name] = {}
            for number, sizes in enumerate(zip(old[name].shape, fresh[name].shape, strict=True)):
                per_joint, left = divmod(many[name].shape[number] - few[name].shape[number], count or 1)
                if left or any(size < per_joint * len(own) for size, own in zip(sizes, joints)):
                    raise ArgumentError(
                        f"{model.name} cannot be fine-tuned on other joints, since {name} does not grow by the same "
                        "amount for each joint. Fine-tune it on data like the first, or train without --init."
                    )
                if per_joint or sizes[0] != sizes[1]:
                    axes[name][number] = Axis(*sizes, per_joint)
        has_skeleton = model.config.representation == "joints"
        near = [{j: nearest_measured(j, both) for j in own if has_skeleton} for own in reversed(joints)]
        learnt = {name for name, _ in model.named_parameters(remove_duplicate=False)}
        return _Carrier(old, fresh, blank, learnt, axes, joints, (near[0], near[1]))

    @property
    def has_new_joints(self) -> bool:
        return not set(self.joints[1]) <= set(self.joints[0])

    def layouts(self, axis: Axis) -> Iterator[Layout]:
        has_rest = axis.old > axis.per_joint * len(self.joints[0])
        for blocks in [n for n in range(1, axis.per_joint + 1) if axis.per_joint % n == 0] or [1]:
            yield from (Layout(blocks, rest_first) for rest_first in (False, True)[: 1 + has_rest])

    def weights(self, layouts: dict[Axis, Layout]) -> Weights:
        noise = torch.Generator().manual_seed(0)
        maps = {axis: self._maps(axis, layout) for axis, layout in layouts.items()}
        weights = {name: torch.zeros_like(x) if name in self.learnt else x for name, x in self.fresh.items()}
        for name, axes in self.axes.items():
            value, fresh, is_learnt = self.old[name], self.fresh[name], name in self.learnt
            is_fitted = not is_learnt and not torch.equal(fresh, self.blank[name])
            copied, lacking = (torch.zeros_like(fresh, dtype=torch.bool) for _ in range(2))
            for number, axis in axes.items():
                sources, targets, is_new = maps[axis]
                along = [-1 if other == number else 1 for other in range(fresh.ndim)]
                if is_learnt and number == _READS:
                    kept = value.index_select(number, (targets >= 0).nonzero()[:, 0])
                    shape = *value.shape[:number], axis.new, *value.shape[number + 1 :]
                    value = value.new_zeros(shape).index_add(number, targets[targets >= 0], kept)
                else:
                    value = value.index_select(number, sources.clamp(min=0))
                    copied |= is_new.view(along)
                    lacking |= (is_new if is_fitted else sources < 0).view(along)
            if is_learnt and axes:
                value = value * (1 + _JITTER * copied * torch.randn(value.shape, generator=noise))
                fresh = torch.where(value == 0, 0, fresh) if _READS in axes else fresh
            elif is_fitted and not axes and (self.has_new_joints or torch.equal(value, self.blank[name])):
                lacking = value == self.blank[name]  # the first data had nothing to put there
            weights[name] = torch.where(lacking, fresh, value)
        return weights

    def _maps(self, axis: Axis, layout: Layout) -> tuple[Tensor, Tensor, Tensor]:
        """Where each new place comes from, where each old one goes (-1 for nowhere), and which places are new."""
        old, new = (_places(size, axis.per_joint, own, layout) for size, own in zip(axis[:2], self.joints))
        return (
            _located(new, old, self.stand_ins[0]),
            _located(old, new, self.stand_ins[1]),
            _located(new, old, {}) < 0,
        )


def _places(size: int, per_joint: int, joints: list[int], layout: Layout) -> list[tuple[int, Hashable]]:
    """The joint of each place along an axis, or -1, and what tells it from the joint's other places."""
    inner, count = range(per_joint // layout.blocks), size - per_joint * len(joints)
    own: list[tuple[int, Hashable]] = [(j, (block, n)) for block in range(layout.blocks) for j in joints for n in inner]
    rest: list[tuple[int, Hashable]] = [(-1, n - count * layout.rest_first) for n in range(count)]
    return rest + own if layout.rest_first else own + rest


def _located(places: list[tuple[int, Hashable]], among: list[tuple[int, Hashable]], near: dict[int, int]) -> Tensor:
    numbers = {place: number for number, place in enumerate(among)}
    return torch.tensor([numbers.get((near.get(joint, joint), rest), -1) for joint, rest in places], dtype=torch.long)


def _zero_untrained(first: Model, model: Model, data: Part) -> None:
    """A network with room for every joint has random weights for those that it never saw, and they got no gradient."""
    phase = list(model.phases())[-1]
    batch = next(spaced(as_examples(model.examples(data, phase)), 4 * _WINDOWS, 4 * _WINDOWS))
    if "measured" not in batch:
        return
    earlier = batch | {"measured": batch["measured"] & torch.tensor(first.facts["measured"])}
    before, now = _reached(first, earlier, phase), _reached(model, batch, phase)
    for name, weights in model.named_parameters():
        if name in before and name in now and before[name].shape == weights.shape:
            for axis in range(min(weights.ndim, _READS + 1)):
                was, has = (one[name].movedim(axis, 0).reshape(weights.shape[axis], -1).any(1) for one in (before, now))
                weights.movedim(axis, 0)[has & ~was] = 0


def _reached(model: Model, batch: Batch, phase: str) -> Weights:
    """Which weights get a gradient."""
    model = copy.deepcopy(model).eval()
    with torch.enable_grad(), torch.random.fork_rng(devices=[]):
        terms(next(model.updates(batch, Step(0, 0.0, phase)))[1])["loss"].backward()
    return {name: weights.grad != 0 for name, weights in model.named_parameters() if weights.grad is not None}
