"""Stores in which an earlier release's converter left a fault. They open, but nothing is trained or scored on them."""

from weakref import WeakKeyDictionary

from hik.access.dataset import Dataset
from hik.errors import StoreError
from hik.store import Store

_known: "WeakKeyDictionary[Store, str]" = WeakKeyDictionary()


def outdated(data: Dataset) -> str:
    """What is wrong with the store of `data` and what to do about it, or an empty text."""
    from hik import registry

    if data._store not in _known:
        known = data.format in registry.names("outdated")
        faults = registry.find("outdated", data.format, "format")(Dataset(data._store)) if known else ()
        _known[data._store] = "; ".join(faults)
    advice = f"It should be converted again: `hik convert {data.format} SOURCE --name {data.name} --overwrite`."
    return f"An earlier release converted this, and {faults}. {advice}" if (faults := _known[data._store]) else ""


def refuse_outdated(data: Dataset) -> None:
    """Raise a StoreError if the store of `data` would give wrong batches or scores."""
    if reason := outdated(data):
        raise StoreError(f"{data.name} ({data.location}) is outdated, so nothing is trained or scored on it. {reason}")
