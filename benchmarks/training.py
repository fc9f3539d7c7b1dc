"""The share of a siMLPe training step that goes into waiting for its batch.

python benchmarks/training.py [NAME]    # a converted dataset; kitchens by default
"""

import sys
import threading
import time
from collections.abc import Iterator
from tempfile import TemporaryDirectory
from typing import Any
from unittest.mock import patch

from measuring import row

import hik
from hik.baselines.training.batches import BatchStream


def loader_share(name: str, preset: str, steps: int, target: str) -> None:
    """Clock a real run: how long its steps wait for their batches, and the processor time of the loader's thread."""
    spans, background, starting_at = [], [], BatchStream.starting_at

    def timed(*arguments: Any) -> Iterator[dict]:
        batches = starting_at(*arguments)
        while True:
            start = time.perf_counter()
            batch = next(batches)
            spans.append((start, time.perf_counter()))
            threads = [thread.ident or 0 for thread in threading.enumerate() if thread.name.startswith("hik-")]
            background.append(sum(time.clock_gettime(time.pthread_getcpuclockid(thread)) for thread in threads))
            yield batch

    with TemporaryDirectory() as out, patch.object(BatchStream, "starting_at", timed):
        hik.baselines.train(
            "simlpe", name, out=out, preset=preset, steps=steps, validation=0, validations=1, quiet=True
        )
    spans = spans[2:steps]  # the first loads the kernels and shuffles; after the last comes a checkpoint
    waiting, whole = sum(stop - start for start, stop in spans[:-1]), spans[-1][0] - spans[0][0]
    ms, beside = 1e3 / (len(spans) - 1), background[steps - 1] - background[2]
    result = (
        f"{waiting / whole:.1%} ({ms * waiting:.2f} of {ms * whole:.0f} ms); {ms * beside:.2f} ms in the background"
    )
    row(
        f"the loader's share of a `simlpe` step, preset `{preset}`",
        result,
        target,
        data=name,
    )


if __name__ == "__main__":
    data = sys.argv[1] if len(sys.argv) > 1 else "kitchens"
    loader_share(data, "paper", 20, "under 5%")
    loader_share(data, "cpu", 300, "under 5%")
