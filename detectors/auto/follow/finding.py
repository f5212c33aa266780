"""What has happened, once a measure has passed its bar: a spike, a change, or nothing yet."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from detectors.auto import robust
from detectors.auto.expect import correlation, states
from detectors.auto.expect.review import Review, cycles_past, review
from detectors.auto.follow import locate
from detectors.auto.loop import LEAP, LONGEST_SPIKE
from detectors.auto.measure import charts, scores
from detectors.auto.measure.measures import BETWEEN, CHART, DEPARTURE, JUMP, REST, SPAN
from detectors.auto.state import Learnt
from detectors.base import Floats

LOOKBACK = 1_024
_PATIENCE = 8  # values after which a wild stretch is named, whatever it looks like
_SHORT_CYCLE = 64  # a change in a cycle this short shows its kind within those
_LEAST_REPEATS = 4
Kind = Literal["level", "variance", "trend", "pattern", "spike", "stuck", "shape", "state"]


@dataclass(frozen=True, slots=True)
class Finding:
    kind: Kind
    age: int  # values since it began, the newest too
    past: Review
    expected: Floats  # each value of `past`, had nothing happened
    from_last: bool = False  # that is judged by the values just before, more than by the season

    @property
    def slope(self) -> float:
        """Of what was expected, without the seasons."""
        last, now = (self.expected - self.past.season)[-2:]
        return float(now - last) if abs(now - last) > 1e-12 * np.abs(self.expected[-2:]).max() else 0.0

    @property
    def departures(self) -> Floats:
        return self.past.values - self.expected

    @property
    def shift(self) -> float:
        """How far the stream has been from what was expected, since it began."""
        return robust.mean(self.departures[-self.age :])


def look_back(learnt: Learnt, kind: Kind, age: int) -> Finding:
    model = learnt.state.model
    past = review(learnt, learnt.history.last(min(2 * age + 64, LOOKBACK + 256)))
    expected = past.line(model.level, model.slope) + past.season
    return Finding(kind, min(age, len(expected) - 1), past, expected)


def examine(learnt: Learnt) -> Finding | int:
    """What the suspicion comes to, or how many more values are needed to say."""
    state = learnt.state
    suspicion, measure, clock = state.suspicion, state.suspicion.measure, state.position.clock
    waited, repeats = clock - suspicion.since + 1, state.measures.repeats
    if measure == BETWEEN:
        return _between(learnt)
    if measure >= REST:
        return _stuck(learnt)
    if suspicion.wild:
        found = _after_wild_value(learnt, waited)
        if found is not None:
            return found
    reach = int(min(max(clock - suspicion.horizon, 1), _reach(measure)))
    found = _locate(learnt, reach)
    if repeats >= _LEAST_REPEATS and repeats + 1 >= found.age and not _jumped(found, repeats):
        return _stuck(learnt)
    if found.kind in ("level", "trend") and measure < CHART:
        if found.age <= LONGEST_SPIKE and not suspicion.wild:
            suspicion.since, suspicion.wild = clock - found.age + 1, True
            return LONGEST_SPIKE + 1 - found.age
    return found


def is_borne_out(learnt: Learnt, found: Finding, rose: bool) -> bool:
    """Whether the finding is what the measure saw, and more than the model could foresee."""
    model, measure = learnt.state.model, learnt.state.suspicion.measure
    state = learnt.state
    if found.kind == "pattern" and state.bars.wary and not (state.cycles.count or state.schedule.shapes):
        return False
    if found.kind == "variance" and not rose and state.bars.wary and state.excursion.kind != 2:
        return bool(4 * robust.spread(found.departures[-found.age :]) < model.noise)
    if found.kind == "variance" and measure in (CHART + charts.LOUDER, CHART + charts.QUIETER):
        return rose == (measure == CHART + charts.LOUDER)
    if found.kind not in ("spike", "level", "trend") or not 0 <= measure < CHART:
        return True
    out = np.nan_to_num(found.departures / found.past.scale)[-found.age :] * (1 - 2 * (measure % 2))
    calendar = np.abs(found.past.rows["calendar"] / found.past.scale)[-found.age :]
    if DEPARTURE <= measure < JUMP and out.max() < 0.15 * calendar.max():
        return False  # a day's peak is never the same twice
    if found.kind == "spike" and found.past.rows["factor"][-found.age] > 1:
        return learnt.state.suspicion.severity >= 2  # this hour is known to be noisy
    seen = out.max() if found.kind == "spike" else out.mean()
    if found.kind == "spike" and seen < -out.min():
        return False
    if measure >= DEPARTURE:
        return bool(seen > (measure < JUMP) * model.scatter)
    # Outside its range, but where the season or a line has taken it?
    beyond = learnt.state.measures.now[measure] - learnt.state.peaks.centre[measure]
    if found.kind == "spike":
        beyond = learnt.state.bars.bar[measure] - learnt.state.peaks.centre[measure]
    return bool(seen * found.past.scale[-1] > learnt.state.bars.tune[28] * beyond)


def _reach(measure: int) -> float:
    return LOOKBACK / 2 if measure >= CHART else 64 + 2 * SPAN[max(measure, 0)]


def _between(learnt: Learnt) -> Finding:
    """Measured from the nearer of the two states."""
    state = learnt.state
    found = look_back(learnt, "state", int(state.measures.now[BETWEEN]))
    value = found.past.values[-1]
    edge = min(state.states.gaps[states.gap_of(state.states, value)], key=lambda y: abs(y - value))
    values = robust.present(review(learnt, learnt.history.since(0)).values)
    beyond = values[(values - edge) * (edge - value) > 0]
    usual = robust.median(beyond) if len(beyond) else edge
    return Finding("state", found.age, found.past, np.full(len(found.expected), usual), True)


def _stuck(learnt: Learnt) -> Finding:
    values = learnt.history.last(LOOKBACK)["value"]
    first = np.flatnonzero(values == values)[-learnt.state.measures.repeats - 1 :][0]
    found = look_back(learnt, "stuck", len(values) - int(first))
    jumped = _jumped(found, found.age - 1)
    return Finding("level", found.age, found.past, found.expected) if jumped else found


def _jumped(found: Finding, repeats: int) -> bool:
    """Whether the value that now repeats lies outside those that came before it."""
    before, value = robust.ordered(found.past.values[: -repeats - 1]), found.past.values[-1]
    if len(before) < 8:
        return False
    margin = 4 * robust.spread(np.diff(found.past.values[: -repeats - 1]))
    return bool(not before[0] - margin / 2 <= value <= before[-1] + margin / 2)


def _after_wild_value(learnt: Learnt, waited: int) -> Finding | int | None:
    """A spike if the stream comes straight back, a step if it stays. None if it does neither."""
    state = learnt.state
    measure, bars, away = state.suspicion.measure, state.bars, state.excursion
    found = look_back(learnt, "spike", waited)
    waited, departures, expected = found.age, found.departures, found.expected
    before = robust.present(departures[:-waited])
    following = measure >= JUMP or measure == LEAP or away.settling or state.model.wanders
    if following and len(before):
        expected = expected + robust.median(before[-3:] if away.settling else before[-1:])
    out = (found.past.values - expected)[-waited:] / found.past.scale[-waited:]
    out = robust.present(out)
    if len(out) <= LONGEST_SPIKE:
        return 1 if waited < 4 * _PATIENCE else None
    side = np.sign(out[0])
    bar = bars.bar[(JUMP if measure >= JUMP else DEPARTURE) + (side < 0)]
    peak = float((side * out).max())
    far = min(max(0.3 * peak, 0.5 * min(bar, peak)), bar) if measure != LEAP else 0.3 * peak
    cyclic = is_cyclic(learnt)
    brief = np.count_nonzero(np.abs(out) >= far) <= LONGEST_SPIKE
    one_sided = not cyclic and (side * out > -far).all()
    if abs(out[-1]) < far and (brief or one_sided):
        return Finding("spike", waited, found.past, expected)
    steady = np.ptp(out) < 0.3 * peak
    if (side * out[-3:] >= far).all() and (steady or not cyclic):
        sudden = len(before) > 0 and side * before[-1] / found.past.scale[-1] < peak / 3
        if following or (steady and sudden):
            return Finding("level", waited, found.past, expected, following)
        return _locate(
            learnt, min(64, max(state.position.clock - state.suspicion.horizon, 1)), side
        )
    if waited < _PATIENCE:
        return 1
    return Finding("level", waited, found.past, expected) if one_sided else None


def is_cyclic(learnt: Learnt) -> bool:
    cycles = learnt.state.cycles
    return bool(cycles.count and cycles.period[0] <= _SHORT_CYCLE and not learnt.state.bars.wary)


def _locate(learnt: Learnt, reach: int, side: float = 0.0) -> Finding:
    state, model, measure = learnt.state, learnt.state.model, learnt.state.suspicion.measure
    found = look_back(learnt, "level", reach // 2 + 1)
    past, reach = found.past, min(reach, len(found.expected) - 1)
    by_mean = 0 <= measure < JUMP and SPAN[measure] > 1
    if side or by_mean:
        errors = np.nan_to_num(found.departures / past.scale)[-reach:] / model.scatter
        youngest = min(int(SPAN[measure]) // 4, reach - 1) if by_mean and not side else 0
        options = locate.shifts(errors, np.zeros(0), side or 1.0 - 2 * (measure % 2), youngest)
        step, ramp = options
        options = [
            step,
            ramp._replace(gain=ramp.gain - 0.05 * step.gain - model.redundancy**0.5 + 1),
        ]
        if not (by_mean and is_cyclic(learnt)):
            best = max(options)
            return Finding(best.type, best.age, past, found.expected)
    weights = model.weights[: model.lags].copy()
    expected = past.line(model.centre, model.slope) + past.season
    errors = correlation.errors((past.values - expected) / past.scale, weights)
    if measure >= CHART:
        errors = scores.dithered(errors, state.scores.dither, state.position.clock)
        errors = scores.of(state.scores, errors) - state.scores.bias
    else:
        errors /= model.noise
    errors = np.nan_to_num(errors[-reach:])
    seasons = []
    if model.swing:
        early, late = (cycles_past(state.cycles, learnt.profiles, reach, by) for by in (0.5, -0.5))
        slope = early - late
        seasons = [part / past.scale[-reach:] for part in (past.season[-reach:], slope)]
    options = locate.shifts(errors, weights, 0.0, 0)
    if not (model.noise <= 2 * model.grain and measure >= CHART):
        options += locate.others(errors, seasons)
    if measure < CHART and not is_cyclic(learnt):
        options = [option for option in options if option.type != "pattern"]
    if measure in (CHART + charts.HIGHER, CHART + charts.LOWER):  # the chart is evidence too
        options = [one._replace(gain=one.gain + 2 * (one.type in ("level", "trend"))) for one in options]
    best = max(options)
    if model.wanders and best.type in ("level", "trend"):
        expected += np.nan_to_num(robust.filled(past.values - expected)[-best.age - 1])
    return Finding(best.type, best.age, past, expected)
