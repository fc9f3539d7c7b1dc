"""One group of named arrays as the parameters of one person or several, whatever their axes."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hik.arrays import Floats, Ints
from hik.motion import matrix_to_rotvec
from hik.skeleton.smpl import BETAS, GENDERS, KINDS, POSED

from .names import GENDER_CODES, KIND_CODES

_KIND_BY_JOINTS = {len(kind.skeleton): name for name, kind in KINDS.items()}
_WHOLE = (POSED, *_KIND_BY_JOINTS)
_FACE = {"face": 3, "jaw": 1, "eyes": 2, "left_eye": 1, "right_eye": 1}  # and their number of joints
_MOST_BETAS = 400
MOST_PEOPLE = 32  # in one frame
_APART = 0.25  # metres; two people are farther apart, and two frames of one person nearer
SIDES = ("left", "right")


class LayoutError(ValueError):
    """Says in a clause what is wrong with a file's arrays."""


@dataclass(frozen=True, eq=False)
class Person:
    """Parameters as the file has them. Rotations are vectors, and every array has a row for each of `frames`.

    `arrays` has `body` (T, 22, 3), `transl` (T, 3) and `betas` (T, n). It may have `face` (T, 3, 3), and for either
    side `left_hand` (T, H, 3), `left_hand_offset` (T, 15, 3) from the mean hand, or `left_hand_components` (T, n).
    """

    frames: Ints
    arrays: Mapping[str, Floats]
    kinds: tuple[str, ...]  # the models that these could be for, the likeliest first
    gender: str = ""  # empty where it is not known
    flat_hand_mean: bool | None = None
    rest_pelvis: Floats | None = None
    remarks: Sequence[str] = field(default_factory=tuple)

    @property
    def has_hands(self) -> bool:
        return any("hand" in name for name in self.arrays)


def people_in(group: Mapping[str, Any], keys: Mapping[str, str]) -> list[Person]:
    """`group` has values by role, and `keys` their names in the file. Of two leading axes, the longer is time."""
    main = "poses" if "poses" in group and not {"body_pose", "global_orient"} <= group.keys() else "body_pose"
    counts = _WHOLE if main == "poses" or "global_orient" not in group else (21, 23)
    reader = _Reader(group, keys, _leading_axes(keys[main], _numbers(keys[main], group[main]).shape, counts))
    turns = reader.rotations(main, counts)
    if counts is not _WHOLE:
        turns = np.concatenate([reader.rotations("global_orient", [1]), turns], -2)
    arrays = {"body": turns[..., :POSED, :], **_hands_and_face(reader, turns), "betas": reader.betas()}
    arrays["transl"] = reader.vectors("transl", [3]) if "transl" in group else np.zeros((*reader.grid, 3))
    remarks = ["there is no translation, so people stay in one place."] * ("transl" not in group)

    genders = [_gender(one) for one in np.ravel(np.array(group.get("gender", ""), object))]
    genders = genders if len(genders) == reader.grid[0] else genders[:1] * reader.grid[0]
    flat = bool(np.all(group["flat_hand_mean"])) if "flat_hand_mean" in group else None
    pelvis = _numbers(keys["rest_pelvis"], group["rest_pelvis"]).reshape(3) if "rest_pelvis" in group else None
    whole = Person(np.arange(reader.grid[1]), {}, _kinds(group, arrays, turns.shape[-2]), "", flat, pelvis, remarks)
    return [
        _present(replace(whole, arrays={name: array[k] for name, array in arrays.items()}, gender=gender))
        for k, gender in enumerate(genders)
    ]


def is_list(value: Any) -> bool:
    """NumPy saves a list of anything but numbers as an array of objects."""
    return isinstance(value, list | tuple) or (
        isinstance(value, np.ndarray) and value.dtype.hasobject and value.ndim > 0
    )


def rows_of(person: Person, rows: Any) -> Person:
    return replace(person, frames=person.frames[rows], arrays={k: array[rows] for k, array in person.arrays.items()})


def are_frames(first: Person, second: Person) -> bool:
    """Whether two successive groups each have one pose, or a few that are too far apart to be one person's."""
    places = [person.arrays["transl"] for person in (first, second)]
    if max(map(len, places)) > MOST_PEOPLE:
        return False
    step = np.linalg.norm(places[1] - places[0][:, None], axis=-1).min()
    return all((np.linalg.norm(np.diff(own, axis=0), axis=-1) > max(_APART, step)).all() for own in places)


def at_frame(group: Person, frame: int) -> dict[str, Person]:
    """The people of a group whose rows are not frames, by their row."""
    return {str(k): replace(rows_of(group, [row]), frames=np.array([frame])) for row, k in enumerate(group.frames)}


def joined(parts: Sequence[Person]) -> Person:
    """One person from some of their frames each."""
    if len({tuple((name, array.shape[1:]) for name, array in part.arrays.items()) for part in parts}) > 1:
        raise LayoutError("its frames do not all have the same parameters")
    arrays = {name: np.concatenate([part.arrays[name] for part in parts]) for name in parts[0].arrays}
    frames = np.concatenate([part.frames for part in parts])
    if len(np.unique(frames)) < len(frames):
        raise LayoutError("a person is in one frame twice")
    return rows_of(replace(parts[0], frames=frames, arrays=arrays), frames.argsort())


class _Reader:
    """Gives each array the leading axes `grid`: people, then frames."""

    def __init__(self, group: Mapping[str, Any], keys: Mapping[str, str], lead: tuple[int, ...]) -> None:
        self.group, self._keys, self._count = group, keys, math.prod(lead)
        self._axes = (1, 1, *(size for size in lead if size > 1))[-2:]
        self._time_first = self._axes[0] > self._axes[1]
        self.grid = self._axes[::-1] if self._time_first else self._axes

    def vectors(self, role: str, widths: Sequence[int], expected: str = "") -> Floats:
        array = _numbers(self._keys[role], self.group[role])
        if array.size not in [self._count * width for width in widths]:
            wanted = expected or " or ".join(map(str, widths)) + " numbers"
            raise LayoutError(
                f"{self._keys[role]} has shape {array.shape}; expected {wanted} for each of {self._count} poses"
            )
        if self._count > 1 and array.ndim > 1 and array.shape[0] not in (1, *self._axes, self._count):
            raise LayoutError(f"{self._keys[role]} has shape {array.shape}; expected the axes of the poses first")
        array = array.reshape(*self._axes, -1)
        return array.swapaxes(0, 1) if self._time_first else array

    def rotations(self, role: str, counts: Sequence[int]) -> Floats:
        """(P, T, J, 3) from rotation vectors or matrices."""
        expected = " or ".join(map(str, counts)) + " rotation vectors or matrices"
        flat = self.vectors(role, [size * count for count in counts for size in (3, 9)], expected)
        if flat.shape[-1] // 3 in counts:
            return flat.reshape(*self.grid, -1, 3)
        matrices = flat.reshape(*self.grid, -1, 3, 3)
        whole, rotvecs = (np.abs(matrices) < 2).all((-1, -2)), np.full(matrices.shape[:-1], np.nan)
        if not np.allclose((own := matrices[whole]) @ own.mT, np.eye(3), atol=0.02) or (np.linalg.det(own) < 0).any():
            raise LayoutError(f"{self._keys[role]} has the size of matrices, but they are not rotations")
        rotvecs[whole] = matrix_to_rotvec(own) if len(own) else 0
        return rotvecs

    def betas(self) -> Floats:
        """(P, T, n) from one shape, one for each person, or one for each pose."""
        betas = _numbers(self._keys["betas"], self.group["betas"]) if "betas" in self.group else np.zeros(BETAS)
        width = (1, *betas.shape)[-1]
        if not 0 < width <= _MOST_BETAS or betas.size // width not in (1, self.grid[0], self._count):
            raise LayoutError(
                f"{self._keys['betas']} has shape {betas.shape}; expected up to {_MOST_BETAS} numbers, once or for "
                "each person or pose"
            )
        betas = self.vectors("betas", [width]) if betas.size == width * self._count else betas.reshape(-1, 1, width)
        betas = np.pad(betas, ((0, 0), (0, 0), (0, max(BETAS - width, 0))))
        return np.broadcast_to(betas, (*self.grid, betas.shape[-1]))


def _numbers(key: str, value: Any) -> Floats:
    try:
        if _size(value, 6) > 2**28:  # a pickle can name one list any number of times
            raise LayoutError("it is larger than any motion")
        return np.asarray(value.tolist() if is_list(value) and isinstance(value, np.ndarray) else value, float)
    except (ValueError, TypeError, OverflowError) as error:
        raise LayoutError(f"{key} is no array of numbers ({error!s:.80})") from error


def _size(value: Any, depth: int) -> int:
    """How many numbers nested lists hold, if they are regular."""
    if is_list(value) and not depth:
        raise LayoutError("it has too many axes")
    return len(value) and len(value) * _size(value[0], depth - 1) if is_list(value) else getattr(value, "size", 1)


def _leading_axes(key: str, shape: tuple[int, ...], counts: Sequence[int]) -> tuple[int, ...]:
    tails = [tail for n in counts for tail in ((n, 3, 3), (n, 3), (n, 9), (3 * n,), (9 * n,), (3 * n, 1))]
    for tail in (tail for tail in tails if shape[-len(tail) :] == tail):
        if all(lead := shape[: -len(tail)]) and sum(size > 1 for size in lead) <= 2:
            return lead
    raise LayoutError(
        f"{key} has shape {shape}; expected frames, with any people, and then "
        f"{' or '.join(map(str, counts))} rotation vectors or matrices"
        + ". The root's rotation may also stand apart, as global_orient"
        * (counts is _WHOLE)
    )


def _hands_and_face(reader: _Reader, turns: Floats) -> dict[str, Floats]:
    """From the whole pose where it has them, and else from arrays of their own."""
    group, arrays, rest = reader.group, {}, turns[..., POSED:, :]
    if rest.shape[-2] > 30:
        arrays["face"], rest = rest[..., :3, :], rest[..., 3:, :]
    elif parts := {role: reader.rotations(role, [count]) for role, count in _FACE.items() if role in group}:
        arrays["face"] = face = np.zeros((*reader.grid, 3, 3))
        for role, part in parts.items():
            first = ("eye" in role) + (role == "right_eye")
            face[..., first : first + part.shape[-2], :] = part
    if rest.size or "hands" in group:
        both = rest if rest.size else reader.rotations("hands", [2, 30])
        return arrays | {f"{side}_hand": half for side, half in zip(SIDES, np.split(both, 2, -2))}
    for role in (f"{side}_hand{ending}" for side in SIDES for ending in ("", "_offset")):
        if role in group:
            values = reader.vectors(role, [*range(1, 46), 135], "15 rotations or up to 45 principal components")
            if values.shape[-1] < 45 or (values.shape[-1] == 45 and np.all(group.get("use_pca", False))):
                arrays[f"{role.removesuffix('_offset')}_components"] = values
            else:
                arrays[role] = reader.rotations(role, [15])
    return arrays


def _kinds(group: Mapping[str, Any], arrays: Mapping[str, Floats], joints: int) -> tuple[str, ...]:
    hands = {array.shape[2:] for name, array in arrays.items() if "hand" in name}
    possible: tuple[str, ...] = ("smplx", "smplh")
    if joints in _KIND_BY_JOINTS or hands == {(1, 3)}:
        possible = (_KIND_BY_JOINTS.get(joints, "smpl"),)
    elif "face" in arrays or "expression" in group:
        possible = ("smplx",)
    elif not hands and "kind" in group:
        possible = tuple(KINDS)
    if "kind" not in group:
        return possible
    stated = _word(group["kind"], KIND_CODES)
    kind = re.sub(r"[-+ ]|_locked.*|_", "", stated.lower())
    if kind not in KINDS or stated == "SMPL++":
        raise LayoutError(f"it is for the model {stated:.40}, and hik has only SMPL, SMPL-H and SMPL-X")
    if kind not in possible:
        raise LayoutError(f"it says that it is {KINDS[kind].title}, but has the joints of {KINDS[possible[0]].title}")
    return (kind,)


def _gender(value: Any) -> str:
    word = _word(value, GENDER_CODES).lower()
    return next((name for name in GENDERS[::-1] if name in word or word == name[0]), "")


def _word(value: Any, codes: Sequence[str]) -> str:
    """From text, bytes, the text of bytes as in "b'female'", or a number among `codes`."""
    value = value.item() if isinstance(value, np.ndarray | np.generic) and value.size == 1 else value
    if isinstance(value, int):
        return codes[value] if 0 <= value < len(codes) else f"number {value % 10**9}"
    text = value.decode("latin-1") if isinstance(value, bytes) else value if isinstance(value, str) else ""
    return re.sub(r"^b'(.*)'$", r"\1", text)


def _present(person: Person) -> Person:
    """Without the frames whose whole pose or translation is NaN, which is how an absence is saved."""
    absent = np.isnan(person.arrays["body"][:, 1:]).all((1, 2)) | np.isnan(person.arrays["transl"]).all(1)
    person = rows_of(person, ~absent)
    if not all((np.abs(array) < 1e9).all() for array in person.arrays.values()):
        raise LayoutError("it has values that are not finite")
    return person
