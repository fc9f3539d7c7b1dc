"""`haggling`. As in its authors' code, a forecast counts in full even where its game ends sooner."""

from collections.abc import Callable, Iterator
from typing import Any, Literal

import numpy as np

from hik import metrics, motion
from hik.arrays import Floats, PathLike
from hik.errors import ArgumentError
from hik.metrics.social import transition_distance
from hik.protocols.forecasters import load_checkpoint
from hik.protocols.options import typed_option
from hik.protocols.protocol import Protocol
from hik.protocols.scored_data import Case, ScoredData
from hik.protocols.scorers.realism import Matcher
from hik.protocols.scoring.forecasts import Forecasts
from hik.protocols.scoring.metric import Metric
from hik.protocols.scoring.ndms_databases import whole_split
from hik.protocols.scoring.scores import Score, at, mean_score
from hik.protocols.splits import Split
from hik.protocols.trial import Trial

_START = 178  # a game's first predicted frame
_FRAMES = (1, 5, 10, 15, 20, 25, 30, 60, 120, 250, 500, 750, 1000, 1300)


_OPTIONS = (
    typed_option("buyer", "The folder of a buyer classifier, for SSCP.", Callable | PathLike),
    typed_option("speaker", "The folder of a speaker classifier, for SSCP.", Callable | PathLike),
    typed_option(
        "sides", "What makes a seller the left one: index or geometry.", Literal["index", "geometry"], "index"
    ),
)


def _sizes(scored: ScoredData) -> dict[str, Any]:
    """Where only half a game is tested, shorten the forecast to what is left after the observed frames."""
    halves = (frames for scene in scored.data.values() if (frames := scored.frames(scene)) != scene.frames)
    rests = (len(frames) - scored.protocol.observe for frames in halves)
    return {"predict": min([scored.protocol.predict, *(rest for rest in rests if rest > 0)])}


def _games(scored: ScoredData) -> Iterator[Case]:
    for scene in scored.data.values():
        if len(scene.person_ids) != 3:
            raise ArgumentError(
                f"A Haggling game has 3 people, and {scene.name} has {len(scene.person_ids)}. Convert the games "
                "with `hik convert haggling FOLDER`, and pass that dataset."
            )
        frames = scored.frames(scene)
        start = _START if frames == scene.frames else scored.protocol.observe
        if len(frames) < start + 2:
            raise ArgumentError(f"{scene.name} has {len(frames)} test frames, too few to forecast from {start}.")
        yield Case(scene.name, scene.person_ids[0], frames.start + start)


def _matcher(trial: Trial) -> Matcher:
    """As in the authors' code, omit each real sequence's last word, and score one wholly observed word too."""
    return Matcher(trial, whole_split(trial, metrics.HAGGLING_WORDS, dropped=1)._replace(published=True), observed=1)


def _ndms(f: Forecasts) -> Iterator[Score]:
    for ending, (_, scores, whole) in f.once_per_trial(_matcher)(f).items():
        scores = np.where(whole, scores, np.nan) if ending else scores
        at_frames = at("ndms_at", f.trial.horizons(_FRAMES), scores[..., 1:])
        for score in (*at_frames, mean_score("ndms_up_to", f.trial.protocol.predict, "", scores)):
            yield score._replace(ending=ending)


def _classifiers(trial: Trial) -> tuple[Any, Any] | None:
    buyer, speaker = trial.options.get("buyer"), trial.options.get("speaker")
    if buyer is None and speaker is None:
        trial.notes.append("There is no SSCP without its classifiers. Pass --buyer and --speaker.")
        return None
    if buyer is None or speaker is None:
        raise ArgumentError("SSCP needs both classifiers. Pass --buyer and --speaker.")
    trial.notes.append("SSCP depends on its classifiers, so compare it only between runs that share them.")
    return _classifier(buyer, "buyer"), _classifier(speaker, "speakers")


def _social_cues(f: Forecasts) -> dict[str, list[Score]]:
    """SSCP against the rest of each real game, and how often the classifier finds a forecast's buyer."""
    if (classifiers := f.once_per_trial(_classifiers)) is None:
        return {}
    (buyer, speaker), sides, last = classifiers, f.trial.options.get("sides", "index"), f.trial.protocol.predict
    games = motion.denormalize(f.predicted.swapaxes(2, 3), f.batch["origin"], f.batch["heading"])
    counts, correct = [], np.full(games.shape[:2], np.nan)
    for i, case in enumerate(f.cases):
        scene = f.trial.data[case.scene]
        real = scene.clip(int(case.frame), scene.frames.stop)
        if games.shape[3] != 3 or not f.past_present[i, ..., -1].all() or len(real.person_ids) != 3:
            raise ArgumentError(f"SSCP needs all three people of {case.scene} at frame {case.frame}. Leave it out.")
        buyers = [buyer(game) for game in games[i]]
        states = [
            metrics.social_states(game, lambda _, who=who: who, speaker, sides)  # type: ignore[misc]
            for game, who in zip(games[i], buyers)
        ]
        truth = np.where(real.present.all(1), metrics.social_states(real.joints, buyer, speaker, sides), -1)
        counts.append(np.ravel([metrics.state_transitions(states), metrics.state_transitions([truth])]))
        if "buyer" in (roles := [scene.person(person).labels.get("role") for person in scene.person_ids]):
            correct[i] = np.equal(buyers, roles.index("buyer"))
    return {
        "sscp": [Score("sscp", last, "", np.array(counts, float), _distance)],
        "buyer_accuracy": [mean_score("buyer_accuracy", last, "", correct)],
    }


def _distance(sums: Floats) -> Floats:
    return transition_distance(*np.split(sums, 2, axis=-1))


def _classifier(given: Any, method: str) -> Any:
    loaded = given if callable(given) or hasattr(given, method) else load_checkpoint(given)
    return getattr(loaded, method, loaded)


HAGGLING = Protocol(
    "haggling",
    "NDMS and SSCP of all three people over the rest of each test game",
    "haggling",
    observe=128,
    predict=1606,
    fps=None,
    persons="all",
    samples=8,
    split=Split(halves_one_scene=True),
    sizes=_sizes,
    cases=_games,
    scorers=[
        Metric("ndms", _ndms, better="higher"),
        Metric("sscp", lambda f: f.once(_social_cues).get("sscp", []), better="lower"),
        Metric("buyer_accuracy", lambda f: f.once(_social_cues).get("buyer_accuracy", []), better="higher"),
    ],
    options=_OPTIONS,
    caveat="Published figures are on a cleaned and smoothed copy of the games.",
)
