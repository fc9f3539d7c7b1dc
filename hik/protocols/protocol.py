"""A benchmark as a value."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from hik.errors import ArgumentError, listing
from hik.protocols.options import Option
from hik.protocols.scored_data import Case, ScoredData
from hik.protocols.scoring.metric import Scorer
from hik.protocols.task import Task


@dataclass(frozen=True, eq=False, kw_only=True)
class Protocol(Task):
    """A benchmark: which windows a forecaster gets, in what form, and how its answers are scored.

    `cases` finds the windows in the `ScoredData`. `scorers` are metrics. `dataclasses.replace` makes a variant.

    >>> protocol = hik.protocols.get("kitchens-short")
    >>> protocol.observe, protocol.predict, protocol.representation.shape
    (50, 25, (29, 3))
    """

    cases: Callable[[ScoredData], Iterable[Case]] = field(repr=False)
    scorers: Sequence[Scorer] = field(repr=False)
    options: Sequence[Option] = field(default=(), repr=False)  # its own keywords of `hik.evaluate`
    # What the data changes of `observe`, `predict` and `fps`, before the cases are found.
    sizes: Callable[[ScoredData], Mapping[str, Any]] | None = field(default=None, repr=False)

    def resolve(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """A checked value for each of its options. One that it does not have is refused, as it would do nothing."""
        own = {option.name: option for option in self.options}
        if stray := sorted(set(given) - set(own)):
            raise ArgumentError(
                f"The protocol {self.name} has no use for {stray[0]}. Leave it out. Its own options: {listing(own)}."
            )
        return {name: option.checked(given[name]) if name in given else option.default for name, option in own.items()}
