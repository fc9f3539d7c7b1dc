"""The class and the descriptions of each clip."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from hik.access import label_indices
from hik.arrays import Ints
from hik.errors import ArgumentError, unknown
from hik.windows.catalog import MOST_CLASSES, Catalog
from hik.windows.sides import NO_PARTNER, mirror_partners

if TYPE_CHECKING:
    import pandas as pd

Description = tuple[str, int, int]  # a text, its first frame, and the frame after its last


class Classes(NamedTuple):
    names: list[str]
    label: Ints  # (N,) each clip's number among `names`, or -1
    mirrored: Ints  # (N,) that of its mirror image, or `NO_PARTNER`


def classes_of(catalog: Catalog, column: str, scenes: Ints, cases: "pd.DataFrame | None") -> Classes:
    """Numbered over the whole datasets, so that every split numbers them alike."""
    if column == "action":
        names, label = catalog.action_names, catalog.scene_action[scenes]
    elif column == "activity" and cases is not None and column in cases:
        names = catalog.activity_names
        numbers = {name: label_indices(str(name), names)[0] for name in set(cases[column])}
        label = np.array([numbers[name] for name in cases[column]], np.int64)
    else:
        return _of_column(catalog, column, scenes)
    return Classes(names, label, np.append(mirror_partners(names), NO_PARTNER)[label])


def _of_column(catalog: Catalog, column: str, scenes: Ints) -> Classes:
    path = "subject" if column == "subject" else f"labels/{column}"
    for store in (store for store in catalog.stores if f"scenes/{path}" not in store):
        known = ["action", "subject", *store.names("scenes/labels")]
        advice = 'It may also be "activity", if `cases` has that column.'
        raise unknown(f"label column of {store.attributes['name']}:", column, known, advice)
    values = {value for store in catalog.stores for value in store.values(f"scenes/{path}") if _is_label(value)}
    own: list[Any] = catalog.texts(path)
    if any(isinstance(value, str) or value % 1 or value >= MOST_CLASSES for value in values):
        numbers = {value: n for n, value in enumerate(sorted(values, key=lambda one: (isinstance(one, str), one)))}
        names, label = list(map(str, numbers)), np.array([numbers.get(value, -1) for value in own], np.int64)[scenes]
        return Classes(names, label, np.append(mirror_partners(names), NO_PARTNER)[label])
    label = np.array([int(value) if value in values else -1 for value in own], np.int64)[scenes]
    # A number does not tell whether it stands for a side, so the scene's action has to.
    has_side = np.append(catalog.action_partners != np.arange(len(catalog.action_names)), False)
    mirrored = np.where(has_side[catalog.scene_action[scenes]], NO_PARTNER, label)
    return Classes([str(number) for number in range(int(max(values, default=-1)) + 1)], label, mirrored)


def _is_label(value: Any) -> bool:
    return bool(value) if isinstance(value, str) else value >= 0


def require_texts(catalog: Catalog) -> None:
    if not any(catalog.scene_texts):
        raise ArgumentError(f"{catalog} have no texts. Leave out that field; `class_names` has the labels' names.")


def best_first(descriptions: list[Description], start: float, stop: float) -> list[str]:
    """The texts that describe any of these frames, by their intersection over union with them."""
    shares = [(min(stop, b) - max(start, a)) / (max(stop, b) - min(start, a)) for _, a, b in descriptions]
    return [descriptions[at][0] for at in np.argsort(np.negative(shares), kind="stable") if shares[at] > 0]
