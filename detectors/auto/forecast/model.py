"""A value's expectation: a level or line, up to two cycles, and what the last values suggest."""

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from detectors.auto.record import Record, Singles, inlined
from detectors.base import Floats

MOST_LAGS = 32
MOST_CYCLES = 2
HEIGHTS = 8
MOST_REDUNDANT = 6.0  # values: beyond this, what is plain in a smooth stream would never be sure
LARGEST = 1e30  # units; single precision holds this with room to spare


class Frame(Record):
    """Values are modelled as (value - origin) / unit, which single precision can hold."""

    origin: float
    unit: float  # a power of two, so that it changes no digit; 0 until the first fit
    lowest: float  # ever, in those units
    highest: float


class Cycles(Record):
    count: int
    period: Annotated[Floats, MOST_CYCLES]
    phase: Annotated[Floats, MOST_CYCLES]  # of the next value, in bins
    first: Annotated[NDArray[np.int64], MOST_CYCLES]  # its place among the profiles
    bins: Annotated[NDArray[np.int64], MOST_CYCLES]
    since: int  # on the history's clock: the last change of pattern
    found: int  # and when the present ones were found
    breaks: int  # how often a cycle has ended


class Model(Record):
    since: int  # on the history's clock: the start of the regime
    support: int  # values that it was fitted to; 0 while there is no fit
    level: float  # follows the stream slowly
    memory: float  # the most values that it rests on
    centre: float  # of the fitted line: what the lags return to
    slope: float
    swing: float  # the seasons' root mean square
    # The noise's factor at evenly spaced heights of the season
    lowest: float
    per_height: float  # 0 if the noise is even
    by_height: Annotated[Singles, HEIGHTS]
    scatter: float  # of the departures
    noise: float  # what the lags leave of it
    redundancy: float  # how many values say as much as one independent value would
    grain: float  # smaller differences are rounding
    step: float  # that the values are rounded to, if many are equal
    idle: bool  # most are equal
    poor_fit: bool  # the errors come in runs, so theory says little of them
    wanders: bool
    lags: int
    weights: Annotated[Floats, MOST_LAGS]
    recent: Annotated[Floats, MOST_LAGS]  # departures from the line, newest first
    guessed: bool  # the newest lag stands in for a missing or wild value


class Forecast(NamedTuple):
    """A value beside what was expected of it, in the frame's units."""

    value: float
    adjusted: float  # as it would be without the changes that are known
    cycle: float
    learnt: float  # the cycles' and the calendar's part
    season: float  # that, with the gain since a change
    scale: float  # the factor on the noise, by the hour and the season's height
    factor: float  # the hour's part of it
    widening: float  # a further factor, after a change
    echo: float
    departure: float  # from level and season, over the scale
    error: float  # the part of that which the lags did not foresee
    score: float  # the error's normal score


@inlined
def framed(frame: Frame, value: float) -> float:
    return min(max((value - frame.origin) / frame.unit, -LARGEST), LARGEST)


@inlined
def next_of_cycles(cycles: Cycles, profiles: Singles) -> float:
    """The cycles' part of the next value. Moves them on by one."""
    total = 0.0
    for k in range(cycles.count):
        phase, bins = cycles.phase[k], cycles.bins[k]
        at = int(phase)
        here = float(profiles[cycles.first[k] + at])
        ahead = profiles[cycles.first[k] + (at + 1 if at + 1 < bins else 0)]
        total += here + (phase - at) * (ahead - here)
        phase += bins / cycles.period[k]
        cycles.phase[k] = phase - bins if phase >= bins else phase
    return total


@inlined
def height_factor(model: Model, season: float) -> float:
    if not model.per_height:
        return 1.0
    place = min(max((season - model.lowest) * model.per_height, 0.0), HEIGHTS - 1.000001)
    at = int(place)
    here = float(model.by_height[at])
    return here + (place - at) * float(model.by_height[at + 1] - here)


@inlined
def echo(model: Model) -> float:
    """What the last departures say about the next."""
    total = 0.0
    for k in range(model.lags):
        total += model.weights[k] * model.recent[k]
    return total


@inlined
def move_on(model: Model, departure: float) -> None:
    for k in range(model.lags - 1, 0, -1):
        model.recent[k] = model.recent[k - 1]
    model.recent[0] = departure
    model.level += model.slope
    model.centre += model.slope
