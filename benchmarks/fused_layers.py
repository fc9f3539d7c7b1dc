"""A whole training step with the fused layers of baselines/blocks/fused.py, against the same step with `torch.nn`.

OMP_NUM_THREADS=1 python benchmarks/fused_layers.py

Each result is the median ratio of processor time over 15 rounds that alternate the two, at the `laptop` presets. The
small `cpu` presets gain less.
"""

import statistics

import pandas as pd
import torch
from measuring import cpu_seconds, record

from hik.baselines import Step
from hik.baselines.blocks import fused, graphs
from hik.baselines.forecasting import hisrep, ltd, pgbig, simlpe
from hik.baselines.training.batches import spaced
from hik.baselines.training.data import hold_out, training_split
from hik.baselines.training.model import Model, terms

ROUNDS, STEPS = 15, 4


def speed_up(kind: type[Model]) -> dict[str, object]:
    config = kind.configure("laptop")
    data = hold_out(training_split("demo", None, None, None), config)[0]
    model = kind(config, {"representation": "joints", "shape": [29, 3], "measured": [True] * 29})
    batch = next(spaced(model.examples(data, "main"), config.batch_size, config.batch_size))
    optimizer = model.optimizers("main")["main"]

    def steps() -> None:
        for _ in range(STEPS):
            terms(model.loss(batch, Step()))["loss"].backward()
            if config.clip:
                torch.nn.utils.clip_grad_norm_(model.parameters(), config.clip, foreach=True)
            optimizer.step()
            optimizer.zero_grad()

    def seconds(fusing: bool) -> float:
        graphs.can_fuse = simlpe.can_fuse = fused.can_fuse if fusing else lambda *_: False
        return cpu_seconds(steps, repeats=1)

    ratios = [seconds(False) / seconds(True) for _ in range(1 + ROUNDS)][1:]  # the first round compiles
    low, median, high = statistics.quantiles(ratios)
    return {"model": kind.__name__.lower(), "times as fast": f"{median:.2f}", "quartiles": f"{low:.2f} to {high:.2f}"}


if __name__ == "__main__":
    torch.set_flush_denormal(True)  # as the trainer does
    rows = map(speed_up, (simlpe.Simlpe, ltd.Ltd, hisrep.Hisrep, pgbig.Pgbig))
    record("fused_layers", pd.DataFrame(rows), data="demo")
