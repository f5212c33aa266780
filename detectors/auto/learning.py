"""The steps that are not recursive: a refit of every stage from the history, and when it is due."""

import math

import numpy as np

from detectors.auto import robust
from detectors.auto.config import AutoConfig
from detectors.auto.expect import calendar, cycles, regime, states
from detectors.auto.expect.calendar import WEEK, Bins, Calendar
from detectors.auto.expect.review import review
from detectors.auto.expect.search import LONGEST_FOUND, by_the_clock
from detectors.auto.history import History, Rows
from detectors.auto.measure import charts, scores
from detectors.auto.measure.measures import (
    DEPARTURE,
    JUMP,
    MEASURES,
    RANGE,
    REST,
)
from detectors.auto.parts import Part
from detectors.auto.remember import peaks, trust
from detectors.auto.state import Learnt, State
from detectors.base import Floats
from detectors.compiled import kernel

WARMUP = 30
USUAL_RUN = 100_000.0
_WITH_TIMES, _WITHOUT = 1_024, 2_048  # rows of history
_CYCLES_KEPT = 3
_SEARCHED = _CYCLES_KEPT * LONGEST_FOUND + 96  # rows, until a long period has had its chance
_LONGEST_WAIT = 16_384  # values between two searches
_SLOWEST_SHAPES = 10.0  # seconds a value; what repeats in a slower stream is mostly its day
_AT_REST = 0.08  # of the values' spread: the middle half of a stream that mostly rests
_ABSURD = 1e3  # times the values' typical distance from their middle
_WILD = 9.0  # half the errors' middle range, times this: six deviations of Gaussian noise
_MOST_AWAITED = 256  # usable values, before a fit may replace one that rests on more
_SHORTEST_HORIZON, _WEEKS_KEPT = 4_096.0, 4  # of the peaks' memory


def nothing_yet(config: AutoConfig) -> Learnt:
    state = State()
    state.position.time = state.position.local = math.nan
    state.position.keep = max(_SEARCHED, math.ceil(_CYCLES_KEPT * (config.period or 0)))
    state.schedule.refit, state.excursion.told = WARMUP, -1
    state.bars.least[:] = -np.inf
    state.schedule.restlessness = 1.0
    configure(state, config)
    return Learnt(state, History(state.position))


def refit(learnt: Learnt, config: AutoConfig) -> bool:
    """Returns whether it has found a season that explains much."""
    state, renewed = learnt.state, False
    schedule, position, model = state.schedule, state.position, state.model
    if not state.frame.unit:
        _begin(learnt)
    if not position.cadence:
        _look_at_times(learnt)
    rows = learnt.history.since(model.since)
    usable = np.count_nonzero((rows["value"] == rows["value"]) & ~rows["aside"])
    if usable < min(max(model.support // 2, WARMUP // 2), _MOST_AWAITED):
        schedule.refit = position.seen + max(len(rows) // 4, WARMUP // 2)
        return False
    if not state.off & Part.CYCLES:
        explore = position.seen >= schedule.search
        if renewed := cycles.fit(learnt, config.period, explore):
            expect_anew(state)
        if explore:
            age = position.clock - state.cycles.since
            schedule.search = position.seen + min(
                age // 3 if age < position.keep else age, _LONGEST_WAIT
            )
    values, errors = regime.fit(state, rows, learnt.profiles)
    _fit_scores(state, values, errors)
    _resize(learnt, config)
    # Without times, a period must be found soon after its second cycle.
    wait = 2 * len(rows) if position.cadence else len(rows) // (1 + (len(rows) < position.keep))
    schedule.refit = position.seen + max(wait, WARMUP // 2)
    awaited = math.ceil(2 * (config.period or 0)) - (position.clock - state.cycles.since)
    if awaited > 0:
        schedule.refit = min(schedule.refit, position.seen + awaited)
    shapely = not state.off & Part.SHAPES and _is_shapely(state, values)
    schedule.shapes = (schedule.shapes or position.seen) if shapely else 0
    _fade(state, config)
    trust.set_bars(state)
    return renewed


def expect_anew(state: State) -> None:
    """A new season explains much, so how far the stream used to be off no longer counts."""
    peaks.forget(state.peaks, DEPARTURE, JUMP)
    np.minimum(state.hours.visits, 1, out=state.hours.visits)
    state.measures.charts.count = min(state.measures.charts.count, 8)
    state.measures.now[DEPARTURE:REST] = state.measures.charts.sums[:] = 0.0
    state.excursion.restorable, state.model.count = False, 0.0


def set_aside_the_absurd(rows: Rows) -> tuple[float, float]:
    """Of these rows, only values that would swamp all others. Returns their middle and size."""
    values = robust.ordered(rows["value"].copy())
    middle = float(values[len(values) // 2]) if len(values) else 0.0
    size = robust.median(np.abs(values - middle)[values != middle])
    rows["aside"] = np.abs(rows["value"] - middle) > _ABSURD * size
    return middle, size


def _begin(learnt: Learnt) -> None:
    state, measures, rows = learnt.state, learnt.state.measures, learnt.history.since(0)
    origin, size = set_aside_the_absurd(rows)
    size = size or abs(origin) or 1.0
    state.frame.origin, state.frame.unit = origin, 2.0 ** max(round(math.log2(size)), -900)
    values = review(learnt, rows).values
    usual, values = robust.present(values[~rows["aside"]]), robust.present(values)
    measures.lowest, measures.highest, measures.last = values.min(), values.max(), values[-1]
    measures.floor, measures.ceiling = measures.lowest, measures.highest
    peaks.forget(state.peaks, 0, MEASURES)
    state.peaks.peak[RANGE : RANGE + 2] = usual.max(), -usual.min()


def _look_at_times(learnt: Learnt) -> None:
    """Once there are enough of them, lay out the calendar and teach it the values so far."""
    position, rows = learnt.state.position, learnt.history.since(0)
    gaps = rows["gap"].astype(float)
    if np.count_nonzero(gaps) < WARMUP // 2:
        return
    position.cadence = robust.median(gaps[gaps > 0])
    if not learnt.state.off & Part.CALENDAR:
        learnt.bins = calendar.lay_out(learnt.state.calendar, position.cadence)
        local = position.local - gaps.sum() + gaps.cumsum()
        past = review(learnt, rows)
        values = np.where(gaps > 0, past.values - past.season, np.nan)
        _teach(learnt.state.calendar, learnt.bins, local, values)


@kernel
def _teach(tables: Calendar, bins: Bins, local: Floats, values: Floats) -> None:
    for t in range(len(values)):
        if values[t] == values[t]:
            calendar.expect(tables, bins, local[t], 0.0, 0.0)
            calendar.learn(tables, values[t])


def _fit_scores(state: State, values: Floats, errors: Floats) -> None:
    order = robust.ordered(values)
    state.bars.stepwise = _is_stepwise(values, order[0], order[-1])
    errors = _break_ties(state, order, errors)
    _calibrate(state, errors, np.sort(errors), robust.spread(order))


@kernel
def _is_stepwise(values: Floats, lowest: float, highest: float) -> bool:
    inner = repeats = 0
    for t in range(1, len(values)):
        if lowest < values[t] < highest:
            inner, repeats = inner + 1, repeats + (values[t] == values[t - 1])
    return 3 * repeats > inner


@kernel
def _break_ties(state: State, order: Floats, errors: Floats) -> Floats:
    """Counts, rounded values and many zeros get a little noise, or ranks would say little."""
    model, distinct, step = state.model, 0, math.inf
    for k in range(1, len(order)):
        if order[k] > order[k - 1]:
            distinct, step = distinct + 1, min(step, order[k] - order[k - 1])
    state.bars.step = 0.0
    state.bars.idle = order[len(order) // 2] in (order[0], order[-1])
    if 2 * distinct < len(order):
        state.bars.step = max(model.noise / 2, min(step, 30 * model.noise))
    state.scores.dither = max(4 * model.grain, state.bars.step)
    states.fit(state.states, order, state.scores.dither)
    return robust.present(scores.dithered(errors, state.scores.dither, state.position.clock))


@kernel
def _calibrate(state: State, errors: Floats, order: Floats, spread: float) -> None:
    scores.fit(state.scores, order)
    middle, half = order[len(order) // 2], (order[3 * len(order) // 4] - order[len(order) // 4]) / 2
    wild = max(order[-1] - middle, middle - order[0]) > _WILD * half
    state.bars.spiky = wild and half > state.model.grain
    past = scores.of(state.scores, errors)
    scores.restart(state.scores, past, state.model.slope != 0 and not state.model.wanders)
    restlessness = charts.weigh(state.measures.charts, past)
    # One calm stretch does not undo what the stream has shown.
    state.schedule.restlessness = max(restlessness, state.schedule.restlessness**0.8)
    trust.size_up(state, spread)


def _resize(learnt: Learnt, config: AutoConfig) -> None:
    position, known = learnt.state.position, learnt.state.cycles
    keep = _WITH_TIMES if position.cadence else _WITHOUT
    if not (position.cadence or config.period) and position.clock - known.since < _SEARCHED:
        keep = _SEARCHED
    longest = max([config.period or 0, *known.period[: known.count]])
    if longest % 24 == 0 and not position.cadence and 7 * longest <= LONGEST_FOUND:
        longest *= 7 * (longest > 72)  # a week may be still to come
    learnt.history.resize(max(keep, math.ceil(_CYCLES_KEPT * longest)))


def _is_shapely(state: State, values: Floats) -> bool:
    """Whether the stream swings to and fro in shapes that the model only partly catches."""
    model, was = state.model, state.schedule.shapes > 0
    if state.cycles.count and by_the_clock(float(state.cycles.period[0])):
        return False  # a day or a week keeps exact time
    if model.support < 2 * WARMUP:
        return was
    restless = state.schedule.restlessness > 1 or model.per_height
    if model.lags + state.cycles.count * bool(restless) < (1 if was or restless else 2):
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


def _fade(state: State, config: AutoConfig) -> None:
    """Forget at the pace that keeps an old stream's alarms as rare as asked, and no rarer."""
    position, schedule = state.position, state.schedule
    weeks = _WEEKS_KEPT * WEEK / position.cadence if position.cadence else 0.0
    horizon = max(config.false_alarm_every / 2, weeks, _SHORTEST_HORIZON)
    if position.seen - schedule.faded > horizon / 64:
        peaks.fade(state.peaks, (position.seen - schedule.faded) / horizon)
        schedule.faded = position.seen


def configure(state: State, config: AutoConfig) -> None:
    state.bars.chart_threshold = charts.threshold(config.false_alarm_every)
    state.bars.strictness = max(1 + math.log(config.false_alarm_every / USUAL_RUN) / 6, 0.5)
