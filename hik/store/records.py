"""The plain records that a converter yields and the store's writer takes.

Everything is in the common schema: metres, z up, right-handed, floor at z = 0, time first.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from hik.arrays import Bools, Floats
from hik.geometry import RigidObject
from hik.skeleton import COMMON, Skeleton
from hik.skeleton.smpl import HANDS, KINDS

__all__ = ["BodyParameters", "DatasetInfo", "ObjectRecord", "Reading", "SceneRecord", "Skipped", "TrackRecord"]

Label = str | int | float
BODY_MODEL_FILE = "body_model.npz"
BODY = ("poses/body/", "tracks/body/")  # how the names of a store's body parameters begin
CASES_FILE = "cases.json"


class Skipped(NamedTuple):
    """A source file that was left out.

    Attributes:
        file: its path within the source.
        reason: a message that names the file, the cause and the next step.
    """

    file: str
    reason: str


@dataclass(frozen=True, eq=False, repr=False)
class BodyParameters(Mapping[str, Floats]):
    """Body parameters of one track. As a mapping it holds the first four and any hands, for `model.joints(**body)`.

    Attributes:
        global_orient: (T, 3) rotation vectors, in radians.
        body_pose: (T, 21, 3) rotation vectors.
        transl: (T, 3) metres.
        betas: (10,) shape coefficients, or more where both the source and its model have more.
        rest_pelvis: (3,) the point of this shape about which `global_orient` turns, in metres.
        gender: that of the body model.
        model_hash: the SHA-256 of the model file; empty where that file was not seen.
        origin: whether the source had the parameters, or hik computed them.
        residual: (T,) mean distance to the measured joints in metres, where fitted.
        kind: the model that they are for: "smplx", "smplh" or "smpl".
        left_hand_pose: (T, 15, 3) rotation vectors, or (T, 1, 3) for SMPL, where the source has them. Zero is flat.
        right_hand_pose: likewise.
    """

    global_orient: Floats
    body_pose: Floats
    transl: Floats
    betas: Floats
    rest_pelvis: Floats
    gender: str = "neutral"
    model_hash: str = ""
    origin: Literal["source", "fitted", "retargeted"] = "source"
    residual: Floats | None = None
    kind: str = "smplx"
    left_hand_pose: Floats | None = None
    right_hand_pose: Floats | None = None

    def __getitem__(self, key: str) -> Floats:
        if key not in tuple(self):
            raise KeyError(key)
        return getattr(self, key)

    def __iter__(self) -> Iterator[str]:
        hands = (name for name in HANDS if getattr(self, name) is not None)
        return iter(("global_orient", "body_pose", "transl", "betas", *hands))

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __repr__(self) -> str:
        return f"<BodyParameters: {len(self.transl):,} frames, {self.gender} {KINDS[self.kind].title}, {self.origin}>"


@dataclass(frozen=True, eq=False)
class TrackRecord:
    """One person over consecutive frames.

    Attributes:
        person_id: the person's number within the scene.
        joints: (T, 29, 3) finite positions in metres.
        first_frame: the scene's frame at which the track begins.
        valid: (T, 29), false where a lost joint was filled in. None means all true.
        activities: (T, A) flags, in the order of `DatasetInfo.activity_names`.
        body: its body parameters.
        native_joints: (T, J, 3) the source's own joints, in the same world frame.
        native_angles: (T, channels) as the source has them.
        identity: a number that this person has in every scene.
        labels: for instance {"role": "buyer"}.
        native_root: (T, 3, 3) the native root's axes as columns, where float32 joints are too coarse to give them.
    """

    person_id: int
    joints: Floats
    first_frame: int = 0
    valid: Bools | None = None
    activities: Bools | None = None
    body: BodyParameters | None = None
    native_joints: Floats | None = None
    native_angles: Floats | None = None
    identity: int | None = None
    labels: Mapping[str, Label] = field(default_factory=dict)
    native_root: Floats | None = None


@dataclass(frozen=True, eq=False)
class ObjectRecord:
    """A box or a cylinder, given by its place in each frame. `RigidObject` also takes meshes and points.

    Attributes:
        name: its name within the scene.
        kind: what it is, such as a table.
        shapes: (rows, 8, 3) corners of a box, or (rows, 4) top centre and radius of a cylinder, in metres.
        frame_multiplier: frame n shows row `n // frame_multiplier`, or else the last. 0 if it never moves.
    """

    name: str
    kind: str
    shapes: Floats
    frame_multiplier: int = 0


@dataclass(frozen=True, eq=False)
class SceneRecord:
    """One recording.

    Attributes:
        name: its name within the dataset.
        fps: the frame rate in Hz.
        tracks: a list is checked before any is written, so a bad scene can be skipped. An iterator is streamed, for
            scenes too large to hold, and a bad track in it stops the conversion.
        frames: its frame numbers, by default from the first pose to the last.
        subject: who performs. Several are joined by "+".
        action: what is performed.
        splits: the splits that it belongs to.
        labels: further columns of `Dataset.table`.
        source_transform: (4, 4) from the source's coordinates to ours.
        objects: its furniture and other objects, in the same coordinates as the tracks.
        sources: the files that it came from.
    """

    name: str
    fps: float
    tracks: Iterable[TrackRecord]
    frames: range | None = None
    subject: str = ""
    action: str = ""
    splits: Sequence[str] = ()
    labels: Mapping[str, Label] = field(default_factory=dict)
    source_transform: Floats = field(default_factory=lambda: np.eye(4))
    objects: Sequence[ObjectRecord | RigidObject] = ()
    sources: Sequence[str] = ()


@dataclass(frozen=True, eq=False)
class DatasetInfo:
    """What holds for every scene of a dataset. A converter may add to the last three as it goes.

    Attributes:
        format: the name of the format, and of its card.
        form: which of the format's file forms was read.
        measured: (29,) true for the joints that the source has, and false for derived ones.
        native_skeleton: the skeleton of `TrackRecord.native_joints`.
        native_angle_names: the columns of `TrackRecord.native_angles`.
        activity_names: the columns of `TrackRecord.activities`.
        synthetic: whether the motion was generated.
        files: contents by name, to be kept with the store.
        notes: sentences that are shown to the user, and kept.
        extra: JSON values, which become `Dataset.extra`.
        repairs: notes of what was mended or left out, which `strict` refuses.
    """

    format: str
    form: str = ""
    measured: Sequence[bool] | Bools = (True,) * len(COMMON)
    native_skeleton: Skeleton = COMMON
    native_angle_names: Sequence[str] = ()
    activity_names: Sequence[str] = ()
    synthetic: bool = False
    files: Mapping[str, bytes] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    extra: dict[str, Any] = field(default_factory=dict)
    repairs: list[str] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Reading:
    """What a converter returns.

    Attributes:
        info: what holds for the whole dataset.
        scenes: the scenes and skipped files. An iterator is read as the store is written.
        total: how many there are, for the progress bar.
    """

    info: DatasetInfo
    scenes: Iterable[SceneRecord | Skipped]
    total: int | None = None
