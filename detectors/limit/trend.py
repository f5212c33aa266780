"""How soon the headroom to a bound runs out.

The trend is that of the lowest headroom in each of several equal parts of a window, tried at many
lengths. Parts longer than a sawtooth's tooth show only its net growth. At any length, a fall is no
news while it is like one that the stream has come back from before.
"""

import math

import numpy as np

from detectors.base import Floats
from detectors.compiled import kernel

POINTS_IN_HORIZON = 1_024  # values are averaged over this share of `within`
_RECENT, _OLD, _BLOCK = 256, 384, 32  # points; of each block of older ones, the two extremes stay
CAPACITY = _OLD + _RECENT + _BLOCK

_PARTS = 6
_STEADY = 0.75  # of the mean fall from part to part, which each must show
_REACH = 8.0  # times the fall so far: the furthest that a trend is carried on
_NOISE_POINTS, _NOISES = 64, 2.0  # the fall must be this many second differences of the last points
_DEEPER = 0.5  # than an earlier fall, before this one is news
_SPARE = 0.1  # of its depth, that such a fall must leave


@kernel
def append(points: Floats, count: int, time: float, value: float) -> int:
    """Add a row of time and value to the `count` in use. Returns the new count."""
    if count == len(points):
        count = _thin(points)
    points[count, 0], points[count, 1] = time, value
    return count + 1


@kernel
def _thin(points: Floats) -> int:
    low = high = _OLD
    for at in range(_OLD, _OLD + _BLOCK):
        low = at if points[at, 1] <= points[low, 1] else low
        high = at if points[at, 1] > points[high, 1] else high
    count = 0
    for at in range(2, len(points)):
        if at in (low, high) or not _OLD <= at < _OLD + _BLOCK:
            points[count, 0], points[count, 1] = points[at, 0], points[at, 1]
            count += 1
    return count


@kernel
def forecast(
    points: Floats, sign: float, bound: float, within: float, lenience: float
) -> tuple[float, float]:
    """The headroom used a second, and the seconds left; or 0 and infinity if over `within`.

    The headroom is `sign * (bound - value)`. A `lenience` above 1 eases each condition by so much.
    """
    now, current = points[-1, 0], sign * (bound - points[-1, 1])
    lows = np.empty((len(points), 3))
    horizon, reach = within * lenience, _REACH * lenience
    best, pace, left = _STEADY / lenience, 0.0, math.inf
    length = within / POINTS_IN_HORIZON
    while length * _PARTS <= now - points[0, 0]:
        length *= math.sqrt(2)
        if _find_lows(points, sign, bound, length, _PARTS, lows) < _PARTS:
            continue
        fall = least = lows[_PARTS - 1, 1] - lows[0, 1]
        for part in range(1, _PARTS):
            least = min(least, lows[part, 1] - lows[part - 1, 1])
        # After a clean-up unlike the one before, the last low is history.
        headroom = current if current > lows[1, 2] else lows[0, 1]
        # The oldest part may hold the bend at which the fall began.
        step, since = fall / (_PARTS - 1), _PARTS - 2
        rate = (lows[since, 1] - lows[0, 1]) / (lows[0, 0] - lows[since, 0])
        is_undone = current >= lows[_PARTS - 1, 1]
        if is_undone or least <= best * step or headroom > min(reach * fall, horizon * rate):
            continue
        count = _find_lows(points, sign, bound, length, math.inf, lows)
        if fall > _NOISES * _noise(points) and not _is_usual(lows, count, step):
            best, pace, left = least / step, rate, max(headroom, 0.0) / rate
    return pace, left


@kernel
def _find_lows(
    points: Floats, sign: float, bound: float, length: float, parts: float, lows: Floats
) -> int:
    """For each part that has points, newest first: when it was lowest, how low, and how high."""
    count, current = 0, -1.0
    for at in range(len(points) - 1, -1, -1):
        time, headroom = points[at, 0], sign * (bound - points[at, 1])
        part = (points[-1, 0] - time) // length
        if part >= parts:
            break
        if part != current:
            lows[count, 1], lows[count, 2] = math.inf, -math.inf
            count, current = count + 1, part
        if headroom < lows[count - 1, 1]:
            lows[count - 1, 0], lows[count - 1, 1] = time, headroom
        lows[count - 1, 2] = max(lows[count - 1, 2], headroom)
    return count


@kernel
def _noise(points: Floats) -> float:
    first, total = max(2, len(points) - _NOISE_POINTS), 0.0
    for at in range(first, len(points)):
        total += abs(points[at, 1] - 2 * points[at - 1, 1] + points[at - 2, 1])
    return total / (len(points) - first)


@kernel
def _is_usual(lows: Floats, count: int, slack: float) -> bool:
    """Whether this fall is no deeper than an earlier one, which would not reach the bound."""
    recovery, low = 0.0, math.inf
    for part in range(count - 1, -1, -1):
        low = min(low, lows[part, 1])
        recovery = max(recovery, lows[part, 1] - low)
    top = low = lows[count - 1, 1]
    depth = 0.0
    for part in range(count - 1, -1, -1):
        headroom = lows[part, 1]
        if headroom > top or headroom - low > recovery / 2:
            depth, top, low = max(depth, top - low), headroom, headroom
        low = min(low, headroom)
    depth = min(depth, 2 * recovery)
    spare = top - depth
    return bool(
        spare > _SPARE * depth > 0
        and top - lows[0, 1] < depth + min(_DEEPER * depth + slack, spare / 2)
    )
