"""The usual time between a stream's observations."""

import numpy as np

from app.streams.intake import Points

FEWEST_POINTS = 16  # whose times turn a duration into a number of observations
RECENT_POINTS = 33  # whose times give the present cadence
_LONGEST = 1e17  # so that its multiples are still times


def cadence(points: Points, timed: bool = True) -> int:
    """In nanoseconds, or 0. The median gap; the mean where most times tie or come in bursts."""
    gaps = np.diff(points["time"].astype(float))
    if not len(gaps):
        return 0
    return int(min(max((np.median(gaps) if timed else 0) or gaps.mean(), 0), _LONGEST))


def recent_cadence(points: Points, timed: bool) -> int:
    return cadence(points[-RECENT_POINTS:], timed)
