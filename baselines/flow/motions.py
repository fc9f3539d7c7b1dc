"""The two things that are sampled: a plan of the next seconds, and a stride of a few frames that follows it."""

import math
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional

from ..blocks.dct import dct_matrix, exact_product
from .config import SceneFlowConfig
from .figure import Figure, View
from .matching import Flow, Probe
from .senses import Senses, Surroundings, touch

_PATH_WEIGHT = 2.0  # the path counts as four joints; as all of them, it would crowd the pose out of the components
_WAYPOINTS = 6
# A toe clears the floor by centimetres. Without a weight, its height would be lost in the small components.
_EMPHASIS = 1.5, 6.0, 0.5
_KNEE, _FASTEST = 0.75, 8.0  # metres a second: speeds are compressed above the first, and cannot pass the second


class Situation(NamedTuple):
    """What a flow is given, for N people."""

    view: View
    pose: Tensor  # (N, J, 3), in the world
    inputs: Tensor
    around: Surroundings  # in `view`


def lags(observe: int, count: int) -> Tensor:
    """Frames before the present one, from 0 and ever further apart."""
    return torch.tensor(sorted({0, *(round((observe - 1) ** (i / (count - 2))) for i in range(count - 1))}))


class Motion(nn.Module):
    """Histories are (N, lags, J, 3) in the world, the present pose first."""

    lags: Tensor
    waves: Tensor  # (terms, frames)
    flow: Flow

    def __init__(self, figure: Figure, fps: float, back: Tensor, frames: int, terms: int) -> None:
        super().__init__()
        self.figure, self.fps = figure, fps
        self.register_buffer("lags", back, persistent=False)
        self.register_buffer("waves", dct_matrix(frames)[:terms], persistent=False)
        self.remembered = 3 * len(figure.core) * (len(back) - 1)

    def _velocities(self, history: Tensor, view: View) -> Tensor:
        steps = -history.index_select(2, self.figure.core).diff(dim=1) / self.lags.diff()[:, None, None]
        return self._compressed(view.inward(steps)).flatten(1)

    def _compressed(self, steps: Tensor) -> Tensor:
        """So that a resting joint's millimetres count beside a swing's decimetres."""
        speed = (steps.square().sum(-1, keepdim=True) + 1e-14).sqrt() * (self.fps / _KNEE)
        return steps * (self.fps / _KNEE * torch.log(speed + (speed.square() + 1).sqrt()) / speed)

    def _expanded(self, values: Tensor) -> Tensor:
        size = values.norm(dim=-1, keepdim=True).clamp(min=1e-9)
        return values * (_KNEE / self.fps * size.clamp(max=math.asinh(_FASTEST / _KNEE)).sinh() / size)


class Plan(NamedTuple):
    """Where the core joints will be."""

    start: Tensor  # (N, C, 3)
    terms: Tensor  # (N, terms, C, 3) of their displacements, in the world

    def renewed(self, rows: Tensor, new: "Plan") -> "Plan":
        return Plan(*(old.index_copy(0, rows, part) for old, part in zip(self, new)))


class Planner(Motion):
    """The low frequencies of the coming displacements: the hips' path over the floor, and the pose about it."""

    waypoints: Tensor  # (W,) frames

    def __init__(
        self, config: SceneFlowConfig, figure: Figure, fps: float, room: bool, others: bool, dropout: float = 0.0
    ) -> None:
        super().__init__(figure, fps, lags(config.observe, 8), config.predict, config.plan_terms)
        self.senses, self.scale = Senses(room, others, 7, config.one_room), math.sqrt(config.predict)
        frames = (torch.arange(1, _WAYPOINTS + 1) * (config.predict - 1) / _WAYPOINTS).round().long()
        self.register_buffer("waypoints", frames, persistent=False)
        core, probed = 3 * len(figure.core), _WAYPOINTS * self.senses.probed
        sizes = config.plan_components, config.plan_width, config.plan_depth, dropout
        self.flow = Flow(core + self.remembered, self.senses.size, probed, len(self.waves) * (core + 2), *sizes)

    def situation(self, history: Tensor, size: Tensor, around: Surroundings) -> Situation:
        view = self.figure.view(pose := history[:, 0], size)
        posture = view.inward(pose.index_select(1, self.figure.core) - view.origin[:, None]).flatten(1)
        return Situation(view, pose, torch.cat([posture, self._velocities(history, view)], 1), around.seen(view))

    def terms(self, future: Tensor) -> Tensor:
        """(N, terms, J, 3) of (N, predict, J, 3) poses."""
        return exact_product(self.waves.expand(len(future), -1, -1), future.flatten(2)).unflatten(2, (-1, 3))

    def describe(self, now: Situation, terms: Tensor) -> Tensor:
        """The flow's outputs for a future with these `terms`."""
        terms = now.view.inward(terms - self.waves.sum(1)[:, None, None] * now.pose[:, None]) / self.scale
        path = terms.index_select(2, self.figure.hips).mean(2)[..., :2]
        posture = terms.index_select(2, self.figure.core) - functional.pad(path, (0, 1))[:, :, None]
        return torch.cat([_PATH_WEIGHT * path.flatten(1), posture.flatten(1)], 1)

    def plan(self, now: Situation, outputs: Tensor) -> Plan:
        count, terms = len(outputs), len(self.waves)
        path = functional.pad(outputs[:, : 2 * terms].reshape(count, terms, 1, 2) / _PATH_WEIGHT, (0, 1))
        local = outputs[:, 2 * terms :].reshape(count, terms, -1, 3) + path
        return Plan(now.pose.index_select(1, self.figure.core), now.view.outward(local * self.scale))

    def at(self, plan: Plan, frames: Tensor) -> Tensor:
        """(N, F, C, 3) at (N, F) frames of the plan, from 0. Beyond its end it stands still."""
        weights = self.waves.T[frames.clamp(max=self.waves.shape[1] - 1)]
        return plan.start[:, None] + exact_product(weights, plan.terms.flatten(2)).unflatten(2, (-1, 3))

    def probe(self, now: Situation, expected: Tensor) -> Probe | None:
        """Lets the flow feel along the path that it is forming, so that it need not learn geometry from maps alone."""
        if not self.senses.probed:
            return None
        terms, flow = len(self.waves), self.flow
        weights = self.waves.T[self.waypoints] * (self.scale / _PATH_WEIGHT)

        def feel(components: Tensor) -> Tensor:
            path = expected[:, : 2 * terms] + exact_product(components * flow.deviation, flow.basis[: 2 * terms].T)
            places = exact_product(weights, path.unflatten(-1, (terms, 2))) * now.view.size[:, None, None]
            return torch.stack([self.senses.along(now.around, own, (self.waypoints + 1) / self.fps) for own in places])

        return feel

    def sensed(self, now: Situation) -> Tensor:
        return self.senses(now.around, now.inputs)


class Strider(Motion):
    """Every joint's velocity in the world over a few frames. A planted foot is simply zero."""

    ahead: Tensor  # the frames of a plan that it looks at, from the stride's first
    emphasis: Tensor  # (J, 3)

    def __init__(self, config: SceneFlowConfig, figure: Figure, fps: float, room: bool, others: bool) -> None:
        # With a plan the recent past is enough. Without one, it remembers as much as the planner would.
        back = lags(min(config.observe, config.chunk + 1), 4) if config.plan else lags(config.observe, 8)
        super().__init__(figure, fps, back, config.chunk, config.stride_terms)
        self.senses = Senses(room, others, 3 if config.plan else 7, config.one_room and not config.plan)
        self.touches = room * len(figure.core)
        frames = torch.tensor([(config.chunk - 1) // 2, config.chunk - 1, 2 * config.chunk - 1])
        self.register_buffer("ahead", frames, persistent=False)
        self.register_buffer("emphasis", figure.emphasis(*_EMPHASIS), persistent=False)
        joints, planned = 3 * figure.joints, config.plan * (3 * len(figure.core) * len(frames) + 1)
        sizes = config.stride_components, config.stride_width, config.stride_depth
        sensed = self.senses.size + self.touches
        self.flow = Flow(joints + self.remembered + planned, sensed, 0, len(self.waves) * joints, *sizes)

    def situation(
        self, history: Tensor, size: Tensor, around: Surroundings, goals: tuple[Tensor, Tensor] | None
    ) -> Situation:
        """`goals` are a plan's (N, 3, C, 3) joints at `ahead`, and the (N,) share of that plan that has passed."""
        view = self.figure.view(pose := history[:, 0], size)
        parts = [view.inward(pose - view.origin[:, None]).flatten(1), self._velocities(history, view)]
        if goals is not None:
            places = torch.cat([pose.index_select(1, self.figure.core)[:, None], goals[0]], 1)
            frames = functional.pad(self.ahead + 1, (1, 0)).diff()[:, None, None].clamp(min=1)
            parts += [self._compressed(view.inward(places.diff(dim=1) / frames)).flatten(1), goals[1][:, None]]
        return Situation(view, pose, torch.cat(parts, 1), around.seen(view))

    def describe(self, now: Situation, steps: Tensor) -> Tensor:
        """The flow's outputs for (N, chunk, J, 3) steps from frame to frame."""
        values = self._compressed(now.view.inward(steps)) * self.emphasis
        return exact_product(self.waves, values.flatten(2)).flatten(1)

    def steps(self, now: Situation, outputs: Tensor) -> Tensor:
        values = exact_product(self.waves.T, outputs.view(len(outputs), len(self.waves), -1))
        return now.view.outward(self._expanded(values.unflatten(2, (-1, 3)) / self.emphasis))

    def sensed(self, now: Situation) -> Tensor:
        sensed = self.senses(now.around, now.inputs)
        if now.around.room is None:
            return sensed
        joints = exact_product(now.pose.index_select(1, self.figure.core) - now.view.origin[:, None], now.view.axes)
        return torch.cat([sensed, touch(now.around.room, joints)], -1)
