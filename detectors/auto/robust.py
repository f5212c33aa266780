"""Small statistics on arrays with missing values, which a few wild values cannot move far."""

import math

import numpy as np

from detectors.base import Floats
from detectors.compiled import reduction, short_kernel

# The standard deviation of Gaussian noise over its mean absolute deviation.
GAUSSIAN_SPREAD = math.sqrt(math.pi / 2)


@short_kernel
def present(values: Floats) -> Floats:
    known, seen = np.empty(len(values)), 0
    for value in values:
        known[seen] = value
        seen += value == value
    return known[:seen]


def ordered(values: Floats) -> Floats:
    return np.sort(values)[: count(values)]  # missing values sort last


@short_kernel
def filled(values: Floats) -> Floats:
    """Each missing value replaced by the one before it."""
    result, last = values.copy(), math.nan
    for t in range(len(values)):
        last = result[t] = values[t] if values[t] == values[t] else last
    return result


@short_kernel
def _or_zero(value: float) -> float:
    return value if value == value else 0.0


@short_kernel
def zeroed(values: Floats) -> Floats:
    """Each missing value replaced by 0, in a twentieth of the time that `nan_to_num` takes."""
    result = np.empty(len(values))
    for t in range(len(values)):
        result[t] = _or_zero(values[t])
    return result


def median(values: Floats) -> float:
    order = ordered(values)
    return float(order[len(order) // 2] + order[(len(order) - 1) // 2]) / 2 if len(order) else 0.0


@short_kernel
def count(values: Floats) -> int:
    total = 0
    for t in range(len(values)):  # numba does not vectorise `for value in values`
        total += values[t] == values[t]
    return total


@reduction
def mean(values: Floats) -> float:
    total = 0.0
    for t in range(len(values)):
        total += _or_zero(values[t])
    return total / max(count(values), 1)


@short_kernel
def centred(values: Floats) -> Floats:
    result, middle = np.empty(len(values)), mean(values)
    for t in range(len(values)):
        result[t] = values[t] - middle
    return result


@reduction
def spread(values: Floats) -> float:
    """The mean absolute deviation, scaled to equal the standard deviation of Gaussian noise."""
    centre, total = mean(values), 0.0
    for t in range(len(values)):
        total += _or_zero(abs(values[t] - centre))
    return GAUSSIAN_SPREAD * total / max(count(values) - 1, 1)


@reduction
def deviation(values: Floats) -> float:
    """The standard deviation."""
    centre, total = mean(values), 0.0
    for t in range(len(values)):
        total += _or_zero((values[t] - centre) ** 2)
    return math.sqrt(total / max(count(values) - 1, 1))


@short_kernel
def _beyond(values: Floats, rank: int, sign: float) -> float:
    """The value with `rank` others beyond it, upwards for a `sign` of 1 and downwards for -1."""
    top = np.empty(rank + 1)
    filled = 0
    for value in values:
        value *= sign
        if value == value and (filled <= rank or value > top[rank]):
            at = min(filled, rank)
            filled += 1
            while at and top[at - 1] < value:
                top[at] = top[at - 1]
                at -= 1
            top[at] = value
    return float(sign * top[rank])


@short_kernel
def tamed(values: Floats, share: float) -> Floats:
    """`values`, with any that lie far beyond the outer `share` on either side pulled in."""
    result, seen = values.copy(), count(values)
    if seen < 5:
        return result
    outer = min(max(1, int(share * seen)), 24)
    low, high = _beyond(values, outer, -1.0), _beyond(values, outer, 1.0)
    if high == low:  # nearly all are equal, and the rest are the stream
        low, high = _beyond(values, 2, -1.0), _beyond(values, 2, 1.0)
    low, high = low - (high - low) / 4, high + (high - low) / 4
    for t in range(len(values)):
        result[t] = low if values[t] < low else high if values[t] > high else values[t]
    return result


def normal_scores(values: Floats) -> Floats:
    """Roughly the normal quantile of each value's rank, centred. Ties share their middle rank."""
    known, scores = values == values, np.full(len(values), np.nan)
    _, places, ties = np.unique(values[known], return_inverse=True, return_counts=True)
    chance = (ties.cumsum() - ties / 2) / len(places)
    scores[known] = (4.91 * (chance**0.14 - (1 - chance) ** 0.14))[places]
    return centred(scores)


@reduction
def line(values: Floats) -> tuple[float, float, float, float]:
    """Least squares against position: mean value, mean position, slope, and Σ(t − mean t)²."""
    seen, sum_t, sum_y, sum_tt, sum_ty = 0, 0.0, 0.0, 0.0, 0.0
    for t in range(len(values)):
        if values[t] == values[t]:
            seen += 1
            sum_t += t
            sum_y += values[t]
            sum_tt += t * t
            sum_ty += t * values[t]
    if seen < 2:
        return sum_y, sum_t, 0.0, 0.0
    leverage = sum_tt - sum_t * sum_t / seen
    return sum_y / seen, sum_t / seen, (sum_ty - sum_t * sum_y / seen) / leverage, leverage


@reduction
def regress(values: Floats, on: Floats) -> tuple[float, float]:
    """The least-squares multiple of `on` in `values`, and the square of its t statistic."""
    seen, xx, xy, yy = 0, 0.0, 0.0, 0.0
    for t in range(len(values)):
        product = values[t] * on[t]
        if product == product:
            seen += 1
            xx += on[t] * on[t]
            xy += product
            yy += values[t] * values[t]
    if xx <= 0 or yy <= 0:
        return 0.0, 0.0
    explained = xy * xy / xx
    return xy / xx, (seen - 1) * explained / max(yy - explained, 1e-12 * yy)
