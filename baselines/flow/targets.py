"""The conditions and targets of the two flows, made from a batch of windows."""

from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor

from hik.arrays import Ints
from hik.windows import Windows

from ..blocks.dct import exact_product
from ..blocks.objects import visible_kinds
from ..training.batches import Batch
from ..training.model import Facts
from .body import BodyGeometry
from .config import SceneFlowConfig
from .context import Neighbours, ObjectBoxes, RoomFrame, Surroundings, approaching
from .networks import ChunkDecoder, FlowCondition, MotionPlan, Planner

VELOCITY_FRAMES = 4  # frames over which the others' velocities are taken
_HEIGHT_DRIFT = 2.0  # how much more a whole body's height drifts than one joint
_OVERSAMPLING = 3  # to find more encounters, a batch is chosen from this many times its people


def persons_per_window(config: SceneFlowConfig, crowd: int) -> int:
    """How many of a window's `crowd` people go into a batch."""
    return crowd if config.encounters == 1 else max(crowd // _OVERSAMPLING, 1)


def in_encounter(batch: Batch, fps: float, room: ObjectBoxes | None) -> Tensor:
    """(B, P): who is `approaching` something at the end of the past. The future is not read, to avoid a bias."""
    past, here = batch["past"], batch["past_present"][:, -1]
    now, before = (past[:, frame, :, 0, :2].float() for frame in (-1, -min(1 + VELOCITY_FRAMES, past.shape[1])))
    return approaching(now, (now - before) * (fps / VELOCITY_FRAMES), here, room)


@dataclass(frozen=True)
class GroupWindows:
    """Windows of groups. Each gives `crowd` examples, so a batch reads that many times fewer windows."""

    windows: Windows
    crowd: int

    def __len__(self) -> int:
        return len(self.windows)

    def set_epoch(self, epoch: int) -> None:
        self.windows.set_epoch(epoch)

    def batch(self, indices: Ints) -> Batch:
        return self.windows.batch(indices[:: self.crowd])


class TrainingTargets:
    """The examples in a batch. With `perturbed`, histories and plans get errors like those of a roll-out."""

    def __init__(
        self, batch: Batch, config: SceneFlowConfig, body: BodyGeometry, facts: Facts, perturbed: bool
    ) -> None:
        self._batch, self._config, self._facts, self._perturbed = batch, config, facts, perturbed
        past, future, valid = batch["past"], batch["future"], batch.get("future_valid")
        self._window = self._slot = torch.arange(len(past), device=past.device)
        self._valid = torch.ones(future.shape[:2], device=past.device)
        if "past_present" in batch:
            # Those who are there throughout come first. Any others only fill the batch, and have no weight.
            whole = (batch["past_present"].all(1) & batch["future_present"].all(1)).flatten()
            odds = 1 + (config.encounters - 1) * in_encounter(batch, facts["fps"], self._rooms).flatten()
            order = (whole + torch.rand(whole.shape, device=past.device) ** (1 / odds)).argsort(descending=True)
            chosen = order[: len(past) * persons_per_window(config, facts["crowd"])]
            self._window, self._slot = chosen // past.shape[2], chosen % past.shape[2]
            past, future = past[self._window, :, self._slot], future[self._window, :, self._slot]
            valid = valid if valid is None else valid[self._window, :, self._slot]
            self._valid = self._valid[self._window] * whole[chosen, None]
        if valid is not None:
            self._valid = self._valid * exact_product(valid.float(), body.core_share)
        self._past, self._future = past, future
        self._last, self._device = self._past.shape[1] - 1, self._past.device
        self._rows = torch.arange(len(self._past), device=self._device)[:, None]
        self._build = body.random_proportions(len(self._past), config.build) if perturbed and config.build else None
        self._size = body.size(self._rebuilt(self._past[:, -1:])[:, 0])

    def for_planner(self, planner: Planner) -> tuple[FlowCondition, Tensor, Tensor]:
        """The condition, the outputs to learn, and (N,) weights that discount joints which were filled in."""
        frames, present = self._config.predict, self._rows * 0 + self._last
        history = self._rebuilt(self._past.index_select(1, self._last - planner.lags))
        if self._config.plan_drift:
            history = history + self._displacement()
        now = planner.condition(history, self._size, self._around(present))
        terms = self._rebuilt(planner.terms(self._future[:, :frames]))
        return now, planner.describe(now, terms), self._valid[:, :frames].mean(1) ** 4

    def for_decoder(
        self, strider: ChunkDecoder, planner: Planner | None, plan: MotionPlan | None
    ) -> tuple[FlowCondition, Tensor, Tensor]:
        """As `for_planner`, for one of the strides that follow the plan."""
        config = self._config
        passed = config.chunk * torch.randint(config.strides, self._rows.shape, device=self._device)
        present, frames = self._last + passed, torch.arange(config.chunk + 1, device=self._device)
        goals, offset = None, self._displacement()
        if planner is not None and plan is not None:
            goals = planner.at(self._noised(plan), passed + strider.ahead), passed[:, 0] / config.predict
        history = self._poses(present - strider.lags) + offset
        now = strider.condition(history, self._size, self._around(present), goals)
        steps = self._poses(present + frames).diff(dim=1)
        # Only moving joints undo their displacement, so that no foot learns to slide. Height is always corrected.
        speed = steps.norm(dim=-1, keepdim=True)
        share = speed / (speed.sum(1, keepdim=True) + 0.1)
        share = torch.cat([share, share, 0.6 * share + 0.4 / config.chunk], -1)
        weights = self._valid[self._rows, passed + frames[:-1]].mean(1) ** 4
        return now, strider.describe(now, steps - offset * share), weights

    def _poses(self, frames: Tensor) -> Tensor:
        """(N, F, J, 3) at (N, F) frames of the whole window."""
        past = self._past[self._rows, frames.clamp(max=self._last)]
        future = self._future[self._rows, (frames - self._last - 1).clamp(min=0)]
        return self._rebuilt(torch.where((frames > self._last)[..., None, None], future, past))

    def _rebuilt(self, poses: Tensor) -> Tensor:
        if self._build is None:
            return poses
        by_joint = exact_product(self._build, poses.transpose(1, 2).flatten(2))
        return by_joint.unflatten(2, (-1, 3)).transpose(1, 2).contiguous()

    def _uniform(self, *shape: int) -> Tensor:
        return torch.rand(len(self._rows), *shape, device=self._device)

    def _displacement(self) -> Tensor:
        """(N, 1, J, 3) random offsets for whole histories, which are zero for half of the examples."""
        noise = torch.randn(self._past[:, :1].shape, device=self._device)
        noise[..., 2] += _HEIGHT_DRIFT * torch.randn_like(noise[:, :, :1, 2])
        return noise * (self._perturbed * self._config.drift) * (3 * self._uniform(1, 1, 1) - 1.5).clamp(min=0)

    def _noised(self, plan: MotionPlan) -> MotionPlan:
        """Add noise to a true plan, since a sampled one is less exact."""
        level = self._perturbed * self._config.plan_noise * self._uniform(1, 1, 1).square()
        scale = (self._config.predict / plan.terms.shape[1]) ** 0.5
        return plan._replace(terms=plan.terms + level * scale * torch.randn_like(plan.terms))

    def _around(self, frames: Tensor) -> Surroundings:
        room_frame = (
            RoomFrame.of(self._batch, self._facts["middle"]).rows(self._window) if self._config.one_room else None
        )
        if not self._facts["crowd"]:
            return Surroundings(self._room, None, room_frame)
        hips, present = self._crowd
        before = (frames[:, 0] - VELOCITY_FRAMES).clamp(min=0)
        now, there = hips[self._window, frames[:, 0]], present[self._window, frames[:, 0]]
        earlier = torch.where(present[self._window, before][..., None, None], hips[self._window, before], now)
        there = (
            there & (torch.arange(there.shape[1], device=self._device) != self._slot[:, None]) & self._context_kept(1)
        )
        return Surroundings(
            self._room, Neighbours.of(now, earlier, VELOCITY_FRAMES / self._facts["fps"], there), room_frame
        )

    @cached_property
    def _rooms(self) -> ObjectBoxes | None:
        if not self._facts["room"]:
            return None
        return ObjectBoxes.of(self._batch["objects"], visible_kinds(self._batch, self._config.out_of_bounds))

    @cached_property
    def _room(self) -> ObjectBoxes | None:
        if self._rooms is None:
            return None
        room = self._rooms.rows(self._window)
        return room._replace(kinds=room.kinds * self._context_kept(1))

    @cached_property
    def _crowd(self) -> tuple[Tensor, Tensor]:
        batch, followed = self._batch, self._config.strides * self._config.chunk
        hips = torch.cat([batch["past"][..., :3, :], batch["future"][:, :followed, :, :3]], 1).float()
        return hips, torch.cat([batch["past_present"], batch["future_present"][:, :followed]], 1)

    def _context_kept(self, *shape: int) -> Tensor:
        return self._uniform(*shape) >= self._perturbed * self._config.unaware
