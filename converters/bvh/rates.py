"""The frame rate that a Frame Time means, which is often written with too few digits."""

import re
from decimal import Decimal

_USUAL = (30, 60, 120, 24, 25, 50, 100, 240, 15, 90)


def rate_of(frame_time: str) -> tuple[float | None, float | None]:
    """The rate, or None for an impossible one; and a usual rate that may have been meant instead."""
    if not re.fullmatch(r"(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,3})?", frame_time, re.A) or not 1e-5 < float(frame_time) <= 1:
        return None, None
    seconds, (_, digits, exponent) = float(frame_time), Decimal(frame_time).as_tuple()
    rate, last_digit = 1 / seconds, 10.0 ** int(exponent)
    if round(rate, 6) in _USUAL or (not 10 < rate < 150 and round(rate, 6) % 1 == 0):
        return round(rate, 3), None
    usual = next((float(usual) for usual in _USUAL if abs(1 / usual - seconds) < last_digit), None)
    # ".0083333" is 120 Hz, as closely as its digits can say. But 0.016 and 0.008 are exact rates too.
    if len(digits) > 1 and round(rate, 6) != round(rate, 1):
        if usual:
            return usual, None
        if len(digits) > 2 and abs(1 / round(rate) - seconds) < last_digit:
            return float(round(rate)), None
    return round(rate, 3), usual
