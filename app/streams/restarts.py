"""Telling from start times that a running total began anew."""

from dataclasses import dataclass

from app.ingest.times import SECOND

_JITTER = SECOND  # of a start that is worked out anew for each export, as from a boot time
_RESTART_WEIGHT, _MOST_LEAN = 2, 16


def is_restart(start: int, time: int, known: int, last_time: int) -> bool:
    """Whether a total has counted from zero since the last, whose start was `known` or 0.

    By the specification, a point that starts at its own time has counted since nobody knows when.
    """
    if start in (0, known, time):
        return False
    if not known:
        return start > last_time
    return start >= last_time or start > known + _JITTER


def is_earlier(start: int, known: int) -> bool:
    """Whether a total is a process' last word, after the one that replaces it has begun."""
    return 0 < start < known - _JITTER


@dataclass(slots=True)
class Starts:
    """What a stream remembers of its start times."""

    last: int = 0  # of a counter
    lean: int = 0  # above 0 if its totals often begin anew, as a scheduled job's do
    counted: int = 0  # the observations that `lean` has taken in
    length: int = 0  # of the last delta that followed a gap

    def zero_at(self, start: int, time: int, last_time: int, count: int) -> int | None:
        """The time to measure a restarted counter's rate from. None if it has hardly run.

        A job's runs are spread over the time between them. Any other process has the rate of its
        life so far, as what it missed before that is unknown.
        """
        lean = max(self.lean - (count - self.counted), -_MOST_LEAN)
        self.lean, self.counted = min(lean + _RESTART_WEIGHT, _MOST_LEAN), count + 1
        if self.lean > 0:
            return last_time
        return start if 2 * (time - start) >= time - last_time else None
