"""`benchmark`: training and scoring each row that its file does not have yet."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from typing_extensions import TypeAliasType

from hik.access import Dataset, Scene
from hik.arguments import checked
from hik.arrays import PathLike
from hik.benchmarking.comparison import Results, check_tables, read
from hik.benchmarking.jobs import BenchmarkRunner
from hik.benchmarking.joining import check_joinable
from hik.benchmarking.rows import Row
from hik.errors import ArgumentError, HikError, unknown, warn
from hik.files import check_output
from hik.protocols import Protocol
from hik.protocols.evaluation import Evaluation
from hik.protocols.forecasters import FLOORS, check_device
from hik.protocols.forecasters.untrained import Forecaster
from hik.protocols.overrides import Overrides, as_list
from hik.results.scores_file import is_measurements, read_if_any, read_measurements
from hik.results.table import NAIVE
from hik.windows import Data

SCORES = "scores.csv"
Entry = TypeAliasType("Entry", PathLike | Row | Forecaster)


@checked(models=None)
def benchmark(
    models: Entry | Iterable[Entry] | Mapping[str, Entry],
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
        models: a list, or a dict by label. Names from `hik models` and your own classes are trained. Functions, modules
            and runs' folders are only scored. `FILE.py:NAME` stands for what it names. A `Row`, or its text, has
            settings of its own.
        protocol: one of `hik.protocols.names()`, or your own.
        data: by default the protocol's own dataset.
        out: the folder for the tables, the plot and the runs.
        preset: of every training.
        seeds: how many, counted from 0, or which.
        settings: for the training of every model.
        train_data: a dataset or several to learn from, in place of `data`. Tested scenes are never trained on.
        train_protocol: the protocol to train under, in place of `protocol`.
        floors: the naive baselines to score too; by default all.
        results: the file of measurements, in place of scores.csv in `out`. It is all that later rows need to join.
        include: further such files, whose rows are shown too.
        runs: the folder for the trained models, in place of `out`/runs. Benchmarks that share it share their runs.
        against: the row that differences are taken from, in place of each metric's best.
        overwrite: train and score these rows anew.
        device: "auto", "cpu", "cuda", "cuda:N" or "mps".
        precision: of the training: "fp32", or mixed "bf16" or "fp16".
        workers: processes that build training batches.
        progress: show it.
        home: the data folder.
        **scoring: the keywords of `hik.evaluate` that say what is scored, such as `metrics`, `predict` or `ablate`.

    Returns:
        The table of all rows in the file.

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
    evaluation = Evaluation.of(protocol, data, asked := Overrides.of(**scoring), home)
    shared = Row("", settings or {}, preset=preset, train_data=as_list(train_data or []))
    shared = replace(shared, train_protocol=train_protocol or "", ablate=asked.ablate or "")
    asked = replace(asked, options=evaluation.overrides.options)  # without those at their defaults
    training = {"device": device, "precision": precision, "workers": workers, "quiet": not progress}
    bench = BenchmarkRunner(
        evaluation, asked, file, Path(runs or folder / "runs").expanduser(), training, home, overwrite
    )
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
            if is_new and job.blank.kind != NAIVE:
                table().write(folder)
    if file.exists() or not failures:
        table().write(folder)
    if failures:
        raise HikError(" ".join(f"{model} has no row: {error}" for model, error in failures.items()))
    return table()


def _rows(models: Any, floors: str | Iterable[str] | None) -> list[Row]:
    if stray := [name for name in as_list(floors) if name not in FLOORS]:
        raise unknown("naive baseline", stray[0], FLOORS)
    if isinstance(models, Mapping):
        rows = [replace(_row(one), label=str(label)) for label, one in models.items()]
    else:
        rows = [_row(one) for one in ([models] if callable(models) or models is None else as_list(models))]
    return [*(Row(name) for name in (FLOORS if floors is None else as_list(floors))), *rows]


def _row(entry: Any) -> Row:
    row = entry if isinstance(entry, Row) else Row.parse(entry) if isinstance(entry, str) else Row(entry)
    if not (callable(row.model) or isinstance(row.model, str | os.PathLike)):
        what = type(row.model).__name__
        raise ArgumentError(f"Each of models is a name, a folder, a function, a module or a Row, not a {what}.")
    return row if callable(row.model) else replace(row, model=os.fspath(row.model))


def _seeds(seeds: int | Iterable[int]) -> list[int]:
    chosen = list(dict.fromkeys(seeds)) if isinstance(seeds, Iterable) else list(range(seeds))
    if not chosen or not all(isinstance(seed, int) and seed >= 0 for seed in chosen):
        raise ArgumentError(f"seeds is a count of 1 or more, or a list of whole numbers from 0, not {seeds!r}.")
    return chosen
