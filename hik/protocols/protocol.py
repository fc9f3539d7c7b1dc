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
    """A benchmark: which windows a forecaster gets, in what form, and how its forecasts are scored.

    `dataclasses.replace` makes a variant.

    Args:
        name: a word, for reports and for `--protocol`.
        summary: a line for the help.
        dataset: the name of the data that is used unless other is given.
        observe: the number of observed frames.
        predict: the number of forecast frames.
        fps: the windows' rate in Hz; None for each scene's own.
        persons: "one", "context" or "all", as in `hik.Windows`.
        fields: what a forecaster gets beside the poses, as in `hik.Windows`.
        representation: the form of a pose; by default the 29 joints.
        normalize: put each window into its hip frame, as in `hik.Windows`.
        samples: the number of futures that a stochastic model draws for each case.
        split: which scenes are for training and which for testing.
        group: compose people who were recorded alone into groups of this size; 0 composes none.
        actions: all that the standard average is over.
        pooled: average over all cases, instead of over the actions' means.
        adjustable: other sizes are no departure from the protocol.
        one_visit: somebody who leaves and comes back within a window stays absent.
        caveat: a sentence that says why it is never comparable with published results.
        note: a sentence for every report.
        revision: raise it when the protocol's values change, so that old rows do not join new ones.
        labels_ms: horizons in milliseconds by frame, where papers misname a frame's time.
        cases: a function that finds the test windows in the `ScoredData`.
        scorers: the metrics. A function from the `Trial` to a function that turns `Forecasts` into results of
            `mean_score` will do too, and has no direction.
        options: its own keywords of `hik.evaluate`, whose values are in `scored.options` and `f.trial.options`.
        sizes: a function of the `ScoredData` that returns new `observe`, `predict` or `fps`, before the cases are
            found.

    >>> protocol = hik.protocols.get("kitchens-short")
    >>> protocol.observe, protocol.predict, protocol.representation.shape
    (50, 25, (29, 3))
    """

    cases: Callable[[ScoredData], Iterable[Case]] = field(repr=False)
    scorers: Sequence[Scorer] = field(repr=False)
    options: Sequence[Option] = field(default=(), repr=False)
    sizes: Callable[[ScoredData], Mapping[str, Any]] | None = field(default=None, repr=False)

    def resolve(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """Check the values of the protocol's options. An option that it does not have is refused.

        Args:
            given: values by option name.

        Returns:
            A value for each of `options`, with defaults for those not given.
        """
        own = {option.name: option for option in self.options}
        if stray := sorted(set(given) - set(own)):
            raise ArgumentError(
                f"The protocol {self.name} has no use for {stray[0]}. Leave it out. Its own options: {listing(own)}."
            )
        return {name: option.checked(given[name]) if name in given else option.default for name, option in own.items()}
