"""Scorers of how real a forecast looks, whatever really happened next: NDMS and UMWR."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hik import metrics, motion
from hik.access import Scene, Track
from hik.arrays import Bools, Floats, Ints
from hik.errors import ArgumentError
from hik.metrics import MotionWords, WordStyle
from hik.motion.h36m import root_fixed_joints
from hik.protocols.options import Option
from hik.protocols.scoring import Forecasts, Score, Scoring, at, mean_score, up_to
from hik.protocols.trial import Case, Trial

# Hips, knees, ankles, shoulders, elbows and wrists.
_H36M_WORDS = WordStyle(joints=(1, 2, 3, 6, 7, 8, 17, 18, 19, 25, 26, 27), hips=(6, 1))
LONG_FRAMES = (1, 25, 100, 200, 250)
BODY_MODEL = Option("body_model", "An SMPL-X file for NDMS's databases, in place of the one kept with the data.")


class Reference(NamedTuple):
    """The real motion that NDMS compares a case with."""

    style: WordStyle
    key: Callable[[Case], Hashable]  # cases with equal keys share a database
    sequences: Callable[[Case], Iterable[Floats]]
    joints: Callable[[Floats], Floats] = np.asarray  # from the protocol's representation


def per_person(trial: Trial) -> Reference:
    """Everybody of the case's scene, in the body of the case's person, whose own recordings stay as they are."""
    from hik.body import BodyModel

    model = trial.data.body_model if (given := trial.options.get("body_model")) is None else BodyModel(given)
    if any(scene.tracks[0].body is None for scene in trial.data.values()):
        model = None
    if model is None:
        trial.caveats.append(
            "Without a body model and its parameters, NDMS's databases are reshaped by bone lengths. "
            "Pass --body-model SMPLX_NEUTRAL.npz for the official way."
        )

    def sequences(case: Case) -> Iterator[Floats]:
        scene = trial.data[case.scene]
        own = max(scene.person(case.person).tracks, key=len)
        bones = np.median(motion.bone_lengths(own.joints), axis=0)

        def reshaped(track: Track) -> Floats:
            if model is None or own.body is None or track.body is None:
                return motion.normalize_bone_lengths(track.joints, bones)
            return model.joints(**{**track.body, "betas": own.body.betas})

        for track in scene.tracks:
            yield _at_rate(track.joints if track.person_id == case.person else reshaped(track), scene, trial)

    return Reference(metrics.KITCHENS_WORDS, lambda case: (case.scene, case.person), sequences)


def per_action(trial: Trial) -> Reference:
    """Human3.6M's test takes of the case's action, with a fixed root and S1's bones like the forecast."""

    def sequences(case: Case) -> Iterator[Floats]:
        for scene in trial.data.select(action=case.action).values():
            yield root_fixed_joints(np.asarray(scene.tracks[0].native_angles)[:: round(scene.fps / trial.fps)])

    return Reference(_H36M_WORDS, lambda case: case.action, sequences, root_fixed_joints)


def whole_split(trial: Trial, style: WordStyle = metrics.KITCHENS_WORDS, dropped: int = 0) -> Reference:
    """All test motion, less the last `dropped` frames of each track."""

    def sequences(_: Case) -> Iterator[Floats]:
        for scene in trial.data.values():
            first = trial.frames(scene).start
            for track in scene.tracks:
                if len(joints := track.joints[max(first - track.frames.start, 0) : len(track) - dropped]):
                    yield _at_rate(joints, scene, trial)

    return Reference(style, lambda _: None, sequences)


def _at_rate(joints: Floats, scene: Scene, trial: Trial) -> Floats:
    fps = trial.protocol.fps
    return joints if fps in (None, scene.fps) else motion.resample(joints, scene.fps, trial.fps)


class Matcher:
    """Matches forecasts with a reference, holding one database at a time."""

    def __init__(self, trial: Trial, reference: Reference, observed: int = 0) -> None:
        """`observed` more words are scored before the first forecast frame's."""
        self._reference, self._prefix = reference, reference.style.length - 1 + observed
        self._held: dict[Hashable, MotionWords] = {}
        if trial.protocol.observe < self._prefix:
            raise ArgumentError(f"NDMS needs {self._prefix} observed frames, not {trial.protocol.observe}.")

    def __call__(self, f: Forecasts) -> tuple[Ints, Floats, Bools]:
        """(B, S, P, words): the matches, their scores, and whether the person is present throughout the word."""
        past, parts = f.past[:, :, :, -self._prefix :], []
        poses = np.concatenate([past.repeat(f.predicted.shape[1], 1), f.predicted], 3)
        for key, members in groupby(range(len(f.cases)), lambda i: self._reference.key(f.cases[i])):
            rows = list(members)
            if key not in self._held:
                self._held.clear()
                self._held[key] = MotionWords(self._reference.sequences(f.cases[rows[0]]), self._reference.style)
            parts.append(self._held[key].match(self._reference.joints(poses[rows])))
        numbers, scores = map(np.concatenate, zip(*parts))
        present = np.concatenate([f.past_present[..., -self._prefix :], f.present], -1)
        return numbers, scores, sliding_window_view(present, self._reference.style.length, -1).min(-1)


@dataclass(frozen=True)
class Words:
    """NDMS at some frames and as a running mean; UMWR of the whole forecast and of the seconds ending at `seconds`."""

    reference: Callable[[Trial], Reference]
    frames: Sequence[int]
    seconds: Sequence[int] = ()
    of_samples = True

    def __call__(self, trial: Trial) -> Scoring:
        return partial(self._score, trial, Matcher(trial, self.reference(trial)))

    def _score(self, trial: Trial, matcher: Matcher, f: Forecasts) -> Iterator[Score]:
        numbers, scores, whole = matcher(f)
        scores, frames, rate = np.where(whole, scores, np.nan), trial.horizons(self.frames), round(trial.fps)
        yield from at("ndms_at", frames, "", scores)
        yield from up_to("ndms_up_to", frames, "", scores)
        yield mean_score("umwr", trial.protocol.predict, "", metrics.umwr(numbers, present=whole))
        for stop in (rate * second for second in self.seconds if rate * second <= trial.protocol.predict):
            block = slice(stop - rate, stop)
            yield mean_score("umwr_of_second", stop, "", metrics.umwr(numbers[..., block], present=whole[..., block]))
