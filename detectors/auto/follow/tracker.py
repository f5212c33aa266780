"""The life of an excursion: it opens, settles into the model, and ends or becomes the normal."""

import math

import numpy as np

from detectors.auto import robust
from detectors.auto.expect.model import Model
from detectors.auto.expect.review import review
from detectors.auto.follow.excursion import LEVEL, NONE, SURE, Course
from detectors.auto.follow.finding import Finding, look_back
from detectors.auto.learning import WARMUP, set_aside_the_absurd
from detectors.auto.measure.measures import CHART, DEPARTURE, JUMP, RANGE, REST, STUCK_BETWEEN
from detectors.auto.remember import appointments, bars, peaks, trust
from detectors.auto.state import Learnt

SETTLING = 48  # values of an excursion before the model learns it
SUDDEN = 8  # values
_ORDINARY = 3.0  # deviations
_MOST_REDUNDANT = 6.0  # so that a smooth stream's plain return is still told soon
_LASTING_SLOPE = 256  # values behind a slope, for the old normal to go on along it
_GROWTH = 1.5  # of an excursion that has settled, before the range is news again
_CALMER, _WILDER = 0.25, 1.5  # times the old spread: a new normal that its peaks cannot judge
_VALUES_BACK, _SLOW = (6, 3), 1_800.0  # before an all-clear; the second if they are so far apart
_LONGEST_WAIT = 512  # values before a model that has been put back is refitted


class Tracker:
    def __init__(self, learnt: Learnt) -> None:
        self.learnt, self.state = learnt, learnt.state
        self.position, self.model = self.state.position, self.state.model
        self.peaks, self.measures = self.state.peaks, self.state.measures
        self.away, self.bars = self.state.excursion, self.state.bars

    def wall_clock(self, age: int) -> float:
        return self.learnt.history.time_of(age) + self.position.local - self.position.time

    def refit_within(self, values: int) -> None:
        schedule = self.state.schedule
        schedule.refit = min(schedule.refit, self.position.seen + values)

    def end_event(self, first: int, end: int, remember: bool = True) -> None:
        """Remember how far these measures went, and start them afresh."""
        peaks.end_event(self.peaks, self.measures.now, self.bars.usual, first, end, remember)
        bars.update(self.bars, self.peaks, False)
        if end > CHART:
            self.measures.charts.sums[:] = 0.0

    def open(self, kind: int, age: int) -> None:
        """In place of any that is open."""
        away = self.away
        if away.kind == LEVEL:
            self.end_event(RANGE, DEPARTURE)
        if not away.settling:
            away.model, away.scores, away.restorable = self.model, self.state.scores, True
        away.kind, away.nested, away.told, away.severity = kind, False, -1, 0.0
        away.start, away.time = self.wall_clock(age), self.learnt.history.time_of(age)
        away.owed_size, away.owed_at, away.reached, away.told_size = 0.0, 0, 0.0, 0.0
        away.peaks[:] = self.bars.least[:] = -np.inf

    def set_course(self, course: Course, found: Finding) -> None:
        model, shift = self.model, found.shift
        course.side, course.since = math.copysign(1.0, shift), self.position.clock - found.age
        course.normal = found.expected[-1] - found.past.season[-1]
        course.slope = model.slope * (model.support >= _LASTING_SLOPE)
        departures = found.departures[-found.age :] * course.side
        course.size, course.furthest, course.back = abs(shift), np.fmax.reduce(departures), 0.0
        course.own_variance = robust.deviation(departures) ** 2
        spread, redundancy = model.scatter, min(model.redundancy, _MOST_REDUNDANT)
        if found.age <= SUDDEN and model.wanders:  # it is held against the values just before
            spread, redundancy = min(_ORDINARY * model.noise, spread), 1.0
        course.ordinary = _ORDINARY * spread + self.peaks.grain
        edge = self.measures.anchor + course.side * self.peaks.ordinary[RANGE + (shift < 0), 0]
        roams = self.bars.wary and not (model.swing or model.slope)
        course.familiar = (edge - course.normal) * course.side if roams else 0.0
        course.variance = spread**2 * redundancy
        course.most = SURE / _VALUES_BACK[self.position.cadence >= _SLOW]

    def set_aside(self, age: int, wait: int = SETTLING) -> None:
        """Keep the values since a change out of the normal, until there are enough to learn."""
        state, position = self.state, self.position
        self.learnt.history.last(age)["aside"] = True
        self.away.settling, self.model.since = True, position.clock - age
        state.suspicion.horizon, state.schedule.strikes = position.clock, 0
        state.schedule.refit = position.seen + max(wait - age, WARMUP // 2)
        trust.set_bars(state)

    def settle(self) -> None:
        """The next fit learns the values that were set aside. The excursion stays open."""
        away, model, course = self.away, self.model, self.away.course
        set_aside_the_absurd(self.learnt.history.since(model.since))
        # A calm stream's steps become routine only if they come back. Jumps always do.
        first, end = (DEPARTURE, REST) if self.bars.wary else (JUMP, CHART)
        self.end_event(first, end)
        memory, rest = self.peaks, slice(DEPARTURE, REST)
        reached = np.maximum(memory.peak[rest], memory.recent[rest])
        away.peaks[rest] = np.maximum(away.peaks[rest], reached)
        memory.peak[rest] = memory.recent[rest] = -np.inf
        memory.dismissed[rest] = -np.inf
        memory.muted[rest] = self.measures.now[rest] = self.measures.charts.sums[:] = 0
        away.settling, away.nested, away.reached = False, False, course.furthest
        model.support, model.count = 0, 0.0
        self.state.suspicion.horizon = self.position.clock - SUDDEN
        if away.kind == LEVEL:
            centre, now = memory.centre[:DEPARTURE], self.measures.now[RANGE + 2 : RANGE + 4]
            side = int(now[0] < centre[RANGE])
            reached = np.maximum(memory.peak[side:DEPARTURE:2], now[side]) - centre[side::2]
            self.bars.least[side::2] = centre[side::2] + _GROWTH * reached + course.ordinary
            memory.muted[side:DEPARTURE:2] = False

    def close(self, age: int) -> None:
        """The stream has been back for `age` values: go on with the normal from before."""
        state, away, course, clock = self.state, self.away, self.away.course, self.position.clock
        if away.kind == LEVEL:
            size = course.side * course.furthest
            appointments.note(state.appointments, away.start, clock - age - course.since, size)
            state.suspicion.last_end, state.suspicion.last_size = clock, size
        np.maximum(self.peaks.peak, away.peaks, out=self.peaks.peak)
        self.end_event(RANGE, REST, remember=not away.owed_at)  # an appointment is no routine
        self.learnt.history.since(course.since)["aside"] = True
        self.narrow_rests()
        if away.kind == LEVEL and not away.restorable:
            self.model.level = self.model.centre = course.normal
        self._forget_excursion()
        state.suspicion.since = 0
        if not away.restorable:
            self.set_aside(age, WARMUP)
            return
        state.model, state.scores = away.model, away.scores
        _go_along(self.model, clock - course.since)
        self.resume(age, self.model.since)

    def narrow_rests(self) -> None:
        """A floor that only an event went through is still the place where the stream rests."""
        if self.peaks.ordinary[REST:STUCK_BETWEEN, 0].max() <= 0:
            return
        rows = self.learnt.history.since(0)
        usual = robust.present(review(self.learnt, rows).values[~rows["aside"]])
        if len(usual) >= WARMUP:
            self.measures.floor, self.measures.ceiling = usual.min(), usual.max()

    def resume(self, age: int, regime: int) -> None:
        """The last `age` values belong to the `regime` that the model holds."""
        state, model, last = self.state, self.model, look_back(self.learnt, "level", 1)
        self.learnt.history.last(age)["aside"] = False
        self.away.settling, model.since = False, regime
        model.recent[:] = (last.departures[-1] + model.level - model.centre) / last.past.scale[-1]
        state.suspicion.horizon = self.position.clock
        wait = max(min(model.support // 2, _LONGEST_WAIT), WARMUP)
        state.schedule.refit = self.position.seen + wait
        trust.set_bars(state)

    def unnest(self) -> None:
        """The latest change becomes the excursion, and what came before it the normal."""
        away = self.away
        self._move_range(away.latest.normal)
        away.course, away.model, away.scores = away.latest, self.model, self.state.scores
        away.model.since, away.nested = away.latest_regime, False
        _go_along(away.model, away.course.since - self.position.clock)
        away.time = self.learnt.history.time_of(self.position.clock - away.course.since)

    def adopt(self) -> None:
        """The open excursion is the normal from now on."""
        away, course = self.away, self.away.course
        if away.kind == NONE:
            return
        if not away.settling:
            self._move_range(self.model.level)
            self._forget_range_if_unlike()
        elif away.kind == LEVEL:
            self._move_range(course.normal + course.side * course.size)
        self._forget_excursion()
        trust.set_bars(self.state)

    def explain_by_season(self, swing: float) -> None:
        """An open excursion that a new season accounts for has a new normal to return to."""
        course = self.away.course
        if self.away.kind == LEVEL and abs(self.model.level - course.normal) < 2 * swing:
            course.normal, course.slope, course.own_variance = self.model.level, 0.0, 0.0
            course.variance = min(course.variance, (course.size / 2) ** 2)

    def _forget_excursion(self) -> None:
        away = self.away
        away.kind, away.told, away.nested, self.bars.least[:] = NONE, -1, False, -np.inf

    def _move_range(self, level: float) -> None:
        """Take the range along to a level that lies clear of it. A nearer one just widens it."""
        shift = level - self.measures.anchor - self.peaks.centre[RANGE]
        if abs(shift) > _ORDINARY * math.sqrt(self.peaks.square[RANGE]):
            self.end_event(RANGE, DEPARTURE)
            self.measures.anchor += shift
            self.measures.now[:DEPARTURE] = self.peaks.centre[:DEPARTURE]
        else:
            peaks.accept(self.peaks, RANGE, DEPARTURE)

    def _forget_range_if_unlike(self) -> None:
        past = review(self.learnt, self.learnt.history.since(self.model.since))
        was, now = math.sqrt(self.peaks.square[RANGE]), robust.deviation(past.values)
        # The peaks of a louder noise have been learnt as they came; those of a new level have not.
        unlike = now < _CALMER * was or (now > _WILDER * was and self.away.kind == LEVEL)
        if unlike and robust.count(past.values) >= 2 * WARMUP:
            peaks.forget(self.peaks, RANGE, CHART)
            self.measures.anchor = robust.mean(past.values)
            self.measures.now[:DEPARTURE] = self.peaks.centre[:DEPARTURE] = 0.0
            trust.size_up(self.state, now)


def _go_along(model: Model, values: int) -> None:
    model.level += model.slope * values
    model.centre += model.slope * values
