"""What it takes to train and to use each registered model in a test.

A folder of tests may have a `contract.py` whose `CASES` maps model names to the arguments of `Case`.
"""

import runpy
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

import hik
from hik import registry
from hik.baselines import Forecaster


@dataclass
class Case:
    data: Callable = lambda demo, home: demo  # makes the dataset to train on, once for all cases that share it
    settings: dict = field(default_factory=dict)  # on top of the preset
    learns: str = "main/loss"  # the optimiser and the term of its loss that must fall on one batch, in the last phase
    overfit_steps: int = 30


MODELS = registry.names("models")
CAPTURABLE = ("simlpe", "ltd", "hisrep", "pgbig")
CASES = dict.fromkeys(MODELS, Case()) | {
    name: Case(**case)
    for path in sorted(Path(__file__).parent.glob("*/contract.py"))
    for name, case in runpy.run_path(str(path))["CASES"].items()
}


def used(model, demo):
    """What a user does with a trained model of its task."""
    joints = np.array(demo["demo_D"].tracks[0].joints[:30])
    if isinstance(model, Forecaster):
        sizes = {"max_cases": 1, "predict": model.config.predict + 2}
        return hik.evaluate(model, "kitchens-short", demo, actions="walking", **sizes).table["value"]
    if model.task == "inpainting":
        return model.fill(joints, np.broadcast_to(np.arange(30)[:, None] > 20, (30, 29)), 25)
    if model.task == "tracking":
        poses = np.where(np.arange(12)[:, None] > 2, joints[:2, :12], np.nan)
        if hasattr(model, "complete"):
            return model.complete(poses, 0)
        return model.predict(joints[1:3, :12], joints[:2, :12], np.ones((2, model.config.hidden), np.float32), 25, 0)[0]
    if model.name in ("buyer", "speaker"):
        return (model.buyer if model.name == "buyer" else model.speakers)(np.stack([joints, joints + 1, -joints], 1))
    if model.task == "activity recognition":
        (batch,) = hik.Clips(demo["demo_D"], 30).loader(1, device=model.device)
        return model(batch).detach().cpu().numpy()
    if model.name == "locgen":
        return model.fill(joints[None, ::10])
    if model.task == "synthesis":
        return model.generate(model.actions[:2]).joints
    return (getattr(model, "probabilities", None) or model.embed)([joints], 25)
