"""Whether fine-tuning helps: siMLPe from Human3.6M on a small part of other data, against as many steps from scratch.

python benchmarks/fine_tuning.py
"""

import tempfile
import warnings
from pathlib import Path

import pandas as pd
from measuring import record

import hik
from hik.baselines import train

SEEDS, STEPS = (0, 1, 2), (200, 2000)
USUAL = {"preset": "cpu", "quiet": True, "overwrite": True, "device": "cpu"}


def error(model: object, name: str) -> float:
    return hik.evaluate(model, "windows", name, predict=10, stride=100).value("mpjpe_at")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {name: hik.load(name, split="train") for name in ("hdm05", "cmu")}
    parts = {name: data.subset(range(0, len(data), 10)) for name, data in parts.items()}
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        first, out = Path(scratch, "first"), Path(scratch, "second")
        for seed in SEEDS:
            pretrained = train("simlpe", "h36m", out=first, seed=seed, **USUAL)
            for name, part in parts.items():
                about = {"data": f"{name}, {len(part)} takes", "Human3.6M alone": error(pretrained, name)}
                for steps in STEPS:
                    starts = {"from scratch": None, "fine-tuned": first}
                    models = {
                        k: train("simlpe", part, out=out, init=v, steps=steps, seed=seed, **USUAL)
                        for k, v in starts.items()
                    }
                    rows.append(about | {"steps": steps} | {k: error(model, name) for k, model in models.items()})
    groups = pd.DataFrame(rows).groupby(["data", "steps"], sort=False)
    table = groups.agg(lambda errors: f"{errors.mean():.1f} ({errors.min():.1f} to {errors.max():.1f})")
    record("fine_tuning", table.reset_index(), data="h36m, hdm05, cmu")
