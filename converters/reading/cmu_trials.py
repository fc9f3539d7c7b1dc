"""A CMU trial's numbers and frame rate, from its name. No file states the rate; cgspeed's all claim 120 Hz."""

import re
from collections.abc import Container

USUAL_FPS = 120.0
_LAST_SUBJECT = 144
_SUBJECTS_AT_60_HZ = {33, 34, 42, 60, 61, 62, 75, 79, 80, 93, 103, 106, 107, 115, 141, 143}
# These subjects have both rates.
_TRIALS_AT_60_HZ: dict[int, Container[int | None]] = {
    **dict.fromkeys((74, 84), {*range(1, 21)} - {9}),
    **dict.fromkeys((77, 139), {*range(1, 35)} - {21, 28}),
    87: {3, 4, 5},
    88: {*range(1, 12)} - {3},
    89: {1, 3, 4, 5, 6},
    **dict.fromkeys((90, 121), (8, 9, 11)),
}


def numbers_in(name: str) -> tuple[int | None, int | None]:
    """The subject and trial of `07_05`, or of that with a title, as in `07_05-walk` and `cmu_07_05`."""
    if match := re.fullmatch(r"(\d{1,4})_(\d{1,4})", name):
        return int(match[1]), int(match[2])
    # A date such as 10_11_2020 is no trial.
    match = re.fullmatch(r"(?i)(?:cmu[-_ ]?)?(\d{2,3})_(\d{2,3})(?![-_.]?\d).*", name)
    return (int(match[1]), int(match[2])) if match and 0 < int(match[1]) <= _LAST_SUBJECT else (None, None)


def rate_of(subject: int | None, number: int | None) -> float | None:
    """60 Hz for the trials that are known to be, 120 Hz for all others, and None for what is no trial of CMU's."""
    if subject is None or not 0 < subject <= _LAST_SUBJECT:
        return None
    return 60.0 if subject in _SUBJECTS_AT_60_HZ or number in _TRIALS_AT_60_HZ.get(subject, ()) else USUAL_FPS
