"""What has happened, once the score has passed its threshold: a spike, a change, or nothing yet."""

from dataclasses import replace

import numpy as np

from detectors.auto import robust
from detectors.auto.episodes.episode import LONGEST_SPIKE
from detectors.auto.explain import locate, reasons, rhythm
from detectors.auto.explain.finding import LOOKBACK, SUDDEN, Finding, look_back
from detectors.auto.features.charts import HIGHER, LOUDER, LOWER, QUIETER, SEASON
from detectors.auto.features.statistics import STATISTICS, Distance
from detectors.auto.forecast import correlation, scores, states
from detectors.auto.forecast.review import cycles_past, review
from detectors.auto.loop import DAILY
from detectors.auto.score.judge import MODEL
from detectors.auto.state import Learnt, State
from detectors.base import Floats

SHORT_CYCLE = 64  # values; a change within such a cycle's swing shows its kind in one turn
_LONGEST_WAIT = 16  # values, for the kind of any other change to show
_SHORTEST_WINDOW = 64  # values that are searched for a start
_LEAST_REPEATS = 4
_WILD, _GROSS = 3.5, 8.0  # times the noise; no louder noise is likely to explain a gross value
_NEAR = 0.3  # of a wild value's distance: what is nearer has come back, or has not moved
_DECISIVE = 4.0  # nats by which one kind of change must lead, or the next values are awaited
_FURTHEST = 300.0  # standardised errors are scaled down to this, or their squares lose the rest
_YOUNG = 100  # values; so few are each looked at, and the next may be long in coming
_SIDES = {HIGHER: 1.0, LOWER: -1.0}
_RAMP_PRICE = 0.1  # of a step's gain; where values come in runs, a ramp often fits by chance


def examine(learnt: Learnt, leading: int) -> Finding | None:
    """None if more values are needed. `leading` is the statistic that weighed most, if any did."""
    state = learnt.state
    distance, span = STATISTICS[leading] if leading != reasons.NONE else (None, LOOKBACK // 4)
    repeats, waited = state.features.repeats, state.position.clock - state.suspicion.since
    if distance == Distance.REST and repeats >= _LEAST_REPEATS:
        return _stuck(learnt)
    between = distance == Distance.BETWEEN or state.features.between >= SUDDEN
    if between and states.gap_of(state.states, state.features.last) >= 0:
        return _between(learnt)
    window = min(state.position.clock - state.suspicion.horizon, _SHORTEST_WINDOW + 2 * span)
    found = look_back(learnt, "level", max(window, waited + 1))
    errors, waited = _errors(state, found), robust.count(found.past.values[-waited - 1 : -1])
    lead, sudden = np.inf, _sudden(state, found, errors)
    plain = _plainly(state, sudden) if sudden else None
    if plain and (plain.is_shift or state.suspicion.source == MODEL):  # no chart looks for spikes
        found = plain
    elif (
        sudden and not plain and sudden.count < _patience(state) and not _is_staying(state, sudden)
    ):
        return None
    elif state.model.poor_fit and distance not in (None, Distance.ROUGHNESS) and not _period(state):
        found = _by_mean(state, found, np.sign(state.features.now[leading]), span)
    elif state.model.poor_fit and state.suspicion.source in _SIDES and _hides_steps(state):
        found = _by_mean(state, found, _SIDES[state.suspicion.source], 0)
    else:
        found, lead = _by_errors(learnt, found, errors)
    if repeats >= max(_LEAST_REPEATS, found.age - 1) and not _has_jumped(found, repeats):
        return _stuck(learnt)
    unknown = max(waited + 1, found.count) <= LONGEST_SPIKE and state.position.cadence < DAILY
    if unknown or _may_be_another_pattern(state, found, waited):
        return None
    hasty = state.model.poor_fit or (state.position.seen < _YOUNG and found.kind == "level")
    patience = 0 if hasty else min(max(found.age // 3, SUDDEN), _LONGEST_WAIT)
    return None if lead < _DECISIVE and waited < patience and not _period(state) else found


def _period(state: State) -> float:
    """Of a short cycle, or 0."""
    period = float(state.cycles.period[0]) * (state.cycles.count > 0)
    return period if period <= SHORT_CYCLE and state.position.cadence < DAILY else 0.0


def _may_be_another_pattern(state: State, found: Finding, waited: int) -> bool:
    """A part of a cycle can mimic any step that is within its swing."""
    period, swing, earlier = _period(state), state.model.swing, state.episodes.pattern
    if earlier.phase:  # it may be coming back
        period = max(period, rhythm.stretch(earlier.period) + SUDDEN // 2)
        swing = max(swing, state.model.scatter)
    if max(waited, found.age) >= period or found.kind == "spike":
        return False
    return abs(found.shift) < 3 * swing


def _hides_steps(state: State) -> bool:
    """Whether its bursts have taught the lags to take up most of a step at once."""
    return state.model.lags == 1 and not (state.model.wanders or _period(state))


def _is_sparse(state: State) -> bool:
    """Whether it rests between rare events, so that a rest is no sign of a return."""
    return bool(state.model.idle and state.model.noise > 2 * state.model.grain)


def _patience(state: State) -> int:
    """The values that show whether a wild one was alone."""
    return _LONGEST_WAIT if _is_sparse(state) else SUDDEN


def _noise(state: State) -> float:
    """Of the errors, as the features take it."""
    return float(state.features.least[0])


def _errors(state: State, found: Finding) -> Floats:
    model, past = state.model, found.past
    departures = (past.values - past.expected(model.centre, model.slope)) / past.scale
    return correlation.errors(departures, model.weights[: model.lags].copy())


def _sudden(state: State, found: Finding, errors: Floats) -> Finding | None:
    """The stretch from a wild value on, if the suspicion began with one."""
    age = state.position.clock - state.suspicion.since + 1
    sizes = np.abs(robust.zeroed(errors[-found.age :]))[::-1][age - 1 :]  # from then on backwards
    # A wiggle on top of a far larger departure is not what was suspected.
    earlier = (found.departures / found.past.scale)[-age - SUDDEN : -age]
    departure = abs(robust.median(earlier)) * (not state.model.wanders)
    if not len(sizes) or (peak := sizes[:4].max()) < max(_WILD * _noise(state), _NEAR * departure):
        return None
    if state.suspicion.source != MODEL and peak < _GROSS * _noise(state):
        return None
    wild = sizes > max(_NEAR * peak, _WILD * _noise(state) * 0.8)
    first = int(wild.argmax())
    age += first + int(np.append(wild[first:], False).argmin()) - 1
    before = robust.present(found.departures[:-age])
    if len(before) and (state.model.wanders or state.model.poor_fit):
        last = before[-1] if state.model.wanders else robust.median(before[-5:])
        return replace(found, age=age, expected=found.expected + last, from_last=True)
    return replace(found, age=age)


def _plainly(state: State, found: Finding) -> Finding | None:
    """A spike if the stream has come straight back, a step if it has stayed."""
    out = robust.present((found.departures / found.past.scale)[-found.age :])
    if state.position.cadence >= DAILY and len(out) <= LONGEST_SPIKE:
        return found  # the next value is too long to wait for
    if len(out) <= LONGEST_SPIKE:
        return replace(found, kind="spike") if found.age >= _SHORTEST_WINDOW else None
    out *= np.sign(out[0])
    peak, noise, cyclic = np.abs(out).max(), _noise(state), bool(_period(state))
    poor_fit = state.model.poor_fit and not cyclic
    sure = peak > _GROSS * max(noise, state.model.step * _is_sparse(state)) or poor_fit
    far, patient = max(_NEAR * peak, min(peak / 2, 2 * noise)), len(out) >= _patience(state)
    brief = np.count_nonzero(np.abs(out) >= far) <= LONGEST_SPIKE
    # After a longer run, one ordinary value may be the noise of a new level.
    if (np.abs(out[-1 if brief and not cyclic else -4 :]) < far).all():
        others = np.sort(np.abs(out))[:-LONGEST_SPIKE]
        alone = np.mean(others**2) < max((1.5 + 1.5 * sure) * noise, peak / 100) ** 2 or poor_fit
        one_sided = out.min() > -far and not (cyclic or _is_sparse(state))
        if (brief or one_sided) and (alone or not brief) and (sure or patient):
            return replace(found, kind="spike")
        return None
    stayed = out[-LONGEST_SPIKE - 1 :]
    steady = np.ptp(stayed) < _NEAR * peak and out[1:].min() > peak / 2
    if stayed.min() >= far and (steady or poor_fit) and sure:
        return found
    return found if patient and poor_fit and out.min() > -far else None


def _is_staying(state: State, found: Finding) -> bool:
    """Whether its values are all wild, and on one side. Rare events can be so by chance."""
    out = robust.present((found.departures / found.past.scale)[-found.age :])
    wild = out * np.sign(out[:1]) > _WILD * _noise(state)
    return len(out) > LONGEST_SPIKE and bool(wild.all()) and not _is_sparse(state)


def _between(learnt: Learnt) -> Finding:
    """Measured from the nearer of the two operating states."""
    state, value = learnt.state, learnt.state.features.last
    found = look_back(learnt, "state", max(state.features.between, 1))
    low, high = state.states.gaps[states.gap_of(state.states, value)]
    values = review(learnt, learnt.history.since(0)).values
    edge, beyond = (low, values <= low) if 2 * value < low + high else (high, values >= high)
    usual = robust.median(values[beyond]) if beyond.any() else edge
    return replace(found, expected=np.full(len(found.expected), usual), from_last=True)


def _stuck(learnt: Learnt) -> Finding:
    values = learnt.history.last(LOOKBACK)["value"]
    first = np.flatnonzero(values == values)[-learnt.state.features.repeats - 1 :][0]
    found = look_back(learnt, "stuck", len(values) - int(first))
    return replace(found, kind="level") if _has_jumped(found, found.age - 1) else found


def _has_jumped(found: Finding, repeats: int) -> bool:
    """Whether the value that now repeats lies outside those that came before it."""
    before = robust.present(found.past.values[: -repeats - 1])
    if len(before) < SUDDEN:
        return False
    margin = 2 * robust.spread(np.diff(before))
    return not before.min() - margin <= found.past.values[-1] <= before.max() + margin


def _by_mean(state: State, found: Finding, side: float, span: int) -> Finding:
    """A step or a ramp in the departures themselves."""
    errors = robust.present((found.departures / found.past.scale)[-found.age :])
    held = abs(robust.median(errors[-SUDDEN:]))
    if held > 2 * state.model.scatter:  # or an earlier burst would pass for its start
        errors = errors.clip(-2 * held, 2 * held)
    # If they were larger than the model says all along, the earliest start would always fit best.
    usual = max(state.model.scatter, robust.spread(errors[: len(errors) // 2]))
    errors /= max(usual, np.abs(errors).max() / _FURTHEST)
    step, ramp = locate.shifts(errors, np.zeros(0), float(side), min(span // 4, len(errors) - 1))
    price = _RAMP_PRICE * step.gain + state.model.redundancy**0.5 - 1
    best = ramp if ramp.gain - price > step.gain else step
    brief = best.age <= LONGEST_SPIKE
    return found.of_last(best.age, "spike" if brief else best.type)


def _by_errors(learnt: Learnt, found: Finding, errors: Floats) -> tuple[Finding, float]:
    """Any kind of change, in what the model fails to predict; and its lead over the next kind."""
    state, past, window = learnt.state, found.past, found.age
    model, source, noise = state.model, state.suspicion.source, _noise(state)
    known = ~np.isnan(past.values[-window:])
    if (
        np.count_nonzero(np.abs(robust.present(errors)[-SUDDEN:]) > _GROSS / 2 * noise)
        <= LONGEST_SPIKE
    ):
        errors = errors / state.regime.loudness
        errors = scores.dithered(errors, state.scores.dither, state.position.clock)
        errors = (scores.of(state.scores, errors) - state.scores.bias) / state.scores.square**0.5
    else:  # scores would flatten it
        # Earlier bursts are part of the noise, or the earliest start would always fit best.
        usual = max(noise, robust.deviation(errors[-window : -max(window // 2, _SHORTEST_WINDOW)]))
        errors = errors / max(usual, robust.zeroed(np.abs(errors[-window:])).max() / _FURTHEST)
    errors, seasons = robust.zeroed(errors[-window:])[known], []
    if _period(state) or (state.cycles.count and source == SEASON):
        early, late = (cycles_past(state.cycles, learnt.profiles, window, by) for by in (0.5, -0.5))
        parts = past.season[-window:], early - late
        seasons = [(part / past.scale[-window:])[known] for part in parts]
    options = locate.shifts(errors, model.weights[: model.lags].copy(), 0.0, 0)
    options.append(locate.noise(errors))
    if _is_sparse(state):  # more events raise level and noise alike
        return found.of_last(max(options[0], options[2]).age, "level"), np.inf
    if seasons or not (model.swing or model.poor_fit or source in (MODEL, LOUDER, QUIETER)):
        options.append(locate.pattern(errors, seasons, options[2].gain))
    best, *others = sorted(options, reverse=True)
    # A large shift is worth telling before it is plain whether it will go on.
    large = abs(found.departures[-1] / past.scale[-1]) > _GROSS * noise
    rivals = [one for one in others if not large or {one.type, best.type} != {"level", "trend"}]
    return found.of_last(best.age, best.type), best.gain - rivals[0].gain
