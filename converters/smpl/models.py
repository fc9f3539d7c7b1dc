"""The user's model for a person's parameters, and the joints and tracks that it gives."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

import hik.body
from hik.arrays import Bools, Floats, Ints
from hik.body import BodyModel
from hik.body.choice import ModelFiles
from hik.errors import SourceError
from hik.ingest import BODY_MODEL_FILE, BodyParameters, TrackRecord, consecutive_runs
from hik.motion.axes import transformed
from hik.skeleton import Skeleton
from hik.skeleton.smpl import BETAS, HANDS, KINDS, POSED, WHERE_FROM

GET_A_MODEL = f"Pass its file as --body-model. {WHERE_FROM}"
_SMPL_PELVIS = (0, -0.223, 0.028)  # at rest; translations count from the model's origin, and SMPL-X has another
_SMPLX_NAMES = {"left_hand": "left_middle1", "right_hand": "right_middle1"}


def parameter_names(kind: str, betas: int, *, translation: bool = True) -> list[str]:
    """The columns of `native_angles`: rotation vectors, the translation, the shape."""
    turns = [f"{name}.r{axis}" for name in KINDS[kind].skeleton.names for axis in "xyz"]
    return turns + [f"pelvis.t{axis}" for axis in "xyz" if translation] + [f"beta{k}" for k in range(betas)]


@dataclass(frozen=True, eq=False)
class Posed:
    """One person, in metres along their file's axes."""

    frames: Ints  # (T,) ascending
    turns: Floats  # (T, J, 3) every joint's rotation vector
    betas: Floats  # (T, n)
    points: Floats  # (T, J, 3) before the translation


@dataclass(frozen=True)
class Poser:
    """A model for parameters of a `kind`. SMPL-X stands in for the others: rotations carry over, but betas do not."""

    model: BodyModel
    kind: str

    @property
    def stands_in(self) -> bool:
        return self.kind != self.model.kind

    @property
    def skeleton(self) -> Skeleton:
        return KINDS[self.kind].skeleton

    @property
    def measured(self) -> Bools:
        return np.arange(29) < POSED if self.stands_in else self.model.measured

    def remarks(self, betas: Floats) -> list[str]:
        """What a user must know of the joints for (T, n) betas."""
        title, count = KINDS[self.kind].title, self.model.num_betas
        if self.stands_in:
            return [
                f"made for {title} but posed with SMPL-X's average body, so the person's own size and shape are lost. "
                f"For exact joints, pass the {title} model as --body-model."
            ]
        changing = "the shape changes from frame to frame. `joints` have its median, and `native_joints` each one."
        fewer = f"the model has {count} betas, so the others were left out. Was the motion made with another edition?"
        return [changing] * bool(np.ptp(betas, axis=0).max() > 0.05) + [fewer] * bool(betas[:, count:].any())

    def pose(self, frames: Ints, turns: Floats, betas: Floats) -> Posed:
        own = self._parameters(turns, betas, hands=not self.stands_in or self.kind == "smplh")
        points = self.model.joints(**own, native=True).astype(float)
        if self.stands_in:
            points = points[:, self.model.skeleton.indices(*(_SMPLX_NAMES.get(n, n) for n in self.skeleton.names))]
            points += _SMPL_PELVIS - points[:, :1]
        return Posed(frames, turns, betas, points)

    def tracks(
        self, id: int, posed: Posed, trans: Floats, rigid: Floats, angles: Floats, *, gender: str, hands: bool
    ) -> Iterator[TrackRecord]:
        """A track for each run of frames. `trans` (T, 3) is in metres, and `rigid` takes the file's frame to ours."""
        own = self._parameters(posed.turns, np.median(posed.betas, 0), hands and not self.stands_in)
        pivot = self.model.rest_pelvis(own["betas"])
        own["transl"] = trans + posed.points[:, 0] - pivot  # with one shape, the pelvis stays where it was
        body = BodyParameters(**own, rest_pelvis=pivot, gender=gender, model_hash=self.model.hash, kind=self.kind)
        body = hik.body.transform(body, rigid)
        joints, points = self.model.joints(**body), transformed(rigid, posed.points + trans[:, None])
        for run in consecutive_runs(posed.frames):
            part = replace(body, **{name: body[name][run] for name in body if name != "betas"})  # type: ignore[arg-type]
            yield TrackRecord(
                id,
                joints[run],
                int(posed.frames[run.start]),
                body=None if self.stands_in else part,
                native_joints=points[run],
                native_angles=angles[run],
            )

    def _parameters(self, turns: Floats, betas: Floats, hands: bool) -> dict[str, Any]:
        betas = np.zeros(BETAS) if self.stands_in else betas[..., : self.model.num_betas]
        halves = np.split(turns[:, -2 * KINDS[self.kind].hand_joints :], 2, 1) if hands else ()
        return {
            "global_orient": turns[:, 0],
            "body_pose": turns[:, 1:POSED],
            "betas": betas,
            **dict(zip(HANDS, halves)),
        }


class Models:
    """The user's model file, or their folder of them. Each is read once."""

    def __init__(self, path: Path) -> None:
        self._files = ModelFiles(path)
        self._read: dict[Path, BodyModel] = {}
        self._lock = threading.Lock()

    def of(self, motion: object, kinds: Sequence[str], gender: str) -> Poser:
        """The model of one of these kinds, and of this `gender` if that is not empty. A folder never stands in."""
        if self._files.path.is_file() and "smplx" not in kinds and self._model(self._files.path).kind == "smplx":
            return Poser(self._model(self._files.path), kinds[0])
        return Poser(model := self._model(self._files.choose(kinds, gender, motion)), model.kind)

    def any_gender(self, motion: object, kinds: Sequence[str], gender: str) -> Poser:
        """As `of`, but another gender will do: a wrong kind stops a conversion, and a wrong gender skips one file."""
        for other in (gender, "", "male", "female"):
            with suppress(SourceError):
                return self.of(motion, kinds, other)
        return self.of(motion, kinds, gender)

    def kept(self, poser: Poser) -> dict[str, bytes]:
        """The files that go into the store: the model, if it is the only one and the parameters are its own."""
        return {BODY_MODEL_FILE: poser.model.read_bytes()} if self._files.path.is_file() and not poser.stands_in else {}

    def _model(self, path: Path) -> BodyModel:
        with self._lock:
            if path not in self._read:
                self._read[path] = BodyModel(path)
            return self._read[path]
