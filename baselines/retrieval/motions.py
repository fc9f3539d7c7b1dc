"""What the networks take of a clip: one person's motion, and perhaps a partner's beside it."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, overload

import numpy as np

import hik
from hik.access import Dataset
from hik.arrays import Bools, Floats, runs
from hik.errors import ArgumentError

from .cases import Case, liveliest

_BATCH = 256


class Motion(NamedTuple):
    joints: Floats  # (T, 29, 3)
    valid: Bools  # (T, 29)
    fps: float
    partner: "Motion | None" = None  # a second person in the same frames, not valid where absent


class Motions(Sequence[Motion]):
    """The motions of some cases, which `hik.Clips` reads when they are asked for."""

    def __init__(self, data: Dataset | Sequence[Dataset], cases: Sequence[Case], partners: bool = False) -> None:
        table = [(case.scene, case.people[: None if partners else 1], case.start, case.stop) for case in cases]
        self._clips, self._cases = hik.Clips(data, cases=table, fields=["valid"]) if cases else None, cases

    def __len__(self) -> int:
        return len(self._cases)

    @overload
    def __getitem__(self, index: int) -> Motion: ...
    @overload
    def __getitem__(self, index: slice | list[int]) -> list[Motion]: ...
    def __getitem__(self, index: int | slice | list[int]) -> Motion | list[Motion]:
        if not isinstance(index, slice | list):
            return self[[range(len(self))[index]]][0]
        if not (rows := range(len(self))[index] if isinstance(index, slice) else index) or self._clips is None:
            return []
        clips = people_of(self._clips.batch(rows))
        return [with_partner(*clip, self._cases[row].scene.fps) for clip, row in zip(clips, rows)]

    def __iter__(self) -> Iterator[Motion]:
        return (one for first in range(0, len(self), _BATCH) for one in self[first : first + _BATCH])


def motion_at(case: Case) -> Motion:
    """A single case's motion. A query has no time to list a whole dataset, as `Motions` does."""
    clip = case.scene.clip(case.start, case.stop)
    slots = clip.person_ids.searchsorted(case.people)
    return with_partner(clip.joints[:, slots], clip.valid[:, slots], clip.present[:, slots], case.scene.fps)


def people_of(batch: Mapping[str, Any]) -> Iterator[tuple[Floats, Bools, Bools]]:
    """The `joints`, `valid` and `present` of each clip of a batch, without the padding in time."""
    arrays = (batch[key].cpu().numpy() for key in ("joints", "valid", "present"))
    return ((joints[:n], valid[:n], here[:n]) for joints, valid, here, n in zip(*arrays, batch["length"].tolist()))


def visits(present: Bools) -> list[tuple[slice, int]]:
    """The frames and the slot of each unbroken visit in a (T, P) mask."""
    return [(slice(*ends), slot) for slot, own in enumerate(present.T) if own.any() for ends in runs(own).tolist()]


def with_partner(joints: Floats, valid: Bools, present: Bools, fps: float) -> Motion:
    """Slot 0 of (T, P, ...) arrays. Their partner is the visit of anybody else that moves most."""
    others = [(frames, slot + 1) for frames, slot in visits(present[:, 1:]) if frames.stop - frames.start > 1]
    if not others:
        return Motion(joints[:, 0], valid[:, 0], fps)
    visit = others[liveliest([joints[one] for one in others])]
    ends = (visit[0].start, len(joints) - visit[0].stop), (0, 0)
    partner = Motion(np.pad(joints[visit], (*ends, (0, 0)), "edge"), np.pad(valid[visit], ends), fps)
    return Motion(joints[:, 0], valid[:, 0], fps, partner)


def cut(motion: Motion, share: float, place: float) -> Motion:
    """`share` of a motion: its beginning if `place` is 0, and its end if 1."""
    length = max(round(share * len(motion.joints)), 2)
    start = round(place * (len(motion.joints) - length))
    frames, partner = slice(start, start + length), motion.partner and cut(motion.partner, share, place)
    return Motion(motion.joints[frames], motion.valid[frames], motion.fps, partner)


def as_motions(joints: Iterable[Floats], fps: float, valid: Iterable[Bools] | None = None) -> list[Motion]:
    """A user's arrays, checked. Each is (T, 29, 3), or (T, 2, 29, 3) for two people."""
    arrays = [np.asarray(one, np.float32) for one in joints]
    masks = [np.ones(one.shape[:-1], bool) for one in arrays] if valid is None else [np.asarray(v, bool) for v in valid]
    if not 0 < fps < np.inf:
        raise ArgumentError(f"fps must be above 0, not {fps}.")
    for one in arrays:
        if one.shape[1:] not in ((29, 3), (2, 29, 3)) or len(one) < 2:
            raise ArgumentError(
                f"Expected motions of shape (T, 29, 3) or (T, 2, 29, 3), with T of 2 or more; one has {one.shape}."
            )
        if not np.isfinite(one).all():
            raise ArgumentError("A motion has NaN or infinite joints. hik.motion.fill_gaps fills them in.")
    if [mask.shape for mask in masks] != [one.shape[:-1] for one in arrays]:
        raise ArgumentError("valid must hold (T, 29) booleans for each motion, or (T, 2, 29) for two people.")
    return [Motion(one, mask, fps) if one.ndim == 3 else _pair(one, mask, fps) for one, mask in zip(arrays, masks)]


def _pair(joints: Floats, valid: Bools, fps: float) -> Motion:
    """Whoever moves more comes first, as in a scene."""
    paths = np.linalg.norm(np.diff(joints, axis=0), axis=-1) * (valid[1:] & valid[:-1])
    order = np.lexsort((-paths.sum((0, 2)), ~valid.any((0, 2))))
    first, second = (Motion(joints[:, slot], valid[:, slot], fps) for slot in order)
    return first._replace(partner=second)
