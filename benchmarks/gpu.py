"""Each model's `paper` preset on a GPU: steps a second, peak memory, and the share of the time spent waiting for data.

On CUDA, a model that is `capturable` is timed with `--cuda-graph` too. `--compile` adds that, and takes minutes.

python benchmarks/gpu.py [MODEL ...] [--device cuda] [--seconds 3] [--compile]

The GPU waits for data from the end of one step's work until the next batch is in its memory, as timed by CUDA events.
"""

import argparse
import math
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from unittest.mock import patch

import pandas as pd
import torch
from measuring import record

import hik
from hik.baselines.training import cuda_graph
from hik.baselines.training.batches import BatchStream
from hik.baselines.training.loop import Trainer
from hik.baselines.training.model import find_model
from hik.baselines.training.state import State

sys.path.append(str(Path(__file__).parents[1]))
from tests.baselines.cases import CASES

WARM_UP = cuda_graph.WARM_UP + 1  # steps, in which kernels are chosen or recorded, and memory is first allocated


@dataclass
class Mark:
    """A moment on the CPU, with the interface of a CUDA event."""

    seconds: float

    def elapsed_time(self, later: "Mark") -> float:
        return 1e3 * (later.seconds - self.seconds)


def mark(device: torch.device) -> Any:
    """The moment at which the device will have done all that is queued now."""
    if device.type != "cuda":
        return Mark(time.perf_counter())
    event = torch.cuda.Event(enable_timing=True)
    event.record()
    return event


def rates(marks: list[tuple[Any, Any]]) -> tuple[float, float]:
    """Steps a second and the share of waiting, from the marks before and after each batch was fetched."""
    whole = marks[0][0].elapsed_time(marks[-1][0])
    return 1e3 * (len(marks) - 1) / whole, sum(asked.elapsed_time(got) for asked, got in marks[:-1]) / whole


def measure(name: str, data: hik.Dataset, device: torch.device, seconds: float, **settings: Any) -> list[dict]:
    """A row for each phase of a real run, whose phases are each ended after about `seconds`."""
    phases: list[list[tuple[Any, Any]]] = []
    starting_at, update = BatchStream.starting_at, Trainer._update

    def timed(*arguments: Any) -> Iterator[dict]:
        batches = starting_at(*arguments)
        phases.append([])
        while True:
            asked = mark(device)
            batch = next(batches)
            phases[-1].append((asked, mark(device)))
            yield batch

    class Enough(Exception):
        pass

    def limited(trainer: Trainer, batch: dict, step: Any) -> None:
        if step.number <= WARM_UP:
            started[0] = time.perf_counter()
        elif time.perf_counter() - started[0] > seconds:
            raise Enough
        update(trainer, batch, step)

    def phase(trainer: Trainer, *arguments: Any) -> None:
        try:
            run_phase(trainer, *arguments)
        except Enough:
            trainer.state.consider(None)

    started, run_phase = [0.0], Trainer._run_phase
    if cuda := device.type == "cuda":
        torch.cuda.empty_cache()
        torch.cuda.reset_peak_memory_stats(device)
    with (
        TemporaryDirectory() as out,
        patch.object(BatchStream, "starting_at", timed),
        patch.multiple(Trainer, _update=limited, _run_phase=phase),
        patch.object(State, "save"),
    ):
        options = {"validation": 0, "validations": 1, "device": str(device), "quiet": True}
        model = hik.baselines.train(name, data, out=out, **options | settings)
    if cuda:
        torch.cuda.synchronize(device)
    rows = []
    for phase_name, marks in zip(model.phases(), phases):
        speed, waiting = rates(marks[WARM_UP:])
        row = {"model": name, "phase": phase_name, "batch": model.config.batch_size, "steps": len(marks) - WARM_UP - 1}
        peak = torch.cuda.max_memory_allocated(device) / 1e6 if cuda else None
        rows.append(row | {"steps a second": round(speed, 3), "peak MB": peak, "waiting %": round(100 * waiting, 1)})
    return rows


def variants(name: str, device: torch.device, compiled: bool) -> dict[str, dict[str, bool]]:
    """The ways to run a model's step, of which the first is the default."""
    ways: dict[str, dict[str, bool]] = {"eager": {}}
    if device.type == "cuda" and find_model(name)[1].capturable:
        ways["CUDA graph"] = {"cuda_graph": True}
    if compiled:
        ways |= {f"{way}, compiled".removeprefix("eager, "): own | {"compile": True} for way, own in ways.items()}
    return ways


def compared(rows: list[dict]) -> pd.DataFrame:
    """With each row's speed as a multiple of the eager step's."""
    eager = {(row["model"], row["phase"]): row["steps a second"] for row in rows if row["step"] == "eager"}
    ratios = [row["steps a second"] / eager.get((row["model"], row["phase"]), math.nan) for row in rows]
    return pd.DataFrame(rows).assign(**{"times eager": [round(ratio, 2) for ratio in ratios]})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=list(CASES))
    parser.add_argument("--device", type=torch.device, default="cuda")
    parser.add_argument("--seconds", type=float, default=3)
    parser.add_argument("--compile", action="store_true")
    options, demo, rows, failed = parser.parse_args(), hik.load("demo"), [], []
    for name in options.models:
        with TemporaryDirectory() as home:
            data = CASES[name].data(demo, home)
            for way, settings in variants(name, options.device, options.compile).items():
                try:
                    # With this many steps, only the clock ends a phase.
                    own = measure(name, data, options.device, options.seconds, steps=10**7, **settings)
                    rows += [{"model": name, "step": way} | row for row in own]
                    print(rows[-1], file=sys.stderr, flush=True)
                except (hik.HikError, RuntimeError) as error:  # the other figures are still worth having
                    print(f"{name} ({way}) failed: {error}", file=sys.stderr, flush=True)
                    failed.append(f"{name} ({way})")
    if rows:
        record("gpu", compared(rows), data="demo", device=str(options.device))
    sys.exit(f"These failed: {', '.join(failed)}." if failed else 0)


if __name__ == "__main__":
    main()
