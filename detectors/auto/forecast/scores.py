"""Prediction errors as normal scores, by rank, so that one threshold suits any distribution."""

import math
from typing import Annotated

import numpy as np

from detectors.auto.record import Record, inlined
from detectors.base import Floats
from detectors.compiled import short_kernel

LARGEST_SCORE = 4.0  # so that no single value can raise a chart's alarm
_KNOTS = 15
_OUTSIDE = 4.5  # values left beyond the outermost knots
_BEND = 0.6  # how soon scores flatten beyond those, in case the tail is heavy
_MEMORY = 8_192.0
_BAND = 2.6  # the score within which 99% of values lie


class Scores(Record):
    knots: int
    errors: Annotated[Floats, _KNOTS]
    reach: float  # the last knot's score; the others are evenly spaced
    dither: float  # the width of the noise that is added to break ties
    band: Annotated[Floats, 2]
    # Each score is held against all before it: Hawkins' self-starting chart.
    count: float
    bias: float
    bias_slope: float
    sloping: bool
    square: float


@inlined
def dither(clock: int) -> float:
    """Even noise from -1/2 to 1/2 that depends on the clock alone (SplitMix64's mixing)."""
    bits = np.uint64(clock) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(bits >> np.uint64(11)) / 2.0**53 - 0.5


@inlined
def score(scores: Scores, error: float) -> float:
    last = scores.knots - 1
    below = 0
    for k in range(_KNOTS):
        below += error >= scores.errors[k]
    if 0 < below <= last:
        low = scores.errors[below - 1]
        place = below - 1 + (error - low) / (scores.errors[below] - low)
        return float(scores.reach * (2 * place / last - 1))
    # Past the knots, go on at the mean slope of that side.
    side, edge = (1.0, scores.errors[last]) if below else (-1.0, scores.errors[0])
    beyond = scores.reach * abs(error - edge) / abs(edge - scores.errors[last // 2])
    return side * (scores.reach + math.asinh(beyond * _BEND) / _BEND)


@inlined
def standardise(scores: Scores, raw: float, learning: bool) -> float:
    z = min(max(raw, -LARGEST_SCORE), LARGEST_SCORE) - scores.bias
    even = z / math.sqrt(scores.square)
    if learning:
        scores.count = min(scores.count + 1, _MEMORY)
        share = 1 / scores.count
        scores.square += share * (z * z - scores.square)
        if scores.sloping:  # the gains of a recursive straight line
            scores.bias_slope += 6 * share * share * z
            scores.bias += 3 * share * z + scores.bias_slope
        scores.bias += share * z
    return even


@short_kernel
def dithered(errors: Floats, width: float, clock: int) -> Floats:
    result = errors.copy()
    for t in range(len(errors)):
        result[t] += width * dither(clock - len(errors) + 1 + t)
    return result


@short_kernel
def fit(scores: Scores, order: Floats) -> None:
    """Place the knots, given past errors in rising order."""
    seen = len(order)
    steps = 2 if seen < 100 else 4 if seen < 600 else _KNOTS // 2
    reach = 0.8
    while math.erfc((reach + 0.05) / math.sqrt(2)) / 2 * seen > _OUTSIDE:
        reach += 0.05
    scores.knots, scores.reach = 2 * steps + 1, reach
    for k in range(_KNOTS):
        scores.errors[k] = np.inf
    least = 1e-9 * (order[seen - 1 - seen // 8] - order[seen // 8]) + 1e-300
    for k in range(scores.knots):
        below = math.erfc(-reach * (k / steps - 1) / math.sqrt(2)) / 2
        scores.errors[k] = order[min(int(below * seen), seen - 1)]
        if k:
            scores.errors[k] = max(scores.errors[k], scores.errors[k - 1] + least)
    middle, outer = scores.errors[steps], max(int(seen * 0.005), 1)
    for side, at in enumerate((outer - 1, seen - outer)):
        scores.band[side] = middle + (order[at] - middle) * max(_BAND / (reach + 0.6), 1.0)


@short_kernel
def of(scores: Scores, errors: Floats) -> Floats:
    result = errors.copy()
    for t in range(len(errors)):
        if errors[t] == errors[t]:
            result[t] = score(scores, errors[t])
    return result


@short_kernel
def restart(scores: Scores, past: Floats, sloping: bool) -> None:
    """Take the mean and square of these scores as the baseline."""
    total = square = 0.0
    for raw in past:
        z = min(max(raw, -LARGEST_SCORE), LARGEST_SCORE)
        total, square = total + z, square + z * z
    scores.count, scores.bias = len(past), total / len(past)
    scores.square = max(square / len(past) - scores.bias**2, 0.25) * (1 + 4 / len(past))
    scores.bias_slope, scores.sloping = 0.0, sloping
