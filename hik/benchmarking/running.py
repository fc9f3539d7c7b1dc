"""`benchmark`: training and scoring each row that its file does not have yet."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from hik.access import Dataset, Scene
from hik.arguments import checked
from hik.arrays import PathLike
from hik.benchmarking.jobs import Bench
from hik.benchmarking.measurements import (
    FLOOR,
    is_measurements,
    read_if_any,
    read_measurements,
)
from hik.benchmarking.results import Results, check_joinable, check_tables, read
from hik.benchmarking.rows import Row
from hik.errors import ArgumentError, HikError, unknown, warn
from hik.files import check_output
from hik.protocols import Protocol
from hik.protocols.evaluation import Evaluation, names
from hik.protocols.forecasters import FLOORS, check_device
from hik.protocols.task import listed
from hik.windows import Data

SCORES = "scores.csv"


@checked
def benchmark(
    models: PathLike | Row | Iterable[PathLike | Row],
    protocol: str | Protocol,
    data: PathLike | Scene | Dataset | None = None,
    *,
    out: PathLike,
    preset: str = "paper",
    seeds: int | Iterable[int] = 1,
    settings: Mapping[str, Any] | None = None,
    train_data: Data | None = None,
    train_protocol: str | None = None,
    floors: str | Iterable[str] | None = None,
    results: PathLike | None = None,
    include: Iterable[PathLike] = (),
    runs: PathLike | None = None,
    against: str | None = None,
    overwrite: bool = False,
    device: str = "auto",
    precision: str = "fp32",
    workers: int = 0,
    progress: bool = False,
    home: PathLike | None = None,
    **scoring: Any,
) -> Results:
    """Train and score some forecasters under one protocol, and write their table into the folder `out`.

    Each row is saved as it arrives. Called again, it goes on where it stopped, and adds any new rows to the table.

    Args:
        models: names from `hik models`, folders of runs, or either as a `Row` or its text, with settings of its own.
        seeds: how many, counted from 0, or which.
        settings: for the training of every model.
        train_data: a dataset or several to learn from, in place of `data`. Tested scenes are never trained on.
        train_protocol: the protocol to train under, in place of `protocol`.
        floors: the untrained forecasters to score too; by default all.
        results: the file of measurements, in place of scores.csv in `out`. It is all that later rows need to join.
        include: further such files, whose rows are shown too.
        runs: the folder for the trained models, in place of `out`/runs. Benchmarks that share it share their runs.
        against: the row that differences are taken from, in place of each figure's best.
        overwrite: train and score these rows anew.
        scoring: the keywords of `hik.evaluate` that say what is scored, such as `metrics`, `predict` or `validation`.

    >>> hik.benchmark(["simlpe"], "kitchens-short", "demo", out="runs/table", preset="tiny").table.columns[:5].tolist()
    ['model', 'kind', 'action', 'metric', 'horizon_ms']
    """
    check_device(device)
    folder, included = Path(out).expanduser(), [Path(file).expanduser() for file in include]
    file = Path(results).expanduser() if results else folder / SCORES
    check_tables(folder)
    check_output(file, overwrite=True, own=is_measurements)
    if file.resolve() == (folder / "table.csv").resolve():
        raise ArgumentError(f"{file} is where the table goes. Give --results another name.")
    evaluation = Evaluation.of(protocol, data, home=home, **scoring)
    shared = Row(
        "", settings or {}, preset=preset, train_data=listed(train_data or []), train_protocol=train_protocol or ""
    )
    training = {"device": device, "precision": precision, "workers": workers, "quiet": not progress}
    bench = Bench(evaluation, scoring, file, Path(runs or folder / "runs").expanduser(), training, home, overwrite)
    jobs = bench.jobs(_rows(models, floors), shared, _seeds(seeds), optional=floors is None)
    others = [(path, read_measurements(path)) for path in included]
    for path, measurements in others:
        check_joinable([job.blank for job in jobs], measurements, path)
    labels = [
        *(job.blank.model for job in jobs),
        *(m.model for own in (read_if_any(file), *dict(others).values()) for m in own),
    ]
    if against is not None and against not in labels:
        raise unknown("row to compare with:", against, dict.fromkeys(labels))
    failures: dict[str, HikError] = {}

    def table() -> Results:
        found = read(*included, file)
        return replace(found, against=against) if against in set(found.runs["model"]) else found

    for job in bench.missing(jobs):
        if job.blank.model in failures:
            continue
        try:
            is_new = bench.measure(job)
        except HikError as error:  # the rows after it may be a night's work
            failures[job.blank.model] = error
            warn(f"{job.blank.model} failed, and the other rows go on. {error}")
        else:
            if is_new and job.blank.kind != FLOOR:
                table().write(folder)
    if file.exists() or not failures:
        table().write(folder)
    if failures:
        raise HikError(" ".join(f"{model} has no row: {error}" for model, error in failures.items()))
    return table()


def _rows(models: PathLike | Row | Iterable[PathLike | Row], floors: str | Iterable[str] | None) -> list[Row]:
    if stray := [name for name in names(floors) if name not in FLOORS]:
        raise unknown("floor", stray[0], FLOORS)
    given = [models] if isinstance(models, str | Row | os.PathLike) else list(models)
    rows = [
        one if isinstance(one, Row) else Row.parse(one) if isinstance(one, str) else Row(os.fspath(one))
        for one in given
    ]
    return [*(Row(name) for name in (FLOORS if floors is None else names(floors))), *rows]


def _seeds(seeds: int | Iterable[int]) -> list[int]:
    chosen = list(dict.fromkeys(seeds)) if isinstance(seeds, Iterable) else list(range(seeds))
    if not chosen or not all(isinstance(seed, int) and seed >= 0 for seed in chosen):
        raise ArgumentError(f"seeds is a count of 1 or more, or a list of whole numbers from 0, not {seeds!r}.")
    return chosen
