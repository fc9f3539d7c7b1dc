"""A row and a seed as a piece of work: whether it is done, its training, and its scoring."""

import hashlib
import json
import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from hik import __version__
from hik.access import Dataset, as_dataset
from hik.arrays import PathLike
from hik.benchmarking import machine
from hik.benchmarking.command import command_for
from hik.benchmarking.joining import are_same_cases, check_joinable, fingerprint, join, travel
from hik.benchmarking.rows import Row, as_word, data_name
from hik.benchmarking.trainer import trainer
from hik.errors import ArgumentError, warn
from hik.fingerprints import Fingerprint
from hik.protocols.evaluation import Evaluation
from hik.protocols.forecasters import find_forecaster
from hik.protocols.forecasters.modules import modules_in
from hik.protocols.forecasters.untrained import Forecaster
from hik.protocols.overrides import Overrides
from hik.protocols.reporting.summary import measurements_of
from hik.protocols.seen import check_records
from hik.results.scores_file import amending, read_if_any
from hik.results.table import AVERAGE, FOLDER, GIVEN, NAIVE, PUBLISHED, REAL, TRAINED, Measurement, Setup

_NEIGHBOUR = "nearest-neighbour"


@dataclass(frozen=True)
class Job:
    row: Row  # with the whole benchmark's choices filled in
    blank: Measurement  # the measurement to fill in, without values
    sources: Sequence[Dataset]  # the scenes to learn from


@dataclass
class BenchmarkRunner:
    """Trains and scores the rows of one benchmark, and records them in its file."""

    evaluation: Evaluation
    asked: Overrides  # as the user named them
    file: Path
    runs: Path
    training: Mapping[str, Any]
    home: PathLike | None
    overwrite: bool
    _renewed: set[Any] = field(default_factory=set)  # the rows and runs that this call has made

    def __post_init__(self) -> None:
        self._trial, data, overrides = self.evaluation.trial(), self.evaluation.data, self.evaluation.overrides
        self._cases = Setup(
            protocol=self.evaluation.protocol.name,
            data=data_name(data),
            synthetic=data.synthetic,
            fingerprint=fingerprint(self._trial, overrides.samples),
            travel=travel(self._trial),
        )
        self._metrics = tuple(one if isinstance(one, str) else one.name for one in overrides.metrics)

    def jobs(self, rows: list[Row], shared: Row, seeds: list[int], optional: bool) -> list[Job]:
        """List the jobs: naive baselines, then all rows seed by seed, so that a stopped benchmark has a whole table."""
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
            setup, kind = self._setup(row, label, sources), row.kind
            if (first := found.get(label)) and (first[0].blank.setup, first[0].row.model) != (setup, row.model):
                raise ArgumentError(f"Two different rows are called {label!r}. Give one a label= of its own.")
            blanks = [Measurement(label, kind, seed, (), setup) for seed in ([None] if kind == NAIVE else seeds)]
            found[label] = [Job(row, blank, sources) for blank in blanks]
        jobs = [job for own in found.values() for job in own]
        if not jobs:
            raise ArgumentError("There is nothing to score. Name some --models.")
        return sorted(jobs, key=lambda job: -1 if job.blank.seed is None else seeds.index(job.blank.seed))

    def missing(self, jobs: list[Job]) -> list[Job]:
        """The jobs that the file lacks. They are validated here, before any long work."""
        known = [one for one in read_if_any(self.file) if not any(self._replaces(job.blank, one) for job in jobs)]
        known = [one for one in known if not (self.overwrite and one.kind == REAL)]
        check_joinable([job.blank for job in jobs], known, self.file)
        wanted = [job for job in jobs if not self._is_done(job, known)]
        for job in {job.blank.model: job for job in wanted}.values():
            job.row.check()
            if job.blank.kind == TRAINED:
                self._run_name(job)
        return wanted

    def measure(self, job: Job) -> bool:
        """Train, score and record a job. Returns False if the file has it by now."""
        row, blank = job.row, job.blank
        if self._is_done(job, [one for one in read_if_any(self.file) if not self._replaces(blank, one)]):
            return False
        if not self.training["quiet"]:
            print(blank.model + ("" if blank.seed is None else f", seed {blank.seed}"), file=sys.stderr, flush=True)
        model, about = self._forecaster(job)
        if blank.kind in (FOLDER, GIVEN) and not getattr(model, "stochastic", True):
            blank = replace(blank, seed=None)
        overrides = replace(self.evaluation.overrides, ablate=row.ablate or None)  # type: ignore[arg-type]
        evaluation = replace(self.evaluation, overrides=overrides)
        own, *others = measurements_of(evaluation.run(model, blank.seed or 0, job.sources, not self.training["quiet"]))
        about |= {name: getattr(own.setup, name) for name in ("samples", "caveats", "notes", "takes", "freedom")}
        about["command"] = command_for(row, job.blank, self.asked, self.training["precision"])
        own = replace(blank, values=own.values, setup=replace(blank.setup, threads=machine.threads(), **about))
        new = self._as_stored([own, *(replace(one, setup=self._cases) if one.kind == REAL else one for one in others)])
        with amending(self.file) as measurements:
            measurements[:] = [one for one in measurements if not self._is_outdated(one, blank)]
            check_joinable(new, measurements, self.file)
            join(measurements, new)
        self._renewed.add(blank.model)
        return True

    def _filled(self, row: Row, shared: Row) -> tuple[Row, str]:
        """The row with the benchmark's shared choices filled in, and its label, which names any other training data."""
        if (kind := row.kind) != NAIVE:  # naive baselines ignore the room and other people
            row = replace(row, ablate=row.ablate or shared.ablate)
        if kind == TRAINED or row.model == _NEIGHBOUR:
            data = [as_dataset(one, home=self.home) for one in row.train_data or shared.train_data]
            is_own = [(one.id, len(one)) for one in data] == [(self.evaluation.data.id, len(self.evaluation.data))]
            row = replace(row, train_data=[] if is_own else data)
        if kind != TRAINED:
            return row, row.name
        choices = {name: getattr(row, name) or getattr(shared, name) for name in ("preset", "train_protocol")}
        settings = {name.replace("-", "_"): value for name, value in (*shared.settings.items(), *row.settings.items())}
        return replace(row, settings=settings, **choices), row.name

    def _sources(self, row: Row) -> list[Dataset]:
        if row.kind != TRAINED and row.model != _NEIGHBOUR:
            return []
        return self.evaluation.training_scenes(self._trial, row.train_data)

    def _setup(self, row: Row, label: str, sources: Sequence[Dataset]) -> Setup:
        """The setup that identifies this row's measurements in the file."""
        setup = replace(self._cases, recipe=str(replace(row, label="")), metrics=self._metrics, hik=__version__)
        if sources:
            digest = Fingerprint.of(scene for data in sources for scene in data.values()).digest
            trained_on = ", ".join(f"{one.name}{' (synthetic)' * one.synthetic}" for one in sources)
            setup = replace(setup, training_fingerprint=f"sha256:{digest}", trained_on=trained_on)
        if row.kind == TRAINED:
            return replace(setup, code=trainer().code_id(row.model))
        if row.kind == FOLDER and (folder := Path(row.model).expanduser()).is_dir():
            # Check this even if the file has the row already, from a call with `allow_seen`.
            trial, seen = self._trial, [trainer().seen_by(folder)]
            check_records(seen, label, trial.data, trial.stretches, self.asked.allow_seen, self.evaluation.validating)
            code = trainer().run_code_id(folder, row.settings.get("model"))
            return replace(setup, weights=trainer().weights_id(folder), code=code)
        return setup

    def _forecaster(self, job: Job) -> tuple[Forecaster, dict[str, Any]]:
        """The job's forecaster, trained if need be, and the fields of `Setup` that describe it."""
        row, kind, about = job.row, job.blank.kind, {}
        if kind in (NAIVE, GIVEN):
            model = find_forecaster(row.model, device=self.training["device"])
        else:
            folder = self._train(job) if kind == TRAINED else Path(row.model).expanduser()
            changes = ({"model": row.model} if job.blank.setup.code else {}) if kind == TRAINED else dict(row.settings)
            model = find_forecaster(folder, changes | dict(row.forecast), device=self.training["device"])
            about = trainer().describe(folder)
            about |= {"trained_on": job.blank.setup.trained_on} if job.sources else {}
        weights = list({id(one): one for module in modules_in(model) for one in module.parameters(False)}.values())
        about |= {"parameters": sum(one.numel() for one in weights)} if weights else {}
        return model, about | {"hardware": machine.hardware(str(weights[0].device) if weights else "cpu")}

    def _as_stored(self, measurements: Sequence[Measurement]) -> list[Measurement]:
        """Keep only what a comparison needs: deviations of ranked values, and actions where they are averaged."""
        published = (value for one in measurements if one.kind == PUBLISHED for value in one.values)
        by_action = not self._trial.protocol.pooled or any(value.action != AVERAGE for value in published)
        stored = []
        for one in measurements:
            overall = {value.key[1:]: value for value in one.values}  # each metric's last
            paired = {value.key for value in overall.values() if value.better and one.is_forecaster}
            kept = one.values if by_action else overall.values()
            values = (value if value.key in paired else value._replace(deviations=()) for value in kept)
            stored.append(replace(one, values=tuple(values)))
        return stored

    def _is_done(self, job: Job, known: Iterable[Measurement]) -> bool:
        """Whether `known` has this job. A user's metric may have changed unnoticed, so it is always computed again."""
        blank, has_own = job.blank, not all(isinstance(one, str) for one in self.evaluation.overrides.metrics)
        return any(
            (one.model, one.kind) == (blank.model, blank.kind)
            and one.seed in (None, blank.seed)
            and set(self._metrics) <= set(one.setup.metrics)
            and (not has_own or (one.seed is None and blank.model in self._renewed))
            for one in known
        )

    def _replaces(self, new: Measurement, old: Measurement) -> bool:
        """Whether `new` replaces an earlier measurement: on request, or since the user's model may have changed."""
        if old.model != new.model or not old.is_forecaster or new.model in self._renewed:
            return False
        if old.kind == new.kind == GIVEN:
            return self.overwrite or Row.parse(old.setup.recipe).ablate == Row.parse(new.setup.recipe).ablate
        return self.overwrite or (old.setup.recipe == new.setup.recipe and old.setup.code != new.setup.code)

    def _is_outdated(self, old: Measurement, new: Measurement) -> bool:
        if self.overwrite and old.kind == PUBLISHED:
            return not self._renewed  # each new row brings them again
        return self._replaces(new, old) or (self.overwrite and not are_same_cases(old.setup, self._cases))

    def _run_name(self, job: Job) -> str:
        """A folder name that is the same for the same training, whichever row or benchmark asks for it."""
        row, protocol = job.row, job.row.train_protocol or self.evaluation.protocol
        config = trainer().configuration(row.model, row.preset, protocol, row.settings, row.forecast)
        recipe = [row.preset, getattr(protocol, "name", protocol), config, [[one.name, *one] for one in job.sources]]
        recipe += [job.blank.setup.code] if job.blank.setup.code else []
        digest = hashlib.sha256(json.dumps(recipe, sort_keys=True, default=str).encode()).hexdigest()
        return f"{re.sub(r'[^A-Za-z0-9_-]', '-', as_word(row.model).rpartition(':')[2])}-{digest[:8]}"

    def _train(self, job: Job) -> Path:
        row, folder = job.row, self.runs / self._run_name(job) / f"seed-{job.blank.seed}"
        anew = self.overwrite and folder not in self._renewed
        protocol, config = row.train_protocol or self.evaluation.protocol, {**row.settings, "seed": job.blank.seed}
        choices = {"preset": row.preset, "protocol": protocol, "config": config, "resume": not anew, "overwrite": anew}
        trainer().train(row.model, list(job.sources), out=folder, **choices, **self.training)
        self._renewed.add(folder)
        return folder
