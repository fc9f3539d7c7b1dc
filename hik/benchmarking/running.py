"""`benchmark`: training and scoring each row that its file does not have yet."""

import hashlib
import json
import re
import shlex
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import hik
from hik import registry
from hik.access import Dataset, Scene, as_dataset
from hik.arguments import checked
from hik.arrays import PathLike
from hik.benchmarking import machine
from hik.benchmarking.measurements import (
    FLOOR,
    FOLDER,
    PUBLISHED,
    REAL,
    TRAINED,
    Measurement,
    amending,
    is_measurements,
    read_if_any,
    read_measurements,
)
from hik.benchmarking.recording import are_same_cases, fingerprint, join, measurements_of
from hik.benchmarking.results import Results, check_joinable, check_tables, read
from hik.benchmarking.rows import Row, as_word
from hik.errors import ArgumentError, HikError, unknown, warn
from hik.files import check_output
from hik.protocols import Protocol
from hik.protocols.evaluation import Evaluation, chosen_keywords, names
from hik.protocols.forecasters import FLOORS, check_device, find_forecaster
from hik.protocols.task import listed

if TYPE_CHECKING:
    from hik.windows import Data

SCORES = "scores.csv"
_NEIGHBOUR = "nearest-neighbour"


@checked
def benchmark(
    models: str | Row | Iterable[str | Row],
    protocol: str | Protocol,
    data: PathLike | Scene | Dataset | None = None,
    *,
    out: PathLike,
    preset: str = "paper",
    seeds: int | Iterable[int] = 1,
    settings: Mapping[str, Any] | None = None,
    train_data: "Data | None" = None,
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
    bench = _Bench(evaluation, scoring, file, Path(runs or folder / "runs").expanduser(), training, home, overwrite)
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


@dataclass(frozen=True)
class _Job:
    row: Row  # with the whole benchmark's choices filled in
    blank: Measurement  # as yet without figures
    sources: Sequence[Dataset]  # the scenes to learn from


@dataclass
class _Bench:
    evaluation: Evaluation
    scoring: Mapping[str, Any]
    file: Path
    runs: Path
    training: Mapping[str, Any]
    home: PathLike | None
    overwrite: bool
    _renewed: set[Any] = field(default_factory=set)  # the rows and runs that `overwrite` has replaced by now

    def __post_init__(self) -> None:
        self._trial, data = self.evaluation.trial(), self.evaluation.data
        self._about = {
            "protocol": self.evaluation.protocol.name,
            "data": data.name,
            "synthetic": str(data.synthetic).lower(),
            "fingerprint": fingerprint(self._trial, self.evaluation.departures.samples),
            "metrics": " ".join(self.evaluation.metrics),
            "hik": hik.__version__,
        }

    def jobs(self, rows: list[Row], shared: Row, seeds: list[int], optional: bool) -> list[_Job]:
        """Floors first, and then each seed of all rows, so that a stopped benchmark has a whole table."""
        found: dict[str, list[_Job]] = {}
        for own in rows:
            row, label = self._filled(own, shared)
            try:
                sources = self._sources(row)
            except ArgumentError as error:
                if not (optional and own == Row(_NEIGHBOUR)):
                    raise
                warn(f"The table has no {_NEIGHBOUR}. {error}")
                continue
            about = self._about | {"recipe": str(replace(row, label=""))}
            if label in found and found[label][0].blank.about["recipe"] != about["recipe"]:
                raise ArgumentError(f"Two different rows are called {label!r}. Give one a label= of its own.")
            blanks = [
                Measurement(label, row.kind, seed, [], about) for seed in ([None] if row.kind == FLOOR else seeds)
            ]
            found[label] = [_Job(row, blank, sources) for blank in blanks]
        jobs = [job for own in found.values() for job in own]
        if not jobs:
            raise ArgumentError("There is nothing to score. Name some --models.")
        return sorted(jobs, key=lambda job: -1 if job.blank.seed is None else seeds.index(job.blank.seed))

    def missing(self, jobs: list[_Job]) -> list[_Job]:
        """Those that the file lacks. Whatever can be refused is refused here, before any long work."""
        known = read_if_any(self.file)
        if self.overwrite:
            labels = {job.blank.model for job in jobs}
            known = [one for one in known if one.model not in labels and one.kind != REAL]
        check_joinable([job.blank for job in jobs], known, self.file)
        wanted = [job for job in jobs if self.overwrite or not self._is_done(job, known)]
        for job in {job.blank.model: job for job in wanted}.values():
            job.row.check()
            if job.row.kind == TRAINED:
                self._run_name(job)
        return wanted

    def measure(self, job: _Job) -> bool:
        """False if it has turned out to be done."""
        row, blank, device = job.row, job.blank, self.training["device"]
        if (not self.overwrite or blank.model in self._renewed) and self._is_done(job, read_if_any(self.file)):
            return False
        self._say(blank.model + ("" if blank.seed is None else f", seed {blank.seed}"))
        if row.kind == FLOOR:
            model, about = FLOORS[row.model], {}
        else:
            folder = self._train(job) if row.kind == TRAINED else Path(row.model).expanduser()
            changes = {**({} if row.kind == TRAINED else row.settings), **row.forecast}
            model = find_forecaster(folder, changes, device=device)
            about = _trainer().describe(folder, model)
            if row.kind == FOLDER and not getattr(model, "stochastic", True):
                blank = replace(blank, seed=None)
        if job.sources:
            about["trained_on"] = ", ".join(f"{one.name}{' (synthetic)' * one.synthetic}" for one in job.sources)
        outcome = self.evaluation.run(model, blank.seed or 0, job.sources, progress=not self.training["quiet"])
        about |= {"hardware": machine.hardware(str(getattr(model, "device", "cpu"))), "threads": str(machine.threads())}
        about |= {"command": self._command(job)}
        new = measurements_of(outcome, replace(blank, about=blank.about | about))
        with amending(self.file) as measurements:
            if self.overwrite and blank.model not in self._renewed:
                measurements[:] = [one for one in measurements if not self._is_replaced(one, blank.model)]
            check_joinable(new, measurements, self.file)
            join(measurements, new)
        self._renewed.add(blank.model)
        return True

    def _filled(self, row: Row, shared: Row) -> tuple[Row, str]:
        """The row with the whole benchmark's choices, and its label, which tells of other training data."""
        if row.kind == TRAINED or row.model == _NEIGHBOUR:
            data = [as_dataset(one, home=self.home) for one in row.train_data or shared.train_data]
            is_own = [(one.id, len(one)) for one in data] == [(self.evaluation.data.id, len(self.evaluation.data))]
            row = replace(row, train_data=[] if is_own else data)
        if row.kind != TRAINED:
            return row, row.name
        choices = {name: getattr(row, name) or getattr(shared, name) for name in ("preset", "train_protocol")}
        settings = {name.replace("-", "_"): value for name, value in (*shared.settings.items(), *row.settings.items())}
        return replace(row, settings=settings, **choices), row.name

    def _sources(self, row: Row) -> list[Dataset]:
        if row.kind != TRAINED and row.model != _NEIGHBOUR:
            return []
        return self._trial.protocol.training_apart(row.train_data or [self.evaluation.data], self._trial.data)

    def _is_done(self, job: _Job, known: Iterable[Measurement]) -> bool:
        return any(
            one.model == job.blank.model
            and one.kind == job.blank.kind
            and one.seed in (None, job.blank.seed)
            and set(self.evaluation.metrics) <= set(one.about.get("metrics", "").split())
            for one in known
        )

    def _is_replaced(self, one: Measurement, label: str) -> bool:
        if one.kind == PUBLISHED:
            return not self._renewed  # each new row brings them again
        return one.model == label or not are_same_cases(one.about["fingerprint"], self._about["fingerprint"])

    def _run_name(self, job: _Job) -> str:
        """The same for the same training, whichever row or benchmark asks for it."""
        row, protocol = job.row, job.row.train_protocol or self.evaluation.protocol.name
        config = _trainer().configuration(row.model, row.preset, protocol, row.settings, row.forecast)
        recipe = [row.preset, protocol, config, [[one.name, *one] for one in job.sources]]
        digest = hashlib.sha256(json.dumps(recipe, sort_keys=True, default=str).encode()).hexdigest()
        return f"{re.sub(r'[^A-Za-z0-9_-]', '-', row.model)}-{digest[:8]}"

    def _train(self, job: _Job) -> Path:
        row, folder = job.row, self.runs / self._run_name(job) / f"seed-{job.blank.seed}"
        anew = self.overwrite and folder not in self._renewed
        protocol, config = row.train_protocol or self.evaluation.protocol.name, {**row.settings, "seed": job.blank.seed}
        choices = {"preset": row.preset, "protocol": protocol, "config": config, "resume": not anew, "overwrite": anew}
        _trainer().train(row.model, list(job.sources), out=folder, **choices, **self.training)
        self._renewed.add(folder)
        return folder

    def _command(self, job: _Job) -> str:
        """What measures this row again."""
        words = ["hik", "benchmark", "--protocol", self._about["protocol"], "--data", self._about["data"]]
        flags = {"metrics", "batch_size", "stride", "clips", *self.evaluation.departures.__dataclass_fields__}
        for name, value in chosen_keywords(self.scoring).items():
            text = as_word(
                value if isinstance(value, str | Path | int | float | list | tuple) else type(value).__name__
            )
            words += [f"--{name.replace('_', '-')}", text] if name in flags else ["--option", f"{name}={text}"]
        row = replace(job.row, label="" if job.blank.model == job.row.name else job.blank.model)
        words += ["--row", str(row), *([] if job.blank.seed is None else ["--seeds", f"{job.blank.seed},"])]
        words += ["--precision", self.training["precision"]] * (self.training["precision"] != "fp32")
        return shlex.join([*words, "--out", f"runs/{self._about['protocol']}"])

    def _say(self, text: str) -> None:
        if not self.training["quiet"]:
            print(text, file=sys.stderr, flush=True)


def _trainer() -> Any:
    return registry.find("loaders", "trainer", "loader")


def _rows(models: str | Row | Iterable[str | Row], floors: str | Iterable[str] | None) -> list[Row]:
    if stray := [name for name in names(floors) if name not in FLOORS]:
        raise unknown("floor", stray[0], FLOORS)
    given = [models] if isinstance(models, str | Row | Path) else list(models)
    rows = [one if isinstance(one, Row) else Row.parse(str(one)) for one in given]
    return [*(Row(name) for name in (FLOORS if floors is None else names(floors))), *rows]


def _seeds(seeds: int | Iterable[int]) -> list[int]:
    chosen = list(dict.fromkeys(seeds)) if isinstance(seeds, Iterable) else list(range(seeds))
    if not chosen or not all(isinstance(seed, int) and seed >= 0 for seed in chosen):
        raise ArgumentError(f"seeds is a count of 1 or more, or a list of whole numbers from 0, not {seeds!r}.")
    return chosen
