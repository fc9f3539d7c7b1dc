"""Scorers of how real a forecast looks, whatever really happened next: NDMS, UMWR and plausibility."""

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
from hik.protocols.scoring import MILLIMETRES, Forecasts, Score, Scoring, at, mean_score, up_to
from hik.protocols.trial import Case, Trial

# Hips, knees, ankles, shoulders, elbows and wrists.
_H36M_WORDS = WordStyle(joints=(1, 2, 3, 6, 7, 8, 17, 18, 19, 25, 26, 27), hips=(6, 1))
_PENETRATION_STEP = 5  # frames; furniture is the dearest thing to measure against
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


def plausibility(trial: Trial) -> Scoring:
    """Means over the whole forecast. The true future's go beside them, since real motion does not score 0."""

    def score(f: Forecasts) -> Iterator[Score]:
        last, seen = f.past[:, :, :, -1], f.past_present[..., -1:]
        for suffix, joints in (("", f.predicted), ("_true", f.truth)):
            lengths = {
                ("foot_skating", "mm/s"): metrics.foot_skating(joints, trial.fps, present=f.present),
                ("bone_stretch", "mm"): metrics.bone_stretch(joints, last, present=f.present & seen),
                ("penetration", "mm"): _penetration(trial, f, joints),
            }
            for (name, unit), values in lengths.items():
                yield mean_score(name + suffix, trial.protocol.predict, unit, MILLIMETRES * values)
            if trial.protocol.persons == "all":
                touching = metrics.collisions(joints.swapaxes(2, 3), present=f.present.swapaxes(2, 3))
                yield mean_score(f"collisions{suffix}", trial.protocol.predict, "", touching)

    return score


def _penetration(trial: Trial, f: Forecasts, joints: Floats) -> Floats:
    """Into the furniture as it stood at the last observed frame. Seats are left out, since people sit in them."""
    step = slice(None, None, -_PENETRATION_STEP)
    world = motion.denormalize(joints[:, :, :, step], f.batch["origin"], f.batch["heading"])
    depths = np.full(world.shape[:4], np.nan)
    for i, case in enumerate(f.cases if not trial.protocol.group else ()):
        scene = trial.data[case.scene]
        frame = int(np.clip(case.frame - 1, scene.frames.start, scene.frames[-1]))
        if geometry := scene.geometry(frame):
            solid = geometry.select(exclude=["sittable", "out_of_bound"])
            depths[i] = metrics.penetration(world[i], solid, present=f.present[i, ..., step])
    return depths
