"""What `evaluate(metrics=...)` can add to a protocol."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from hik.errors import ArgumentError, unknown
from hik.protocols.protocol import Protocol
from hik.protocols.representations import JOINTS
from hik.protocols.scoring import Forecasts, Score, Scorer, Scoring, seconds
from hik.protocols.scoring.errors import angles, distances, energy
from hik.protocols.scoring.plausibility import plausibility
from hik.protocols.scoring.realism import LONG_FRAMES, Words
from hik.protocols.scoring.references import whole_split
from hik.protocols.trial import Trial

EXTRAS = ("energy", "mean", "ndms", "plausibility")
OVER_SAMPLES = {"energy", "mean"}  # these say nothing new of a single sample


def extra_scorers(protocol: Protocol, names: Iterable[str]) -> list[Scorer]:
    known: dict[str, Scorer] = {
        "energy": energy,
        "mean": _of_the_mean(protocol),
        "ndms": Words(whole_split, LONG_FRAMES),
        "plausibility": plausibility,
    }
    wanted, form = [name for name in dict.fromkeys(names) if name not in protocol.includes], protocol.representation
    for name in wanted:
        if name not in EXTRAS:
            raise unknown("further metric", name, EXTRAS)
        if name == "energy" and len(form.shape) != 2:
            raise ArgumentError(f"energy needs joints, and {protocol.name} has angles. Try `windows`.")
        if name not in OVER_SAMPLES and form is not JOINTS:
            raise ArgumentError(f"{name} needs the 29 joints, which {protocol.name} does not use. Try `windows`.")
    return [known[name] for name in wanted]


def _of_the_mean(protocol: Protocol) -> Scorer:
    """The protocol's own errors of the mean of the samples, or the usual error where it has none."""

    def scorer(trial: Trial) -> Scoring:
        own, stops = [one for one in protocol.scorers if not getattr(one, "of_samples", False)], seconds(trial)
        points = len(protocol.representation.shape) == 2
        usual = distances("mpjpe", at_frames=stops, up_to_frames=stops) if points else angles(*stops)
        scorings = [one(trial) for one in own or [usual]]

        def score(f: Forecasts) -> Iterator[Score]:
            mean = replace(f, predicted=f.predicted.mean(1, keepdims=True))
            for scoring in scorings:
                yield from (one._replace(metric=f"{one.metric}_of_mean") for one in scoring(mean))

        return score

    return scorer
