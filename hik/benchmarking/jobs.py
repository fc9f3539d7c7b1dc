"""A row and a seed as a piece of work: whether it is done, its training, and its scoring."""

import hashlib
import json
import re
import shlex
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from hik import __version__, registry
from hik.access import Dataset, as_dataset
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
    read_if_any,
)
from hik.benchmarking.recording import are_same_cases, fingerprint, join, measurements_of, travel
from hik.benchmarking.results import check_joinable
from hik.benchmarking.rows import Row, as_word, data_name, join_names
from hik.errors import ArgumentError, warn
from hik.fingerprints import Fingerprint
from hik.protocols.evaluation import Evaluation, chosen_keywords
from hik.protocols.forecasters import FLOORS, find_forecaster
from hik.protocols.seen import check_records

_NEIGHBOUR = "nearest-neighbour"


@dataclass(frozen=True)
class Job:
    row: Row  # with the whole benchmark's choices filled in
    blank: Measurement  # as yet without figures
    sources: Sequence[Dataset]  # the scenes to learn from


@dataclass
class Bench:
    """What the rows of one benchmark share."""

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
            "data": data_name(data),
            "synthetic": str(data.synthetic).lower(),
            "fingerprint": fingerprint(self._trial, self.evaluation.departures.samples),
            "travel": travel(self._trial),
            "metrics": " ".join(self.evaluation.metrics),
            "hik": __version__,
        }

    def jobs(self, rows: list[Row], shared: Row, seeds: list[int], optional: bool) -> list[Job]:
        """Floors first, and then each seed of all rows, so that a stopped benchmark has a whole table."""
        found: dict[str, list[Job]] = {}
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
            if row.kind == FOLDER and Path(row.model).expanduser().is_dir():
                about["weights"] = _trainer().weights_id(Path(row.model).expanduser())
                self._check_unseen(Path(row.model).expanduser(), label)
            if sources:
                scenes = (scene for data in sources for scene in data.values())
                about["training_fingerprint"] = "sha256:" + Fingerprint.of(scenes).digest
            if label in found and found[label][0].blank.about != about:
                raise ArgumentError(f"Two different rows are called {label!r}. Give one a label= of its own.")
            blanks = [
                Measurement(label, row.kind, seed, [], about) for seed in ([None] if row.kind == FLOOR else seeds)
            ]
            found[label] = [Job(row, blank, sources) for blank in blanks]
        jobs = [job for own in found.values() for job in own]
        if not jobs:
            raise ArgumentError("There is nothing to score. Name some --models.")
        return sorted(jobs, key=lambda job: -1 if job.blank.seed is None else seeds.index(job.blank.seed))

    def missing(self, jobs: list[Job]) -> list[Job]:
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

    def measure(self, job: Job) -> bool:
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

    def _check_unseen(self, folder: Path, label: str) -> None:
        """Also where the row is in the file already, from a call that allowed it."""
        trial, rules = self._trial, self.evaluation
        check_records(
            [_trainer().seen_by(folder)], label, trial.data, trial.stretches, rules.allow_seen, rules.validating
        )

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
        return self.evaluation.training_scenes(self._trial, row.train_data)

    def _is_done(self, job: Job, known: Iterable[Measurement]) -> bool:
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
        return one.model == label or not are_same_cases(one.about, self._about)

    def _run_name(self, job: Job) -> str:
        """The same for the same training, whichever row or benchmark asks for it."""
        row, protocol = job.row, job.row.train_protocol or self.evaluation.protocol.name
        config = _trainer().configuration(row.model, row.preset, protocol, row.settings, row.forecast)
        recipe = [row.preset, protocol, config, [[one.name, *one] for one in job.sources]]
        digest = hashlib.sha256(json.dumps(recipe, sort_keys=True, default=str).encode()).hexdigest()
        return f"{re.sub(r'[^A-Za-z0-9_-]', '-', row.model)}-{digest[:8]}"

    def _train(self, job: Job) -> Path:
        row, folder = job.row, self.runs / self._run_name(job) / f"seed-{job.blank.seed}"
        anew = self.overwrite and folder not in self._renewed
        protocol, config = row.train_protocol or self.evaluation.protocol.name, {**row.settings, "seed": job.blank.seed}
        choices = {"preset": row.preset, "protocol": protocol, "config": config, "resume": not anew, "overwrite": anew}
        _trainer().train(row.model, list(job.sources), out=folder, **choices, **self.training)
        self._renewed.add(folder)
        return folder

    def _command(self, job: Job) -> str:
        """What measures this row again."""
        words = ["hik", "benchmark", "--protocol", self._about["protocol"], "--data", self._about["data"]]
        flags = {"metrics", "batch_size", "stride", "clips", *self.evaluation.departures.__dataclass_fields__}
        for name, value in chosen_keywords(self.scoring).items():
            flag = f"--{name.replace('_', '-')}"
            if name == "allow_seen":
                words += [flag]
            elif name in ("actions", "validation"):  # names of the data, which may hold commas and slashes
                words += [flag, join_names(getattr(self.evaluation.departures, name))]
            elif name == "split":
                words += [flag, value]
            else:
                is_plain = isinstance(value, str | Path | int | float | list | tuple)
                text = as_word(value if is_plain else type(value).__name__)
                words += [flag, text] if name in flags else ["--option", f"{name}={text}"]
        # The benchmark's own settings are no part of a label, but are of the row that is recorded.
        is_implied = job.blank.model == replace(job.row, label="").name
        row = replace(job.row, label="" if is_implied else job.blank.model)
        words += ["--row", str(row), *([] if job.blank.seed is None else ["--seeds", f"{job.blank.seed},"])]
        words += ["--precision", self.training["precision"]] * (self.training["precision"] != "fp32")
        return shlex.join([*words, "--out", f"runs/{self._about['protocol']}"])

    def _say(self, text: str) -> None:
        if not self.training["quiet"]:
            print(text, file=sys.stderr, flush=True)


def _trainer() -> Any:
    return registry.find("loaders", "trainer", "loader")
