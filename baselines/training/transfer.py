"""A model's weights for other joints than it was trained on.

This works for any model: building it for two sets of joints shows which axes of its weights run over the joints.
"""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import torch
from torch import Tensor

from hik.errors import ArgumentError

from .checkpoints import snapshot
from .forecaster import nearest_measured
from .model import Facts, Model, joints_of

Weights: TypeAlias = dict[str, Tensor]

READS = 1  # the axis of a weight that runs over its layer's inputs, as in all of torch's layers
_JITTER = 0.01  # on copied weights, since exact copies would get the same gradients for ever


class Axis(NamedTuple):
    """The sizes of an axis in the first model and in the new one, and how many of its entries belong to each joint."""

    old: int
    new: int
    per_joint: int


class Layout(NamedTuple):
    blocks: int = 1  # how often the axis runs through the joints, for example once for each frame
    rest_first: bool = False  # whether the entries that belong to no joint come before the others


@dataclass
class WeightTransfer:
    """Makes the new model's weights from the first one's, for a choice of layouts.

    A new joint gets its nearest neighbour's output weights, and zero input weights. A lost joint's input comes from its
    nearest neighbour. Statistics stay those of the first data, and a new joint's come from the new.
    """

    old: Weights
    fresh: Weights  # the new model's, as they would start without a first run
    blank: Weights  # the same before `prepare`
    learnt: set[str]  # the parameters, as opposed to buffers
    axes: dict[str, dict[int, Axis]]  # for each tensor that both models have, the axes that differ
    joints: tuple[list[int], list[int]]  # the first model's and the new one's
    nearest: tuple[dict[int, int], dict[int, int]]  # in each, the nearest joint to one that only the other has

    @staticmethod
    def between(first: Model, model: Model, build: Callable[[Facts], Model], blank: Weights) -> "WeightTransfer":
        old, fresh = snapshot(first.state_dict()), snapshot(model.state_dict())
        joints = joints_of(first.facts), joints_of(model.facts)
        masks = [[joint in own for joint in range(len(model.facts["measured"]))] for own in joints]
        both, either = ([rule(pair) for pair in zip(*masks)] for rule in (all, any))
        if not any(both):
            raise ArgumentError("These data share no joint with those of the first run. Train without --init.")
        count = sum(either) - sum(both)
        probes = (model.facts | {"measured": mask, "order": None} for mask in (both, either))
        few, many = (build(facts).state_dict() if count else fresh for facts in probes)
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
        return WeightTransfer(old, fresh, blank, learnt, axes, joints, (near[0], near[1]))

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
                if is_learnt and number == READS:
                    kept = value.index_select(number, (targets >= 0).nonzero()[:, 0])
                    shape = *value.shape[:number], axis.new, *value.shape[number + 1 :]
                    value = value.new_zeros(shape).index_add(number, targets[targets >= 0], kept)
                else:
                    value = value.index_select(number, sources.clamp(min=0))
                    copied |= is_new.view(along)
                    lacking |= (is_new if is_fitted else sources < 0).view(along)
            if is_learnt and axes:
                value = value * (1 + _JITTER * copied * torch.randn(value.shape, generator=noise))
                fresh = torch.where(value == 0, 0, fresh) if READS in axes else fresh
            elif is_fitted and not axes:  # a model that was never trained has no statistics
                lacking |= torch.equal(value, self.blank[name])
            weights[name] = torch.where(lacking, fresh, value)
        return weights

    def _maps(self, axis: Axis, layout: Layout) -> tuple[Tensor, Tensor, Tensor]:
        """The source of each new entry, the target of each old one (-1 for none), and which entries are new."""
        old, new = (_places(size, axis.per_joint, own, layout) for size, own in zip(axis[:2], self.joints))
        return (
            _located(new, old, self.nearest[0]),
            _located(old, new, self.nearest[1]),
            _located(new, old, {}) < 0,
        )


def _places(size: int, per_joint: int, joints: list[int], layout: Layout) -> list[tuple[int, Hashable]]:
    """Label each entry along an axis with its joint, or -1, and a key among that joint's entries."""
    inner, count = range(per_joint // layout.blocks), size - per_joint * len(joints)
    own: list[tuple[int, Hashable]] = [(j, (block, n)) for block in range(layout.blocks) for j in joints for n in inner]
    rest: list[tuple[int, Hashable]] = [(-1, n - count * layout.rest_first) for n in range(count)]
    return rest + own if layout.rest_first else own + rest


def _located(places: list[tuple[int, Hashable]], among: list[tuple[int, Hashable]], near: dict[int, int]) -> Tensor:
    numbers = {place: number for number, place in enumerate(among)}
    return torch.tensor([numbers.get((near.get(joint, joint), rest), -1) for joint, rest in places], dtype=torch.long)
