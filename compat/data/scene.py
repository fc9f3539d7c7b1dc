"""One kitchen with everybody in it. The dense arrays are built only when they are touched."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from hik.arguments import checked
from hik.arrays import Array, Floats, PathLike
from hik.converters.kitchens.facts import ACTIVITIES
from hik.errors import SourceError
from hik.transforms.rotation import quaternion2rvecs

from .constants import LAST_FRAMES, activity2index, checked_kitchen, pids_per_dataset
from .kitchen import Kitchen
from .person_sequence import PersonSequences, fill
from .smpl import Body
from .utils import get_splits

__all__ = ["Scene", "activity2index", "pids_per_dataset"]

# Each dense array's key in a pose file; masks have none.
_KEYS = {"poses3d": "poses3d", "smpls": "smpl", "transforms": "transforms", "masks": None, "activities": "act"}


class Scene:
    """Arrays are indexed by frame number and then by `pid2index`, with zeros where somebody is absent."""

    @checked
    def __init__(
        self,
        dataset: str,
        person_seqs: PersonSequences,
        kitchen: Kitchen,
        smplx_path: PathLike,
        *,
        as_quaternions: bool = False,
        use_tqdm: bool = False,
    ) -> None:
        self.dataset, self.person_seqs, self.kitchen = checked_kitchen(dataset), person_seqs, kitchen
        self.body, self.as_quaternions, self.pid2index = Body(smplx_path), as_quaternions, person_seqs._slots(dataset)
        self._sequences = person_seqs.get_sequences(dataset)
        if not self._sequences:
            raise SourceError(f"There are no pose files of kitchen {dataset}. Unpack all of the archive.")

    @staticmethod
    @checked
    def load_from_paths(
        dataset: str, person_path: PathLike, scene_path: PathLike, smplx_path: PathLike, *, as_quaternions: bool = False
    ) -> "Scene":
        people, kitchen = PersonSequences(person_path), Kitchen.load_for_dataset(dataset, scene_path)
        return Scene(dataset, people, kitchen, smplx_path, as_quaternions=as_quaternions)

    @cached_property
    def frames(self) -> list[int]:
        """Those with anybody in them. As in the official package, frame 0 is never one."""
        frames = np.unique(np.concatenate([sequence.frames for sequence in self._sequences]))
        return frames[frames > 0].tolist()

    @cached_property
    def betas(self) -> Floats:
        betas = np.zeros((len(self.pid2index), 10), np.float32)
        for sequence in self._sequences:
            betas[self.pid2index[sequence.pid]] = sequence.betas
        return betas

    @cached_property
    def poses3d(self) -> Floats:
        return self._dense("poses3d")

    @cached_property
    def masks(self) -> Floats:
        return self._dense("masks")

    @cached_property
    def activities(self) -> Floats:
        return self._dense("activities")

    @cached_property
    def transforms(self) -> Floats:
        return self._dense("transforms")

    @cached_property
    def smpls(self) -> Floats:
        return self._dense("smpls")

    @checked
    def get_splits(self, length: int, stepsize: int = -1) -> dict[str, Array]:
        """Windows (S, T, P, ...) of each dense array, and their `start_frames`. A `stepsize` of -1 means `length`."""
        starts = get_splits(self.frames, length, length if stepsize == -1 else stepsize)
        windows = {name: self._zeros(name, len(starts), length) for name in _KEYS}
        for name, array in windows.items():
            for window, start in zip(array, starts):
                if name in vars(self):  # the user may have changed it
                    window[:] = vars(self)[name][start : start + length]
                else:
                    self._fill(name, window, start)
        return {**windows, "start_frames": np.array(starts, np.int64)}

    def data_quat2rvec(
        self, data: Mapping[str, Any], rerender3d: bool = False, use_tqdm: bool = False
    ) -> dict[str, Any]:
        """Windows with quaternions as windows with rotation vectors. `poses3d` is zero unless `rerender3d`."""
        here, (shifts, turns) = np.asarray(data["masks"]) > 0.5, np.split(np.asarray(data["transforms"]), [3], axis=-1)
        smpls, turns = quaternion2rvecs(data["smpls"], here), quaternion2rvecs(turns, here)
        poses = np.zeros((*here.shape, 29, 3), np.float32)
        if rerender3d:
            betas = np.broadcast_to(self.betas, (*here.shape, 10))
            poses[here] = self.body.render_batch(betas[here], smpls[here], shifts[here], turns[here])
        transforms = np.concatenate([shifts, turns], -1, dtype=np.float32)
        return {**data, "poses3d": poses, "smpls": smpls, "transforms": transforms}

    def _dense(self, name: str) -> Floats:
        # Kitchen B goes on after its official last frame.
        array = self._zeros(name, max(LAST_FRAMES[self.dataset], max(self.frames[-1:], default=0) + 1))
        self._fill(name, array[1:], 1)
        return array

    def _zeros(self, name: str, *lead: int) -> Floats:
        turn = 4 if self.as_quaternions else 3
        tails = {"poses3d": (29, 3), "smpls": (21, turn), "transforms": (3 + turn,), "activities": (len(ACTIVITIES),)}
        return np.zeros((*lead, len(self.pid2index), *tails.get(name, ())), np.float32)

    def _fill(self, name: str, out: Floats, start: int) -> None:
        for sequence in self._sequences[::-1]:  # of two files that share a frame, the earlier one's pose stays
            fill(out[:, self.pid2index[sequence.pid]], start, sequence, _KEYS[name], self.as_quaternions)
