"""The joints of an SMPL, SMPL-H or SMPL-X model file, and finding the file that suits a recording."""

import copy
import re
import threading
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

import numpy as np

from hik.arrays import Floats, PathLike
from hik.body import BodyModel
from hik.errors import NotFoundError, SourceError, listing
from hik.files.npz import npz_keys, read_npz
from hik.files.sources import SourceFile
from hik.motion import forward_kinematics, rotvec_to_matrix
from hik.skeleton import COMMON, Skeleton

from .pickled_models import read_pickled_model

MODEL_NAMES = {24: "SMPL", 52: "SMPL-H", 55: "SMPL-X"}  # by their number of joints
SMPLX = 55
GET_A_MODEL = (
    "Register at smpl-x.is.tue.mpg.de (SMPL-X; for AMASS the edition with removed head bun), mano.is.tue.mpg.de "
    "(SMPL-H; for AMASS the extended one) or smpl.is.tue.mpg.de (SMPL), then pass the model's file as --body-model."
)
_ARRAYS = ["v_template", "shapedirs", "J_regressor"]
_FRAMES_AT_ONCE = 2000
_SMPL_PELVIS = (0, -0.223, 0.028)  # at rest; translations count from the model's origin, and SMPL-X has another
_SMPLX_NAMES = {"left_hand": "left_middle1", "right_hand": "right_middle1"}


def _skeleton(others: dict[str, str], fingers: bool) -> Skeleton:
    """The 22 joints that all three share, then `others` with their parents, then the fingers."""
    parent_of = dict(others)
    for side in ("left", "right") if fingers else ():
        for finger in ("index", "middle", "pinky", "ring", "thumb"):
            chain = [f"{side}_wrist", *(f"{side}_{finger}{k}" for k in (1, 2, 3))]
            parent_of |= dict(zip(chain[1:], chain))
    names = (*COMMON.names[:22], *parent_of)
    return Skeleton(names, (*COMMON.parents[:22], *map(names.index, parent_of.values())))


SKELETONS = {
    24: _skeleton({"left_hand": "left_wrist", "right_hand": "right_wrist"}, fingers=False),
    52: _skeleton({}, fingers=True),
    55: _skeleton(dict.fromkeys(("jaw", "left_eyeball", "right_eyeball"), "head"), fingers=True),
}


def parameter_names(joints: int, betas: int, *, translation: bool = True) -> list[str]:
    """The columns of `native_angles`: rotation vectors, the translation, the shape."""
    turns = [f"{name}.r{axis}" for name in SKELETONS[joints].names for axis in "xyz"]
    return turns + [f"pelvis.t{axis}" for axis in "xyz" if translation] + [f"beta{k}" for k in range(betas)]


def gender_of(path: Path) -> str:
    """From names such as SMPLX_MALE.npz, female/model.npz or basicmodel_m_lbs.pkl; empty where they do not tell."""
    name = f"{path.parent.name}/{path.name}".lower().replace("model_m_", "male").replace("model_f_", "female")
    return (re.findall("female|male|neutral", name) or [""])[-1]


class JointModel:
    """What of a model file moves its joints."""

    remark = ""  # what a user must know of its joints

    def __init__(self, path: Path) -> None:
        self.file = SourceFile.on_disk(path)
        self.gender, is_npz = gender_of(path), self.file.read(2).startswith(b"PK")
        arrays = read_npz(self.file, _ARRAYS).values() if is_npz else read_pickled_model(self.file, _ARRAYS)
        template, shapes, regressor = arrays
        vertices = regressor.shape[1:]
        if (
            regressor.ndim != 2
            or len(regressor) not in SKELETONS
            or {template.shape, shapes.shape[:-1]} != {(*vertices, 3)}
        ):
            raise SourceError(f"{path} is not an SMPL, SMPL-H or SMPL-X model: its J_regressor is {regressor.shape}.")
        self.skeleton = SKELETONS[len(regressor)]
        self._rest: Floats = regressor @ template
        self._shapes: Floats = np.tensordot(regressor, shapes, 1)

    @cached_property
    def body_model(self) -> BodyModel:
        return BodyModel(self.file.location)

    @property
    def betas(self) -> int:
        return self._shapes.shape[-1]

    def is_like(self, other: "JointModel") -> bool:
        """Whether the same betas give the same joints. Editions differ in how many they have."""
        betas = np.eye(1 + min(10, self.betas, other.betas))[:, 1:]
        return bool(np.allclose(self.rest(betas), other.rest(betas), atol=1e-3))

    def stand_in(self, joints: int) -> None:
        """Turn this SMPL-X model into a stand-in for SMPL or SMPL-H. Rotations carry over, but betas do not."""
        rest = self._rest[self.skeleton.indices(*(_SMPLX_NAMES.get(name, name) for name in SKELETONS[joints].names))]
        self.skeleton = SKELETONS[joints]
        self._rest, self._shapes = rest - rest[0] + _SMPL_PELVIS, np.zeros((joints, 3, 1))
        self.remark = (
            f"made for {MODEL_NAMES[joints]} but posed with SMPL-X's average body, so the person's own size and shape "
            f"are lost. For exact joints, pass the {MODEL_NAMES[joints]} model as --body-model."
        )

    def rest(self, betas: Floats) -> Floats:
        """(..., J, 3) for (..., n) betas, of which those count that the model has."""
        count = min(betas.shape[-1], self.betas)
        return self._rest + np.tensordot(betas[..., :count], self._shapes[..., :count], (-1, -1))

    def pose(self, poses: Floats, betas: Floats) -> tuple[Floats, Floats]:
        """(T, J, 3) joints before translation and the head's (T, 3, 3) axes, for (T, 3 J) poses and (T, n) betas."""
        parents, places, heads = self.skeleton.parents, [], []
        for start in range(0, len(poses), _FRAMES_AT_ONCE):
            rows = slice(start, start + _FRAMES_AT_ONCE)
            offsets = self.rest(betas[rows])
            offsets[:, 1:] -= offsets[:, parents[1:]]
            points, turns = forward_kinematics(
                rotvec_to_matrix(poses[rows].reshape(-1, len(parents), 3)), offsets, parents
            )
            places.append(points)
            heads.append(turns[:, COMMON.index("head")].copy())
        return np.concatenate(places), np.concatenate(heads)


class JointModels:
    """The user's model file, or their folder with one for each gender. Each is read once."""

    def __init__(self, path: PathLike) -> None:
        self.path = Path(path).expanduser()
        if not self.path.exists():
            raise NotFoundError(f"The body model {path} does not exist. Give its file, or a folder of them.")
        self.files = sorted(filter(_may_be_model, self.path.rglob("[!.]*"))) if self.path.is_dir() else [self.path]
        self._read: dict[Path, JointModel | None] = {}
        self._lock = threading.Lock()

    def of(self, motion: SourceFile, joints: int, gender: str) -> JointModel:
        """The model with this many joints, of this `gender` if that is not empty.

        A single file suits any gender unless its name tells another. An SMPL-X file stands in for the older models.
        """
        if is_file := self.path.is_file():
            (rig,) = self._models(self.files)
            if len(rig.skeleton) == SMPLX != joints:
                (other := copy.copy(rig)).stand_in(joints)
                return other
        wanted = ("", gender or gender_of(self.path)) if is_file else (gender or "neutral",)
        paths = [path for path in self.files if gender_of(path) in wanted]
        for part in ([path for path in paths if path.suffix.lower() == ".npz"], paths):  # pickles are slow to read
            if suitable := [rig for rig in self._models(part) if len(rig.skeleton) == joints]:
                if unlike := [rig for rig in suitable if not rig.is_like(suitable[0])]:
                    raise SourceError(
                        f"{suitable[0].file.location} and {unlike[0].file.location} are two editions of the model, "
                        f"and {motion} suits only one. Give a folder with that one alone. {GET_A_MODEL}"
                    )
                return suitable[0]
        seen = listing(
            f"{rig.file.name} ({MODEL_NAMES[len(rig.skeleton)]})" for rig in self._models(paths or self.files)
        )
        raise SourceError(
            f"{motion} needs the {gender or 'neutral'} {MODEL_NAMES[joints]} model, but {self.path} gives {seen}. The "
            "betas of one model mean nothing to another, so pass the right one, or a folder with each gender's, as "
            "--body-model."
        )

    def _models(self, paths: list[Path]) -> Iterator[JointModel]:
        """A folder may hold other files too, such as AMASS's DMPLs."""
        for path in paths:
            with self._lock:
                if path not in self._read:
                    is_other = self.path.is_dir() and path.suffix.lower() == ".npz"
                    is_other = is_other and "J_regressor" not in npz_keys(SourceFile.on_disk(path))
                    self._read[path] = None if is_other else JointModel(path)
            if rig := self._read[path]:
                yield rig


def _may_be_model(path: Path) -> bool:
    return bool(re.fullmatch(r"(?i).*\.npz|(basicmodel_.*|smpl[hx]?_(male|female|neutral)|model)\.pkl", path.name))
