"""The conditions and targets of the two flows, made from a batch of `FlowExamples`."""

from bisect import bisect_left
from functools import cached_property

import torch
from torch import Tensor

from ..blocks.constants import constant
from ..blocks.dct import exact_product
from ..training.batches import Batch
from ..training.model import Facts
from .body import BodyGeometry
from .config import SceneFlowConfig
from .context import Neighbours, ObjectBoxes, RoomFrame, Surroundings
from .examples import VELOCITY_FRAMES
from .networks import ChunkDecoder, FlowCondition, MotionFlow, MotionPlan, Planner

_HEIGHT_DRIFT = 2.0  # how much more a whole body's height drifts than one joint


def frames_read(config: SceneFlowConfig, strider: ChunkDecoder, planner: Planner | None) -> tuple[int, ...]:
    """The frames of a window whose poses the targets need. The planner's future comes as its DCT."""
    last, followed = config.observe - 1, config.strides * config.chunk
    frames = {last + passed - lag for passed in range(0, followed, config.chunk) for lag in strider.lags.tolist()}
    frames |= {last - lag for lag in planner.lags.tolist()} if planner is not None else set()
    return tuple(sorted({*frames, *range(last, last + followed + 1)}))


class TrainingTargets:
    """The examples in a batch. With `perturbed`, histories and plans get errors like those of a roll-out."""

    def __init__(
        self,
        batch: Batch,
        frames: tuple[int, ...],
        config: SceneFlowConfig,
        body: BodyGeometry,
        facts: Facts,
        perturbed: bool,
    ) -> None:
        self._batch, self._config, self._facts, self._perturbed = batch, config, facts, perturbed
        poses, self._valid = batch["poses"], batch["weights"]
        self._last, self._device = config.observe - 1, poses.device
        places = tuple(bisect_left(frames, frame) for frame in range(frames[-1] + 1))
        self._places = constant(places, self._device, torch.long)  # where each frame of a window is among the poses
        self._rows = torch.arange(len(poses), device=self._device)[:, None]
        self._build = body.random_proportions(len(poses), config.build) if perturbed and config.build else None
        self._size = body.size(self._rebuilt(poses[:, places[self._last], None])[:, 0])

    def for_planner(self, planner: Planner) -> tuple[FlowCondition, Tensor, Tensor]:
        """The condition, the outputs to learn, and (N,) weights that discount joints which were filled in."""
        history = self._poses(self._last - planner.lags[None]) + self._jitter(planner, 0.5)
        if self._config.plan_drift:
            history = history + self._displacement()
        now = planner.condition(history, self._size, self._around(self._rows * 0))
        outputs = planner.describe(now, self._rebuilt(self._batch["terms"]))
        return now, outputs, self._valid[:, : self._config.predict].mean(1) ** 4

    def for_decoder(
        self, strider: ChunkDecoder, planner: Planner | None, plan: MotionPlan | None
    ) -> tuple[FlowCondition, Tensor, Tensor]:
        """As `for_planner`, for one of the strides that follow the plan."""
        config = self._config
        stride = torch.randint(config.strides, self._rows.shape, device=self._device)
        passed = config.chunk * stride
        present, frames = self._last + passed, torch.arange(config.chunk + 1, device=self._device)
        goals, offset = None, self._displacement()
        if planner is not None and plan is not None:
            goals = planner.at(self._noised(plan), passed + strider.ahead), passed[:, 0] / config.predict
        jitter = self._jitter(strider, 0.25)  # in a roll-out, only the first stride follows a tracked past
        history, offset = self._poses(present - strider.lags) + offset + jitter, offset + jitter[:, :1]
        now = strider.condition(history, self._size, self._around(stride), goals)
        steps = self._poses(present + frames).diff(dim=1)
        # Only moving joints undo their displacement, so that no foot learns to slide. Height is always corrected.
        speed = steps.norm(dim=-1, keepdim=True)
        share = speed / (speed.sum(1, keepdim=True) + 0.1)
        share = torch.cat([share, share, 0.6 * share + 0.4 / config.chunk], -1)
        weights = self._valid[self._rows, passed + frames[:-1]].mean(1) ** 4
        return now, strider.describe(now, steps - offset * share), weights

    def _poses(self, frames: Tensor) -> Tensor:
        """(N, F, J, 3) at (N, F) frames of the whole window."""
        return self._rebuilt(self._batch["poses"][self._rows, self._places[frames]])

    def _rebuilt(self, poses: Tensor) -> Tensor:
        if self._build is None:
            return poses
        by_joint = exact_product(self._build, poses.transpose(1, 2).flatten(2))
        return by_joint.unflatten(2, (-1, 3)).transpose(1, 2).contiguous()

    def _uniform(self, *shape: int) -> Tensor:
        return torch.rand(len(self._rows), *shape, device=self._device)

    def _displacement(self) -> Tensor:
        """(N, 1, J, 3) random offsets for whole histories, which are zero for half of the examples."""
        noise = torch.randn(self._batch["poses"][:, :1].shape, device=self._device)
        noise[..., 2] += _HEIGHT_DRIFT * torch.randn_like(noise[:, :, :1, 2])
        return noise * (self._perturbed * self._config.drift) * (3 * self._uniform(1, 1, 1) - 1.5).clamp(min=0)

    def _jitter(self, flow: MotionFlow, share: float) -> Tensor:
        """(N, lags, J, 3) errors of a tracker, for this `share` of the histories. The rest get zeros."""
        count, _, joints, _ = self._batch["poses"].shape
        if flow.jitter is None or not self._perturbed:
            return self._batch["poses"].new_zeros(count, 1, 1, 3)
        scale = 2 * self._config.jitter * (1 - self._uniform() / share).clamp(min=0)
        return flow.jitter(scale, joints)

    def _noised(self, plan: MotionPlan) -> MotionPlan:
        """Add noise to a true plan, since a sampled one is less exact."""
        level = self._perturbed * self._config.plan_noise * self._uniform(1, 1, 1).square()
        scale = (self._config.predict / plan.terms.shape[1]) ** 0.5
        return plan._replace(terms=plan.terms + level * scale * torch.randn_like(plan.terms))

    def _around(self, stride: Tensor) -> Surroundings:
        """At the start of each example's (N, 1) stride."""
        room_frame = RoomFrame.of(self._batch, self._facts["middle"]) if self._config.one_room else None
        if not self._facts["crowd"]:
            return Surroundings(self._room, None, room_frame)
        hips, there = (self._batch[key][self._rows, stride][:, 0] for key in ("others", "others_present"))
        seconds = VELOCITY_FRAMES / self._facts["fps"]
        others = Neighbours.of(hips[:, 0], hips[:, 1], seconds, there & self._context_kept(1))
        return Surroundings(self._room, others, room_frame)

    @cached_property
    def _room(self) -> ObjectBoxes | None:
        if not self._facts["room"]:
            return None
        return ObjectBoxes.of(self._batch["objects"], self._batch["object_kinds"] * self._context_kept(1))

    def _context_kept(self, *shape: int) -> Tensor:
        return self._uniform(*shape) >= self._perturbed * self._config.unaware
