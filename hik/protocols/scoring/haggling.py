"""The Haggling game's scorers. As in its authors' code, a forecast counts in full even where its game ends sooner."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hik import metrics, motion
from hik.arrays import Floats
from hik.errors import ArgumentError
from hik.metrics.social import transition_distance
from hik.protocols.forecasters import load_checkpoint
from hik.protocols.options import Option
from hik.protocols.scoring import Forecasts, Score, Scoring, at, mean_score, of_samples
from hik.protocols.scoring.realism import Matcher
from hik.protocols.scoring.references import whole_split
from hik.protocols.trial import Trial

_FRAMES = (1, 5, 10, 15, 20, 25, 30, 60, 120, 250, 500, 750, 1000, 1300)
SOCIAL_OPTIONS = (
    Option("buyer", "A buyer classifier or its folder, for SSCP."),
    Option("speaker", "A speaker classifier or its folder, for SSCP."),
    Option("sides", "What makes a seller the left one: index or geometry.", "index"),
)


@of_samples
def game_words(trial: Trial) -> Scoring:
    """NDMS. That code omits each real sequence's last word, and its mean includes one wholly observed word."""
    matcher = Matcher(trial, whole_split(trial, metrics.HAGGLING_WORDS, dropped=1)._replace(published=True), observed=1)

    def score(f: Forecasts) -> Iterator[Score]:
        for ending, (_, scores, whole) in matcher(f).items():
            scores = np.where(whole, scores, np.nan) if ending else scores
            yield from at(f"ndms_at{ending}", trial.horizons(_FRAMES), "", scores[..., 1:])
            yield mean_score(f"ndms_up_to{ending}", trial.protocol.predict, "", scores)

    return score


@of_samples
def social_cues(trial: Trial) -> Scoring:
    """SSCP against the rest of each real game, and how often the classifier finds a forecast's buyer."""
    given_buyer, given_speaker, sides = (trial.options.get(option.name, option.default) for option in SOCIAL_OPTIONS)
    if given_buyer is None and given_speaker is None:
        trial.notes.append("There is no SSCP without its classifiers. Pass --buyer and --speaker.")
        return lambda _: ()
    if given_buyer is None or given_speaker is None:
        raise ArgumentError("SSCP needs both classifiers. Pass --buyer and --speaker.")
    buyer, speaker = _classifier(given_buyer, "buyer"), _classifier(given_speaker, "speakers")
    trial.notes.append("SSCP depends on its classifiers, so compare it only between runs that share them.")

    def score(f: Forecasts) -> Iterator[Score]:
        games = motion.denormalize(f.predicted.swapaxes(2, 3), f.batch["origin"], f.batch["heading"])
        counts, correct = [], np.full(games.shape[:2], np.nan)
        for i, case in enumerate(f.cases):
            scene = trial.data[case.scene]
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
        yield Score("sscp", trial.protocol.predict, "", np.array(counts, float), _distance)
        yield mean_score("buyer_accuracy", trial.protocol.predict, "", correct)

    return score


def _distance(sums: Floats) -> Floats:
    return transition_distance(*np.split(sums, 2, axis=-1))


def _classifier(given: Any, method: str) -> Any:
    loaded = given if callable(given) or hasattr(given, method) else load_checkpoint(given)
    return getattr(loaded, method, loaded)
