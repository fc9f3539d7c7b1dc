"""Choosing among candidate plans: a few that stand for all, one whose way is free, or one that leads to a goal."""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn import functional

from .config import SceneFlowConfig
from .context import ObjectBoxes
from .networks import FlowCondition, MotionPlan, Planner
from .routes import CLEARANCE, Routes

_FEWEST, _SEARCHED = 2, 4  # a first plan has at least the candidates of so many samples; and a round of the search
_LLOYD_ROUNDS = 10
_PLACES = 20  # of a path, which are checked. At a walker's speed they are closer than twice the clearance
_SEARCH = 1.0, 0.7, 0.4  # how much of the best noise is drawn anew in each round of the search for a goal
_BOLD = 1.3  # its temperature, since a goal may need what people seldom do, such as standing up at once
_PACE = 1.0  # metres a second, towards a goal
_BLOCKED = 20.0  # a metre of overlap with an obstacle is as bad as missing the goal by so many
_POSTURE = 2.0  # likewise, a metre of wrong height
_SITTING, _UPRIGHT = 0.58, 0.9  # heights of the pelvis in metres, for legs of the standard length


class Path(NamedTuple):
    places: Tensor  # (M, N, W, 3) of the pelvis in the world, from now on
    seconds: Tensor  # (W,)


class Candidates:
    """The plans of N people from one moment. M candidates for each are (M, N, components)."""

    def __init__(self, planner: Planner, config: SceneFlowConfig, now: FlowCondition, room: ObjectBoxes | None) -> None:
        """`room` is in the world's frame."""
        self._planner, self._config, self._now, self._room = planner, config, now, room
        flow = planner.flow
        self._inputs = flow.standardised(now.inputs)
        self._expected, self._encoded = flow.expected(self._inputs), planner.encoded(now)

    def independent(self) -> MotionPlan:
        """One draw for each. With `candidates`, one that runs into furniture is drawn again."""
        drawn = self._drawn(self._noise(1))
        if self._config.candidates > 1 and (self._overlap(drawn) > 0).any():
            drawn = torch.cat([drawn, self._drawn(self._noise(self._config.candidates))])
            drawn = _picked(drawn, self._overlap(drawn).argmin(0)[None])
        return self._plan(drawn[0])

    def representative(self, count: int) -> list[MotionPlan]:
        """The centres of `count` clusters of the candidates whose way is free."""
        drawn = self._drawn(self._noise(self._config.candidates * max(count, _FEWEST)))
        overlap = self._overlap(drawn)
        drawn, overlap = _picked(drawn, order := overlap.argsort(dim=0, stable=True)), overlap.gather(0, order)
        deviation = self._planner.flow.deviation
        centres, members = cluster((drawn * deviation).transpose(0, 1), (overlap <= overlap[count - 1]).T, count)
        centres = centres.transpose(0, 1) / deviation
        # Between the ways round a table lies the table.
        blocked = self._overlap(centres)[..., None] > 0
        return [self._plan(own) for own in torch.where(blocked, _picked(drawn, members.T), centres)]

    def towards(self, routes: Routes) -> MotionPlan:
        """The plan that follows each route best at a walking pace. Each round searches near the last one's best."""
        best = self._noise(1)
        for share in _SEARCH:
            others = (1 - share**2) ** 0.5 * best + share * _BOLD * self._noise(_SEARCHED * self._config.candidates)
            drawn = self._drawn(noise := torch.cat([best, others]))
            path = self._path(drawn)
            chosen = (self._miss(path, routes) + _BLOCKED * self._overlap(drawn, path)).argmin(0)[None]
            best = _picked(noise, chosen)
        return self._plan(_picked(drawn, chosen)[0])

    def _noise(self, count: int) -> Tensor:
        return torch.randn(count, len(self._inputs), self._planner.flow.components, device=self._inputs.device)

    def _drawn(self, noise: Tensor) -> Tensor:
        config, flow = self._config, self._planner.flow
        temperature = config.plan_heat * (flow.deviation / flow.deviation.max()) ** config.plan_focus
        probe = self._planner.probe(self._now, self._expected)
        return flow.sample(self._inputs, self._encoded, config.plan_steps, temperature * noise, probe)

    def _plan(self, components: Tensor) -> MotionPlan:
        return self._planner.plan(self._now, self._planner.flow.decode(components, self._expected))

    def _path(self, drawn: Tensor) -> Path:
        frames = torch.linspace(0, self._config.predict - 1, _PLACES, device=drawn.device).long()
        outputs = self._planner.flow.decode(drawn, self._expected)
        return Path(self._planner.pelvis(self._now, outputs, frames), (frames + 1) / self._planner.fps)

    def _overlap(self, drawn: Tensor, path: Path | None = None) -> Tensor:
        """(M, N) metres by which a path comes closer to furniture than the clearance, and than it is now."""
        if self._room is None:
            return drawn.new_zeros(drawn.shape[:2])
        places = (path or self._path(drawn)).places[..., :2].transpose(0, 1)
        now = self._room.clearance(self._now.pose[:, :1, :2]).clamp(max=CLEARANCE) - 0.02
        closer = (now - self._room.clearance(places.flatten(1, 2))).relu()
        return closer.view(places.shape[:3]).cumsum(2).mean(2).T  # what lies beyond a thin wall counts too

    def _miss(self, path: Path, routes: Routes) -> Tensor:
        """(M, N) metres by which a path is behind or ahead of a steady walk, and off the height that it should have."""
        left = routes.left(self._now.pose[None, :, :1, :2]) - _PACE * path.seconds
        behind = (routes.left(path.places[..., :2]) - left.relu()).abs()
        heights = path.places[..., 2] / self._now.frame.size[:, None]
        off = torch.where((left < 0) & routes.sits[:, None], (heights - _SITTING).abs(), (_UPRIGHT - heights).relu())
        return (behind + _POSTURE * off).mean(2)


def cluster(points: Tensor, counted: Tensor, count: int) -> tuple[Tensor, Tensor]:
    """k-means on each of N sets of (N, M, D) points, from their first `count`, and of those that are (N, M) `counted`.

    Returns the (N, count, D) centres, and the (N, count) counted points that are nearest to them.
    """
    centres = points[:, :count]
    for _ in range(_LLOYD_ROUNDS if count > 1 else 1):
        members = functional.one_hot(torch.cdist(points, centres).argmin(2), count).to(points) * counted[..., None]
        sizes = members.sum(1)[..., None]
        centres = torch.where(sizes > 0, members.mT @ points / sizes.clamp(min=1), centres)
    return centres, torch.cdist(points, centres).masked_fill(~counted[..., None], torch.inf).argmin(1)


def _picked(values: Tensor, chosen: Tensor) -> Tensor:
    """(M, N, C) values at (K, N) places along their first axis."""
    return values.take_along_dim(chosen[..., None], 0)
