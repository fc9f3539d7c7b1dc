"""Everything that changes during a run, and putting it into a checkpoint and back."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from . import checkpoints
from .checkpoints import STATE, WEIGHTS, Description, snapshot, weights_hash
from .model import Model


@dataclass
class Position:
    phase: int = 0
    finished: bool = False  # this phase
    step: int = 0  # steps done in this phase
    steps: int = 0  # steps done in all phases
    seconds: float = 0.0  # spent in this phase
    earlier_seconds: float = 0.0
    validations: int = 0  # in this phase
    best_score: float | None = None
    best_step: int = 0


@dataclass
class State:
    model: Model
    position: Position = field(default_factory=Position)
    optimizers: dict[str, torch.optim.Optimizer] = field(default_factory=dict)
    scaler: Any = None  # the gradient scaler under fp16
    average: dict[str, Tensor] = field(default_factory=dict)  # the moving average of the parameters
    best: dict[str, Tensor] = field(default_factory=dict)
    _saved_moments: dict[str, Tensor] = field(default_factory=dict)

    def use(self, optimizers: dict[str, torch.optim.Optimizer]) -> None:
        """Take a phase's optimisers, with the moments that a checkpoint had for them."""
        self.optimizers = optimizers
        for name, optimizer in optimizers.items():
            moments: dict[int, dict[str, Tensor]] = {}
            for key, value in _under(name, self._saved_moments).items():
                index, _, entry = key.partition("/")
                moments.setdefault(int(index), {})[entry] = value
            if moments:
                optimizer.load_state_dict(optimizer.state_dict() | {"state": moments})
        self._saved_moments = {}

    @torch.no_grad()
    def update_average(self) -> None:
        config, step = self.model.config, self.position.step
        if not config.average or step % config.average_every:
            return
        current = dict(self.model.named_parameters())
        if not self.average:
            self.average = {name: value.detach().clone() for name, value in current.items()}
        # The decay grows with the step, so that the first, poor weights are soon forgotten.
        decay = min(config.average, 1 - (1 + step / config.average_every) ** (-2 / 3))
        torch._foreach_lerp_([self.average[name] for name in current], list(current.values()), 1 - decay)

    @contextmanager
    def averaged(self) -> Iterator[None]:
        """The model in evaluation mode, with the averaged weights if there are any."""
        own = {name: value.detach().clone() for name, value in self.model.named_parameters() if name in self.average}
        self.model.load_state_dict(self.average, strict=False)
        self.model.eval()
        try:
            yield
        finally:
            self.model.load_state_dict(own, strict=False)
            self.model.train()

    def consider(self, score: float | None) -> None:
        """Keep the current weights, unless earlier ones scored better and `keep` is "best"."""
        position = self.position
        latest = self.model.config.keep == "last"
        if latest or score is None or position.best_score is None or score < position.best_score:
            self.best = snapshot(self.model.state_dict())
            position.best_score, position.best_step = score, position.steps

    def next_phase(self) -> None:
        self.model.load_state_dict(self.best)
        done = self.position
        seconds = done.earlier_seconds + done.seconds
        self.position = Position(done.phase + 1, steps=done.steps, earlier_seconds=seconds, best_step=done.best_step)
        self.optimizers, self.average, self._saved_moments = {}, {}, {}

    def save(self, folder: Path) -> None:
        """The state goes first and holds the best weights too, so a kill between the two files loses nothing."""
        groups = {"weights": self.model.state_dict(), "average": self.average, "best": self.best}
        for name, optimizer in self.optimizers.items():
            for index, moments in optimizer.state_dict()["state"].items():
                groups[f"moments/{name}/{index}"] = {k: v for k, v in moments.items() if isinstance(v, Tensor)}
        tensors = {f"{group}/{key}": value for group, members in groups.items() for key, value in members.items()}
        notes = {"position": asdict(self.position), "scaler": self.scaler and self.scaler.state_dict()}
        checkpoints.write_tensors(folder / STATE, tensors, notes)
        self.publish(folder)

    def publish(self, folder: Path) -> None:
        """Write the chosen weights, and record their step, score and hash in config.json."""
        position = self.position
        notes = {"step": position.best_step if self.best else position.steps, "validation": position.best_score}
        checkpoints.write_tensors(folder / WEIGHTS, self.best or self.model.state_dict(), notes)
        result = {"steps": position.steps, "weights_step": notes["step"], "validation": position.best_score}
        replace(Description.read(folder), result=result | {"weights": weights_hash(folder)}).write(folder)

    def resume(self, folder: Path) -> None:
        tensors, notes = checkpoints.read_tensors(folder / STATE)
        checkpoints.restore(self.model, _under("weights", tensors), folder)
        self.position, self.best = Position(**notes["position"]), _under("best", tensors)
        self.average = {name: value.to(self.model.device) for name, value in _under("average", tensors).items()}
        self._saved_moments = _under("moments", tensors)
        if self.scaler and notes["scaler"]:
            self.scaler.load_state_dict(notes["scaler"])


def _under(group: str, tensors: Mapping[str, Tensor]) -> dict[str, Tensor]:
    return {key.removeprefix(f"{group}/"): value for key, value in tensors.items() if key.startswith(f"{group}/")}
