"""The frame rate of each CMU trial. No file states it, and cgspeed's BVH files all claim 120 Hz."""

from collections.abc import Container

USUAL_FPS = 120.0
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


def rate_of(subject: int | None, number: int | None) -> float:
    """60 Hz for the trials that are known to be, and 120 Hz for all others."""
    return 60.0 if subject in _SUBJECTS_AT_60_HZ or number in _TRIALS_AT_60_HZ.get(subject or 0, ()) else USUAL_FPS
