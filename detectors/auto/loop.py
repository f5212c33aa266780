"""The per-value path through the stages. It stops whenever there is something to decide."""

import math
from typing import NamedTuple

from detectors.auto import history
from detectors.auto.clock import FURTHEST
from detectors.auto.expect import calendar, hours, model, states
from detectors.auto.expect.calendar import Bins
from detectors.auto.follow import excursion
from detectors.auto.follow.excursion import LEAP, LEVEL, LONGEST_SPIKE, STUCK
from detectors.auto.history import Rows
from detectors.auto.measure import charts, measures, scores
from detectors.auto.measure.measures import CHART, DEPARTURE, JUMP, LASTING, RANGE, SPAN
from detectors.auto.parts import Part
from detectors.auto.record import Singles, inlined
from detectors.auto.remember import bars, peaks
from detectors.auto.remember.peaks import BLOCK
from detectors.auto.state import State, is_over_budget
from detectors.base import LOWER, SCORE, THRESHOLD, UPPER, Floats
from detectors.compiled import clean, kernel

# Why the loop stopped. After the first two, the value is still to be taken.
FULL, RESUMED, NOTHING, REFIT, SUSPECT, OVER, GROWN, SEASON, SHAPES, PARTLY_OVER, BELIED = range(11)
LONG_GAP = 128
_SLACK = 3.5  # deviations from the calendar's word that need no excuse
_RISING, _POSTPONEMENT = 0.6, 64  # a refit waits this many values for such a score to subside
_OVERWORKED = 32  # values that a suspicion waits when the budget is spent


class Expectation(NamedTuple):
    season: float
    scale: float  # the factor on the noise
    factor: float  # the hour's part of that
    echo: float


@kernel
def run(
    state: State,
    rows: Rows,
    bins: Bins,
    profiles: Singles,
    values: Floats,
    times: Floats,
    local: Floats,
    trace: Floats,
    first: int,
) -> int:
    """Take `values[first:]`. Return -1 at their end, else how far it got; `event` says why."""
    position, fit = state.position, state.model
    for i in range(first, len(values)):
        value = clean(values[i])
        missing = math.isnan(value)
        if position.filled == len(rows) or (position.missing > LONG_GAP and not missing):
            state.event = FULL if position.filled == len(rows) else RESUMED
            return i
        position.index += 1
        position.missing = position.missing + 1 if missing else 0
        trace[i, SCORE] = trace[i, THRESHOLD] = trace[i, LOWER] = trace[i, UPPER] = math.nan
        cycle = model.next_of_cycles(state.cycles, profiles)
        timed = len(times) > 0 and abs(times[i]) < FURTHEST
        if position.missing <= LONG_GAP:
            time, wall = (times[i], local[i]) if timed else (math.nan, math.nan)
            history.append(position, rows, value, time, wall)
        if missing:
            model.move_on(fit, model.echo(fit))
            fit.guessed = True
            state.excursion.course.normal += state.excursion.course.slope
            continue
        position.seen += 1
        state.event = REFIT if position.seen >= state.schedule.refit else NOTHING
        if state.frame.unit:
            y, row = model.framed(state.frame, value), rows[position.filled - 1]
            timed &= len(bins) > 0
            by_calendar, factor = 0.0, 1.0
            if timed and state.excursion.kind != STUCK:
                seen, slack = y - cycle - fit.level, _SLACK * fit.scatter
                row["calendar"] = calendar.expect(state.calendar, bins, position.local, seen, slack)
                row["factor"] = hours.factor(state.hours, position.local)
                by_calendar, factor = float(row["calendar"]), float(row["factor"])
                calendar.learn(state.calendar, y - cycle)
            season = cycle + by_calendar
            scale = factor * model.height_factor(fit, season)
            expected = Expectation(season, scale, factor, model.echo(fit))
            middle = fit.centre + season + scale * expected.echo
            for side, column in ((0, LOWER), (1, UPPER)):
                edge = middle + scale * state.scores.band[side]
                trace[i, column] = state.frame.origin + state.frame.unit * edge
            trace[i, SCORE], trace[i, THRESHOLD] = _take(state, y, expected, timed), 1.0
            row["aside"] = state.excursion.settling
        if state.event != NOTHING:
            return i + 1
    return -1


@inlined
def _take(state: State, y: float, expected: Expectation, timed: bool) -> float:
    """Returns the value's score."""
    fit, deseasoned = state.model, y - expected.season
    departure = (deseasoned - fit.level) / expected.scale
    off_line = (deseasoned - fit.centre) / expected.scale
    error, raw = _measure(state, y, departure, off_line - expected.echo, expected)
    score = _remember(state)
    event = _follow(state, deseasoned, expected.scale, score)
    # A wild value is kept out of the lags, or its return would look like another.
    wild = not _is_learning(state) and abs(raw) >= scores.LARGEST_SCORE
    model.move_on(fit, expected.echo if wild else off_line)
    _learn(state, departure, error, expected, timed)
    quiet = event == NOTHING and not state.suspicion.since
    state.event = _due(state, score) if quiet else event
    return min(score, 1e30)


@inlined
def _is_learning(state: State) -> bool:
    return not (state.excursion.settling or state.suspicion.since)


@inlined
def _measure(
    state: State, y: float, departure: float, error: float, expected: Expectation
) -> tuple[float, float]:
    """Returns the error, and its score before that is standardised."""
    fit, now, limits = state.model, state.measures, state.bars
    measures.of_value(now, y, states.gap_of(state.states, y) >= 0)
    measures.of_departure(now, departure)
    dither = state.scores.dither * scores.dither(state.position.clock)
    raw = scores.score(state.scores, error + dither)
    if fit.guessed and fit.lags:  # its error is that of several steps
        fit.guessed, error, raw = False, 0.0, state.scores.bias
    now.now[JUMP], now.now[JUMP + 1] = error, -error
    for side in range(2):
        far = now.now[DEPARTURE + side] > limits.usual[DEPARTURE + side]
        if state.excursion.kind != LEVEL or state.excursion.settling:
            far |= now.now[RANGE + side] > limits.usual[RANGE + side] and not fit.slope
        if now.now[LASTING + side] and not far:
            peaks.end_spell(state.peaks, LASTING + side, now.now[LASTING + side])
        now.now[LASTING + side] = (now.now[LASTING + side] + 1) * far
    side = int(departure < 0)
    routine = abs(departure) < limits.bar[DEPARTURE + side]
    if not (routine and 0 < now.now[LASTING + side] < limits.bar[LASTING + side]):
        z = scores.standardise(state.scores, raw, _is_learning(state))
        measures.of_score(now, z, expected.season / expected.scale / fit.swing if fit.swing else 0)
    return error, raw


@inlined
def _remember(state: State) -> float:
    """Returns the highest measure, as a share of its bar."""
    memory, limits, now, away = state.peaks, state.bars, state.measures.now, state.excursion
    score, seen = bars.watch(limits, memory, now), state.position.seen
    if seen % BLOCK == 0 and not state.suspicion.since:
        held = int(away.course.side < 0) if away.kind == LEVEL else -1
        peaks.end_block(memory, now, limits.usual, limits.bar, held)
        # The sizes that young bars rest on move quickly.
        bars.update(limits, memory, seen % (4 * BLOCK if seen < 512 else 32 * BLOCK) == 0)
        if not away.settling:
            peaks.learn_sizes(memory, now, limits.bar, DEPARTURE * (held >= 0))
            charts.take_stock(state.measures.charts)
    return score


@inlined
def _follow(state: State, deseasoned: float, scale: float, score: float) -> int:
    away, suspicion, clock = state.excursion, state.suspicion, state.position.clock
    event, repeats = NOTHING, state.measures.repeats
    if away.kind == LEVEL:
        course = away.latest if away.nested else away.course
        if away.settling and excursion.has_leapt(course, deseasoned) and not suspicion.since:
            _suspect(state, LEAP, abs(deseasoned - course.normal) / course.ordinary / 2)
        if state.model.swing and repeats >= max(clock - course.since - LONGEST_SPIKE - 1, BLOCK):
            course.back = score = 0.0  # stuck since it began: it is the season that moves
        elif excursion.is_over(away.course, deseasoned, scale, clock, not away.nested):
            event = OVER
        elif away.nested and excursion.is_over(away.latest, deseasoned, scale, clock, True):
            event = PARTLY_OVER
        elif excursion.belies_its_alarm(away, scale, state.bars.wary) and not suspicion.since:
            event = BELIED
        elif 0 < away.owed_size < course.distance or 0 < away.owed_at <= clock:
            event = NOTHING if course.back or suspicion.since or score >= 1 else GROWN
    elif away.kind == STUCK and not repeats:
        event = OVER
    if score >= 1 and not suspicion.since:
        _suspect(state, bars.strongest(state.bars, state.peaks, state.measures.now), score)
    if suspicion.since:
        if clock - suspicion.since <= LONGEST_SPIKE:  # waiting makes nothing more severe
            suspicion.severity = max(suspicion.severity, score)
        if clock >= suspicion.due and event == NOTHING:
            event = SUSPECT
    return event


@inlined
def _suspect(state: State, measure: int, severity: float) -> None:
    suspicion, clock = state.suspicion, state.position.clock
    suspicion.since, suspicion.measure, suspicion.severity = clock, measure, severity
    suspicion.wild = measure < 0 or (measure < CHART and SPAN[measure] == 1)
    suspicion.due = clock + LONGEST_SPIKE * suspicion.wild + _OVERWORKED * is_over_budget(state)


@inlined
def _learn(
    state: State, departure: float, error: float, expected: Expectation, timed: bool
) -> None:
    fit, bar, position = state.model, state.bars.bar, state.position
    if _is_learning(state):
        tame = min(max(departure, -bar[DEPARTURE + 1]), bar[DEPARTURE])
        model.follow_level(fit, tame * expected.scale / max(expected.factor**2, 1.0))
    # An hour in which short excursions keep coming is a noisy one.
    brief = position.clock - max(fit.since, state.suspicion.since) < 2 * BLOCK
    if timed and (brief or _is_learning(state)) and not state.off & Part.NOISE_BY_HOUR:
        size = min(abs(error) * expected.factor, bar[RANGE] + bar[RANGE + 1])
        hours.learn(state.hours, position.local, size)


@inlined
def _due(state: State, score: float) -> int:
    schedule, seen = state.schedule, state.position.seen
    if state.calendar.changed or state.hours.changed:
        return SEASON
    if 0 < schedule.shapes <= seen:
        return SHAPES
    # What may be the start of a change is kept out of the fit for a while.
    rising = score > _RISING and not state.excursion.settling
    wait = min(_POSTPONEMENT, seen // 8) if rising else 0
    return REFIT if seen >= schedule.refit + wait and not is_over_budget(state) else NOTHING
