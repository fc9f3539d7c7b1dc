"""The training loop."""

import math
from collections import defaultdict
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from time import monotonic
from typing import TYPE_CHECKING, NoReturn

import torch
from torch import Tensor

from hik.errors import HikError

from .batches import Batch, BatchStream, Examples, as_examples, seed_of, spaced
from .checkpoints import STATE
from .code_hash import is_ours
from .compiling import Compiled, next_update
from .data import Part
from .forecaster import Forecaster
from .hardware import average_gradients, recurrent_layers_in_fp32, seed_torch, share_buffers
from .logs import Logs
from .model import Step, terms
from .state import State
from .user_errors import check_loss, explain_errors

if TYPE_CHECKING:
    from accelerate import Accelerator

# Losses stay on the device in between, so that a step never waits for it.
_REPORT_EVERY = 20
_BEGIN, _BATCHES, _STEP, _VALIDATE = range(1, 5)  # separate random streams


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
    logs: Logs | None = None  # only the first process has them
    _first_step: bool = True  # whether this is the phase's first step in this process
    _losses: dict[str, list[Tensor]] = field(default_factory=lambda: defaultdict(list))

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
            position.seconds = self._agreed(monotonic() - started)
            progress = min(max(position.step / steps, position.seconds / budget), 1.0)
            position.finished = progress == 1
            validating = int(progress * config.validations) > position.validations
            saving = validating or position.seconds - saved_at >= 60 * config.checkpoint_minutes
            if saving or position.step % _REPORT_EVERY == 0:
                self._report(step, check_weights=saving)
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
        for group in (group for optimizer in optimizers.values() for group in optimizer.param_groups):
            group["initial_lr"] = group["lr"]
        state.use(optimizers)
        self._first_step = True
        return stream, held_out

    def _update(self, batch: Batch, step: Step) -> None:
        model, accelerator = self.state.model, self.accelerator
        self._seed(_STEP, accelerator.process_index, step.number)
        rate, updates = model.rate(step), model.updates(self._on_device(batch), step)
        while True:
            with accelerator.autocast():
                if (update := (self.compiled or next_update)(updates)) is None:
                    return
            if self._first_step:
                check_loss(model.name, update[1])
            name, losses = update[0], terms(update[1])
            optimizer = self.state.optimizers[name]
            parameters = [parameter for group in optimizer.param_groups for parameter in group["params"]]
            accelerator.backward(losses["loss"], inputs=[p for p in parameters if p.requires_grad])
            if self.compiled and self._first_step:
                self.compiled.check()
            if accelerator.num_processes > 1:
                average_gradients(accelerator, parameters)
            if model.config.clip:
                accelerator.unscale_gradients(optimizer)
                torch.nn.utils.clip_grad_norm_(parameters, model.config.clip, foreach=True)
            for group in optimizer.param_groups:
                group["lr"] = group["initial_lr"] * rate
            if accelerator.scaler:  # Accelerate's own wrapper for this costs a millisecond a step
                accelerator.scaler.step(optimizer)
                accelerator.scaler.update()
            else:
                optimizer.step()
            optimizer.zero_grad()
            for term, value in losses.items():
                self._losses[term if name == "main" else f"{name} {term}"].append(value.detach())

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
                model.score([self._on_device(batch)], step)

    def _report(self, step: Step, check_weights: bool) -> None:
        model, position = self.state.model, self.state.position
        means = {name: torch.stack(values).float().mean() for name, values in self._losses.items()}
        self._losses.clear()
        checked = [*means.values(), *(model.state_dict().values() if check_weights else ())]
        faults = torch.stack([~value.isfinite().all() for value in checked]).float().sum()
        if self.accelerator.reduce(faults, "sum"):
            self._stop("The loss or the weights")
        if self.logs:
            rate = next(iter(self.state.optimizers.values())).param_groups[0]["lr"]
            values = {name: float(mean) for name, mean in means.items()} | {"rate": rate}
            self.logs.add(position.steps, position.earlier_seconds + position.seconds, step.phase, values)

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
            if score is not None and not math.isfinite(score := self._agreed(score)):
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

    def _agreed(self, value: float) -> float:
        """Broadcast the first process's value, so that all processes take the same branches."""
        if self.accelerator.num_processes == 1:
            return value
        own = torch.tensor(value if self.accelerator.is_main_process else 0.0, device=self.accelerator.device)
        return float(self.accelerator.reduce(own, "sum"))

    def _on_device(self, batch: Batch) -> Batch:
        """Copy asynchronously only to CUDA. MPS could read the source after another batch has overwritten it."""
        device = self.accelerator.device
        return {key: value.to(device, non_blocking=device.type == "cuda") for key, value in batch.items()}
