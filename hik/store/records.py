"""The plain records that a converter yields and the store's writer takes.

Everything is in the common schema: metres, z up, right-handed, floor at z = 0, time first.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from hik.arrays import Bools, Floats
from hik.geometry import ObjectKind
from hik.skeleton import COMMON, Skeleton

__all__ = ["BodyParameters", "DatasetInfo", "ObjectRecord", "Reading", "SceneRecord", "Skipped", "TrackRecord"]

Label = str | int | float
BODY_MODEL_FILE = "body_model.npz"
CASES_FILE = "cases.json"


class Skipped(NamedTuple):
    """A source file that was left out, and why."""

    file: str
    reason: str


@dataclass(frozen=True, eq=False, repr=False)
class BodyParameters(Mapping[str, Floats]):
    """SMPL-X parameters of one track. As a mapping it holds the four, so `model.joints(**body)` works."""

    global_orient: Floats  # (T, 3) rotation vectors
    body_pose: Floats  # (T, 21, 3) rotation vectors
    transl: Floats  # (T, 3)
    betas: Floats  # (10,)
    rest_pelvis: Floats  # (3,) the point of this shape about which `global_orient` turns
    gender: str = "neutral"
    model_hash: str = ""  # SHA-256 of the model file; empty where that file was not seen
    origin: Literal["source", "fitted", "retargeted"] = "source"
    residual: Floats | None = None  # (T,) mean distance to the measured joints in metres, where fitted

    def __getitem__(self, key: str) -> Floats:
        if key not in tuple(self):
            raise KeyError(key)
        return getattr(self, key)

    def __iter__(self) -> Iterator[str]:
        return iter(("global_orient", "body_pose", "transl", "betas"))

    def __len__(self) -> int:
        return 4

    def __repr__(self) -> str:
        return f"<BodyParameters: {len(self.transl):,} frames, {self.gender} SMPL-X, {self.origin}>"


@dataclass(frozen=True, eq=False)
class TrackRecord:
    """One person over consecutive frames."""

    person_id: int
    joints: Floats  # (T, 29, 3), finite
    first_frame: int = 0
    valid: Bools | None = None  # (T, 29), false where a lost joint was filled in; None for all true
    activities: Bools | None = None  # (T, len(activity_names))
    body: BodyParameters | None = None
    native_joints: Floats | None = None  # (T, len(native_skeleton), 3), in the same world frame
    native_angles: Floats | None = None  # (T, channels), as the source has them
    identity: int | None = None  # the same person has the same number in every scene
    labels: Mapping[str, Label] = field(default_factory=dict)  # for instance {"role": "buyer"}
    native_root: Floats | None = None  # (T, 3, 3) the native root's axes as columns, where float32 joints blur them


@dataclass(frozen=True, eq=False)
class ObjectRecord:
    """A piece of furniture. Frame n shows row `n // frame_multiplier`, or the last row where they run out."""

    name: str
    kind: ObjectKind
    shapes: Floats  # (rows, 8, 3) corners of a box, or (rows, 4) top centre and radius of a cylinder
    frame_multiplier: int = 0  # 0 for an object that never moves


@dataclass(frozen=True, eq=False)
class SceneRecord:
    """One recording.

    A list of tracks is checked before any is written, so a bad scene can be skipped. An iterator is
    streamed, for scenes too large to hold, and a bad track in it stops the conversion.
    """

    name: str
    fps: float
    tracks: Iterable[TrackRecord]
    frames: range | None = None  # by default from the first pose to the last
    subject: str = ""  # several are joined by "+"
    action: str = ""
    splits: Sequence[str] = ()
    labels: Mapping[str, Label] = field(default_factory=dict)  # further columns of `Dataset.table`
    source_transform: Floats = field(default_factory=lambda: np.eye(4))
    objects: Sequence[ObjectRecord] = ()
    sources: Sequence[str] = ()  # the files that it came from


@dataclass(frozen=True, eq=False)
class DatasetInfo:
    """What holds for every scene of a dataset."""

    format: str  # also the name of its card
    form: str = ""  # which of the format's file forms was read
    measured: Sequence[bool] | Bools = (True,) * len(COMMON)
    native_skeleton: Skeleton = COMMON
    native_angle_names: Sequence[str] = ()
    activity_names: Sequence[str] = ()
    synthetic: bool = False
    files: Mapping[str, bytes] = field(default_factory=dict)  # kept with the store
    # These are read after the last scene, so a converter may add to them as it goes.
    notes: list[str] = field(default_factory=list)  # shown to the user, and kept
    extra: dict[str, Any] = field(default_factory=dict)  # JSON; becomes `Dataset.extra`
    repairs: list[str] = field(default_factory=list)  # notes of what was mended or left out, which `strict` refuses


@dataclass(frozen=True, eq=False)
class Reading:
    """What a converter returns: the facts about a source, and its scenes, read as they are asked for."""

    info: DatasetInfo
    scenes: Iterable[SceneRecord | Skipped]
    total: int | None = None  # how many, for the progress bar
