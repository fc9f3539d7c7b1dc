"""The two things that are sampled: a plan of the next seconds, and a stride of a few frames that follows it."""

import math
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional

from ..blocks.dct import dct_matrix, exact_product
from .body import BodyGeometry, LocalFrame
from .config import SceneFlowConfig
from .context import ContextEncoder, Surroundings, joint_proximity
from .jitter import Jitter, with_roughness
from .matching import Flow, Probe

_PATH_WEIGHT = 2.0  # the path counts as four joints; with more weight it would dominate the principal components
_WAYPOINTS = 6
# A toe clears the floor by centimetres. Without a weight, its height would be lost in the small components.
_EMPHASIS = 1.5, 6.0, 0.5
_KNEE, _FASTEST = 0.75, 8.0  # metres a second: speeds are compressed above the first, and cannot pass the second


class FlowCondition(NamedTuple):
    """What a flow is conditioned on, for N people."""

    frame: LocalFrame
    pose: Tensor  # (N, J, 3), in the world
    inputs: Tensor
    around: Surroundings  # in `frame`


def lags(observe: int, count: int) -> Tensor:
    """Geometrically spaced offsets into the past, in frames, starting at 0."""
    return torch.tensor(sorted({0, *(round((observe - 1) ** (i / (count - 2))) for i in range(count - 1))}))


class MotionFlow(nn.Module):
    """A flow that is conditioned on (N, lags, J, 3) histories in the world, with the present pose first."""

    lags: Tensor
    dct: Tensor  # (terms, frames)
    flow: Flow

    def __init__(self, body: BodyGeometry, fps: float, back: Tensor, frames: int, terms: int, jitter: bool) -> None:
        super().__init__()
        self.body, self.fps = body, fps
        self.register_buffer("lags", back, persistent=False)
        self.register_buffer("dct", dct_matrix(frames)[:terms], persistent=False)
        self.jitter = Jitter(back, fps) if jitter else None
        self.history_size = self._features(torch.zeros(1, len(back) - 1, len(body.core), 3)).shape[1]

    def _velocities(self, history: Tensor, frame: LocalFrame) -> Tensor:
        steps = -history.index_select(2, self.body.core).diff(dim=1) / self.lags.diff()[:, None, None]
        return self._features(self._compressed(frame.to_local(steps)))

    def _features(self, velocities: Tensor) -> Tensor:
        return velocities.flatten(1) if self.jitter is None else with_roughness(velocities)

    def _compressed(self, steps: Tensor) -> Tensor:
        """Compress speeds with asinh, so that small movements still count beside large ones."""
        speed = (steps.square().sum(-1, keepdim=True) + 1e-14).sqrt() * (self.fps / _KNEE)
        return steps * (self.fps / _KNEE * torch.log(speed + (speed.square() + 1).sqrt()) / speed)

    def _expanded(self, values: Tensor) -> Tensor:
        size = values.norm(dim=-1, keepdim=True).clamp(min=1e-9)
        return values * (_KNEE / self.fps * size.clamp(max=math.asinh(_FASTEST / _KNEE)).sinh() / size)


class MotionPlan(NamedTuple):
    """Where the core joints will be."""

    start: Tensor  # (N, C, 3)
    terms: Tensor  # (N, terms, C, 3) of their displacements, in the world

    def blank(self, count: int) -> "MotionPlan":
        return MotionPlan(*(part.new_zeros(count, *part.shape[1:]) for part in self))

    def renewed(self, rows: Tensor, new: "MotionPlan") -> "MotionPlan":
        return MotionPlan(*(old.index_copy(0, rows, part) for old, part in zip(self, new)))


class Planner(MotionFlow):
    """The low frequencies of the coming displacements: the hips' path over the floor, and the pose about it."""

    waypoints: Tensor  # (W,) frames

    def __init__(
        self, config: SceneFlowConfig, body: BodyGeometry, fps: float, room: bool, others: bool, dropout: float = 0.0
    ) -> None:
        super().__init__(body, fps, lags(config.observe, 8), config.predict, config.plan_terms, config.jitter > 0)
        self.senses, self.scale = ContextEncoder(room, others, 7, config.one_room), math.sqrt(config.predict)
        frames = (torch.arange(1, _WAYPOINTS + 1) * (config.predict - 1) / _WAYPOINTS).round().long()
        self.register_buffer("waypoints", frames, persistent=False)
        core, probed = 3 * len(body.core), _WAYPOINTS * self.senses.probed
        sizes = config.plan_components, config.plan_width, config.plan_depth, dropout
        self.flow = Flow(core + self.history_size, self.senses.size, probed, len(self.dct) * (core + 2), *sizes)

    def condition(self, history: Tensor, size: Tensor, around: Surroundings) -> FlowCondition:
        frame = self.body.local_frame(pose := history[:, 0], size)
        posture = frame.to_local(pose.index_select(1, self.body.core) - frame.origin[:, None]).flatten(1)
        return FlowCondition(
            frame, pose, torch.cat([posture, self._velocities(history, frame)], 1), around.in_frame(frame)
        )

    def describe(self, now: FlowCondition, terms: Tensor) -> Tensor:
        """The flow's outputs for a future with these `terms`."""
        terms = now.frame.to_local(terms - self.dct.sum(1)[:, None, None] * now.pose[:, None]) / self.scale
        path = terms.index_select(2, self.body.hips).mean(2)[..., :2]
        posture = terms.index_select(2, self.body.core) - functional.pad(path, (0, 1))[:, :, None]
        return torch.cat([_PATH_WEIGHT * path.flatten(1), posture.flatten(1)], 1)

    def plan(self, now: FlowCondition, outputs: Tensor) -> MotionPlan:
        count, terms = len(outputs), len(self.dct)
        path = functional.pad(outputs[:, : 2 * terms].reshape(count, terms, 1, 2) / _PATH_WEIGHT, (0, 1))
        local = outputs[:, 2 * terms :].reshape(count, terms, -1, 3) + path
        return MotionPlan(now.pose.index_select(1, self.body.core), now.frame.to_world(local * self.scale))

    def at(self, plan: MotionPlan, frames: Tensor) -> Tensor:
        """(N, F, C, 3) at (N, F) frames of the plan, from 0. Beyond its end it stands still."""
        weights = self.dct.T[frames.clamp(max=self.dct.shape[1] - 1)]
        return plan.start[:, None] + exact_product(weights, plan.terms.flatten(2)).unflatten(2, (-1, 3))

    def pelvis(self, now: FlowCondition, outputs: Tensor, frames: Tensor) -> Tensor:
        """(M, N, F, 3) in the world, at (F,) frames of the plans that (M, N, outputs) describe."""
        terms = len(self.dct)
        path = functional.pad(outputs[..., : 2 * terms].unflatten(-1, (terms, 2)) / _PATH_WEIGHT, (0, 1))
        local = outputs[..., 2 * terms :].unflatten(-1, (terms, -1))[..., :3] + path
        moved = now.frame.to_world(exact_product(self.dct.T[frames] * self.scale, local).transpose(0, 1).contiguous())
        return now.pose[:, :1] + moved.transpose(0, 1)

    def probe(self, now: FlowCondition, expected: Tensor) -> Probe | None:
        """A function that encodes the obstacles and people along the flow's current estimate of the path."""
        if not self.senses.probed:
            return None
        terms, flow = len(self.dct), self.flow
        weights = self.dct.T[self.waypoints] * (self.scale / _PATH_WEIGHT)

        def probe_path(components: Tensor) -> Tensor:
            path = expected[:, : 2 * terms] + exact_product(components * flow.deviation, flow.basis[: 2 * terms].T)
            places = exact_product(weights, path.unflatten(-1, (terms, 2))) * now.frame.size[:, None, None]
            seconds = ((self.waypoints + 1) / self.fps).repeat(len(places))
            found = self.senses.along(now.around, places.transpose(0, 1).flatten(1, 2), seconds)
            return found.unflatten(1, (len(places), -1)).transpose(0, 1)

        return probe_path

    def encoded(self, now: FlowCondition) -> Tensor:
        return self.senses(now.around, now.inputs)


class ChunkDecoder(MotionFlow):
    """Samples a stride: every joint's world velocity over `chunk` frames, which is zero for a planted foot."""

    ahead: Tensor  # the frames of a plan that it looks at, from the stride's first
    emphasis: Tensor  # (J, 3)

    def __init__(self, config: SceneFlowConfig, body: BodyGeometry, fps: float, room: bool, others: bool) -> None:
        # With a plan the recent past is enough. Without one, it reads as long a history as the planner.
        back = lags(min(config.observe, config.chunk + 1), 4) if config.plan else lags(config.observe, 8)
        super().__init__(body, fps, back, config.chunk, config.stride_terms, config.jitter > 0)
        self.senses = ContextEncoder(room, others, 3 if config.plan else 7, config.one_room and not config.plan)
        self.touches = room * len(body.core)
        frames = torch.tensor([(config.chunk - 1) // 2, config.chunk - 1, 2 * config.chunk - 1])
        self.register_buffer("ahead", frames, persistent=False)
        self.register_buffer("emphasis", body.emphasis(*_EMPHASIS), persistent=False)
        joints, planned = 3 * body.joints, config.plan * (3 * len(body.core) * len(frames) + 1)
        sizes = config.stride_components, config.stride_width, config.stride_depth
        encoded = self.senses.size + self.touches
        self.flow = Flow(joints + self.history_size + planned, encoded, 0, len(self.dct) * joints, *sizes)

    def condition(
        self, history: Tensor, size: Tensor, around: Surroundings, goals: tuple[Tensor, Tensor] | None
    ) -> FlowCondition:
        """`goals` are a plan's (N, 3, C, 3) joints at `ahead`, and the (N,) share of that plan that has passed."""
        frame = self.body.local_frame(pose := history[:, 0], size)
        parts = [frame.to_local(pose - frame.origin[:, None]).flatten(1), self._velocities(history, frame)]
        if goals is not None:
            places = torch.cat([pose.index_select(1, self.body.core)[:, None], goals[0]], 1)
            frames = functional.pad(self.ahead + 1, (1, 0)).diff()[:, None, None].clamp(min=1)
            parts += [self._compressed(frame.to_local(places.diff(dim=1) / frames)).flatten(1), goals[1][:, None]]
        return FlowCondition(frame, pose, torch.cat(parts, 1), around.in_frame(frame))

    def describe(self, now: FlowCondition, steps: Tensor) -> Tensor:
        """The flow's outputs for (N, chunk, J, 3) steps from frame to frame."""
        values = self._compressed(now.frame.to_local(steps)) * self.emphasis
        return exact_product(self.dct, values.flatten(2)).flatten(1)

    def steps(self, now: FlowCondition, outputs: Tensor) -> Tensor:
        values = exact_product(self.dct.T, outputs.view(len(outputs), len(self.dct), -1))
        return now.frame.to_world(self._expanded(values.unflatten(2, (-1, 3)) / self.emphasis))

    def encoded(self, now: FlowCondition) -> Tensor:
        encoded = self.senses(now.around, now.inputs)
        if now.around.room is None:
            return encoded
        joints = exact_product(now.pose.index_select(1, self.body.core) - now.frame.origin[:, None], now.frame.axes)
        return torch.cat([encoded, joint_proximity(now.around.room, joints)], -1)
