"""Refusing to score a model on motion that it has learnt from."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hik.access import Dataset
from hik.errors import ArgumentError, listing
from hik.fingerprints import Fingerprint, Stretch, find_copies, with_frames
from hik.protocols.forecasters.modules import modules_in

__all__ = ["Seen", "check_unseen"]


@dataclass(frozen=True)
class Seen:
    """The motion that a model was trained on, and that by which its weights were chosen."""

    trained: Fingerprint
    validated: Fingerprint
    doubt: str = ""  # why it may have seen more than this

    def beside(self, tested: Dataset) -> "Seen":
        """The record to check against `tested`. A run that saved no fingerprint computes one only now."""
        return self


def check_unseen(
    model: Any, name: str, data: Dataset, stretches: Sequence[Stretch], allow_seen: bool, validating: bool = False
) -> list[str]:
    """Refuse a trained model, or a function or module that holds one, if it has seen any of `stretches`.

    Args:
        model: anything; only a model from `hik train` knows what it has seen.
        name: the model's name in messages.
        data: the dataset that `stretches` are of.
        stretches: the scenes to be scored, or pairs of a scene and its scored frames.
        allow_seen: return a caveat in place of raising.
        validating: the stretches are validation data, so the trainer may have validated on them too.

    Returns:
        Sentences that say why the result cannot stand beside published ones.
    """
    records = (module.seen_motion for module in modules_in(model) if hasattr(module, "seen_motion"))
    return check_records(records, name, data, stretches, allow_seen, validating)


def check_records(
    records: Iterable[Any], name: str, data: Dataset, stretches: Sequence[Stretch], allow_seen: bool, validating: bool
) -> list[str]:
    caveats = []
    for seen in (record.beside(data) for record in records if record is not None):
        known = seen.trained if validating else Fingerprint.joined([seen.trained, seen.validated])
        originals = find_copies(stretches, known)
        if not len(found := np.flatnonzero(originals >= 0).tolist()):
            caveats += [f"{name} {seen.doubt}"] if seen.doubt else []
            continue
        pairs = listing([f"{with_frames(stretches[i])[0].name} (as {known.names[originals[i]]})" for i in found], 3)
        what = f"{name} has learnt from {len(found):,} of the {len(stretches):,} scenes of {data.name} that are scored"
        if not allow_seen:
            raise ArgumentError(
                f"{what}: {pairs}. Train it without them, or score it on other data. With --allow-seen "
                "(allow_seen=True) it is scored all the same, and the result is not comparable."
            )
        caveats.append(f"{what}.")
    return caveats
