"""What the official package hands to the `ndms` package. `hik.metrics.MotionWords` does the whole job."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from hik import metrics
from hik.arguments import as_array
from hik.arrays import ArrayLike, Floats, PathLike
from hik.data.person_sequence import PersonSequence
from hik.data.smpl import Body
from hik.errors import ArgumentError
from hik.transforms.transforms import normalize

__all__ = ["NDMSData", "transform"]

_JOINTS = list(metrics.KITCHENS_WORDS.joints)


def transform(motion_word: ArrayLike) -> Floats:
    """An (8, 45) word, normalised by the hips of its first frame. The `ndms` package needs float64 to stay so."""
    word = as_array(motion_word, "motion_word", "(T+, 45) or (T+, 15, 3)")
    poses = word.reshape(len(word), -1, 3)
    return normalize(poses, 0, allow_zero_z=True, zero_z=False, check_shape=False).reshape(word.shape)


class NDMSData(Sequence[Floats]):
    """Each sequence's (n, 15, 3) joints in the body of person `pid`. Nothing is cached, so `cache_dir` is unused."""

    def __init__(self, seqs: Iterable[PersonSequence], pid: int, body: Body, cache_dir: PathLike | None = None) -> None:
        self.seqs, self.pid, self.body = list(seqs), pid, body
        if not (own := [sequence for sequence in self.seqs if sequence.pid == pid]):
            raise ArgumentError(f"None of the sequences is person {pid}'s, so their body's shape is unknown.")
        self._betas = own[0].betas

    def __len__(self) -> int:
        return len(self.seqs)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[i] for i in range(len(self))[index]]
        if (sequence := self.seqs[index]).pid == self.pid:
            return sequence.poses3d[:, _JOINTS]
        shifts, turns = np.split(sequence.transforms, 2, axis=1)
        return self.body.render_batch(self._betas, sequence.smpl, shifts, turns)[:, _JOINTS]

    def n_dim(self) -> int:
        return 3 * len(_JOINTS)
