"""The steps that are not recursive: a fit to the history, and when the next is due."""

import math

import numpy as np

from detectors.auto import robust
from detectors.auto.features import charts
from detectors.auto.forecast import calendar, cycles, line, scores, states
from detectors.auto.forecast.calendar import Bins, Calendar
from detectors.auto.forecast.review import review
from detectors.auto.forecast.search import LONGEST_FOUND, by_the_clock
from detectors.auto.history import History, Rows
from detectors.auto.state import Learnt, State
from detectors.base import Floats
from detectors.compiled import short_kernel

WARMUP = 8
FEWEST = 24  # values that are searched for a cycle, or replace a fit
_WITH_TIMES, _WITHOUT = 1_024, 2_048  # rows of history
_CYCLES_KEPT = 3
_SEARCHED = _CYCLES_KEPT * LONGEST_FOUND + 96  # rows, until a long period has had its chance
_LONGEST_WAIT = 16_384  # values between two searches
_SLOWEST_SHAPES = 10.0  # seconds a value; what repeats in a slower stream is mostly its day
_AT_REST = 0.08  # of the values' spread: the middle half of a stream that mostly rests
_ABSURD = 1e3  # times the values' typical distance from their middle
_SLIP = 5e-4  # of a period
_POOR_FIT = 0.3  # of the trust that independent errors deserve


def nothing_yet(period: float | None) -> Learnt:
    state = State()
    state.position.time = state.position.local = math.nan
    state.position.keep = max(_SEARCHED, math.ceil(_CYCLES_KEPT * (period or 0)))
    state.schedule.refit, state.schedule.search = WARMUP, FEWEST
    state.schedule.dispersion = state.regime.loudness = 1.0
    return Learnt(state, History(state.position))


def refit(learnt: Learnt, period: float | None) -> bool:
    """Returns whether it has found a cycle that explains much."""
    state = learnt.state
    schedule, position, model = state.schedule, state.position, state.model
    if not state.frame.unit:
        _begin(learnt)
    if not len(learnt.bins):
        _look_at_times(learnt)
    rows = learnt.history.since(model.since)
    usable = int(np.count_nonzero((rows["value"] == rows["value"]) & ~rows["aside"]))
    if usable < min(model.support, FEWEST):
        schedule.refit = position.seen + FEWEST
        return False
    explore = position.seen >= schedule.search
    measured = float(state.cycles.period[0])
    renewed = cycles.fit(learnt, period, explore)
    if abs(state.cycles.period[0] - measured) > _SLIP * measured:  # the charts ran high for that
        state.charts.count = min(state.charts.count, 4)
    if explore:
        age = position.clock - state.cycles.since
        wait = age // 3 if age < position.keep else age
        schedule.search = position.seen + min(wait, _LONGEST_WAIT)
    values, errors = line.fit(state, rows, learnt.profiles)
    order = robust.ordered(values)
    errors = _break_ties(state, order, errors)
    _calibrate(state, errors, np.sort(errors))
    _resize(learnt, period)
    # A period must be found soon after its second cycle, and measured again before it slips.
    timed = position.cadence and not state.cycles.count
    wait = 2 * usable if timed else usable // (1 + (len(rows) < position.keep))
    schedule.refit = position.seen + max(wait, min(usable, FEWEST // 2))
    awaited = math.ceil(2 * (period or 0)) - (position.clock - state.cycles.since)
    if awaited > 0:
        schedule.refit = min(schedule.refit, position.seen + awaited)
    schedule.shapes = (schedule.shapes or position.seen) if _is_shapely(state, values) else 0
    return renewed


def set_aside_the_absurd(rows: Rows) -> tuple[float, float]:
    """Of these rows, only values that would swamp all others. Returns their middle and size."""
    values = robust.ordered(rows["value"].copy())
    middle = float(values[len(values) // 2]) if len(values) else 0.0
    size = robust.median(np.abs(values - middle)[values != middle])
    rows["aside"] = np.abs(rows["value"] - middle) > _ABSURD * size
    return middle, size


def _begin(learnt: Learnt) -> None:
    frame, rows = learnt.state.frame, learnt.history.since(0)
    origin, size = set_aside_the_absurd(rows)
    size = size or abs(origin) or 1.0
    frame.origin, frame.unit = origin, 2.0 ** max(round(math.log2(size)), -900)
    values = robust.present(review(learnt, rows).values)
    frame.lowest, frame.highest = values.min(), values.max()


def _look_at_times(learnt: Learnt) -> None:
    """Once there are enough of them, lay out the calendar and teach it the values so far."""
    position, rows = learnt.state.position, learnt.history.since(0)
    gaps = rows["gap"].astype(float)
    if (count := np.count_nonzero(gaps)) >= WARMUP // 2:
        position.cadence = robust.median(gaps[gaps > 0])
    if count >= FEWEST // 2:
        learnt.bins = calendar.lay_out(learnt.state.calendar, position.cadence)
        local = position.local - gaps.sum() + gaps.cumsum()
        past = review(learnt, rows)
        values = np.where(gaps > 0, past.values - past.season, np.nan)
        _teach(learnt.state.calendar, learnt.bins, local, values)


@short_kernel
def _teach(tables: Calendar, bins: Bins, local: Floats, values: Floats) -> None:
    for t in range(len(values)):
        if values[t] == values[t]:
            calendar.expect(tables, bins, local[t], 0.0, 0.0)
            calendar.learn(tables, values[t], values[t])


@short_kernel
def _break_ties(state: State, order: Floats, errors: Floats) -> Floats:
    """Counts, rounded values and many zeros get a little noise, or ranks would say little."""
    model, distinct, step = state.model, 0, math.inf
    for k in range(1, len(order)):
        if order[k] > order[k - 1]:
            distinct, step = distinct + 1, min(step, order[k] - order[k - 1])
    model.idle = order[len(order) // 2] in (order[0], order[-1])
    model.step = max(model.noise / 2, min(step, 30 * model.noise)) * (2 * distinct < len(order))
    state.scores.dither = max(4 * model.grain, model.step)
    states.fit(state.states, order, state.scores.dither)
    return robust.present(scores.dithered(errors, state.scores.dither, state.position.clock))


@short_kernel
def _calibrate(state: State, errors: Floats, order: Floats) -> None:
    model, schedule, regime = state.model, state.schedule, state.regime
    scores.fit(state.scores, order)
    past = scores.of(state.scores, errors)
    scores.restart(state.scores, past, model.slope != 0 and not model.wanders)
    # One calm stretch does not undo what the stream has shown.
    schedule.dispersion = max(charts.weigh(state.charts, past), schedule.dispersion**0.8)
    trust = schedule.dispersion**-1.5 * math.exp(-charts.excess(state.charts))
    model.poor_fit = trust < _POOR_FIT
    regime.settling, regime.loudness, regime.doubt = False, 1.0, 0.0


def _resize(learnt: Learnt, period: float | None) -> None:
    position, known = learnt.state.position, learnt.state.cycles
    keep = _WITH_TIMES if position.cadence else _WITHOUT
    if not (position.cadence or period) and position.clock - known.since < _SEARCHED:
        keep = _SEARCHED
    longest = max([period or 0, *known.period[: known.count]])
    if longest % 24 == 0 and not position.cadence and 7 * longest <= LONGEST_FOUND:
        longest *= 7 * (longest > 72)  # a week may be still to come
    learnt.history.resize(max(keep, math.ceil(_CYCLES_KEPT * longest)))


def _is_shapely(state: State, values: Floats) -> bool:
    """Whether the stream swings to and fro in shapes that the model only partly catches."""
    model, was = state.model, state.schedule.shapes > 0
    if state.cycles.count and by_the_clock(float(state.cycles.period[0])):
        return False  # a day or a week keeps exact time
    if model.support < 2 * FEWEST:
        return was
    uneven = state.schedule.dispersion > 1 or model.per_height
    if model.lags + state.cycles.count * bool(uneven) < (1 if was or uneven else 2):
        return False
    if state.position.cadence > _SLOWEST_SHAPES or model.noise < 2 * model.grain:
        return False
    size, newest = robust.spread(values), values[-256:]
    if model.noise > (0.5 if model.wanders and model.lags >= 8 else 0.92) * size:
        return False
    order = robust.ordered(newest)
    middle = order[len(order) * 3 // 4] - order[len(order) // 4]
    white = 2 * robust.median(np.abs(np.diff(newest))) > middle
    if middle < _AT_REST * (1 + 3 * white) * robust.spread(order):
        return False  # it rests between bursts
    swing = max(robust.spread(values[lag:] - values[:-lag]) for lag in (7, 13, 21, 29))
    return swing > (0.8 if was else 1.0) * size and len(np.unique(newest)) > 0.4 * len(newest)
