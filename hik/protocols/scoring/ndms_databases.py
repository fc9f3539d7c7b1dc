"""The real motion that NDMS compares a forecast with, and the search in it."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from hik import metrics, motion
from hik.access import Scene, Track
from hik.arrays import Bools, Floats, Ints, PathLike
from hik.metrics import Matches, MotionWords, WordStyle
from hik.motion.h36m import root_fixed_joints
from hik.protocols.options import typed_option
from hik.protocols.scored_data import Case
from hik.protocols.trial import Trial

if TYPE_CHECKING:
    from hik.body import BodyModel
    from hik.metrics.shortlists import Sketches

# Hips, knees, ankles, shoulders, elbows and wrists.
_H36M_WORDS = WordStyle(joints=(1, 2, 3, 6, 7, 8, 17, 18, 19, 25, 26, 27), hips=(6, 1))
_EXACT_POSES = 100_000  # a scene of fewer is quick to search exactly


BODY_MODEL = typed_option(
    "body_model", "An SMPL-X file for NDMS's databases, in place of the one kept with the data.", PathLike
)
SEARCH = typed_option(
    "search",
    "Of NDMS in a large scene: approximate, or exact, which is slow.",
    Literal["approximate", "exact"],
    "approximate",
)


class PersonMotion(NamedTuple):
    """One person's (T, J, 3) motion at the protocol's rate, from the frame `start` of a scene."""

    scene: Scene
    person: int
    start: int
    joints: Floats


class ExactDatabase:
    """The words of some stretches, searched exactly."""

    def __init__(self, trial: Trial, stretches: Iterator[PersonMotion], style: WordStyle) -> None:
        self._trial, self._length = trial, style.length
        self._places: dict[str, list[tuple[int, int, Floats]]] = {}  # by scene: person, first word, each word's frame

        def noted() -> Iterator[Floats]:
            first = 0
            for scene, person, start, joints in stretches:
                frames = start + _step(trial, scene) * np.arange(len(joints) - style.length + 1)
                self._places.setdefault(scene.name, []).append((person, first, frames))
                first += len(frames)
                yield joints

        self._words = MotionWords(noted(), style)

    def match(self, poses: Floats, case: Case, needed: Bools, apart: bool) -> Matches:
        """Match poses; if `apart`, without the case's own take. The scores are NaN where nothing else is left."""
        if not apart:
            return self._words.match(poses)
        own, meanwhile = self._of(case)
        # Where that leaves nothing, as in a dataset of one take, as much is left out as can be.
        barred = next((words for words in (own | meanwhile, own, meanwhile) if words.any() and not words.all()), None)
        matches = self._words.match(poses, without=barred)
        return matches._replace(scores=matches.scores * np.nan) if barred is None and own.any() else matches

    def _of(self, case: Case) -> tuple[Bools, Bools]:
        """The words of the case's person in its scene, and anybody's there that touch its window."""
        protocol, step = self._trial.protocol, _step(self._trial, self._trial.data[case.scene])
        earliest, stop = case.frame - step * (protocol.observe + self._length - 1), case.frame + step * protocol.predict
        own, meanwhile = np.zeros((2, len(self._words)), bool)
        for person, first, frames in self._places.get(case.scene, ()):
            own[first : first + len(frames)] = person == case.person
            meanwhile[slice(*first + frames.searchsorted([earliest, stop]))] = True
        return own, meanwhile


class Reference(NamedTuple):
    """Which database a case is compared with."""

    style: WordStyle
    key: Callable[[Case], Hashable]  # cases with equal keys share a database
    database: Callable[[Case], "ExactDatabase | _ApproximateDatabase"]
    joints: Callable[[Floats], Floats] = np.asarray  # from the protocol's representation
    published: bool = True  # a paper fixes it, with the case's own take in it
    separable: bool = True  # the own take can be left out


def whole_split(trial: Trial, style: WordStyle = metrics.KITCHENS_WORDS, dropped: int = 0) -> Reference:
    """All test motion, less the last `dropped` frames of each track."""

    def stretches() -> Iterator[PersonMotion]:
        for scene in trial.data.values():
            first = trial.frames(scene).start
            for track in scene.tracks:
                start = max(first, track.frames.start)
                if len(joints := track.joints[start - track.frames.start : len(track) - dropped]):
                    yield PersonMotion(scene, track.person_id, start, _at_rate(joints, scene, trial))

    return Reference(style, lambda _: None, lambda _: ExactDatabase(trial, stretches(), style), published=False)


def per_action(trial: Trial) -> Reference:
    """Human3.6M's test takes of the case's action, with a fixed root and S1's bones like the forecast."""

    def stretches(case: Case) -> Iterator[PersonMotion]:
        for scene in trial.data.select(action=case.action).values():
            track = scene.tracks[0]
            angles = np.asarray(track.native_angles)[:: round(scene.fps / trial.fps)]
            yield PersonMotion(scene, track.person_id, track.frames.start, root_fixed_joints(angles))

    def database(case: Case) -> ExactDatabase:
        return ExactDatabase(trial, stretches(case), _H36M_WORDS)

    return Reference(_H36M_WORDS, lambda case: case.action, database, root_fixed_joints)


def per_person(trial: Trial) -> Reference:
    """Everybody of the case's scene, in the body of the case's person, whose own recordings stay as they are."""
    from hik.body import BodyModel
    from hik.metrics.shortlists import Sketches

    model = trial.data.body_model if (given := trial.options.get("body_model")) is None else BodyModel(given)
    if any(scene.tracks[0].body is None for scene in trial.data.values()):
        model = None
    if model is None:
        trial.caveats.append(
            "Without a body model and its parameters, NDMS's databases are reshaped by bone lengths. "
            "Pass --body-model SMPLX_NEUTRAL.npz for the official way."
        )
    style = metrics.KITCHENS_WORDS
    sketches: dict[str, Sketches] = {}
    large = {
        name
        for name, scene in trial.data.items()
        if trial.options.get("search") != "exact"
        and _step(trial, scene) == 1
        and sum(map(len, scene.tracks)) >= _EXACT_POSES
    }
    how = "approximate (--option search=exact is not), like" if large else "exact, unlike"
    trial.notes.append(f"NDMS's search is {how} that of the published figures.")

    def database(case: Case) -> "ExactDatabase | _ApproximateDatabase":
        scene = trial.data[case.scene]
        body = Reshaper(model, scene, case.person)
        if case.scene not in large:
            poses = ((track, _at_rate(body.posed([(track, slice(None))]), scene, trial)) for track in scene.tracks)
            return ExactDatabase(
                trial, (PersonMotion(scene, t.person_id, t.frames.start, own) for t, own in poses), style
            )
        if case.scene not in sketches:
            common = Reshaper(model, scene, None)
            sketches.clear()
            sketches[case.scene] = Sketches((common.posed([(track, slice(None))]) for track in scene.tracks), style)
        return _ApproximateDatabase(trial, scene, sketches[case.scene], body)

    return Reference(style, lambda case: (case.scene, case.person), database, separable=False)


class Reshaper:
    """Puts people's motion into the body shape of one person of a scene, or into their mean shape."""

    def __init__(self, model: "BodyModel | None", scene: Scene, person: int | None) -> None:
        self._model, self._person = model, person
        self._bodies: dict[Any, Any] = {_key(track): track.body for track in scene.tracks} if model else {}
        people = scene.person_ids if person is None else [person]
        longest = [max(scene.person(one).tracks, key=len) for one in people]
        shapes = (
            self._bodies[_key(t)].betas if model else np.median(motion.bone_lengths(t.joints), axis=0) for t in longest
        )
        self._shape = np.mean(list(shapes), axis=0)

    def posed(self, pieces: Sequence[tuple[Track, slice | Ints]]) -> Floats:
        """(N, 29, 3): these rows of these tracks, one after the other."""
        joints = np.concatenate([track.joints[rows] for track, rows in pieces])
        counts = [len(track) if isinstance(rows, slice) else len(rows) for track, rows in pieces]
        foreign = np.repeat([track.person_id != self._person for track, _ in pieces], counts)
        if not foreign.any():
            return joints
        if self._model is None:
            joints[foreign] = motion.normalize_bone_lengths(joints[foreign], self._shape)
            return joints
        bodies = [(self._bodies[_key(track)], rows) for track, rows in pieces if track.person_id != self._person]
        names = ("global_orient", "body_pose", "transl")
        parameters = {name: np.concatenate([body[name][rows] for body, rows in bodies]) for name in names}
        joints[foreign] = self._model.joints(betas=self._shape, **parameters)
        return joints


class _ApproximateDatabase:
    """A scene's words in one person's body, searched approximately."""

    def __init__(self, trial: Trial, scene: Scene, sketches: "Sketches", body: Reshaper) -> None:
        from hik.metrics.shortlists import ShortlistedWords

        self._protocol, self._tracks, self._body, self._sketches = trial.protocol, scene.tracks, body, sketches
        self._firsts = np.cumsum([0, *map(len, scene.tracks)])
        self._words: ShortlistedWords = ShortlistedWords(sketches, self._posed)

    def match(self, poses: Floats, case: Case, needed: Bools, apart: bool) -> Matches:
        spans = [
            self._sketches.starts.searchsorted(
                first + np.clip(np.subtract(self._window(case), track.frames.start), 0, len(track))
            )
            for first, track in zip(self._firsts, self._tracks)
            if track.person_id == case.person
        ]
        return self._words.match(poses, np.concatenate([np.arange(*span) for span in spans]), needed)

    def _window(self, case: Case) -> tuple[float, float]:
        return case.frame - self._protocol.observe, case.frame + self._protocol.predict

    def _posed(self, rows: Ints) -> Floats:
        parts = np.split(rows, rows.searchsorted(self._firsts[1:-1]))
        return self._body.posed(
            [(t, own - first) for t, own, first in zip(self._tracks, parts, self._firsts) if len(own)]
        )


def _key(track: Track) -> tuple[int, int]:
    return track.person_id, track.frames.start


def _step(trial: Trial, scene: Scene) -> float:
    """The scene's frames per frame of a window."""
    return scene.fps / (trial.protocol.fps or scene.fps)


def _at_rate(joints: Floats, scene: Scene, trial: Trial) -> Floats:
    return joints if _step(trial, scene) == 1 else motion.resample(joints, scene.fps, trial.fps)
