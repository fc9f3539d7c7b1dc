"""How long a run will take, from the pace of its first steps.

It is told after five steps and five more seconds, again in each phase, and leaves out validations and checkpoints.
"""

from dataclasses import dataclass

_UNTIMED = 5  # steps, in which kernels are chosen, compiled or recorded
_TIMED_SECONDS = 5.0  # long enough that it hardly matters how far the host runs ahead of a GPU


@dataclass
class Pace:
    """Times a phase in this process. `steps` and `seconds` are its limits, and `later` the later phases' length."""

    steps: int
    seconds: float
    later: float  # as a multiple of this phase's
    _seen: int = 0
    _since: float = 0.0
    _told: bool = False

    def expectation(self, step: int, seconds: float) -> str | None:
        """Call it after each step with the position in the phase. It answers once."""
        self._seen += 1
        if self._seen <= _UNTIMED:
            self._since = seconds
        if self._told or seconds - self._since < _TIMED_SECONDS:
            return None
        self._told, each = True, (seconds - self._since) / (self._seen - _UNTIMED)
        left = max(min((self.steps - step) * each, self.seconds - seconds), 0)
        left += self.later * min(self.steps * each, self.seconds)
        return f"{1 / each:,.{0 if each < 0.1 else 2}f} steps a second, so about {_duration(left)} to go"


def _duration(seconds: float) -> str:
    for unit, size in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.{1 if seconds < 10 * size else 0}f} {unit}"
    return f"{seconds:.0f} seconds"
