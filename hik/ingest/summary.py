"""The summary of data faults after a conversion, from as many scenes as a share of its time allows."""

from collections.abc import Iterator

from hik.access import Dataset
from hik.access.checking import find_faults

_SHARE = 0.18  # of the conversion's time
_PASSES = 16


def summary(data: Dataset, seconds: float) -> Iterator[str]:
    """The lines to print after a conversion that took this long."""
    names = list(data)
    if len(names) > 4 * _PASSES:  # so that a part of them is a fair sample
        names = [name for first in range(_PASSES) for name in names[first::_PASSES]]
    found = find_faults(map(data.__getitem__, names), data.measured, _SHARE * seconds)
    checked = f"Checked {'all ' if found.is_whole else 'a sample of '}{found.poses:,} poses"
    if found.rows:
        yield f"{checked}. `hik check {data.name} --out FOLDER` lists and draws the faults:"
        yield from found.summary()
    else:
        yield f"{checked}: no faults found." + f" `hik check {data.name}` looks at all." * (not found.is_whole)
