"""All that a user chooses about an evaluation, as one value."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Literal

from hik.access import Dataset, Scene
from hik.arguments import checked
from hik.errors import ArgumentError

SIZES = ("observe", "predict", "samples", "persons", "fps")  # these replace the protocol's own


@checked(**dict.fromkeys(("samples", "max_cases", "observe", "predict", "batch_size"), ">= 1"), fps="> 0")
@dataclass(frozen=True, kw_only=True)
class Overrides:
    """`hik.evaluate` describes these. `options` are the protocol's own."""

    samples: int | None = None
    max_cases: int | None = None
    actions: Sequence[str] = ()
    observe: int | None = None
    predict: int | None = None
    persons: Literal["one", "context", "all"] | None = None
    fps: float | None = None
    split: str | None = None
    validation: Sequence[str] = ()
    metrics: Sequence[Any] = ()
    ablate: Literal["objects", "others"] | None = None
    allow_seen: bool = False
    batch_size: int | None = None
    options: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.split and self.validation:
            raise ArgumentError("split and validation both say what to score on. Pass one of them.")

    @staticmethod
    def of(**keywords: Any) -> "Overrides":
        """From keywords of `hik.evaluate`, of which None is the same as not given."""
        given = {name: value for name, value in keywords.items() if value is not None}
        given |= {name: as_list(given[name]) for name in ("actions", "validation", "metrics") if name in given}
        own = {one.name: given.pop(one.name) for one in fields(Overrides)[:-1] if one.name in given}
        return Overrides(**own, options=given)

    def chosen(self) -> dict[str, Any]:
        """The keywords that are not at their defaults."""
        own = {one.name: getattr(self, one.name) for one in fields(self)[:-1]}
        return {name: value for name, value in own.items() if value} | dict(self.options)


def as_list(given: Any) -> list[Any]:
    """None, one item or an iterable of them as a list. A string, a scene and a dataset are one item each."""
    if given is None:
        return []
    return [given] if isinstance(given, str | Scene | Dataset) or not isinstance(given, Iterable) else list(given)
