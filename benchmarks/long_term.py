"""The tables of docs/generative.md: trained forecasters on sliding windows of a test split, one sample each.

    python benchmarks/long_term.py DATA FRAMES STRIDE RUN [RUN ...]

A run is a folder or a name like zero-velocity, with any settings after colons: runs/scene:guidance=0.
"""

import sys

import numpy as np

import hik
from hik import motion
from hik.protocols import find_forecaster
from hik.skeleton import COMMON

FPS = 25
SHOWN = ["ndms_at", "path_error_at", "penetration", "foot_skating", "foot_skating_true"]


class Watched:
    """A forecaster that notes, for the person who is scored, what the protocol does not report."""

    def __init__(self, run):
        name, *settings = run.split(":")
        self.forecaster = find_forecaster(name, dict(setting.split("=") for setting in settings))
        self.fields = getattr(self.forecaster, "fields", ())
        self.stretch, self.speed = [], []

    def __call__(self, batch, predict, samples=1, seed=0):
        future = self.forecaster(batch, predict, samples, seed)
        own, measured = np.asarray(future)[:, :, 0], np.asarray(batch["measured"][0])
        real = [measured[parent] and measured[child] for parent, child in COMMON.bones]
        before, after = (
            motion.bone_lengths(np.asarray(poses))[:, real] for poses in (batch["past"][:, -1, 0], own[:, -1])
        )
        self.stretch += list(np.abs(after / before - 1).mean(1))
        self.speed += list(FPS * np.linalg.norm(np.diff(own[:, :, 0, :2], axis=1), axis=-1).mean(1))
        return future


def main(data, frames, stride, *runs):
    sizes = {"observe": 50, "predict": int(frames), "stride": int(stride)}
    for run in runs:
        model = Watched(run)
        table = hik.evaluate(model, "windows", data, metrics=["ndms", "plausibility"], **sizes).table
        print(f"{run}: bones off by {np.mean(model.stretch):.1%} at the end; speed {np.mean(model.speed):.2f} m/s")
        for row in table[(table["action"] == "average") & table["metric"].isin(SHOWN)].itertuples():
            if row.frame in (25, 100, sizes["predict"]):
                spread = f"{row.low:.3f} to {row.high:.3f}; {row.cases} cases"
                print(f"  {row.metric} at {row.frame / FPS:g} s: {row.value:.3f} {row.unit} ({spread})")


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) > 4 else sys.exit(__doc__)
