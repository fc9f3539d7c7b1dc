"""What a row of a table is made from, and its form on a command line."""

import re
import shlex
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Any

from hik import registry
from hik.access import Dataset, as_dataset
from hik.benchmarking.trainer import trainer
from hik.errors import ArgumentError, unknown
from hik.protocols.forecasters import FLOORS
from hik.protocols.forecasters.calling import name_of
from hik.results.table import FOLDER, GIVEN, NAIVE, TRAINED

_FORECAST = "forecast."


@dataclass(frozen=True)
class Row:
    """A forecaster of a benchmark, with whatever sets it apart from other rows.

    Rows that differ only in `forecast`, `ablate` and `label` share one trained run.

    Args:
        model: a name or a class, which is trained; or a naive baseline's name, a run's folder, a function or a module,
            which is only scored. `FILE.py:NAME` stands for what it names.
        settings: of the training. For a folder they are changed after loading, and "model" is the class of its run.
        forecast: settings that are changed after training.
        label: its name in the table.
        preset: in place of the whole benchmark's.
        train_data: in place of the whole benchmark's.
        train_protocol: in place of the whole benchmark's.
        ablate: "objects" or "others", as in `hik.evaluate`.

    >>> Row.parse("mhu objective=mse label='no gram loss'") == Row("mhu", {"objective": "mse"}, label="no gram loss")
    True
    """

    model: Any
    settings: Mapping[str, Any] = field(default_factory=dict)
    _: KW_ONLY
    forecast: Mapping[str, Any] = field(default_factory=dict)
    label: str = ""
    preset: str = ""
    train_data: Sequence[Any] = ()
    train_protocol: str = ""
    ablate: str = ""

    @staticmethod
    def parse(text: str) -> "Row":
        """Read a row as a command line has it.

        Args:
            text: "MODEL [NAME=VALUE ...]", with a shell's quotes. A name is `label`, `preset`, `train-data`,
                `train-protocol`, `ablate`, a setting, or `forecast.` and a setting.

        Returns:
            The row.
        """
        if Path(text.rpartition(":")[0] if registry.is_reference(text) else text).expanduser().exists():
            return Row(text)
        lexer = shlex.shlex(text, posix=True)
        lexer.whitespace_split, lexer.commenters, lexer.escape = True, "", ""  # a backslash belongs to a Windows path
        try:
            model, *words = lexer
        except ValueError:
            raise ArgumentError(f"The row {text!r} is empty or has an open quote. Write MODEL NAME=VALUE ...") from None
        if stray := [word for word in words if "=" not in word]:
            raise ArgumentError(f"{stray[0]!r} in the row {text!r} is not NAME=VALUE. Quote a value that has spaces.")
        pairs = {name.replace("-", "_"): value for name, _, value in (word.partition("=") for word in words)}
        named = {name: pairs.pop(name, "") for name in ("label", "preset", "train_protocol", "ablate")}
        data = tuple(split_names(pairs.pop("train_data", "")))
        later = {name.removeprefix(_FORECAST): pairs.pop(name) for name in list(pairs) if name.startswith(_FORECAST)}
        return Row(model, pairs, forecast=later, train_data=data, **named)

    @property
    def kind(self) -> str:
        """One of "floor", "trained", "folder" and "given". A folder with a model's name is reached as ./NAME."""
        model = registry.from_file(self.model) if registry.is_reference(self.model) else self.model
        if isinstance(model, str):
            return NAIVE if model in FLOORS else TRAINED if model in registry.names("models") else FOLDER
        return TRAINED if isinstance(model, type) and trainer().learns(model) else GIVEN

    @property
    def name(self) -> str:
        """The label, or else the model with its own settings."""
        choices = {"preset": self.preset, "train_protocol": self.train_protocol, **self._all_settings()}
        own = _words(choices | {"model": ""})
        own += [f"on {' and '.join(self._data_names())}"] if self.train_data else []
        model = (PureWindowsPath(self.model).name or self.model) if isinstance(self.model, str) else name_of(self.model)
        return self.label.strip() or (f"{model} ({', '.join(own)})" if own else model)

    def __str__(self) -> str:
        """As `parse` takes it, without the paths of this machine."""
        data = join_names(self._data_names())
        own = {"preset": self.preset, "train-data": data, "train-protocol": self.train_protocol}
        words = [as_word(self.model), *_words(own | self._all_settings() | {"label": self.label})]
        return " ".join(map(_quoted, words))

    def check(self) -> None:
        """Refuse what names nothing, or has settings that would do nothing."""
        kind, name = self.kind, as_word(self.model)
        if kind == FOLDER and not Path(self.model).expanduser().is_dir():
            known = [*FLOORS, *registry.names("models")]
            advice = "`hik models` lists the models. Name your own as FILE.py:NAME."
            raise unknown("model or folder", self.model, known, advice)
        if kind in (NAIVE, GIVEN) and (self.settings or self.forecast):
            raise ArgumentError(f"{name} has no settings. Leave them out of its row.")
        copies = name == "nearest-neighbour"
        if kind != TRAINED and (self.preset or self.train_protocol or (self.train_data and not copies)):
            raise ArgumentError(f"{name} is not trained here, so its row cannot say how. Leave that out.")
        if "seed" in self.settings or "seed" in self.forecast:
            raise ArgumentError(f"The row of {name} sets the seed. Pass --seeds instead.")
        if self.ablate not in ("", "objects", "others"):
            raise unknown("thing to ablate:", self.ablate, ["objects", "others"])

    def _all_settings(self) -> dict[str, Any]:
        later = {_FORECAST + name: value for name, value in sorted(self.forecast.items())}
        return dict(sorted(self.settings.items())) | later | {"ablate": self.ablate}

    def _data_names(self) -> list[str]:
        return [
            portable(data) if isinstance(data, str | Path) else data_name(as_dataset(data)) for data in self.train_data
        ]


def data_name(data: Dataset) -> str:
    """A dataset's name. For a selection it is the name of its one scene, or includes the number of scenes."""
    if not data or len(data) == len(next(iter(data.values())).dataset):
        return data.name
    return next(iter(data)) if len(data) == 1 else f"{data.name}[{len(data)}]"


def portable(path: Any) -> str:
    """A relative path as it is; only the last part of any other path or of a URL."""
    text, parts = str(path), PureWindowsPath(str(path))
    if "://" in text:
        return PurePosixPath(text.partition("?")[0]).name
    return parts.name if parts.anchor or text.startswith("~") or ".." in parts.parts else text


def as_word(value: Any) -> str:
    """A setting's value as a command line has it."""
    if callable(value):
        return name_of(value)
    if isinstance(value, list | tuple):
        return ",".join(map(as_word, value))
    return str(value).lower() if value is None or isinstance(value, bool) else portable(value)


def join_names(names: Iterable[str]) -> str:
    """Several names as one value of a flag. A comma within a name is written `\\,`."""
    return ",".join(name.replace(",", "\\,") for name in names)


def split_names(text: str) -> list[str]:
    """The reverse of `join_names`."""
    return [name.strip().replace("\\,", ",") for name in re.split(r"(?<!\\),", text) if name.strip()]


def _words(pairs: Mapping[str, Any]) -> list[str]:
    given: Iterable[tuple[str, Any]] = ((name, value) for name, value in pairs.items() if value not in ("", []))
    return [f"{name}={value if name in ('label', 'train-data') else as_word(value)}" for name, value in given]


def _quoted(word: str) -> str:
    if not any(mark.isspace() or mark in "'\"" for mark in word):
        return word
    return '"' + word.replace('"', '"\'"\'"') + '"'
