"""The models of whole clips at their `laptop` presets, on clips of 4 s of Human3.6M, with its 15 actions as classes.

python benchmarks/clip_models.py retrieval|synthesis [--seeds 3] [--out FOLDER]   # finished runs are not trained again
"""

import argparse
from pathlib import Path
from typing import Any

import pandas as pd
from measuring import record, training_seconds

import hik
from hik.baselines import retrieval, synthesis

DATA, TRAINING, TEST = "h36m", "pose/train", "pose/test"
PER_ACTION = 50  # clips on either side of a search, since time warping compares every pair
ENCODERS = {name: (name, {}) for name in ("deephums", "deephums-self", "hcn", "indrnn")}
ENCODERS["deephums, missing=0.2"] = ("deephums", {"missing": 0.2})
SPOILT = {"joints_missing": {"missing": 0.2}, "twice_as_fast": {"speed": 2.0}, "a_part": {"part": 0.3}}
GENERATORS = ("glogen", "seq2seq", "seq2seq-attention", "seq2seq-vae", "seq2seq-scheduled", "aclstm", "hp-gan")


def trained(out: Path, model: str, seed: int, **settings: Any) -> tuple[Any, float]:
    """The model, and the seconds that its training took."""
    folder = out / "-".join(map(str, [model, *settings.values(), seed]))
    own = {"preset": "laptop", "window": 4.0, "validation": 0, "seed": seed, "resume": True, "quiet": True}
    data = hik.load(DATA, split=TRAINING)
    return hik.baselines.train(model, data, out=folder, **own, **settings), training_seconds(folder)


def lines(table: pd.DataFrame, seed: int, runs: dict[str, tuple[Any, float]]) -> pd.DataFrame:
    seconds = pd.Series({name: run[1] for name, run in runs.items()})
    return table.assign(seed=seed, training_seconds=seconds).rename_axis("model").reset_index()


def score_retrieval(out: Path, seeds: int) -> None:
    tables = []
    for seed in range(seeds):
        runs = {label: trained(out, name, seed, **settings) for label, (name, settings) in ENCODERS.items()}
        models = {label: run[0] for label, run in runs.items()}
        shared = {"split": TEST, "per_action": PER_ACTION, "dtw": not seed, "seed": seed}
        table = retrieval.score(models, DATA, **shared)
        for column, spoiling in SPOILT.items():
            table[column] = retrieval.score(models, DATA, **shared, **spoiling)["top_1"]
        tables.append(lines(table, seed, runs))
    record("retrieval", pd.concat(tables, ignore_index=True), data=DATA)


def score_synthesis(out: Path, seeds: int) -> None:
    judge, tables, fillings = trained(out, "indrnn", 0, align="pose")[0], [], []
    for seed in range(seeds):
        runs = {name: trained(out, name, seed) for name in GENERATORS}
        table = synthesis.score({name: run[0] for name, run in runs.items()}, DATA, judge, split=TEST, seed=seed)
        tables.append(lines(table, seed, runs))
        locgen = trained(out, "locgen", seed)
        fillings.append(lines(synthesis.score_filling(locgen[0], DATA, split=TEST), seed, {"locgen": locgen}))
    record("synthesis", pd.concat(tables, ignore_index=True), data=DATA)
    record("synthesis_filling", pd.concat(fillings, ignore_index=True), data=DATA)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("task", choices=["retrieval", "synthesis"])
    parser.add_argument("--out", type=Path, default=Path("runs/clips"))
    parser.add_argument("--seeds", type=int, default=3)
    given = parser.parse_args()
    (score_retrieval if given.task == "retrieval" else score_synthesis)(given.out, given.seeds)
