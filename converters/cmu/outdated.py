"""What is wrong with a store of CMU that an earlier release converted."""

from collections.abc import Iterator

from hik.access import Dataset
from hik.errors import listing

from ..reading.cmu_trials import numbers_in, rate_of
from .trials import split_of


def faults(data: Dataset) -> Iterator[str]:
    table, splits = data.table, {split: set(scenes) for split, scenes in data.splits.items()}
    trials = {name: numbers for name in data if rate_of(*(numbers := numbers_in(name)))}
    given = set(table.index[table["fps_origin"] == "option"]) if "fps_origin" in table else set()
    if wrong := [name for name, own in trials.items() if name not in given and table["fps"][name] != rate_of(*own)]:
        yield f"the frame rate of {listing(wrong, 3)} is wrong"
    other = {"train": splits.get("test", ()), "test": splits.get("train", ())}
    if wrong := [name for name, (subject, _) in trials.items() if name in other[split_of(subject)]]:
        yield f"the split of {listing(wrong, 3)} lets the same takes into both training and test"
