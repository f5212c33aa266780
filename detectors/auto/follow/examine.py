"""What a measure has seen, once it has passed its bar: a spike, a change, or nothing yet."""

from dataclasses import replace

import numpy as np

from detectors.auto import robust
from detectors.auto.expect import correlation, states
from detectors.auto.expect.review import cycles_past, review
from detectors.auto.follow import locate
from detectors.auto.follow.excursion import LEAP, LEVEL, LONGEST_SPIKE, NOISE
from detectors.auto.follow.finding import LOOKBACK, Finding, look_back
from detectors.auto.measure import scores
from detectors.auto.measure.charts import HIGHER, LOUDER, LOWER, QUIETER
from detectors.auto.measure.measures import BETWEEN, CHART, DEPARTURE, JUMP, LASTING, REST, SPAN
from detectors.auto.state import Learnt, State

_PATIENCE = 8  # values after which a wild stretch is named, whatever it looks like
_LONGEST_WAIT = 16  # values, for the kind of a small change to show
_SHORT_CYCLE = 64  # a change in a cycle this short shows its kind within those
_SHORTEST_REACH = 64  # values that are searched for a start
_LEAST_REPEATS = 4
_NEAR = 0.3  # of a wild value's distance: what is nearer has come back, or has not moved
_DECISIVE = 4.0  # nats by which one kind of change must lead, or the next values are awaited
_GROSS = 1.6  # times its bar: a wild value that no louder noise would explain
_LEAST_SPIKE = 3.0  # times the noise, whatever has drifted beneath it
_LOUDER = 1.5  # times the noise, in the values around a wild one
_FURTHEST = 300.0  # standardised errors are scaled down to this, or their squares lose the rest
_YOUNG = 150  # values, in which a cycle may just not have been found yet
_CHARTS_WORD = 1.0  # nats for the kind of change that the chart was looking for
_RAMP_PRICE = 0.1  # of a step's gain; where values come in runs, a ramp often fits by chance
_UNFORESEEN = 0.3  # the share of a move out of range that the season must leave unexplained
_PLAINLY_CALMER = 4.0  # a restless stream is often a little calmer
_JITTER = 0.05  # of the time between two values
_MATERIAL_SHIFT = 0.1  # of the usual swing: the least that a chart may tell


def examine(learnt: Learnt) -> Finding | int | None:
    """What the suspicion comes to, if anything, or how many more values are needed to say."""
    state = learnt.state
    suspicion, clock, repeats = state.suspicion, state.position.clock, state.measures.repeats
    measure = suspicion.measure
    if measure >= REST and not state.measures.now[measure]:  # it ended while its turn was awaited
        return None
    if measure >= LASTING:
        return look_back(learnt, "level", int(state.measures.now[measure]))
    if measure >= REST:
        return _between(learnt) if measure == BETWEEN else _stuck(learnt)
    if suspicion.wild and (outcome := _after_wild_value(learnt)) is not None:
        return outcome
    if _is_mean(measure) and (state.bars.wary or SPAN[measure] > _PATIENCE * 2):
        found = _by_mean(learnt, 1.0 - 2 * (measure % 2))
    else:
        found, lead = _by_errors(learnt)
        if lead < _DECISIVE and _can_wait(state, found):
            return LONGEST_SPIKE
    if repeats >= max(_LEAST_REPEATS, found.age - 1) and not _has_jumped(found, repeats):
        return _stuck(learnt)
    if found.is_shift and measure < CHART and found.age <= LONGEST_SPIKE and not suspicion.wild:
        suspicion.since, suspicion.wild = clock - found.age + 1, True
        return LONGEST_SPIKE + 1 - found.age
    return found


def is_borne_out(state: State, found: Finding, rose: bool) -> bool:
    """Whether the finding is what the measure saw, and more than the model could foresee."""
    measure, wary = state.suspicion.measure, state.bars.wary
    if found.kind != "spike" and _is_resting_as_usual(state, found):
        return False
    if found.kind != "stuck" and _is_jitter(state, found):
        return False
    if found.kind == "pattern":
        unsure = wary or state.model.wanders or state.position.clock - state.cycles.since < _YOUNG
        return not unsure or bool(state.cycles.count or state.schedule.shapes)
    if found.kind == "variance":
        if state.suspicion.wild and not rose:
            return False
        if (wary or state.hours.used) and not rose and state.excursion.kind != NOISE:
            noise = robust.spread((found.departures / found.past.scale)[-found.age :])
            if _PLAINLY_CALMER * noise > state.model.noise:
                return False
        return measure != CHART + (QUIETER if rose else LOUDER)
    if CHART <= measure < REST and found.is_shift:
        return abs(found.shift) > _MATERIAL_SHIFT * state.bars.material
    if measure >= LASTING and state.model.swing:  # the season may explain how long it was out
        usual = state.bars.usual[DEPARTURE + measure - LASTING] * found.past.scale[-1]
        return bool(found.shift * (1 - 2 * (measure - LASTING)) > usual / 2)
    if not 0 <= measure < CHART or not (found.is_shift or found.kind == "spike"):
        return True
    spike, side = found.kind == "spike", 1 - 2 * (measure % 2)
    out = side * robust.zeroed(found.departures[-found.age :])
    seen = float(out.max()) if spike else robust.mean(out[-max(int(SPAN[measure]), _PATIENCE) :])
    if spike and seen < -out.min():
        return False
    if spike and seen < _LEAST_SPIKE * state.model.noise * found.past.scale[-1]:
        return False
    away = state.excursion
    moved = away.kind == LEVEL and not away.settling and away.course.size > seen
    if measure < DEPARTURE and SPAN[measure] == 1 and moved:  # its bursts have moved with it
        return bool(seen > state.bars.bar[DEPARTURE + measure] * found.past.scale[-1])
    if measure < DEPARTURE:
        furthest = np.fmax.reduce(side * (found.past.values[-found.age :] - state.measures.anchor))
        reached = furthest if spike else state.measures.now[measure]
        return bool(seen > _UNFORESEEN * (reached - state.peaks.centre[measure]))
    return bool(seen > (measure < JUMP) * state.model.scatter * found.past.scale[-1])


def _is_jitter(state: State, found: Finding) -> bool:
    """A steep line, such as a clock, is off by this much when it is read a little late."""
    furthest = np.abs(robust.zeroed(found.departures[-found.age :])).max()
    return bool(furthest < _JITTER * abs(state.model.slope))


def _is_resting_as_usual(state: State, found: Finding) -> bool:
    """Between its bursts, a stream lies below its mean, which is no fall."""
    if state.model.swing or state.model.wanders or state.excursion.kind == LEVEL:
        return False
    values = found.past.values
    usual = robust.median(values[: -found.age])
    resting = state.measures.repeats >= min(found.age - 1, LONGEST_SPIKE + 1)
    if state.bars.idle and resting and values[-1] == usual:
        return not state.excursion.kind
    now, expected = robust.median(values[-found.age :]), found.expected[-1]
    nearer = abs(now - usual) < abs(expected - usual) / 2 and (usual - expected) * found.shift > 0
    return bool(found.is_shift and state.bars.spiky and nearer)


def is_cyclic(state: State) -> bool:
    """Whether what looks like a step may be the start of another pattern."""
    cycles = state.cycles
    return bool(cycles.count and cycles.period[0] <= _SHORT_CYCLE and not state.bars.wary)


def _can_wait(state: State, found: Finding) -> bool:
    if is_cyclic(state):
        return found.age <= _PATIENCE
    waited = state.position.clock - state.suspicion.since
    return waited < min(max(found.age // 3, _PATIENCE), _LONGEST_WAIT) and not state.bars.wary


def _is_mean(measure: int) -> bool:
    return bool(0 <= measure < JUMP and SPAN[measure] > 1)


def _between(learnt: Learnt) -> Finding:
    """Measured from the nearer of the two operating states."""
    state = learnt.state
    found = look_back(learnt, "state", int(state.measures.now[BETWEEN]))
    value = found.past.values[-1]
    low, high = state.states.gaps[states.gap_of(state.states, value)]
    values = review(learnt, learnt.history.since(0)).values
    edge, beyond = (low, values <= low) if 2 * value < low + high else (high, values >= high)
    usual = robust.median(values[beyond]) if beyond.any() else edge
    return replace(found, expected=np.full(len(found.expected), usual), from_last=True)


def _stuck(learnt: Learnt) -> Finding:
    values = learnt.history.last(LOOKBACK)["value"]
    first = np.flatnonzero(values == values)[-learnt.state.measures.repeats - 1 :][0]
    found = look_back(learnt, "stuck", len(values) - int(first))
    return replace(found, kind="level") if _has_jumped(found, found.age - 1) else found


def _has_jumped(found: Finding, repeats: int) -> bool:
    """Whether the value that now repeats lies outside those that came before it."""
    before = robust.present(found.past.values[: -repeats - 1])
    if len(before) < _PATIENCE:
        return False
    margin = 2 * robust.spread(np.diff(before))
    return not before.min() - margin <= found.past.values[-1] <= before.max() + margin


def _after_wild_value(learnt: Learnt) -> Finding | int | None:
    """A spike if the stream comes straight back, a step if it stays. None if it does neither."""
    state = learnt.state
    measure, settling = state.suspicion.measure, state.excursion.settling
    found = look_back(learnt, "spike", state.position.clock - state.suspicion.since + 1)
    before = robust.present(found.departures[: -found.age])
    if len(before) and (measure >= JUMP or measure == LEAP or settling or state.model.wanders):
        last = robust.median(before[-3:]) if settling else before[-1]
        found = replace(found, expected=found.expected + last, from_last=True)
    out = robust.present((found.departures / found.past.scale)[-found.age :])
    if len(out) <= LONGEST_SPIKE:
        return 1 if found.age < _SHORTEST_REACH else None
    side = 1.0 if out[0] > 0 else -1.0
    out *= side
    peak, bar = out.max(), state.bars.bar[(JUMP if measure >= JUMP else DEPARTURE) + (side < 0)]
    far = _NEAR * peak if measure == LEAP else min(max(_NEAR * peak, min(bar, peak) / 2), bar)
    cyclic = is_cyclic(state)
    one_sided = not cyclic and out.min() > -far
    if abs(out[-1]) < far and (one_sided or np.count_nonzero(np.abs(out) >= far) <= LONGEST_SPIKE):
        if peak > _GROSS * bar or state.bars.wary or state.model.wanders:
            return found
        if found.age < _PATIENCE - 1:
            return 1
        others = np.sort(np.abs(out))[:-LONGEST_SPIKE]
        return found if np.mean(others**2) < (_LOUDER * state.model.scatter) ** 2 else None
    straddles = 0 < out[0] < (1 - _NEAR) * peak < out[1:].min()  # as a counter's rate does a step
    if straddles and peak > _GROSS * bar and not (cyclic or state.bars.wary):
        return replace(found, kind="level") if len(out) > LONGEST_SPIKE + 1 else 1
    steady = peak - out.min() < _NEAR * peak
    plain = (steady and (peak > _GROSS * bar or not cyclic)) or state.bars.wary
    if out[-LONGEST_SPIKE - 1 :].min() >= far and (plain or (found.from_last and not cyclic)):
        sudden = steady and len(before) and side * before[-1] < _NEAR * peak * found.past.scale[-1]
        return replace(found, kind="level") if found.from_last or sudden else _by_mean(learnt, side)
    if not state.bars.wary and (out[-LONGEST_SPIKE - 1 :].min() >= far or found.age >= _PATIENCE):
        return None
    if found.age < _PATIENCE:
        return 1
    return replace(found, kind="level") if one_sided else None


def _search(learnt: Learnt) -> Finding:
    """The stretch in which the change may have begun."""
    state, measure = learnt.state, learnt.state.suspicion.measure
    reach = LOOKBACK // 2 if measure >= CHART else _SHORTEST_REACH + 2 * int(SPAN[max(measure, 0)])
    return look_back(
        learnt, "level", min(max(state.position.clock - state.suspicion.horizon, 1), reach)
    )


def _by_mean(learnt: Learnt, side: float) -> Finding:
    """A step or a ramp in the departures themselves."""
    state, found = learnt.state, _search(learnt)
    model, measure = state.model, state.suspicion.measure
    errors = robust.zeroed(found.departures / found.past.scale)[-found.age :]
    held = side * robust.median(errors[-_PATIENCE:])
    amid_bursts = state.bars.spiky and held > 2 * model.scatter
    if amid_bursts:  # or one before it would pass for its start
        errors = errors.clip(-_GROSS * held, _GROSS * held)
    # If they were larger than the model says all along, the earliest start would always fit best.
    usual = max(model.scatter, robust.spread(errors[: found.age // 2]), amid_bursts * held / 2)
    errors /= max(usual, np.abs(errors).max() / _FURTHEST)
    # What a long mean sees first has taken some time.
    slow = _is_mean(measure) and not (state.suspicion.wild or amid_bursts)
    youngest = min(int(SPAN[measure]) // 4, found.age - 1) if slow else 0
    step, ramp = locate.shifts(errors, np.zeros(0), side, youngest)
    price = _RAMP_PRICE * step.gain + model.redundancy**0.5 - 1
    best = ramp if ramp.gain - price > step.gain else step
    return replace(found, kind=best.type, age=best.age)


def _by_errors(learnt: Learnt) -> tuple[Finding, float]:
    """Any kind of change, in what the model fails to predict; and its lead over the next kind."""
    state, found = learnt.state, _search(learnt)
    model, measure, past, reach = state.model, state.suspicion.measure, found.past, found.age
    weights = model.weights[: model.lags].copy()
    expected = past.expected(model.centre, model.slope)
    errors = correlation.errors((past.values - expected) / past.scale, weights)
    far = np.abs(errors[-LONGEST_SPIKE - 1 :]).min() > 3 * model.noise  # scores would flatten it
    if measure >= CHART and not far:
        errors = scores.dithered(errors, state.scores.dither, state.position.clock)
        errors = scores.of(state.scores, errors) - state.scores.bias
    else:
        errors /= max(model.noise, robust.zeroed(np.abs(errors[-reach:])).max() / _FURTHEST)
    errors, seasons = robust.zeroed(errors[-reach:]), []
    if model.swing:
        early, late = (cycles_past(state.cycles, learnt.profiles, reach, by) for by in (0.5, -0.5))
        seasons = [part / past.scale[-reach:] for part in (past.season[-reach:], early - late)]
    word = _CHARTS_WORD * (measure in (CHART + HIGHER, CHART + LOWER))
    if abs(errors[-_PATIENCE:].sum()) == np.abs(errors[-_PATIENCE:]).sum() and far:
        word = 2 * _DECISIVE  # a short stretch of a cycle can mimic any step
    options = [one._replace(gain=one.gain + word) for one in locate.shifts(errors, weights, 0.0, 0)]
    options.append(locate.noise(errors))
    # Where most values are equal, more of the others raise level and noise alike.
    if state.bars.idle and model.noise > 2 * model.grain:
        return Finding("level", max(options[0], options[2]).age, past, expected), np.inf
    by_calendar = model.swing and not state.cycles.count
    if (
        by_calendar
        and measure not in (CHART + LOUDER, CHART + QUIETER)
        and not state.suspicion.wild
    ):
        options.pop()  # what departs from the calendar seldom does so evenly
    if (measure >= CHART or not state.bars.wary) and not by_calendar:
        options.append(locate.pattern(errors, seasons, options[-1].gain))
    *_, second, best = sorted(options)
    if model.wanders and best.type in ("level", "trend"):
        expected += robust.zeroed(robust.filled(past.values - expected))[-best.age - 1]
    return Finding(best.type, best.age, past, expected), best.gain - second.gain
