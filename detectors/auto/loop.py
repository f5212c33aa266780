"""The per-value path through the stages. It stops whenever there is something to decide."""

import math

from detectors.auto import history
from detectors.auto.clock import FURTHEST
from detectors.auto.episodes import returns
from detectors.auto.episodes.episode import LONGEST_SPIKE
from detectors.auto.features import charts, inputs, measure
from detectors.auto.features.peaks import BLOCK
from detectors.auto.forecast import model, predict, scores, states
from detectors.auto.forecast.calendar import DAY, Bins
from detectors.auto.forecast.model import Forecast
from detectors.auto.history import Rows
from detectors.auto.record import Singles, inlined
from detectors.auto.score import judge
from detectors.auto.state import State, is_over_budget
from detectors.base import LOWER, SCORE, THRESHOLD, UPPER, Floats
from detectors.compiled import clean, kernel

# Why the loop stopped. After the first two, the value is still to be taken.
FULL, RESUMED, NOTHING, REFIT, SEASON, SHAPES, RHYTHM, SUSPECT, GROWN = range(9)
LEVEL_BACK, NOISE_BACK, MOVING = range(9, 12)
LONG_GAP = 128
DAILY = 0.9 * DAY  # seconds between values, from which no alarm waits for the next
_WILD = 4.0  # a normal score that only the model judges, if the stream is used to such values
_RISING, _POSTPONEMENT = 0.6, 64  # a refit waits this many values for such a score to subside
_STRAYED = 3.0  # deviations from its line, at which a stream that wanders needs a new one
_OVERWORKED = 32  # values that a suspicion waits when the budget is spent
_EVIDENCE_LASTS, _MORE_EVIDENCE = 3, 1.5  # values, unless it grows by this factor


@kernel
def run(
    state: State,
    rows: Rows,
    bins: Bins,
    profiles: Singles,
    weights: Singles,
    values: Floats,
    times: Floats,
    local: Floats,
    trace: Floats,
    first: int,
) -> int:
    """Take `values[first:]`. Return -1 at their end, else how far it got; `event` says why."""
    position, fit, level = state.position, state.model, state.episodes.level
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
        level.normal += level.slope
        if missing:
            model.move_on(fit, model.echo(fit))
            fit.guessed, state.features.trend = True, state.features.trend + fit.slope
            continue
        position.seen += 1
        state.event, scored = REFIT if position.seen >= state.schedule.refit else NOTHING, False
        if state.frame.unit:
            timed &= len(bins) > 0
            now = predict.predict(state, rows, bins, value, cycle, timed)
            middle = fit.centre + now.season + now.scale * now.echo
            for side, column in ((0, LOWER), (1, UPPER)):
                edge = middle + now.scale * now.widening * state.scores.band[side]
                trace[i, column] = state.frame.origin + state.frame.unit * edge
            score, scored = _take(state, weights, now, timed)
            trace[i, SCORE], trace[i, THRESHOLD] = score, 1.0
        if state.event != NOTHING or state.evidence.unsent or (scored and state.recording):
            return i + 1
    return -1


@inlined
def _take(state: State, weights: Singles, now: Forecast, timed: bool) -> tuple[float, bool]:
    """Returns the value's score, and whether the model gave one."""
    suspicion, clock, level = state.suspicion, state.position.clock, state.episodes.level
    if state.episodes.stuck.phase and now.value == state.features.last:
        predict.learn(state, now, timed, False, True)  # a frozen reading says nothing else
        state.features.repeats += 1
        return 0.0, False
    local = state.position.local if timed else math.nan
    between = states.gap_of(state.states, now.value) >= 0
    furthest = measure.take(state.features, state.model, now, local, between)
    event, returning = _watch_returns(state, now)
    score, source = _by_charts(state, now)
    scored, first = furthest > 1 and not returning, state.score.clock < clock - 1
    if scored:
        inputs.fill(state, now, state.score.inputs)
        state.score.clock, fitted = clock, judge.by_model(state.score, weights)
        if fitted > min(score, 1.0) and not state.features.on_schedule:
            score, source = fitted, judge.MODEL
        if not (level.phase and 0 < -now.departure * now.scale * level.side < level.size):
            _give_evidence(state, judge.evidence(state.score, weights))
    if score >= 1 and not (suspicion.since or returning):
        suspicion.since, suspicion.source = clock, source
        for k in range(len(suspicion.inputs)):
            suspicion.inputs[k] = state.score.inputs[k]
        waits = first and source == judge.MODEL and state.position.cadence < DAILY
        suspicion.due = clock + LONGEST_SPIKE * waits + _OVERWORKED * is_over_budget(state)
    away = (
        level.phase > 0 and level.size > level.ordinary and state.position.time < level.time + DAY
    )
    predict.learn(state, now, timed, not (suspicion.since or returning), away)
    if suspicion.since and event == NOTHING and clock >= suspicion.due and not returning:
        event = SUSPECT
    state.event = event if event != NOTHING or suspicion.since or returning else _due(state, score)
    return score, scored


@inlined
def _watch_returns(state: State, now: Forecast) -> tuple[int, bool]:
    """Returns the event, and whether the value is at the normal of a plain episode."""
    episodes, clock = state.episodes, state.position.clock
    level, noise, event, returning = episodes.level, episodes.noise, NOTHING, False
    most = returns.SURE / returns.fewest_values(state.position.cadence)
    if noise.phase and returns.of_noise(noise, now.error, clock, most):
        event = NOISE_BACK
    # A value that has not moved since it left is not back when the season comes to it.
    if level.phase and state.features.repeats < max(clock - level.moved - 1 - LONGEST_SPIKE, 1):
        season = now.learnt + level.gain * (now.learnt - level.pivot)
        distance = (now.value - season - level.normal) * level.side
        own = min(state.model.scatter, 2 * state.model.noise) * state.regime.loudness
        if returns.of_level(level, distance, now.scale, own, clock, most):
            event = LEVEL_BACK
        elif 0 < level.too_small < (state.model.level - level.normal) * level.side:
            event = GROWN
        plain = level.size > max(level.ordinary, 2 * own) * now.scale
        returning = plain and level.back > 0 and distance < level.size / 2
    return MOVING if episodes.stuck.phase else event, returning


@inlined
def _by_charts(state: State, now: Forecast) -> tuple[float, int]:
    fit, changes, cusums = state.model, state.regime, state.charts
    if changes.settling and (fit.poor_fit or fit.step):  # the ranks are those of the old regime
        return 0.0, 0
    if not measure.is_familiar(state.features, abs(now.score) >= _WILD, state.cycles.count > 0):
        learning = not (changes.settling or state.suspicion.since)
        z = scores.standardise(state.scores, now.score, learning)
        charts.step(cusums, z, now.season / now.scale / fit.swing if fit.swing else 0.0)
    if state.position.seen % BLOCK == 0 and not changes.settling:
        charts.take_stock(cusums)
    plain = changes.settling or (fit.poor_fit and not state.cycles.count)
    families = charts.LOUDER if plain else charts.FAMILIES
    caution = charts.caution(cusums, changes.count if changes.settling else fit.support, plain)
    return judge.by_charts(state.score, cusums, families, caution)


@inlined
def _give_evidence(state: State, weight: float) -> None:
    last, clock = state.evidence, state.position.clock
    standing = last.weight * (clock < last.clock + _EVIDENCE_LASTS)
    if weight > max(judge.LEAST_EVIDENCE, _MORE_EVIDENCE * standing):
        last.weight, last.clock, last.unsent = weight, clock, True


@inlined
def _due(state: State, score: float) -> int:
    schedule, seen = state.schedule, state.position.seen
    if state.calendar.changed or state.hours.changed:
        return SEASON
    if 0 < schedule.shapes <= seen:
        return SHAPES
    if 0 < schedule.rhythm <= seen:
        return RHYTHM
    # What may be the start of a change is kept out of the fit for a while.
    wait = min(_POSTPONEMENT, seen // 8) if score > _RISING and not state.regime.settling else 0
    strayed = abs(state.features.now[measure.SLOW_OFF_FORECAST]) > _STRAYED * state.model.scatter
    due = seen >= schedule.refit + wait or (state.model.wanders and strayed and seen % 64 == 0)
    return REFIT if due and not is_over_budget(state) else NOTHING
