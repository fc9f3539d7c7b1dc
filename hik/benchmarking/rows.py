"""What a row of a table is made from, and its form on a command line."""

import re
import shlex
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Any

from hik import registry
from hik.access import Dataset, as_dataset
from hik.errors import ArgumentError, unknown
from hik.protocols.forecasters import FLOORS

_FORECAST = "forecast."


@dataclass(frozen=True)
class Row:
    """A model to train, an untrained forecaster or a run's folder, with whatever sets it apart from other rows.

    Rows that differ only in `forecast` and `label` share one trained run.

    >>> Row.parse("mhu objective=mse label='no gram loss'") == Row("mhu", {"objective": "mse"}, label="no gram loss")
    True
    """

    model: str
    settings: Mapping[str, Any] = field(default_factory=dict)  # of the training; for a folder, as `forecast`
    _: KW_ONLY
    forecast: Mapping[str, Any] = field(default_factory=dict)  # settings that are changed after training
    label: str = ""
    preset: str = ""  # this and the next two in place of the whole benchmark's
    train_data: Sequence[Any] = ()
    train_protocol: str = ""

    @staticmethod
    def parse(text: str) -> "Row":
        """From "MODEL [NAME=VALUE ...]", with a shell's quotes.

        A name is `label`, `preset`, `train-data`, `train-protocol`, a setting, or `forecast.` and a setting.
        """
        if Path(text).expanduser().is_dir():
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
        named = {name: pairs.pop(name, "") for name in ("label", "preset", "train_protocol")}
        data = tuple(split_names(pairs.pop("train_data", "")))
        later = {name.removeprefix(_FORECAST): pairs.pop(name) for name in list(pairs) if name.startswith(_FORECAST)}
        return Row(model, pairs, forecast=later, train_data=data, **named)

    @property
    def kind(self) -> str:
        """One of "floor", "trained" and "folder". A folder with a model's name is reached as ./NAME."""
        return "floor" if self.model in FLOORS else "trained" if self.model in registry.names("models") else "folder"

    @property
    def name(self) -> str:
        """The label, or else the model with its own settings."""
        own = _words({"preset": self.preset, "train_protocol": self.train_protocol, **self._all_settings()})
        own += [f"on {' and '.join(self._data_names())}"] if self.train_data else []
        model = PureWindowsPath(self.model).name or self.model
        return self.label.strip() or (f"{model} ({', '.join(own)})" if own else model)

    def __str__(self) -> str:
        """As `parse` takes it, without the paths of this machine."""
        data = join_names(self._data_names())
        own = {"preset": self.preset, "train-data": data, "train-protocol": self.train_protocol}
        words = [portable(self.model), *_words(own | self._all_settings() | {"label": self.label})]
        return " ".join(map(_quoted, words))

    def check(self) -> None:
        """Refuse what names nothing, or has settings that would do nothing."""
        if self.kind == "folder" and not Path(self.model).expanduser().is_dir():
            known = [*FLOORS, *registry.names("models")]
            raise unknown("model or folder", self.model, known, "`hik models` lists the models.")
        if self.kind == "floor" and (self.settings or self.forecast):
            raise ArgumentError(f"{self.model} has no settings. Leave them out of its row.")
        copies = self.model == "nearest-neighbour"
        if self.kind != "trained" and (self.preset or self.train_protocol or (self.train_data and not copies)):
            raise ArgumentError(f"{self.model} is not trained here, so its row cannot say how. Leave that out.")
        if "seed" in self.settings or "seed" in self.forecast:
            raise ArgumentError(f"The row of {self.model} sets the seed. Pass --seeds instead.")

    def _all_settings(self) -> dict[str, Any]:
        return dict(sorted(self.settings.items())) | {_FORECAST + k: v for k, v in sorted(self.forecast.items())}

    def _data_names(self) -> list[str]:
        return [
            portable(data) if isinstance(data, str | Path) else data_name(as_dataset(data)) for data in self.train_data
        ]


def data_name(data: Dataset) -> str:
    """Of a part of a dataset too: its one scene, or how many it has."""
    if not data or len(data) == len(next(iter(data.values())).dataset):
        return data.name
    return next(iter(data)) if len(data) == 1 else f"{data.name}[{len(data)}]"


def portable(path: Any) -> str:
    """A relative path as it is, and of any other, or of a URL, its last part."""
    text, parts = str(path), PureWindowsPath(str(path))
    if "://" in text:
        return PurePosixPath(text.partition("?")[0]).name
    return parts.name if parts.anchor or text.startswith("~") or ".." in parts.parts else text


def as_word(value: Any) -> str:
    """A setting's value as a command line has it."""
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
