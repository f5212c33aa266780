"""The steps that are not recursive: a refit of every stage from the history, and when it is due."""

import math

import numpy as np

from detectors.auto import robust
from detectors.auto.config import AutoConfig
from detectors.auto.expect import calendar, fit, states
from detectors.auto.expect.calendar import WEEK, Bins, Calendar
from detectors.auto.expect.review import cycles_past, framed
from detectors.auto.expect.search import LONGEST_FOUND
from detectors.auto.follow import excursion
from detectors.auto.history import History
from detectors.auto.measure import charts, scores
from detectors.auto.measure.measures import (
    BETWEEN,
    CHART,
    DEPARTURE,
    JUMP,
    MEASURES,
    RANGE,
    REST,
    SPAN,
)
from detectors.auto.parts import Part
from detectors.auto.remember import peaks
from detectors.auto.state import Learnt, State
from detectors.base import Floats
from detectors.compiled import kernel

WARMUP = 30
USUAL_RUN = 100_000.0
_GROWTH = 0.5  # of the values behind a fit, before the next
_WITH_TIMES, _WITHOUT = 1_024, 2_048  # rows of history
_CYCLES_KEPT = 3
_SEARCHED = _CYCLES_KEPT * LONGEST_FOUND + 96  # rows, until a long period has had its chance
_LONGEST_WAIT = 16_384  # values between two searches
TUNE = np.zeros(32)
TUNE[:32] = [
    8,
    64,
    0,
    4,
    8,
    15,
    3,
    1,
    0.08,
    2,
    2,
    3,
    1.3,
    4,
    0.1,
    0.5,
    1.6,
    8,
    1.5,
    200,
    50000,
    48,
    2,
    1,
    4,
    3,
    1,
    3,
    2,
    4,
    1,
    300,
]
_GROUPS = {
    Part.RANGE: slice(RANGE, DEPARTURE),
    Part.DEPARTURES: slice(DEPARTURE, JUMP),
    Part.JUMPS: slice(JUMP, CHART),
    Part.STATES: slice(BETWEEN, MEASURES),
    Part.CHARTS: slice(CHART, REST),
    Part.RESTS: slice(REST, BETWEEN),
}


def nothing_yet(config: AutoConfig) -> Learnt:
    state = State.zeros()
    state.position.time = state.position.local = math.nan
    state.position.keep = max(_SEARCHED, math.ceil(_CYCLES_KEPT * (config.period or 0)))
    state.schedule.refit, state.excursion.told = WARMUP, -1
    state.peaks.tune, state.peaks.least = TUNE, -np.inf
    return Learnt(state, History(state.position))


def refit(learnt: Learnt, config: AutoConfig) -> None:
    state = learnt.state
    schedule, position, model = state.schedule, state.position, state.model
    first = not state.frame.unit
    if first:
        _begin(learnt)
    if not position.cadence:
        _look_at_times(learnt)
    regime = learnt.history.since(model.since)
    usable = np.count_nonzero((regime["value"] == regime["value"]) & ~regime["aside"])
    if usable < min(max(model.support // 2, WARMUP // 2), 256):
        schedule.refit = position.seen + max(len(regime) // 4, WARMUP // 2)
        return
    if not state.off & Part.CYCLES:
        explore = position.seen >= schedule.search
        if fit.fit_cycles(learnt, config.period, explore):
            expect_anew(state)
        if explore:
            age = position.clock - state.cycles.since
            schedule.search = position.seen + min(
                age // 3 if age < position.keep else age, _LONGEST_WAIT
            )
    past, departures, errors = fit.fit_regime(learnt)
    _fit_scores(state, past.values[~past.rows["aside"]], errors)
    _size_up(state, past.values, first)
    _resize(learnt, config)
    wait = int(_GROWTH * len(regime)) * (1 + (len(regime) >= position.keep))
    schedule.refit = position.seen + max(wait, WARMUP // 2)
    shapely = not state.off & Part.SHAPES and _is_shapely(state, past.values)
    schedule.shapes = (schedule.shapes or position.seen) if shapely else 0
    _fade(state, config)
    set_bars(state, config)


def expect_anew(state: State) -> None:
    """A new season explains much, so how far the stream used to be off no longer counts."""
    peaks.forget(state.peaks, DEPARTURE, JUMP)
    np.minimum(state.hours.visits, 1, out=state.hours.visits)
    state.measures.charts.count = min(state.measures.charts.count, 8)
    state.measures.now[DEPARTURE:REST] = state.measures.charts.sums = 0.0
    state.excursion.restorable, state.model.count = False, 0.0


def _begin(learnt: Learnt) -> None:
    state, values = learnt.state, robust.ordered(learnt.history.since(0)["value"].copy())
    origin = float(values[len(values) // 2])
    size = robust.median(np.abs(values - origin)[values != origin]) or abs(origin) or 1.0
    state.frame.origin, state.frame.unit = origin, 2.0 ** max(round(math.log2(size)), -900)
    values = robust.present(framed(learnt, learnt.history.since(0)))
    measures = state.measures
    measures.lowest, measures.highest, measures.last = values.min(), values.max(), values[-1]
    peaks.forget(state.peaks, 0, MEASURES)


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
        values = np.where(gaps > 0, framed(learnt, rows) - cycles_past(learnt, len(rows)), np.nan)
        _teach(learnt.state.calendar, learnt.bins, local, values)


@kernel
def _teach(tables: Calendar, bins: Bins, local: Floats, values: Floats) -> None:
    for t in range(len(values)):
        if values[t] == values[t]:
            calendar.expect(tables, bins, local[t], 0.0)
            calendar.learn(tables, values[t])


def _fit_scores(state: State, values: Floats, errors: Floats) -> None:
    model, order = state.model, robust.ordered(values)
    steps = np.diff(order)
    width = 4 * model.grain
    if np.count_nonzero(steps) < 0.5 * len(steps):  # counts, rounded values, or many zeros
        width = max(width, model.noise / 2, min(robust.median(steps[steps > 0]), 30 * model.noise))
    state.scores.dither = width
    states.fit(state.states, order, width)
    errors = robust.present(scores.dithered(errors, width, state.position.clock))
    scores.fit(state.scores, np.sort(errors))
    past = scores.of(state.scores, errors)
    scores.restart(state.scores, past, bool(model.slope) and not model.wanders)
    restlessness = charts.weigh(state.measures.charts, past)
    # One calm stretch does not undo what the stream has shown.
    state.schedule.restlessness = max(restlessness, state.schedule.restlessness**0.8)


def _size_up(state: State, values: Floats, first: bool) -> None:
    """Give each measure at least the size that the model predicts for it."""
    model, memory = state.model, state.peaks
    squares = model.scatter**2 * np.minimum(model.redundancy / SPAN, 1.0)
    squares[JUMP:CHART] = model.noise**2
    if first:
        state.measures.anchor = robust.median(values)
        memory.count[:DEPARTURE] = WARMUP // peaks.BLOCK
        memory.square[:DEPARTURE] = robust.spread(values) ** 2
    fresh = memory.count[DEPARTURE:CHART] == 0
    memory.count[DEPARTURE:CHART][fresh] = WARMUP // peaks.BLOCK
    np.maximum(memory.square[DEPARTURE:], squares[DEPARTURE:], out=memory.square[DEPARTURE:])
    memory.grain = 8 * model.grain


def _resize(learnt: Learnt, config: AutoConfig) -> None:
    position, cycles = learnt.state.position, learnt.state.cycles
    keep = _WITH_TIMES if position.cadence else _WITHOUT
    if not position.cadence and position.clock - cycles.since < _SEARCHED:
        keep = _SEARCHED
    longest = max([config.period or 0, *cycles.period[: cycles.count]])
    if longest % 24 == 0 and not position.cadence and 7 * longest <= LONGEST_FOUND:
        longest *= 7 * (longest > 72)  # a week may be still to come
    learnt.history.resize(max(keep, math.ceil(_CYCLES_KEPT * longest)))


def _is_shapely(state: State, values: Floats) -> bool:
    """Whether the stream swings to and fro in shapes that the model only partly catches."""
    model, was = state.model, state.schedule.shapes > 0
    restless = state.schedule.restlessness > 1 or model.per_height
    if model.lags + state.cycles.count * bool(restless) < (1 if was or restless else 2):
        return False
    if state.calendar.day.used or model.support < 2 * WARMUP or model.noise < 2 * model.grain:
        return False
    size, newest = robust.spread(values), values[-256:]
    if model.noise > (0.5 if model.wanders and model.lags >= 8 else 0.85) * size:
        return False
    swing = max(robust.spread(values[lag:] - values[:-lag]) for lag in (7, 13, 21, 29))
    return swing > (0.8 if was else 1.0) * size and len(np.unique(newest)) > 0.4 * len(newest)


def _fade(state: State, config: AutoConfig) -> None:
    """Forget at the pace that keeps an old stream's alarms as rare as asked, and no rarer."""
    position, schedule = state.position, state.schedule
    horizon = TUNE[20] * config.false_alarm_every / USUAL_RUN
    horizon = max(horizon, 4 * WEEK / position.cadence if position.cadence else 0.0, 4_096.0)
    if position.seen - schedule.faded > horizon / 64:
        peaks.fade(state.peaks, (position.seen - schedule.faded) / horizon)
        schedule.faded = position.seen


def set_bars(state: State, config: AutoConfig) -> None:
    """Choose the measures that may alarm, and how far the stream's own peaks are to be passed."""
    memory, model, away = state.peaks, state.model, state.excursion
    rarity = math.log(config.false_alarm_every / USUAL_RUN)
    memory.strictness = max(1 + rarity / 6, 0.5)
    bank = state.measures.charts
    excess = max(bank.usual - 3.1 - TUNE[24] / math.sqrt(bank.count + 1), 0.0)
    memory.chart_bar = (
        charts.threshold(config.false_alarm_every)
        * (1 + TUNE[5] / max(model.support, 1))
        * (1 + TUNE[22] * excess)
    )
    # Where the model has earned trust it is the keener test, and the peaks catch only the gross.
    trust = (
        0.0
        if state.off & Part.TRUST
        else state.schedule.restlessness ** -TUNE[18] * math.exp(-TUNE[23] * excess)
    )
    earned = state.position.seen / (state.position.seen + TUNE[31])
    memory.wary, memory.trust = trust < 0.3, trust * earned
    memory.margin = (TUNE[16] + (TUNE[17] - TUNE[16]) * trust * earned) * memory.strictness
    memory.often = min(1 + state.position.seen // int(TUNE[19]), int(TUNE[27])) * (
        not state.off & Part.ROUTINE
    )
    off = np.zeros(MEASURES, bool)
    if state.off:
        for part, group in _GROUPS.items():
            off[group] = bool(state.off & part)
    off[JUMP:CHART] |= model.noise > 0.7 * model.scatter
    if TUNE[30] and not (
        model.swing
        or state.hours.used
        or model.slope
        or away.kind
        or memory.muted[:DEPARTURE].any()
    ):
        off[DEPARTURE:JUMP] = True
    if model.slope:
        memory.muted[RANGE + (model.slope < 0) : DEPARTURE : 2] = True
    if away.settling:
        off[JUMP:REST] = True
        off[REST:] |= away.kind == excursion.STUCK
        off[BETWEEN] = True
        if away.kind == excursion.LEVEL:
            course = away.latest if away.nested else away.course
            off[DEPARTURE + (course.side < 0) : JUMP : 2] = True
            off[RANGE + (away.course.side < 0) : DEPARTURE : 2] = True
        else:
            off[DEPARTURE * (away.kind != excursion.STUCK) : JUMP] = True
    memory.off = off
    peaks.set_bars(memory)
