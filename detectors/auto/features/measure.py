"""The per-value step of the features: each statistic's value, and whether any is unusual."""

import math
from typing import Annotated

import numpy as np

from detectors.auto.features import days, peaks, schedule
from detectors.auto.features.days import Days
from detectors.auto.features.peaks import BLOCK, HABIT, HIGH, Peaks
from detectors.auto.features.schedule import Bursts
from detectors.auto.features.statistics import COUNT, DISTANCES, GAINS, SPANS, Distance, place
from detectors.auto.forecast.model import Forecast, Model
from detectors.auto.record import Record, Singles, inlined
from detectors.base import Floats
from detectors.compiled import short_kernel

OFF_FORECAST, ROUGHNESS = place(Distance.FORECAST), place(Distance.ROUGHNESS)
SLOW_OFF_FORECAST = place(Distance.FORECAST, 16)
JUMP, REST, BETWEEN = place(Distance.JUMP), place(Distance.REST), place(Distance.BETWEEN)
_USUAL_DAY, _ROOM = place(Distance.USUAL_DAY), 1.3
GAUSSIAN_PEAK = 2.5  # a stretch's usual maximum, in deviations
SLACK = 0.3  # usual sizes that are added to every anchor, which may be 0
_GATE = 1.2  # times the usual maximum: a value under this in every statistic is not scored
# In mean sizes, for slow statistics, which keep to one side for whole stretches.
_USUAL_PEAK = np.where(DISTANCES == Distance.SIDE, 1.5, 3.0) * (DISTANCES < Distance.REST)
_SLOW = 16  # a mean of so many values opens the gate only once a block
_MEDIAN_OF = 15
_USUAL_MEMORY, _TIES_MEMORY = 1_000, 2_000
_SHRINKING = SPANS**-0.5  # a running mean's deviation, over that of independent values
_OF_DAYS = tuple(np.flatnonzero(np.isin(DISTANCES, (Distance.DAYS, Distance.USUAL_DAY))).tolist())
_DEPARTURES = np.isin(DISTANCES, (Distance.FORECAST, Distance.SIDE))
# Those that a step moves by its size
_SIZES = tuple(np.flatnonzero(DISTANCES <= Distance.USUAL_DAY).tolist())


class Median(Record):
    ring: Annotated[Floats, _MEDIAN_OF]
    count: int
    value: float


class Features(Record):
    age: int  # values taken
    distances: Annotated[Floats, len(Distance)]
    now: Annotated[Floats, COUNT]
    usual: Annotated[Floats, COUNT]  # the mean size
    least: Annotated[Floats, COUNT]  # and the deviation that the forecast's noise alone would give
    per_gate: Annotated[Singles, 2, COUNT]
    peaks: Peaks
    days: Days
    bursts: Bursts
    on_schedule: bool
    wild_share: float  # of the latest values
    trend: float  # what the forecast's slope has added up to
    block_sum: float
    recent: Median
    long: Median
    last: float  # value
    last_departure: float
    fast_steps: float
    slow_steps: float
    repeats: int
    resting_value: float  # where most repeats have been, by Boyer and Moore's majority vote
    votes: int
    ties: Annotated[Floats, 2]  # the share of values that repeat the last: elsewhere, and there
    between: int
    gate_rate: Annotated[Floats, 2]  # how often the gate has been passed, lately and for longer


@inlined
def take(features: Features, model: Model, now: Forecast, local: float, between: bool) -> float:
    """Returns the furthest statistic as a share of its gate. `local` is NaN without times."""
    _measure(features, model, now, local, between)
    features.age += 1
    share, furthest, newest = 1 / min(features.age, _USUAL_MEMORY), 0.0, features.peaks.newest
    for k in range(COUNT):
        mean = features.now[k] * (1 - GAINS[k]) + GAINS[k] * features.distances[DISTANCES[k]]
        features.now[k], usual = mean, features.usual[k]
        features.usual[k] += share * (min(abs(mean), 5 * max(usual, features.least[k])) - usual)
        if SPANS[k] < _SLOW or features.age % BLOCK == 0:
            furthest = max(
                furthest, mean * features.per_gate[0, k], -mean * features.per_gate[1, k]
            )
        if k != REST:
            newest[0, k], newest[1, k] = max(newest[0, k], mean), max(newest[1, k], -mean)
    if local == local:
        far = abs(now.departure) * features.per_gate[int(now.departure < 0), OFF_FORECAST] > 1.5
        features.on_schedule = schedule.is_on_schedule(features.bursts, local, now.departure, far)
    for k, memory in enumerate((32, 512)):
        features.gate_rate[k] += (min(max(furthest - 1, 0.0), 1.0) - features.gate_rate[k]) / memory
    if features.age % BLOCK == 0:
        _end_block(features, model, now.widening)
    return furthest


@inlined
def is_familiar(features: Features, wild: bool, cyclic: bool) -> bool:
    """Whether the newest value is `wild`, but as the stream has always had, or has at this time."""
    features.wild_share += GAINS[SLOW_OFF_FORECAST] * (wild - features.wild_share)
    if not wild:
        return False
    departure = features.now[OFF_FORECAST]
    habits = features.peaks.anchors[HABIT, int(departure < 0)]
    as_large = abs(departure) < _ROOM * habits[OFF_FORECAST]
    as_long = features.wild_share * habits[OFF_FORECAST] <= _ROOM * habits[SLOW_OFF_FORECAST]
    daily = features.days.known >= 2 and not features.now[_USUAL_DAY] and not cyclic
    return bool(features.on_schedule or daily or (as_large and as_long))


@inlined
def _measure(features: Features, model: Model, now: Forecast, local: float, between: bool) -> None:
    features.trend += model.slope
    distances, value = features.distances, now.adjusted - features.trend
    features.block_sum += value
    distances[Distance.FORECAST.value], distances[Distance.JUMP.value] = now.departure, now.error
    distances[Distance.LONG.value] = value - features.long.value
    distances[Distance.RECENT.value] = value - features.recent.value
    beyond = days.take(features.days, local, value) if local == local else (0.0, 0.0)
    distances[Distance.DAYS.value], distances[Distance.USUAL_DAY.value] = beyond
    usual = max(features.usual[OFF_FORECAST], features.least[OFF_FORECAST])
    distances[Distance.SIDE.value] = min(max(now.departure, -usual), usual)

    step, noise = abs(now.departure - features.last_departure), features.least[JUMP]
    features.fast_steps += (step - features.fast_steps) / 8
    features.slow_steps += (min(step, 20 * noise) - features.slow_steps) / min(
        features.age + 2, 256
    )
    floor = 0.1 * noise
    ratio = (features.fast_steps + floor) / (max(features.slow_steps, noise) + floor)
    distances[Distance.ROUGHNESS.value], features.last_departure = math.log(ratio), now.departure

    features.between = max(features.between + (1 if between else -2), 0)
    distances[Distance.BETWEEN.value] = features.between
    distances[Distance.REST.value] = _count_repeats(features, now.value)


@inlined
def _count_repeats(features: Features, value: float) -> int:
    tied, repeats = value == features.last, features.repeats
    resting = int(features.last == features.resting_value)
    features.ties[resting] += (tied - features.ties[resting]) / min(features.age + 2, _TIES_MEMORY)
    if repeats and not tied:  # a rest counts once it is over
        peaks.note(features.peaks, resting, REST, repeats)
        features.votes += 1 if resting else -1
        if features.votes < 0:
            features.resting_value, features.votes = features.last, 0
            features.ties[1] = features.ties[0]
    features.last, features.repeats = value, (repeats + 1) * tied
    return -features.repeats if resting else features.repeats


@short_kernel
def _end_block(features: Features, model: Model, widening: float) -> None:
    _add(features.recent, features.block_sum / BLOCK)
    features.block_sum = 0.0
    if features.age % (16 * BLOCK) == 0 or features.long.count < 3:
        _add(features.long, features.recent.value)
    peaks.end_block(features.peaks, features.age)
    set_gates(features, model, widening)


@inlined
def _add(median: Median, value: float) -> None:
    median.ring[median.count % _MEDIAN_OF], median.count = value, median.count + 1
    count = min(median.count, _MEDIAN_OF)
    for one in range(count):
        below = level = 0
        for other in range(count):
            below += median.ring[other] < median.ring[one]
            level += median.ring[other] <= median.ring[one]
        if below <= (count - 1) // 2 < level:
            median.value = median.ring[one]
            return


@short_kernel
def set_gates(features: Features, model: Model, widening: float) -> None:
    noise = (model.noise + model.step / 4) * widening + 4 * model.grain
    for k in range(COUNT):
        features.least[k] = noise * _SHRINKING[k]
    features.least[ROUGHNESS], features.least[BETWEEN] = 0.2, 2.0
    resting = int(features.last == features.resting_value)
    features.least[REST] = 1 / (1.0001 - features.ties[resting])  # a rest's mean length
    for side in range(2):
        for k in range(COUNT):
            high = max(features.peaks.anchors[HIGH, side, k], GAUSSIAN_PEAK * features.least[k])
            high = max(high, _USUAL_PEAK[k] * features.usual[k])
            if k in _OF_DAYS:  # whose peaks are mostly 0
                high = max(high, features.peaks.anchors[HIGH, side, OFF_FORECAST] / 2)
            features.per_gate[side, k] = 1 / (_GATE * high + SLACK * features.usual[k] + 1e-30)


def begin(features: Features, model: Model, offset: float, last: float) -> None:
    """Start from a forecast that has just been fitted, and the `last` value that it saw."""
    features.recent.value = features.long.value = model.level - offset - features.trend
    features.recent.count = features.long.count = 0
    features.last = features.resting_value = last
    features.ties[:] = 1.0 if model.noise <= model.grain else 0.5 * bool(model.step)
    features.fast_steps = features.slow_steps = model.noise


def shrink(features: Features, share: float) -> None:
    """A new season leaves this `share` of the departures, as it would have of the past ones."""
    memory = features.peaks
    for sizes in (memory.recent.maxima, memory.life.maxima, memory.anchors, memory.waiting):
        sizes[..., _DEPARTURES] *= share
    features.usual[_DEPARTURES] *= share


def start_afresh(features: Features, remember: bool) -> None:
    """After a change has been dealt with, so that it leaves no trace in the means."""
    features.now[:REST], features.last_departure = 0.0, 0.0
    features.fast_steps = features.slow_steps
    features.block_sum = features.recent.value * (features.age % BLOCK)
    if not remember:
        features.peaks.newest[:, :REST] = 0.0


@short_kernel
def remember(features: Features, size: float, length: int) -> None:
    """An excursion has come and gone, of which the statistics saw only the start."""
    for k in _SIZES:
        peaks.note(features.peaks, int(size < 0), k, abs(size) * (1 - (1 - GAINS[k]) ** length))
