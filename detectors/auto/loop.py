"""The per-value path through the stages. It stops whenever there is something to decide."""

import math

from detectors.auto import history
from detectors.auto.clock import FURTHEST
from detectors.auto.expect import calendar, hours, model, states
from detectors.auto.expect.calendar import Bins
from detectors.auto.follow import excursion
from detectors.auto.history import Rows
from detectors.auto.measure import charts, measures, scores
from detectors.auto.measure.measures import CHART, DEPARTURE, JUMP, RANGE, SPAN
from detectors.auto.parts import Part
from detectors.auto.record import Singles, inlined
from detectors.auto.remember import bars as limits
from detectors.auto.remember import peaks
from detectors.auto.state import State
from detectors.base import LOWER, SCORE, THRESHOLD, UPPER, Floats
from detectors.compiled import clean, kernel

# Why the loop stopped. After the first two, the value is still to be taken.
FULL, RESUMED, NOTHING, REFIT, SUSPECT, OVER, OWED, SEASON, SHAPES, PARTLY_OVER = range(10)
RECORD = -1  # in place of a measure: the value lies far beyond all before it
LEAP = -2  # or an excursion has leapt further
LONG_GAP = 128
LONGEST_SPIKE = 2
_POSTPONEMENT = 64  # values for which a refit waits for a rising score to come to something
# A value is news if it passes the stream's range by this share of it, and by more while young.
_RECORD_MARGIN, _RECORD_YOUTH = 0.7, 100.0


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
    position = state.position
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
            model.move_on(state.model, model.echo(state.model))
            state.model.guessed = 1
            state.excursion.course.normal += state.excursion.course.slope
            continue
        position.seen += 1
        if state.frame.unit:
            score, low, high = _take(state, rows, bins, value, cycle, timed)
            trace[i, SCORE], trace[i, THRESHOLD] = score, 1.0
            trace[i, LOWER], trace[i, UPPER] = low, high
        else:
            state.event = REFIT if position.seen >= state.schedule.refit else NOTHING
        if state.event != NOTHING:
            return i + 1
    return -1


@inlined
def _take(
    state: State, rows: Rows, bins: Bins, value: float, season: float, timed: bool
) -> tuple[float, float, float]:
    """Returns the value's score, and the band in which it was expected."""
    position, fit, now, bars = state.position, state.model, state.measures, state.bars
    away, suspicion, row = state.excursion, state.suspicion, rows[state.position.filled - 1]
    memory = state.peaks
    y, factor = model.framed(state.frame, value), 1.0

    # Expect
    if timed and len(bins) and away.kind != excursion.STUCK:
        row["calendar"] = calendar.expect(
            state.calendar, bins, position.local, y - season - fit.level, 3.5 * fit.scatter)
        calendar.learn(state.calendar, y - season)
        row["factor"] = factor = hours.factor(state.hours, position.local)
        season += row["calendar"]
    scale = factor * model.height_factor(fit, season)
    departure, off_line = (y - season - fit.level) / scale, (y - season - fit.centre) / scale
    echo = model.echo(fit)

    # Measure
    margin = (_RECORD_MARGIN + _RECORD_YOUTH / position.seen) * bars.strictness
    reach = margin * (now.highest - now.lowest) + memory.grain + bars.step / 2
    record = max(y - now.highest, now.lowest - y) / reach
    record = min(record, abs(departure) * scale / reach) * (not state.off & Part.RECORDS)
    learning = not (away.settling or suspicion.since)
    measures.of_value(now, y, states.gap_of(state.states, y) >= 0)
    measures.of_departure(now, departure)
    error = off_line - echo
    raw = scores.score(state.scores, error + state.scores.dither * scores.dither(position.clock))
    if fit.guessed and fit.lags:  # its error is that of several steps
        fit.guessed, error, raw = 0, 0.0, state.scores.bias
    side = DEPARTURE + (departure < 0)
    now.burst = now.burst + 1 if bars.usual[side] < abs(departure) < bars.bar[side] else 0
    if not 0 < now.burst <= peaks.BLOCK:  # a short burst of a routine size is not scored
        z = scores.standardise(state.scores, raw, learning)
        measures.of_error(now, error, z, season / scale / fit.swing if fit.swing else 0.0)
    else:
        now.now[JUMP], now.now[JUMP + 1] = error, -error

    # Remember
    score = max(limits.watch(bars, memory, now.now), record)
    if position.seen % peaks.BLOCK == 0 and not suspicion.since:
        held = (0 if away.course.side > 0 else 1) if away.kind == excursion.LEVEL else -1
        peaks.end_block(memory, now.now, bars.usual, bars.bar, held)
        # The sizes that young bars rest on move quickly.
        limits.update(bars, memory, position.seen % (32 if position.seen < 512 else 256) == 0)
        if learning:
            peaks.learn_sizes(memory, now.now, bars.bar, DEPARTURE * (held >= 0))
            charts.take_stock(now.charts)

    # Follow
    event = NOTHING
    if away.kind == excursion.LEVEL:
        course = away.latest if away.nested else away.course
        if away.settling and excursion.has_leapt(course, y - season) and not suspicion.since:
            _suspect(state, LEAP, abs(y - season - course.normal) / course.ordinary / 2)
        if fit.swing and now.repeats >= max(position.clock - course.since - 3, peaks.BLOCK):
            course.back = score = 0.0  # stuck since it began: it is the season that moves
        elif excursion.is_over(away.course, y - season, scale, position.clock, not away.nested):
            event = OVER
        elif away.nested and excursion.is_over(away.latest, y - season, scale, position.clock, True):
            event = PARTLY_OVER
        elif not (course.back or suspicion.since or score >= 1) and (
            0 < away.owed_size < course.distance or 0 < away.owed_at <= position.clock
        ):
            event = OWED
    elif away.kind == excursion.STUCK and not now.repeats:
        event = OVER
    if score >= 1 and not suspicion.since:
        _suspect(state, RECORD if record >= 1 else limits.strongest(bars, memory, now.now), score)
    if suspicion.since:
        suspicion.severity = max(suspicion.severity, score)
        if position.clock >= suspicion.due and event == NOTHING:
            event = SUSPECT

    learning = not (away.settling or suspicion.since)
    row["aside"] = away.settling
    centre = fit.centre + season + scale * echo
    model.move_on(fit, off_line if learning or abs(raw) < scores.LARGEST_SCORE else echo)
    if learning:
        up, down = bars.bar[DEPARTURE], bars.bar[DEPARTURE + 1]
        tame = min(max(departure, -down), up)
        model.follow_level(fit, tame * scale / max(factor * factor, 1.0))
    brief = learning or position.clock - max(fit.since, suspicion.since) < 2 * peaks.BLOCK
    if brief and timed and len(bins) and not state.off & Part.NOISE_BY_HOUR:
        widest = bars.bar[RANGE] + bars.bar[RANGE + 1]
        hours.learn(state.hours, position.local, min(abs(error) * factor, widest))
    state.event = _due(state, score) if event == NOTHING and not suspicion.since else event
    origin, unit = state.frame.origin, state.frame.unit
    low, high = state.scores.band[0] * scale, state.scores.band[1] * scale
    return min(score, 1e30), origin + unit * (centre + low), origin + unit * (centre + high)


@inlined
def _suspect(state: State, measure: int, severity: float) -> None:
    suspicion, clock = state.suspicion, state.position.clock
    suspicion.since, suspicion.measure, suspicion.severity = clock, measure, severity
    suspicion.wild = measure < 0 or (measure < CHART and SPAN[measure] == 1)
    suspicion.due = clock + LONGEST_SPIKE * suspicion.wild


@inlined
def _due(state: State, score: float) -> int:
    schedule, seen = state.schedule, state.position.seen
    if state.calendar.changed or state.hours.changed:
        return SEASON
    if 0 < schedule.shapes <= seen:
        return SHAPES
    # What may be the start of a change is kept out of the fit for a while.
    rising = score > 0.6 and not state.excursion.settling
    return REFIT if seen >= schedule.refit + min(_POSTPONEMENT, seen // 8) * rising else NOTHING
