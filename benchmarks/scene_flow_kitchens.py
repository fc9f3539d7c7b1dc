"""scene-flow on the kitchens: the memory of `paper` in training, and the time to score the `laptop` size.

python benchmarks/scene_flow_kitchens.py    # needs the dataset `kitchens`
"""

import tempfile
import time
from pathlib import Path

from measuring import import_seconds, memory_mb, row
from torch.optim.optimizer import register_optimizer_step_post_hook

import hik

STEPS = 300


def memory(folder: Path) -> None:
    used: list[float] = []
    with register_optimizer_step_post_hook(lambda *_: used.append(memory_mb()[0])):
        hik.baselines.train("scene-flow", "kitchens", out=folder, steps=STEPS, validations=3, quiet=True)
    peaks = ", ".join(f"{max(used[start : start + STEPS // 3]):,.0f}" for start in range(0, STEPS, STEPS // 3))
    row(f"private memory in each third of {STEPS} steps of `paper`", f"{peaks} MB", "flat", data="kitchens")


def scoring(folder: Path) -> None:
    """The time does not depend on the weights, so a few steps train them."""
    model = hik.baselines.train("scene-flow", "kitchens", out=folder, preset="laptop", steps=20, quiet=True)
    start = time.perf_counter()
    hik.evaluate(model, "kitchens-short", "kitchens")
    seconds = time.perf_counter() - start
    result = f"{seconds:.0f} s, {seconds / import_seconds():.0f} times the import"
    row("`kitchens-short` at the `laptop` size", result, "under a minute", data="kitchens")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        scoring(Path(temporary) / "laptop")
        memory(Path(temporary) / "paper")
