"""Whether a finding is news, or part of what has been told already; and what it opens."""

import math

import numpy as np

from detectors.auto import robust
from detectors.auto.config import AutoConfig
from detectors.auto.describe import figures
from detectors.auto.describe.figures import Figures
from detectors.auto.describe.messages import Teller
from detectors.auto.expect.search import FEWEST_CYCLES
from detectors.auto.follow import examine
from detectors.auto.follow.excursion import LEVEL, NOISE, STUCK, TAIL
from detectors.auto.follow.finding import Finding
from detectors.auto.follow.sequel import CLEAR, Sequel
from detectors.auto.follow.tracker import SETTLING, SUDDEN, Tracker
from detectors.auto.learning import WARMUP
from detectors.auto.measure.measures import (
    BETWEEN,
    CHART,
    DEPARTURE,
    JUMP,
    LASTING,
    RANGE,
    REST,
    SPAN,
)
from detectors.auto.measure.shapes import Graph
from detectors.auto.parts import Part
from detectors.auto.remember import appointments, bars, peaks
from detectors.auto.state import Learnt
from detectors.base import Change

_BURST = 16  # values after a spike or an excursion in which a like spike is the same event
_YOUNG = 150  # values, before which a stream has not shown how far single ones stray
_QUICKER = 4.0  # times an open excursion's pace so far: a change of its own
_FURTHER = 1.5  # times as far as it had been: a restless stream's slow change is news again
_SAME_NOISE = math.log(2.5)  # a first estimate of a new noise may be this far off
_WIDEST = 6.0  # deviations of a louder noise, within which a value is no spike
_CYCLES_TO_TRUST = (5, 25, 100)  # by how often the stream's cycles have ended before
_OTHER_SWING = 2.0  # times the old swing
_SLIGHT_MISS = 0.25  # of the season's swing: a long cycle that is still worth keeping


class News:
    def __init__(self, learnt: Learnt, config: AutoConfig) -> None:
        self.learnt, self.config, self.state = learnt, config, learnt.state
        self.tracker, self.teller = Tracker(learnt), Teller(learnt, config)
        self.position, self.model = self.state.position, self.state.model
        self.sequel = Sequel(self.tracker, self.teller)
        self.away, self.suspicion = self.state.excursion, self.state.suspicion

    def of_suspicion(self) -> Change | None:
        state, suspicion = self.state, self.suspicion
        found = examine.examine(self.learnt)
        if isinstance(found, int):
            suspicion.due = self.position.clock + found
            return None
        suspicion.since = 0
        if found is None:
            return None
        facts = None if self._is_way_back(found) else figures.of(self.learnt, found)
        if facts and not examine.is_borne_out(state, found, facts.side > 0):
            facts = None
        bars.mute_beyond(state.bars, state.peaks, state.measures.now, facts is None)
        if facts is None:
            if CHART <= suspicion.measure < REST:  # the model is out of date
                self.tracker.end_event(CHART, REST)
                self.tracker.refit_within(WARMUP)
            return None
        flat = self.model.noise <= 2 * self.model.grain
        severity = min(suspicion.severity, CLEAR) if flat else suspicion.severity
        if found.kind == "state":  # the next fit will know it for a state of its own
            self.tracker.refit_within(WARMUP)
            return self.teller.alarm(facts, found.age, severity)
        if found.kind == "spike":
            return self._of_spike(found, facts, severity)
        if found.is_shift:
            return self._of_shift(found, facts, severity)
        if found.kind == "pattern":
            return self.of_pattern(found, facts, severity)
        return self._of_noise(found, facts, severity)

    def _is_way_back(self, found: Finding) -> bool:
        """Whether the end of the open excursion is about to say this."""
        course, past = self.away.course, found.past
        if self.away.kind != LEVEL or not found.is_shift or found.shift * course.side >= 0:
            return False
        near = max(course.ordinary, TAIL * course.size)
        left = robust.mean((past.values - past.season)[-found.age :]) - course.normal
        return (course.back > 0 and course.distance > -near) or abs(left) < near < course.size / 2

    def _allowance(self, age: int, side: float) -> appointments.Allowance | None:
        if self.state.off & Part.APPOINTMENTS:
            return None
        return appointments.allowance(self.state.appointments, self.tracker.wall_clock(age), side)

    def _tail(self, found: Finding) -> appointments.Allowance | None:
        """What is left of an excursion that has had its all-clear may take as long again to go."""
        course, ended = self.away.course, self.suspicion.last_end
        size = course.side * course.furthest
        follows = self.suspicion.last_size == size and ended >= self.position.clock - found.age - 1
        if self.away.kind or not follows or not 0 < found.shift * course.side < TAIL * abs(size):
            return None
        return appointments.Allowance(size=2 * TAIL * abs(size), length=ended - course.since)

    def _was_just_told(self, found: Finding) -> bool:
        return self.away.told >= 0 and self.position.index - self.away.told <= found.age + SUDDEN

    def _of_spike(self, found: Finding, facts: Figures, severity: float) -> Change | None:
        state, suspicion, clock = self.state, self.suspicion, self.position.clock
        size, last = facts.shift / state.frame.unit, suspicion.last_size
        allowed = self._allowance(found.age, size)
        appointments.note(state.appointments, self.tracker.wall_clock(found.age), 1, size)
        in_burst = clock - suspicion.last_end <= _BURST and 0 < size * last < 2 * last * last
        suspicion.last_size = max(last, size, key=abs) if in_burst else size
        suspicion.last_end = suspicion.horizon = clock
        self.learnt.history.last(found.age)["aside"] = True
        self.tracker.narrow_rests()
        punctual = allowed is not None and abs(size) <= allowed.size
        if not self.away.settling:
            first = DEPARTURE if self.away.kind == LEVEL else RANGE
            self.tracker.end_event(first, REST, remember=not punctual)
            self.model.guessed = True
        slight = suspicion.severity < (_YOUNG / self.position.seen) ** 1.5
        if in_burst or slight or punctual or (state.bars.youth > 1 and state.bars.spiky):
            return None
        return self.teller.alarm(facts, found.age, severity)

    def _of_shift(self, found: Finding, facts: Figures, severity: float) -> Change | None:
        away, course, tracker = self.away, self.away.course, self.tracker
        level = robust.mean((found.past.values - found.past.season)[-3:])
        distance = (level - course.normal) * course.side if away.kind == LEVEL else 0.0
        if self._is_familiar_ground(found) and away.kind != LEVEL:
            tracker.set_aside(found.age, WARMUP)
            return self.teller.alarm(facts, found.age, severity)
        if distance > 0:
            news = self._is_another_change(found, distance)
            if news and not away.settling:
                away.nested, away.latest_regime = True, self.model.since
                tracker.set_course(away.latest, found)
        else:
            allowed = self._tail(found) or self._allowance(found.age, found.shift)
            tracker.open(LEVEL, found.age)
            tracker.set_course(course, found)
            news = not allowed
            if allowed:
                away.owed_size, away.owed_at = allowed.size, course.since + allowed.length
        course.told_at, away.latest.told_at = course.furthest, away.latest.furthest
        tracker.set_aside(found.age)
        change = self.sequel.tell(facts, found.age, severity) if news else None
        least = self.config.least_change(facts.level)
        if news and away.told < 0 and abs(facts.shift) < least:
            away.owed_size = least / self.state.frame.unit + course.ordinary / 2
        return change

    def _is_familiar_ground(self, found: Finding) -> bool:
        """Whether a jump has ended where the stream often is, so that there is no way back."""
        state, side = self.state, int(found.shift < 0)
        if not JUMP <= self.suspicion.measure < CHART or self.model.swing:
            return False
        furthest = state.peaks.ordinary[RANGE + side, 0] + self.model.scatter
        return bool(state.measures.now[RANGE + side] <= furthest)

    def _is_another_change(self, found: Finding, distance: float) -> bool:
        """Or is the open excursion merely going on as it has?"""
        away, course = self.away, self.away.course
        as_told = found.shift * course.side > 0 and distance < _FURTHER * away.told_size
        if (as_told or self.suspicion.measure >= REST) and self._was_just_told(found):
            return False
        if REST <= self.suspicion.measure < LASTING:
            return True
        values, age = found.past.values, found.age
        moved = robust.mean(values[-age:]) - robust.mean(values[-age - SUDDEN : -age])
        if self.suspicion.measure >= LASTING:
            return moved * course.side > course.size + course.ordinary / 2
        seasonal = self.model.swing and not examine.is_cyclic(self.state)
        subsided = away.settling and found.shift * course.side < 0
        if (seasonal or subsided) and moved / found.shift < 0.5:
            return False  # the season has moved on without it, or the model has yet to follow
        known = min(_FURTHER * away.reached, 3 * course.size + course.ordinary)
        if self.state.bars.wary and found.age > SUDDEN and distance < known:
            return False
        level = not (self.model.slope or self.model.wanders or away.as_trend or away.settling)
        if level and found.age <= SUDDEN:
            return True
        stepped = away.settling and not away.as_trend
        reached = course.told_at if stepped else away.reached or course.furthest
        pace = reached / (self.position.clock - course.since)
        return abs(found.shift) / found.age >= _QUICKER * pace

    def _of_noise(self, found: Finding, facts: Figures, severity: float) -> Change | None:
        away, course, unit = self.away, self.away.course, self.state.frame.unit
        stuck = found.kind == "stuck"
        if away.kind == NOISE and not stuck:
            midway = math.sqrt(course.normal * course.size)
            if (facts.after / unit - midway) * course.side < 0:
                return self.sequel.of_return(found.age)
            if abs(math.log((facts.after / unit + 1e-99) / (course.size + 1e-99))) < _SAME_NOISE:
                self._learn_noise(found, facts)
                return None
        habitual = found.age < 2 * self.state.peaks.ordinary[REST:BETWEEN, 0].max()
        told = self._was_just_told(found) or (away.settling and away.severity >= CLEAR)
        if away.kind == LEVEL and stuck and (habitual or told):
            return None
        if away.kind == LEVEL and away.severity >= CLEAR and not stuck:  # that one stays open
            fresh = self.position.index - away.told <= found.age + SETTLING
            change = None if fresh else self.teller.alarm(facts, found.age, severity)
        else:
            self.tracker.open(STUCK if stuck else NOISE, found.age)
            course.side, course.since, course.slope = facts.side, self.position.clock - found.age, 0
            course.normal, course.size = facts.before / unit, facts.after / unit
            change = self.sequel.tell(facts, found.age, severity)
        self._learn_noise(found, facts)
        return change

    def _learn_noise(self, found: Finding, facts: Figures) -> None:
        state = self.state
        if facts.side > 0:
            level = facts.level / state.frame.unit - state.frame.origin / state.frame.unit
            level = np.resize([1, -1], DEPARTURE) * (level - state.measures.anchor)
            centre = np.maximum(state.peaks.centre[:DEPARTURE], level)
            widest = centre + _WIDEST * facts.after / state.frame.unit / np.sqrt(SPAN[:DEPARTURE])
            state.bars.least = np.maximum(state.bars.least, widest)
        self.tracker.end_event(DEPARTURE, REST)
        self.tracker.set_aside(found.age)

    def of_pattern(self, found: Finding, facts: Figures, severity: float) -> Change | None:
        state, cycles, since = self.state, self.state.cycles, self.position.clock - found.age
        by_model = found.kind == "pattern"
        period = cycles.period[0] if cycles.count else 0.0
        trusted_after = _CYCLES_TO_TRUST[min(cycles.breaks, 2)] * period
        held = since - max(cycles.since, cycles.found - FEWEST_CYCLES * period)
        passing = by_model and held < trusted_after and not _swings_otherwise(found)
        change = None if passing else self.teller.alarm(facts, found.age, severity)
        slight = abs(facts.shift) < _SLIGHT_MISS * self.model.swing * state.frame.unit
        if not (by_model and slight) or examine.is_cyclic(state):
            if cycles.count:
                peaks.forget(state.peaks, DEPARTURE, JUMP)
                cycles.breaks, cycles.count = cycles.breaks + 1, 0
            cycles.since = cycles.since if passing else since
            state.schedule.search, self.away.restorable = 0, False
            self.learnt.graph = Graph(since)
        self.tracker.end_event(DEPARTURE, REST)
        self.tracker.set_aside(found.age)
        return change


def _swings_otherwise(found: Finding) -> bool:
    """A cycle that has merely slipped leaves the values where they were."""
    values = found.past.values
    return robust.spread(values[-found.age :]) > _OTHER_SWING * robust.spread(values[: -found.age])
