"""Whether fine-tuning helps: siMLPe from Human3.6M on a small part of other data, against as many steps from scratch.

python benchmarks/fine_tuning.py

The `cpu` preset learns the 18 joints that Human3.6M measures, and then every tenth training take of a dataset that
measures 20.
"""

import tempfile
import warnings
from pathlib import Path

import pandas as pd
from measuring import record

import hik
from hik.baselines import train
from hik.baselines.forecasting.simlpe import Simlpe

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
        ways = {
            "from scratch": {},
            "fine-tuned at the preset's rate": {"init": first, "lr": Simlpe.configure("cpu").lr},
        }
        ways["fine-tuned by default"] = {"init": first}
        for seed in SEEDS:
            pretrained = train("simlpe", "h36m", out=first, seed=seed, **USUAL)
            for name, part in parts.items():
                about = {"second data": f"{name}, {len(part)} takes", "Human3.6M alone": error(pretrained, name)}
                for steps in STEPS:
                    usual = USUAL | {"out": out, "steps": steps, "seed": seed}
                    errors = {way: error(train("simlpe", part, **usual | own), name) for way, own in ways.items()}
                    rows.append(about | {"steps": steps} | errors)
    groups = pd.DataFrame(rows).groupby(["second data", "steps"], sort=False)
    table = groups.agg(lambda errors: f"{errors.mean():.1f} ({errors.min():.1f} to {errors.max():.1f})")
    record("fine_tuning", table.reset_index(), data="h36m, hdm05, cmu")
