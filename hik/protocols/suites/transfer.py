"""`mupots` and `somof`: real groups of people, for models that learnt from other data.

A model sees and answers in the 29 joints, level and in metres. Only the scorers know a benchmark's joints and unit.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from hik import motion
from hik.access import Dataset, Scene
from hik.arrays import Floats
from hik.errors import ArgumentError
from hik.metrics.masking import masked
from hik.motion.rotations import best_rotation
from hik.protocols.options import typed_option
from hik.protocols.protocol import Protocol
from hik.protocols.representations import Arrays
from hik.protocols.scored_data import Case, ScoredData
from hik.protocols.scorers.positions import distances
from hik.protocols.scoring.forecasts import Forecasts
from hik.protocols.scoring.metric import Metric
from hik.protocols.scoring.scores import Score, at
from hik.protocols.splits import Split
from hik.protocols.task import Task
from hik.skeleton import COMMON

if TYPE_CHECKING:
    from hik.windows import Field, Windows

_LIMBS = COMMON.indices(*motion.REQUIRED_JOINTS)
_ANKLES, _ANKLE_HEIGHT = COMMON.indices("left_ankle", "right_ankle"), 0.08
_PELVIS, _NECK, _HEAD = COMMON.indices("pelvis", "neck", "head")
_FACE = COMMON.indices("nose", "right_eye", "left_eye", "right_ear", "left_ear")

_MRT_LABELS = {15: 1000, 30: 2000, 45: 3000}
_MRT_SCALE = 1.02  # it multiplies millimetres by 0.00102 and calls them metres
_MRT_STRIDE, _MRT_STEP, _MRT_WINDOWS = 15, 2, 209  # the first two count the source's frames
_SOMOF_LABELS = {2: 100, 4: 240, 8: 500, 10: 640, 14: 900}
_SOMOF_WINDOWS = 85


class _TestSets(Split):
    """Never falls back on the test scenes of these two datasets for training."""

    def scenes(self, data: Dataset, part: str) -> tuple[Dataset, str]:
        if data.format not in ("mupots", "3dpw"):
            return super().scenes(data, part)
        if (name := f"somof/{part}" if data.form == "sequences" else part) in data.splits:
            return data.split(name), ""
        if part == "test":
            return super().scenes(data, part)
        raise ArgumentError(
            f"{data.name} has only test data here, which nothing may learn from. Name other data, as in `hik train "
            "MODEL --data cmu`, or with `--train-data cmu` where a command also scores."
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class _Transfer(Protocol):
    """It tests on real groups, and composes groups for training where most scenes have one person."""

    people: int = field(repr=False)

    def shown(self, batch: Arrays) -> Arrays:
        return batch | {"lowered": _ground(batch)[:, 0]} if self.dataset == "3dpw" else batch

    def windows_of(
        self, scenes: Sequence[Dataset], *, fields: "Iterable[str | Field]" = (), **options: Any
    ) -> "Windows":
        alone = np.concatenate([(part.table["persons"] == 1) & (part.format != "3dpw") for part in scenes]).mean() > 0.5
        task = replace(self, group=self.people if alone else 0)
        windows = Task.windows_of(task, scenes, fields=fields, **options)
        return (
            windows.map(partial(_grounded, windows._schema))
            if any(part.format == "3dpw" for part in scenes)
            else windows
        )


def _grounded(schema: Any, batch: Any) -> Any:
    _ground(batch)
    return schema.refreshed(batch, "room")


def _ground(batch: Any) -> Floats:
    """3DPW's people drift by metres, so each is set on the floor at the last observed frame. No error changes by it.

    This is done in place. It returns (B, 1, [P]), by how much each was lowered.
    """
    drop = np.asarray(batch["past"])[:, -1:, ..., _ANKLES, 2].min(-1) - _ANKLE_HEIGHT
    for part in ("past", "future"):
        present = np.asarray(batch.get(f"{part}_present", True))
        for key in {part, f"{part}_native_joints"} & set(batch):
            np.asarray(batch[key])[..., 2] -= (drop * present)[..., None]
    return drop


def _check_data(scored: ScoredData, title: str) -> None:
    data, own = scored.data, scored.protocol.dataset
    if data.format != own:
        raise ArgumentError(
            f"{scored.protocol.name} tests on {title}, which {data.name} is not. Run `hik convert {own} FOLDER`, and "
            "leave out --data: a model that was trained on other data is scored there."
        )


def _counted(scored: ScoredData, cases: list[Case], published: int) -> list[Case]:
    if len(cases) != published:
        scored.caveats.append(f"There are {len(cases):,} windows, where the published benchmark has {published}.")
    return cases


def _mrt_scenes(scored: ScoredData) -> list[Scene]:
    return [scene for scene in scored.data.values() if len(scene.person_ids) == scored.options["people"]]


def _mrt_rate(scored: ScoredData) -> dict[str, Any]:
    _check_data(scored, "MuPoTS-3D")
    if len(rates := {scene.fps for scene in _mrt_scenes(scored)}) > 1:
        raise ArgumentError(
            f"MRT takes every second frame, and these sequences have from {min(rates):g} to {max(rates):g} Hz. "
            "To count them all alike, as it does, convert them with --fps 30."
        )
    return {"fps": rates.pop() / _MRT_STEP} if rates else {}


def _mrt_cases(scored: ScoredData) -> list[Case]:
    if (people := scored.options["people"]) != 3:
        scored.departs(f"the sequences have {people} people")
    past, future = _MRT_STEP * scored.protocol.observe, _MRT_STEP * scored.protocol.predict
    if scored.fps != 15:
        scored.notes.append(
            f"The columns have MRT's labels, which count these frames as 15 Hz. They are {scored.fps:g} Hz, so "
            f"3000 ms are {45 / scored.fps:g} s."
        )
    cases = [
        Case(scene.name, scene.person_ids[0], frame)
        for scene in _mrt_scenes(scored)
        for frame in range(scene.frames.start + past, scene.frames.stop - future + 1, _MRT_STRIDE)
    ]
    return _counted(scored, cases, _MRT_WINDOWS)


def _mrt_joints(f: Forecasts) -> Forecasts:
    """MRT's 15 joints, valid or not. The 29 lack the top of the head, so that moves rigidly with the face."""

    def fifteen(poses: Floats, top: Floats) -> Floats:
        crown = poses[..., [_HEAD], :] + top[..., None, :]
        return _MRT_SCALE * np.concatenate([poses[..., [_PELVIS, _NECK, *_LIMBS], :], crown], -2)

    def face(poses: Floats) -> Floats:
        return poses[..., _FACE, :] - poses[..., [_HEAD], :]

    last, true = np.split(_head_tops(f), [1], axis=3)
    turned = best_rotation(face(f.past[:, :, :, -1:]), face(f.predicted)) @ last[..., None]
    return replace(f, predicted=fifteen(f.predicted, turned[..., 0]), truth=fifteen(f.truth, true), valid=None)


def _head_tops(f: Forecasts) -> Floats:
    """(B, 1, P, 1 + T, 3): the source's own vectors from the head to its top, from the last observed frame on."""
    data = f.trial.data
    joints = data.native_skeleton.indices("head", "head_top")
    tops = np.zeros((*f.truth.shape[:3], 1 + f.truth.shape[3], 3), np.float32)
    for row, (case, people) in enumerate(zip(f.cases, f.batch["person_id"].tolist())):
        frames = int(case.frame) + _MRT_STEP * np.arange(-1, f.truth.shape[3])
        for track in (track for track in data[case.scene].tracks if track.person_id in people):
            own = (track.frames.start <= frames) & (frames < track.frames.stop)
            ends = track.native_joints[frames[own] - track.frames.start][:, joints]
            tops[row, 0, people.index(track.person_id), own] = ends[:, 1] - ends[:, 0]
    return motion.normalize(tops, np.zeros_like(f.batch["origin"]), f.batch["heading"])


def _somof_cases(scored: ScoredData) -> list[Case]:
    _check_data(scored, "3DPW")
    data, protocol, cases = scored.data, scored.protocol, []
    if data.form != "somof":
        scored.caveats.append("The windows are cut from the sequence files, and are not SoMoF's own.")
    for scene in (scene for scene in data.values() if len(scene.person_ids) == 2):
        step = scene.fps / scored.fps
        past, future = step * protocol.observe, step * protocol.predict
        frames = np.arange(scene.frames.start + past, scene.frames.stop - future + 1, past + future)
        cases += [Case(scene.name, scene.person_ids[0], frame) for frame in frames.tolist()]
    if not cases and data.form == "somof":
        raise ArgumentError(
            f"No window of {data.name} has {protocol.observe} + {protocol.predict} frames. Convert a copy that has the "
            "futures, in an _out.json or after the observed frames, or score on `--split val`."
        )
    return _counted(scored, cases, _SOMOF_WINDOWS)


def _somof_joints(f: Forecasts) -> Forecasts:
    joints = [_NECK, *_LIMBS]
    return replace(f, predicted=f.predicted[..., joints, :], truth=f.truth[..., joints, :], valid=None)


def _vim(f: Forecasts) -> Iterator[Score]:
    """VIM: the norm of a person's 39 coordinate differences, in centimetres."""
    lengths = masked(100 * np.linalg.norm(f.predicted - f.truth, axis=(-2, -1)), f.present)
    return at("vim", f.trial.horizons(_SOMOF_LABELS), lengths)


_MRT_METRICS = distances("mpjpe", "path_error", "pose_error", up_to_frames=list(_MRT_LABELS))
_SOMOF_METRICS = Metric("vim", _vim, "cm", "lower", of_mean=True), *distances("mpjpe", at_frames=list(_SOMOF_LABELS))
MUPOTS = _Transfer(
    "mupots",
    "MRT's errors on the three-person sequences of MuPoTS-3D, for models of other data",
    "mupots",
    observe=15,
    predict=45,
    fps=30,
    persons="all",
    samples=8,
    people=3,
    split=_TestSets(),
    sizes=_mrt_rate,
    cases=_mrt_cases,
    scorers=[metric.after(_mrt_joints) for metric in _MRT_METRICS],
    options=[typed_option("people", "Score the sequences of this many people.", int, 3, ">= 1")],
    labels_ms=_MRT_LABELS,
    note="Distances are in MRT's unit, of which 1.02 make a millimetre.",
)
SOMOF = _Transfer(
    "somof",
    "VIM on SoMoF's windows of two people from 3DPW",
    "3dpw",
    observe=16,
    predict=14,
    fps=15,
    persons="all",
    people=2,
    split=_TestSets(),
    cases=_somof_cases,
    scorers=[metric.after(_somof_joints) for metric in _SOMOF_METRICS],
    labels_ms=_SOMOF_LABELS,
    note="The columns have SoMoF's labels. Their frames lie 133, 267, 533, 667 and 933 ms ahead.",
)
