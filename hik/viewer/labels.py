"""The labels above people's heads, kept from covering each other on the screen."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hik.arrays import Floats
from hik.motion import unit

_LETTER, _PADDING, _LINE = 7.5, 10, 22  # pixels, as viser draws a label


class View(NamedTuple):
    position: Floats
    look_at: Floats
    fov: float  # radians, from top to bottom
    height: int  # pixels


def placed_labels(ids: Sequence[int], doing: Sequence[str], joints: Floats, view: View) -> list[tuple[str, Floats]]:
    """Each person's text and its place. Ids are stacked where they would meet; activities show where there is room."""
    places = np.column_stack([joints[:, 0, :2], joints[..., 2].max(1) + 0.15])
    forward = unit(view.look_at - view.position)
    right = unit(np.cross(forward, (0, 0, 1.0)))
    up, depth = np.cross(right, forward), np.maximum((places - view.position) @ forward, 1e-3)
    pixel = 2 * np.tan(view.fov / 2) * depth / view.height  # in metres, at each label
    x, y = (np.array([right, up]) @ (places - view.position).T) / pixel
    texts = [str(person) for person in ids]

    def covered(one: int, text: str, others: Sequence[int]) -> list[int]:
        reach = [_PADDING + _LETTER * (len(text) + len(texts[other])) / 2 for other in others]
        return [o for o, far in zip(others, reach) if abs(x[o] - x[one]) < far and abs(y[o] - y[one]) < _LINE - 0.01]

    order = np.argsort(y, kind="stable").tolist()
    for rank, one in enumerate(order):
        while below := covered(one, texts[one], order[:rank]):
            lift = y[below].max() + _LINE - y[one]
            y[one], places[one] = y[one] + lift, places[one] + lift * pixel[one] * up
    for one, what in enumerate(doing):
        if what and not covered(one, text := f"{texts[one]}: {what}", [other for other in order if other != one]):
            texts[one] = text
    return list(zip(texts, places))
