"""The test scenes of a score, and its rows in the one table of results."""

import hashlib
import shlex
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from hik import __version__
from hik.access import Dataset, Scene
from hik.access.splits import TEST, parse_split
from hik.arrays import PathLike
from hik.benchmarking import Results, machine
from hik.benchmarking.joining import check_joinable, join
from hik.benchmarking.rows import as_word, data_name
from hik.benchmarking.trainer import trainer
from hik.errors import ArgumentError
from hik.files import check_output
from hik.protocols import Split
from hik.protocols.forecasters.calling import device_of
from hik.protocols.forecasters.modules import modules_in
from hik.protocols.seen import check_unseen
from hik.recognition.recognisers import Recogniser
from hik.results.intervals import Jackknife
from hik.results.scores_file import amending, is_measurements, read_if_any
from hik.results.table import FOLDER, GIVEN, Measurement, MetricValue, Setup

_PROBED_SCENES, _PROBED_FRAMES = 32, 1000


@dataclass
class Table:
    """The rows of one `command` on one split. `flags` are its further choices that change what is scored."""

    protocol: str
    data: Dataset
    split: str | None
    allow_seen: bool
    file: PathLike | None
    overwrite: bool
    command: str
    flags: Sequence[str] = ()

    def __post_init__(self) -> None:
        data, split = self.data, self.split
        self.test, remark = (data.split(split), "") if split else Split().scenes(data, "test")
        if not self.test:
            raise ArgumentError(f"There is no scene of {data.name} to test on. Choose other scenes or another split.")
        caveats = [
            f"{data.name} is synthetic." * data.synthetic,
            f"The joints of {data.name} were changed after the conversion." * data.is_derived,
            f"{split} is no test split." if split and parse_split(split).role != TEST else remark,
        ]
        self._caveats = list(filter(None, caveats))
        self._path = Path(self.file).expanduser() if self.file else None
        if self._path:
            check_output(self._path, overwrite=True, own=is_measurements)

    @cached_property
    def setup(self) -> Setup:
        """What all rows share. The fingerprint keeps those of other scenes or labels out of one file."""
        tracks = [self.test[name].tracks[0] for name in list(self.test)[:: -(-len(self.test) // _PROBED_SCENES)]]
        joints = [track.joints[:_PROBED_FRAMES].astype(float) for track in tracks]
        size, change = np.mean([(np.abs(one).mean(), np.abs(one - one[:1]).mean()) for one in joints], 0)
        digest = hashlib.sha256(repr((self.protocol, *self.flags, *self.test)).encode()).hexdigest()
        fingerprint = f"cases {digest[:12]} motion {size:.7g} {change:.7g}"
        data, caveats = data_name(self.data), tuple(self._caveats)
        return Setup(self.protocol, data, self.data.synthetic, samples=1, caveats=caveats, fingerprint=fingerprint)

    def naive(self, name: str, kind: str, trained_on: str) -> Measurement:
        return self._blank(name, kind, replace(self.setup, recipe=name, trained_on=trained_on), [], "cpu")

    def blank(self, one: Recogniser, scenes: Sequence[Scene]) -> Measurement:
        """A model's row without values. It is refused if the model has learnt from `scenes`, unless that is allowed."""
        seen = check_unseen(one.model, one.name, self.test, scenes, self.allow_seen, Split.is_validation(self.split))
        weights = {id(weight): weight for module in modules_in(one.model) for weight in module.parameters(False)}
        setup = replace(self.setup, recipe=str(replace(one.row, label="")), caveats=(*self._caveats, *seen))
        setup = replace(setup, parameters=sum(weight.numel() for weight in weights.values()) or None)
        if one.folder:
            setup = replace(setup, weights=trainer().weights_id(one.folder), **trainer().describe(one.folder))
        words = [as_word(one.row.model), *(w for own in one.row.settings.values() for w in ("--model", as_word(own)))]
        words += ["--allow-seen"] * bool(seen)
        return self._blank(one.name, FOLDER if one.folder else GIVEN, setup, words, str(device_of(one.model)))

    def check(self, blanks: Sequence[Measurement]) -> None:
        """Refuse rows that cannot join the file, before any long work."""
        if self._path:
            check_joinable(blanks, self._kept(read_if_any(self._path), blanks), self._path)

    def results(self, rows: Sequence[Measurement]) -> Results:
        """The table of these rows, after all that the file has, which they are added to."""
        if not self._path:
            return Results(rows)
        with amending(self._path) as known:
            known[:] = self._kept(known, rows)
            check_joinable(rows, known, self._path)
            join(known, rows)
        return Results(read_if_any(self._path))

    def _kept(self, known: list[Measurement], new: Sequence[Measurement]) -> list[Measurement]:
        return [one for one in known if not (self.overwrite and one.model in {other.model for other in new})]

    def _blank(self, name: str, kind: str, setup: Setup, words: Iterable[str], device: str) -> Measurement:
        choice = ["--data", self.setup.data, *(["--split", self.split] if self.split else []), *self.flags]
        machines = {"hardware": machine.hardware(device), "threads": machine.threads(), "hik": __version__}
        command = shlex.join(["hik", self.command, *words, *choice])
        return Measurement(name, kind, None, (), replace(setup, command=command, **machines))  # type: ignore[arg-type]


def value_of(
    action: str, metric: str, value: float, cases: int, takes: Jackknife | None = None, deviations: Iterable[float] = ()
) -> MetricValue:
    """A share of which more is better. It has no horizon."""
    freedom = takes.freedom if takes else 0
    return MetricValue(action, metric, 0, 0, float(value), "", cases, "higher", tuple(deviations), freedom)


def filled(blank: Measurement, values: Iterable[MetricValue], takes: Jackknife, unit: str, *notes: str) -> Measurement:
    setup = replace(blank.setup, takes=f"{takes.count} {unit}", freedom=takes.freedom, notes=tuple(filter(None, notes)))
    return replace(blank, values=tuple(values), setup=setup)
