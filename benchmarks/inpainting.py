"""The inpainter on walks of CMU's people whom it has not seen, against straight lines. `cmu` must be converted.

python benchmarks/inpainting.py [--out FOLDER]    # runs that are there are not trained again
"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from measuring import record, training_seconds

import hik
from hik import motion
from hik.arrays import Bools, Floats
from hik.baselines.inpainting import PARTS
from hik.skeleton import COMMON

HELD_OUT = ("02", "05", "29")


def walks(data: hik.Dataset) -> Iterator[tuple[float, hik.Track, slice]]:
    """Every quarter of a second, two seconds in which somebody gets a metre or more."""
    for scene in data.values():
        edge, gap = round(scene.fps / 4), round(2 * scene.fps)
        for track in scene.tracks if "walk" in scene.action else ():
            for start in range(edge, len(track) - gap - edge + 1, edge):
                if np.linalg.norm(track.joints[start + gap, 0] - track.joints[start, 0]) > 1:
                    yield scene.fps, track, slice(start, start + gap)


def lines_on_the_body(joints: Floats, known: Bools) -> Floats:
    """Straight lines relative to the hips, which is only possible while those are seen."""
    local, origin, heading = motion.split_root(joints)
    return motion.join_root(motion.fill_gaps(local, known), origin, heading)


def errors(models: dict[str, Any], data: hik.Dataset) -> Iterator[dict[str, Any]]:
    for part, names in PARTS.items():
        for fps, track, gap in walks(data):
            missing = np.zeros(track.valid.shape, bool)
            missing[gap, COMMON.indices(*names)] = True
            guesses = {name: model.fill(track.joints, missing, fps) for name, model in models.items()}
            guesses["straight lines"] = motion.fill_gaps(track.joints, ~missing)
            if "left_hip" not in names:
                guesses["straight lines on the body"] = lines_on_the_body(track.joints, ~missing)
            scored = missing & track.valid & data.measured
            for name, guess in guesses.items():
                yield {
                    "model": name,
                    "part": part,
                    "mm": 1000 * np.linalg.norm(guess - track.joints, axis=-1)[scored].mean(),
                }


def main(out: Path) -> None:
    data = hik.load("cmu")
    test = data.select(subject=HELD_OUT)
    training = data.subset([name not in test for name in data])
    # Walks are a small part of CMU, so each action is drawn equally often.
    settings = {"preset": "cpu", "balance": True, "resume": True, "quiet": True}
    folders = {f"inpainter, {objective} error": out / objective for objective in ("squared", "absolute")}
    models = {
        name: hik.baselines.train("inpainter", training, out=folder, objective=folder.name, **settings)
        for name, folder in folders.items()
    }
    table = pd.DataFrame(errors(models, test)).pivot_table("mm", "model", "part", sort=False)
    seconds = pd.Series({name: training_seconds(folder) for name, folder in folders.items()})
    record("inpainting", table.assign(gaps=len(list(walks(test))), seed=0, training_seconds=seconds), data="cmu")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--out", type=Path, default=Path("runs/inpainting"))
    main(parser.parse_args().out)
