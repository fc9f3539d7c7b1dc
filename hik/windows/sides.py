"""Labels that name a side, such as "kick left" or HDM05's "punchRFront", under mirroring."""

import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from hik.access.activities import spelling_key
from hik.arrays import Ints

NO_PARTNER = -1

_PARTS = "(?:start|arm|elbow|hand|leg|knee|foot)"
_SIDE = re.compile(
    rf"""
    (?P<neutral>\b(?i:upright|bright|fright|alright|outright|leftover))
    | (?i:left|right|(?:counter|anti)[-_\ ]?clockwise|clockwise)
    | (?<![A-Za-z])(?i:c?cw|[lr](?={_PARTS})|[lr](?![a-z0-9]))   # "turn cw", "lfoot", "kick_l"
    | (?<![A-Z])[LR](?=[A-Z][a-z]|{_PARTS}|[^A-Za-z0-9]|$)       # "kickLFront", "walk2StepsRstart", "grabHighR"
    | (?<=[a-z])[LR](?=[0-9])
    """,
    re.VERBOSE,
)
_OTHER = {"left": "right", "l": "r", "clockwise": "counterclockwise", "cw": "ccw"}
_OTHER |= {second: first for first, second in _OTHER.items()}


def mirror_partners(names: Sequence[str]) -> Ints:
    """For each label, the one that describes its mirror image.

    Args:
        names: the labels.

    Returns:
        (len(names),) indices: a label's own if it names no side, and `NO_PARTNER` if the other side has no label.
    """
    numbers = {_key(name, exchange=False): number for number, name in enumerate(names)}
    keys = ((_key(name, exchange=False), _key(name, exchange=True)) for name in names)
    return np.array([n if own == other else numbers.get(other, NO_PARTNER) for n, (own, other) in enumerate(keys)], int)


@lru_cache(2**16)
def names_a_side(text: str) -> bool:
    return any(not match["neutral"] for match in _SIDE.finditer(text))


def _key(name: str, *, exchange: bool) -> str:
    def word(match: re.Match[str]) -> str:
        if match["neutral"]:
            return match[0]
        side = re.sub(r"(counter|anti)\W?_?", "counter", match[0].lower())
        return f" {_OTHER[side] if exchange else side} "

    return spelling_key(_SIDE.sub(word, name))
