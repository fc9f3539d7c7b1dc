"""The unit of length, from the length of a leg."""

from collections.abc import Mapping

from hik.motion.axes import UNITS

# In metres, from hip to ankle.
_AVERAGE_LEG, _ADULT_LEGS = 0.82, (0.66, 1.05)
_LIKELY_LEGS = (0.45, 1.25)  # a child of five has the least
_POSSIBLE_LEGS = (0.3, 1.5)


def likely_unit(leg: float, own: Mapping[str, float] | None = None) -> tuple[float, str]:
    """The unit in which a leg of this length is a person's. Inches and decimetres are believed only of an adult.

    Args:
        leg: from hip to ankle, in the unknown unit.
        own: units that the format suggests, in metres by name. They are tried first.

    Returns:
        The unit in metres, and its name. Where none fits, the scale that makes an average adult, and "".
    """
    for name, metres in {**(own or {}), **{name: UNITS[name] for name in ("cm", "m", "mm", "inch", "dm")}}.items():
        least, most = _ADULT_LEGS if name in ("inch", "dm") else _LIKELY_LEGS
        if least < leg * metres < most:
            return metres, name
    return _AVERAGE_LEG / max(leg, 1e-8), ""


def is_likely(metres: float) -> bool:
    """Whether a leg of this length leaves no reason to try another unit."""
    return _LIKELY_LEGS[0] < metres < _LIKELY_LEGS[1]


def is_possible(metres: float) -> bool:
    return _POSSIBLE_LEGS[0] < metres < _POSSIBLE_LEGS[1]
