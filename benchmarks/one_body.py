"""What one body is worth across CMU, HDM05 and Human3.6M, which must be converted under their own names.

python benchmarks/one_body.py classify     # how well a linear classifier names the dataset from one pose
python benchmarks/one_body.py forecast     # train on each and on all, test on each, before and after; it resumes

The classifier is a logistic regression on poses that face forward. It is fitted to 3,000 poses of each training split
and tested on as many of other subjects. `simlpe` has its `cpu` preset and 20,000 steps, and is scored on the same
windows of each test split, over the 17 joints that all three datasets measure.
"""

import argparse
from collections.abc import Callable
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import RESULTS, record

import hik
from hik import protocols
from hik.benchmarking import hardware, threads
from hik.files import replacing
from hik.motion import split_root, unit
from hik.skeleton import COMMON

NAMES = ("cmu", "hdm05", "h36m")
OBSERVE, PREDICT, STRIDE, HORIZONS_MS = 12, 25, 5, (400, 1000)  # a longer window would fit few of HDM05's cuts
POSES = 3000  # of each dataset and split, for the classifier
Bodies = dict[str, dict[str, hik.Dataset]]  # "before" and "after", then by name


def both_bodies(out: Path) -> Bodies:
    """The retargeted copies are named for the version of their source, so that a stale one is never used."""
    before, after = {name: hik.load(name) for name in NAMES}, {}
    for name, data in before.items():
        path = out / f"{name}-{data.id[:8]}.zarr"
        after[name] = hik.load(path) if path.exists() else hik.retarget(data, path.stem, home=out)
    return {"before": before, "after": after}


def shared_joints(bodies: Bodies) -> np.ndarray:
    return np.all([data.measured for data in bodies["before"].values()], 0)


def classify(bodies: Bodies) -> None:
    """Equally many poses of each dataset, the same frames before and after. No tested person is trained on."""
    from sklearn.linear_model import LogisticRegression
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler

    def drawn(name: str, split: str, upright: bool) -> list[np.ndarray]:
        old, new = (
            np.concatenate([t.joints[::4] for scene in own[name].split(split).values() for t in scene.tracks])
            for own in bodies.values()
        )
        ankles, hips = old[:, 7:9].mean(1), old[:, 1:3].mean(1)
        stands = np.minimum(unit(hips - ankles), unit(old[:, COMMON.index("neck")] - hips))[:, 2] > np.cos(0.25)
        rows = np.random.default_rng(0).choice(np.flatnonzero(stands | (not upright)), POSES)
        return [split_root(poses[rows])[0] for poses in (old, new)]

    for data in bodies["before"].values():
        if set(data.split("train").table["subject"]) & set(data.split("test").table["subject"]):
            raise SystemExit(f"{data.name} has a subject in both of its splits.")
    rows, labels = [], np.arange(len(NAMES)).repeat(POSES)
    for upright in (False, True):
        train, test = (
            np.concatenate([drawn(name, split, upright) for name in NAMES], 1) for split in ("train", "test")
        )
        for joints in (shared_joints(bodies), np.ones(len(COMMON), bool)):
            row = {"poses": "upright" if upright else "all", "joints": joints.sum(), "chance": 1 / len(NAMES)}
            for body, *poses in zip(bodies, train, test):
                known, new = (own[:, joints].reshape(len(labels), -1) for own in poses)
                classifier = make_pipeline(StandardScaler(), LogisticRegression(max_iter=2000))
                row[body] = classifier.fit(known, labels).score(new, labels)
            rows.append(row)
    record("one_body_classifier", pd.DataFrame(rows), data=", ".join(NAMES), synthetic=False)


def scoring(joints: np.ndarray) -> protocols.Protocol:
    """Sliding windows of the test split, scored on these joints alone."""

    def scorer(trial: protocols.Trial) -> Callable:
        errors = protocols.distances("mpjpe", up_to_frames=[ms * 25 // 1000 for ms in HORIZONS_MS])(trial)
        return lambda forecasts: errors(replace(forecasts, valid=forecasts.valid & joints))

    sizes = {"observe": OBSERVE, "predict": PREDICT, "persons": "one", "fields": ()}
    return replace(protocols.get("windows"), **sizes, cases=protocols.Every(STRIDE, by_action=False), scorers=[scorer])


def forecast(bodies: Bodies, given: argparse.Namespace) -> None:
    from hik.baselines import train

    protocol, path = scoring(shared_joints(bodies)), given.results
    table = pd.read_csv(path) if path.exists() else pd.DataFrame()
    still = {
        (body, name): hik.evaluate("zero-velocity", protocol, data).table.set_index("horizon_ms")
        for body, own in bodies.items()
        for name, data in own.items()
    }
    for seed, source, body in product(range(given.seeds), (*NAMES, "all"), bodies):
        run = {"model": given.model, "steps": given.steps, "seed": seed, "body": body, "trained_on": source}
        if len(table) and (table[list(run)] == pd.Series(run)).all(axis=1).any():
            continue
        datasets = [data for name, data in bodies[body].items() if source in (name, "all")]
        folder = given.out / "-".join([*map(str, run.values()), *(data.id[:4] for data in datasets)])
        settings = {"steps": given.steps, "minutes": None, "observe": OBSERVE, "validations": min(10, given.steps)}
        model = train(given.model, datasets, out=folder, preset="cpu", resume=True, quiet=True, seed=seed, **settings)
        rows = []
        for name, data in bodies[body].items():
            for ms, own in hik.evaluate(model, protocol, data).table.set_index("horizon_ms").iterrows():
                floor = still[body, name].loc[ms]
                if not own["cases"] == floor["cases"] == still["before", name].loc[ms, "cases"]:
                    raise SystemExit(f"The cases of {name} differ.")
                figures = {
                    "mm": own["value"],
                    "zero_velocity_mm": floor["value"],
                    "share": own["value"] / floor["value"],
                }
                rows.append(run | {"tested_on": name, "horizon_ms": ms, "cases": own["cases"]} | figures)
        command = f"python benchmarks/one_body.py forecast --model {given.model} --steps {given.steps}"
        setting = {"data": ", ".join(NAMES), "synthetic": "false", "hardware": hardware(), "threads": threads()}
        table = pd.concat([table, pd.DataFrame(rows).round(4).assign(**setting, command=command)], ignore_index=True)
        with replacing(path) as draft:
            table.to_csv(draft, index=False, lineterminator="\n")
        print(*run.values(), *(f"{row['share']:.3f}" for row in rows), flush=True)
    shares = table.groupby(["model", "steps", "horizon_ms", "trained_on", "tested_on", "body"])["share"]
    print(shares.agg(["mean", "std", "count"]).unstack("body").round(3).to_string())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("work", choices=["classify", "forecast"])
    parser.add_argument("--model", default="simlpe", help="trained in its `cpu` preset")
    parser.add_argument("--steps", type=int, default=20_000)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--out", type=Path, default=Path("runs/one-body"), help="for the retargeted data and the runs")
    parser.add_argument("--results", type=Path, default=RESULTS / "one_body.csv", help="rows that it has are skipped")
    given = parser.parse_args()
    bodies = both_bodies(given.out)
    classify(bodies) if given.work == "classify" else forecast(bodies, given)


if __name__ == "__main__":
    main()
