"""Which epoch it is, for a set of windows, for their workers, and for each pass over a loader."""

import os
import sys
import weakref
from contextlib import suppress
from ctypes import c_int64
from dataclasses import dataclass
from multiprocessing.context import get_spawning_popen
from multiprocessing.sharedctypes import RawValue
from typing import Any

INT64 = f">= 0 and < {2**63}"  # the limit of seeds and epochs, which kernels take as int64


def in_worker() -> bool:
    """Whether this process is a DataLoader's worker. Finding out does not import torch."""
    return "torch.utils.data" in sys.modules and sys.modules["torch.utils.data"].get_worker_info() is not None


@dataclass
class NextEpoch:
    """The epoch at which a new loader begins: the one after the latest pass."""

    number: int


class SharedEpoch:
    """What `windows.set_epoch` sets. A DataLoader's workers see it change, even those that persist.

    Other processes, such as ranks that were forked from one parent, each keep their own. A copy, which `subset` and
    `map` make, shares `upcoming` until one of the two is set.
    """

    def __init__(self, number: int = 0, changes: int = 0, shared: c_int64 | None = None) -> None:
        self._number, self.changes = number, changes
        self._shared, self._owner = shared, 0
        self.upcoming = NextEpoch(number)
        _living.add(self)

    def __reduce__(self) -> tuple[Any, ...]:
        shared = self.share() if get_spawning_popen() else None
        return SharedEpoch, (self.get(), self.changes, shared), {"upcoming": self.upcoming}

    def get(self) -> int:
        return self._shared.value if self._shared is not None and in_worker() else self._number

    def set(self, number: int) -> None:
        self._number, self.changes, self.upcoming = number, self.changes + 1, NextEpoch(number)
        if self._shared is not None and self._owner == os.getpid():
            self._shared.value = number
        else:
            self._shared = None

    def share(self) -> c_int64 | None:
        """Called before this process starts another."""
        if self._owner != os.getpid() or self._shared is None:
            self._number, self._shared, self._owner = self.get(), None, os.getpid()
            with suppress(OSError):  # without shared memory there can be no workers either
                self._shared = RawValue(c_int64, self._number)
        return self._shared


_living: "weakref.WeakSet[SharedEpoch]" = weakref.WeakSet()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=lambda: [epoch.share() for epoch in list(_living)])


class EpochCounter:
    """The epoch of a loader's next pass: the one that was last set, here or on the windows, plus the passes since."""

    def __init__(self, epoch: SharedEpoch) -> None:
        self._epoch = epoch
        self._followed: int | None = None
        self.set(epoch.upcoming.number)

    def set(self, number: int) -> None:
        self._next, self._changes = number, self._epoch.changes

    def peek(self) -> int:
        if self._changes != self._epoch.changes:
            self.set(self._epoch.get())
        return self._next

    def begin_pass(self) -> int:
        self._next = self._epoch.upcoming.number = self.peek() + 1
        return self._next - 1

    def follow(self, number: int) -> int:
        """Begin a pass under a sampler whose own epoch is `number`. Passes repeat until either epoch is set."""
        if self._followed is None:  # earlier passes do not count here
            self._next, self._followed = self._epoch.get(), 0
        if number != self._followed:
            self._next = self._followed = number
        return self.peek()
