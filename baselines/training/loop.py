"""The training loop.

A step of hik's models reads no value back from the device, so the host can queue the next one meanwhile. On CUDA, a
thread copies each batch through pinned memory, and the losses come back in the background and are logged 20 steps late.
On MPS, logging waits once in 20 steps. Several processes agree on the clock through gloo, on the host.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from time import monotonic
from typing import TYPE_CHECKING, NamedTuple, NoReturn

import torch
from torch import Tensor, nn

from hik.errors import HikError

from .batches import Batch, BatchStream, Examples, as_examples, on_device, seed_of, spaced
from .checkpoints import STATE
from .code_hash import is_ours
from .compiling import Compiled, Updates, next_update
from .cuda_graph import GraphedBackward
from .data import Part
from .forecaster import Forecaster
from .hardware import (
    HostCopy,
    Peers,
    average_gradients,
    for_scaler,
    recurrent_layers_in_fp32,
    seed_torch,
    share_buffers,
)
from .logs import Logs
from .model import Loss, Step, terms
from .pace import Pace
from .state import State
from .user_errors import check_loss, explain_errors

if TYPE_CHECKING:
    from accelerate import Accelerator

# Losses stay on the device in between, so that a step never waits for it.
_REPORT_EVERY = 20
_BEGIN, _BATCHES, _STEP, _VALIDATE = range(1, 5)  # separate random streams


class _Report(NamedTuple):
    """A row of the log, whose mean losses are on their way from the device."""

    steps: int
    seconds: float
    phase: str
    rate: float
    names: list[str]
    means: HostCopy


@dataclass
class Trainer:
    state: State
    training: Part
    held_out: Part | None
    accelerator: "Accelerator"
    folder: Path
    start: Callable[[], Logs]  # sets up the folder; it waits for a step to succeed, as it may replace an earlier run
    workers: int = 0
    compiled: Compiled | None = None
    fine_tuning: bool = False  # the weights have been through every phase, so training goes on in the last
    cuda_graph: bool = False
    logs: Logs | None = None  # only the first process has them
    _first_step: bool = True  # whether this is the phase's first step in this process
    _losses: dict[str, list[Tensor]] = field(default_factory=lambda: defaultdict(list))
    _unread: _Report | None = None
    _graphed: GraphedBackward | None = None

    def __post_init__(self) -> None:
        self._peers = Peers(self.accelerator.num_processes)

    def run(self) -> None:
        """Go on from the state's position to the end, and leave the best weights in the model."""
        state, phases = self.state, self.state.model.phases()
        if self.fine_tuning:
            phases = {list(phases)[-1]: 1.0}
        shares = [share / sum(phases.values()) for share in phases.values()]
        for number, phase in list(enumerate(phases))[state.position.phase :]:
            if number > state.position.phase:
                state.next_phase()
            if not state.position.finished:
                with recurrent_layers_in_fp32(state.model, self.accelerator):
                    self._run_phase(phase, shares[number], sum(shares[:number]))
        self._start()
        if self.logs:
            self.logs.plot()
        state.model.load_state_dict(state.best)

    def _start(self) -> None:
        if self.logs is None and self.accelerator.is_main_process:
            self.logs = self.start()

    def _run_phase(self, phase: str, share: float, share_before: float) -> None:
        state, position, config = self.state, self.state.position, self.state.model.config
        stream, held_out = self._enter(phase)
        steps = max(round(share * (config.steps or config.epochs * stream.steps_per_epoch)), 1)
        budget = share * 60 * (config.minutes or math.inf)
        batches = stream.starting_at(position.step, self.workers, self.accelerator.device)
        batch = next(batches)  # the first can take seconds to compile, and is kept off the clock
        started, saved_at = monotonic() - position.seconds, position.seconds
        progress = max(position.step / steps, position.seconds / budget)
        pace = Pace(steps, budget, later=(1 - share_before - share) / share)
        while not position.finished:
            step = Step(position.step, progress, phase)
            with self._explain_errors(batch):
                self._update(batch, step)
                if self._first_step and not position.steps:
                    self._try_forecast(batch, step)
            self._first_step = False
            if self.logs is None:  # TensorBoard takes seconds to import, which are kept off the clock too
                before = monotonic()
                self._start()
                started += monotonic() - before
            position.step, position.steps = position.step + 1, position.steps + 1
            state.update_average()
            position.seconds = self._peers.first(monotonic() - started)
            progress = min(max(position.step / steps, position.seconds / budget), 1.0)
            position.finished = progress == 1
            validating = int(progress * config.validations) > position.validations
            saving = validating or position.seconds - saved_at >= 60 * config.checkpoint_minutes
            if saving or position.step % _REPORT_EVERY == 0:
                self._report(step, saving)
            if validating:
                position.validations = int(progress * config.validations)
                with self._explain_errors(batch):
                    self._validate(held_out, Step(position.step, progress, phase))
            if saving:
                saved_at = position.seconds
                if self.logs:
                    self.logs.open()
                    state.save(self.folder)
            if self.logs:
                self.logs.show(share_before + share * progress)
                if (expected := pace.expectation(position.step, position.seconds)) and not position.finished:
                    self.logs.tell(expected)
            batch = next(batches)

    def _enter(self, phase: str) -> tuple[BatchStream, Examples | None]:
        state, model, accelerator = self.state, self.state.model, self.accelerator
        if not state.position.step and not self.fine_tuning:
            self._seed(_BEGIN)
            model.begin(phase)
        model.train()
        seed = self._seed(_BATCHES)
        ranks = accelerator.process_index, accelerator.num_processes
        examples = as_examples(model.examples(self.training, phase))
        stream = BatchStream(examples, model.config.batch_size, seed, *ranks, balance=model.config.balance)
        held_out = as_examples(model.examples(self.held_out, phase)) if self.held_out else None
        optimizers = model.optimizers(phase)
        if accelerator.scaler and accelerator.device.type == "cuda":
            optimizers = {name: for_scaler(optimizer) for name, optimizer in optimizers.items()}
        for group in (group for optimizer in optimizers.values() for group in optimizer.param_groups):
            group["initial_lr"] = group["lr"]
        state.use(optimizers)
        self._first_step = True
        self._graphed = GraphedBackward(self._parameters("main"), accelerator.device) if self.cuda_graph else None
        return stream, held_out

    def _update(self, batch: Batch, step: Step) -> None:
        model, accelerator = self.state.model, self.accelerator
        self._seed(_STEP, accelerator.process_index, step.number)
        rate = model.rate(step)
        if self._graphed:
            self._apply("main", self._graphed(partial(self._main_backward, step), batch), rate)
            return
        updates = model.updates(batch, step)
        while update := self._forward(updates):
            self._apply(update[0], self._backward(*update), rate)

    def _forward(self, updates: Updates) -> tuple[str, Loss] | None:
        with self.accelerator.autocast():
            return (self.compiled or next_update)(updates)

    def _backward(self, name: str, loss: Loss) -> dict[str, Tensor]:
        if self._first_step:
            check_loss(self.state.model.name, loss)
        self.accelerator.backward(terms(loss)["loss"], inputs=[p for p in self._parameters(name) if p.requires_grad])
        if self.compiled and self._first_step:
            self.compiled.check()
        return {term: value.detach() for term, value in terms(loss).items()}

    def _main_backward(self, step: Step, batch: Batch) -> dict[str, Tensor]:
        update = self._forward(self.state.model.updates(batch, step))
        assert update, "a capturable model has one update"
        return self._backward(*update)

    def _apply(self, name: str, losses: dict[str, Tensor], rate: float) -> None:
        """Step an optimiser whose gradients are ready."""
        accelerator, optimizer, clip = self.accelerator, self.state.optimizers[name], self.state.model.config.clip
        if accelerator.num_processes > 1:
            average_gradients(accelerator, self._parameters(name))
        if clip:
            accelerator.unscale_gradients(optimizer)
            torch.nn.utils.clip_grad_norm_(self._parameters(name), clip)
        for group in optimizer.param_groups:
            group["lr"] = group["initial_lr"] * rate
        if accelerator.scaler:  # Accelerate's own wrapper for this costs a millisecond a step
            accelerator.scaler.step(optimizer)
            accelerator.scaler.update()
        else:
            optimizer.step()
        optimizer.zero_grad()
        for term, value in losses.items():
            self._losses[term if name == "main" else f"{name} {term}"].append(value)

    def _parameters(self, optimizer: str) -> list[nn.Parameter]:
        return [parameter for group in self.state.optimizers[optimizer].param_groups for parameter in group["params"]]

    def _explain_errors(self, batch: Batch) -> AbstractContextManager[None]:
        model = self.state.model
        return (
            nullcontext() if is_ours(type(model)) else explain_errors(model.name, batch, "Correct it, and train again.")
        )

    def _try_forecast(self, batch: Batch, step: Step) -> None:
        """Check the shape of a user's forecast now, and not only at the first validation."""
        kind = type(model := self.state.model)
        if not is_ours(kind) and kind.score is Forecaster.score and self.held_out:
            with self.state.averaged(), torch.no_grad():
                model.score([batch], step)

    def _report(self, step: Step, saving: bool) -> None:
        """A GPU's losses are read one report later, unless a checkpoint is due, which they must prove sound."""
        position, rate = self.state.position, next(iter(self.state.optimizers.values())).param_groups[0]["lr"]
        means = HostCopy(torch.stack([torch.stack(values).float().mean() for values in self._losses.values()]))
        seconds, names = position.earlier_seconds + position.seconds, list(self._losses)
        self._losses.clear()
        self._read_report()
        self._unread = _Report(position.steps, seconds, step.phase, rate, names, means)
        if saving or means.is_on_host:
            self._read_report(*(self.state.model.state_dict().values() if saving else ()))

    def _read_report(self, *weights: Tensor) -> None:
        report, self._unread = self._unread, None
        if report is None:
            return
        means = dict(zip(report.names, report.means.read()))
        are_finite = not weights or bool(torch.stack([value.isfinite().all() for value in weights]).all())
        if self._peers.any(not (are_finite and all(map(math.isfinite, means.values())))):
            self._stop("The loss or the weights")
        if self.logs:
            self.logs.add(report.steps, report.seconds, report.phase, means | {"rate": report.rate})

    def _validate(self, examples: Examples | None, step: Step) -> None:
        """Every process scores the first one's model on the same examples, so all choose alike."""
        state, model, position = self.state, self.state.model, self.state.position
        share_buffers(self.accelerator, model)
        self._seed(_VALIDATE)
        with state.averaged(), torch.no_grad():
            score = None
            if examples is not None and len(examples):
                batches = spaced(examples, model.config.validation_size, max(model.config.batch_size, 128))
                score = model.score(map(self._on_device, batches), step)
            if score is not None and not math.isfinite(score := self._peers.first(score)):
                self._stop("The validation score")
            state.consider(score)
        if self.logs and score is not None:
            seconds = position.earlier_seconds + position.seconds
            self.logs.add(position.steps, seconds, step.phase, {"validation": score})

    def _stop(self, what: str) -> NoReturn:
        saved = (self.folder / STATE).exists()
        kept = f"The last good checkpoint is kept in {self.folder}." if saved else "There was no checkpoint yet."
        raise HikError(
            f"{what} became non-finite by step {self.state.position.steps}, so training stopped. {kept} "
            "Train again with a lower --lr, with --clip 1, or with --precision fp32."
        )

    def _seed(self, *stream: int) -> int:
        seed = seed_of(self.state.model.config.seed, self.state.position.phase, *stream)
        seed_torch(seed, self.accelerator.device)
        return seed

    def _on_device(self, batch: Batch) -> Batch:
        """Copy asynchronously only to CUDA. MPS could read the source after another batch has overwritten it."""
        device = self.accelerator.device
        return on_device(batch, device, device.type == "cuda")
