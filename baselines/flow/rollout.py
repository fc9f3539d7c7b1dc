"""Sampling a future: plans, and the strides that follow them."""

from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor

from .body import BodyGeometry
from .choosing import Candidates
from .config import SceneFlowConfig
from .context import Neighbours, Surroundings, approaching
from .examples import VELOCITY_FRAMES
from .networks import ChunkDecoder, MotionPlan, Planner
from .routes import Routes

_MOST_AT_ONCE = 1024  # people that are rolled out together, which bounds the memory
_MOST_PAIRS = 2**18  # of a candidate plan and an object, likewise


def _rows(there: Tensor) -> Tensor:
    """(B, P): each slot's row among the people who are there. An empty slot gets somebody else's."""
    return (there.flatten().cumsum(0) - 1).clamp(min=0).view(there.shape)


class People(NamedTuple):
    """The N people of some groups, who move together."""

    group: Tensor  # (N,)
    slot: Tensor  # (N,)
    rows: Tensor  # (N, P): the people of each one's group
    there: Tensor  # (N, P): which of those are somebody
    oneself: Tensor  # (N, P)

    @staticmethod
    def of(there: Tensor) -> "People":
        group, slot = there.nonzero(as_tuple=True)
        oneself = torch.arange(there.shape[1], device=slot.device) == slot[:, None]
        return People(group, slot, _rows(there)[group], there[group], oneself)

    def neighbours(self, poses: Tensor, fps: float) -> Neighbours:
        """From everybody's (N, T, J, 3) histories."""
        now, before = poses[:, -1, :3], poses[:, max(poses.shape[1] - 1 - VELOCITY_FRAMES, 0), :3]
        return Neighbours.of(now[self.rows], before[self.rows], VELOCITY_FRAMES / fps, self.there & ~self.oneself)


@dataclass(frozen=True)
class RollOut:
    """The futures of one batch. All who are `there` move together; anybody else keeps their last pose."""

    config: SceneFlowConfig
    body: BodyGeometry
    planner: Planner | None
    strider: ChunkDecoder
    social: bool  # whether people see each other
    past: Tensor  # (B, T, P, J, 3)
    there: Tensor  # (B, P)
    still: Surroundings  # of each window, without the others
    goals: Tensor  # (B, P, 2), NaN for none

    def futures(self, predict: int, samples: int) -> Tensor:
        """(B, samples, predict, P, J, 3)."""
        count, _, slots = self.past.shape[:3]
        first = self._first_plans(samples) if self.config.candidates > 1 and self.there.any() else None
        numbers = torch.arange(count * samples, device=self.past.device).split(max(_MOST_AT_ONCE // slots, 1))
        futures = [self._rolled_out(some // samples, some % samples, first, predict) for some in numbers]
        return torch.cat(futures).unflatten(0, (count, samples))

    @torch.inference_mode()
    def _first_plans(self, samples: int) -> MotionPlan | None:
        """Plans that stand for all that a person may do, with leading axes (B, P, samples)."""
        if self.planner is None:
            return None
        people, room = People.of(self.there), self.still.room
        poses, around = self.past[people.group, :, people.slot], self.still.rows(people.group)
        around = around._replace(others=people.neighbours(poses, self.planner.fps) if self.social else None)
        pairs = self.config.candidates * (samples + 4) * (16 + (room.kinds.shape[1] if room else 0))
        found = []
        for some in torch.arange(len(poses), device=poses.device).split(max(_MOST_PAIRS // pairs, 1)):
            own = poses[some]
            plans = self._candidates(self.planner, own, self.body.size(own[:, -1]), around.rows(some))
            found.append([torch.stack(part, 1) for part in zip(*plans.representative(samples))])
        return MotionPlan(*(torch.cat(part)[_rows(self.there)] for part in zip(*found)))

    @torch.inference_mode()  # lowers the overhead of thousands of small operations
    def _rolled_out(self, windows: Tensor, samples: Tensor, first: MotionPlan | None, predict: int) -> Tensor:
        """(len(windows), predict, P, J, 3), which are those `samples` of their windows."""
        config, fps, people = self.config, self.strider.fps, People.of(self.there[windows])
        future, (group, slot) = self.past[windows, -1:].repeat(1, predict, 1, 1, 1), people[:2]
        if not len(group):
            return future
        poses = self.past[own := windows[group], :, slot]
        size, lengths = self.body.size(poses[:, -1]), self.body.lengths(poses[:, -1])
        around, goals = self.still.rows(own), self.goals[own, slot]
        aims = goals.isfinite().all(1)
        routes = self._routes(own[aims], slot[aims]) if aims.any() else None
        plan = first and MotionPlan(*(part[own, slot, samples[group]] for part in first))
        # Frames for which each has followed their plan.
        passed = torch.where(aims | (plan is None), config.follow, 0)
        for start in range(0, predict, config.chunk):
            due = passed >= config.follow
            if self.social:
                around = around._replace(others=(others := people.neighbours(poses, fps)))
                meeting = approaching(others.place[..., :2], others.velocity, people.there)[people.oneself]
                due = due | (meeting & (passed >= config.follow_in_company))
            if start and first and predict - start < config.chunk / 2:  # too few frames are left to tell
                due = torch.zeros_like(due)
            passed = passed.masked_fill(due, 0)
            if (planner := self.planner) is not None:
                for aiming, which in enumerate((due & ~aims, due & aims)):
                    if len(some := which.nonzero()[:, 0]):
                        plans = self._candidates(planner, poses[some], size[some], around.rows(some))
                        route = routes.rows(aims.cumsum(0)[some] - 1) if routes and aiming else None
                        drawn = plans.towards(route) if route else plans.independent()
                        plan = (plan or drawn.blank(len(poses))).renewed(some, drawn)
            steps = self._stride(poses, size, around, plan, passed)
            if config.rest:
                steps = self.body.planted(steps, config.rest / fps)
            new = self.body.rigid(poses[:, -1], steps, lengths) if config.rigid else poses[:, -1:] + steps.cumsum(1)
            future[group, start : start + config.chunk, slot] = new[:, : predict - start]
            poses, passed = torch.cat([poses, new], 1)[:, -config.observe :], passed + config.chunk
        return future

    def _routes(self, windows: Tensor, slots: Tensor) -> Routes:
        """The routes of these people. A person's samples share one."""
        (windows, slots), rows = torch.stack([windows, slots]).unique(dim=1, return_inverse=True)
        room = self.still.rows(windows).room
        return Routes.between(self.past[windows, -1, slots, 0, :2], self.goals[windows, slots], room).rows(rows)

    def _candidates(self, planner: Planner, poses: Tensor, size: Tensor, around: Surroundings) -> Candidates:
        now = planner.condition(poses.index_select(1, poses.shape[1] - 1 - planner.lags), size, around)
        return Candidates(planner, self.config, now, around.room)

    def _stride(
        self, poses: Tensor, size: Tensor, around: Surroundings, plan: MotionPlan | None, passed: Tensor
    ) -> Tensor:
        config, strider, flow, ahead = self.config, self.strider, self.strider.flow, None
        if self.planner is not None and plan is not None:
            ahead = self.planner.at(plan, passed[:, None] + strider.ahead), passed / config.predict
        now = strider.condition(poses.index_select(1, poses.shape[1] - 1 - strider.lags), size, around, ahead)
        inputs = flow.standardised(now.inputs)
        noise = config.stride_heat * torch.randn(1, len(inputs), flow.components, device=inputs.device)
        drawn = flow.sample(inputs, strider.encoded(now), config.stride_steps, noise)[0]
        return strider.steps(now, flow.decode(drawn, flow.expected(inputs)))
