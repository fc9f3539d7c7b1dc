"""How often `hik.evaluate`'s 95 % interval, from some of a dataset's takes, holds the mean of all of them.

python benchmarks/intervals.py DATASET
"""

import sys
import warnings

import numpy as np
import pandas as pd
from measuring import record

import hik
from hik.access import Dataset

DRAWS = 400


def last_line(data: Dataset) -> pd.Series:
    table = hik.evaluate("zero-velocity", "windows", data, persons="one", split="train").table
    return table.query("metric == 'mpjpe_at' and horizon_ms == 1000").iloc[-1]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    whole, random, lines = hik.load(sys.argv[1]).split("train"), np.random.default_rng(0), []
    truth = last_line(whole)["value"]
    for takes in (8, 20):
        drawn = [last_line(whole.subset(random.choice(len(whole), takes, replace=False))) for _ in range(DRAWS)]
        held = np.mean([line["low"] <= truth <= line["high"] for line in drawn])
        lines.append(
            {"takes": f"{takes} of {len(whole)}", "draws": DRAWS, "intervals that hold the mean": f"{held:.1%}"}
        )
    record("intervals", pd.DataFrame(lines), data=sys.argv[1])
