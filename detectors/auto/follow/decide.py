"""Opens, tells, adopts and closes excursions."""

import math
from dataclasses import replace

import numpy as np

from detectors.auto import learning, loop, robust
from detectors.auto.config import AutoConfig
from detectors.auto.describe import figures
from detectors.auto.describe.figures import Figures
from detectors.auto.describe.messages import Teller
from detectors.auto.expect.calendar import WEEK
from detectors.auto.expect.review import review
from detectors.auto.follow import finding
from detectors.auto.follow.excursion import LEVEL, NOISE, NONE, STUCK, Course
from detectors.auto.follow.finding import LOOKBACK, Finding
from detectors.auto.learning import WARMUP
from detectors.auto.measure import shapes
from detectors.auto.measure.measures import CHART, DEPARTURE, JUMP, RANGE, REST
from detectors.auto.parts import Part
from detectors.auto.remember import appointments, bars, peaks, trust
from detectors.auto.state import Learnt
from detectors.base import Change

_SETTLING = 48  # values of an excursion before the model learns it
_BURST = 24  # values after a spike or an excursion in which a spike is the same event
_WIDEST = 6.0  # deviations of a louder noise, within which a value is no spike
_UNLIKE = 4.0
_YOUNG = 200  # values
_SUDDEN = 8  # values
_QUICKER = 4.0  # times an open excursion's pace so far: a change of its own
_MOST_REDUNDANT = 6.0  # so that a smooth stream's plain return is still told soon
_LONGEST_OPEN, _LEAST_OPEN = 4_096, 256  # values; with times, a week but at least the second
_SHAPES_EVERY = 64
_UNKNOWN_SEVERITY = 2.0  # of a change in a stream that had no noise to measure it by


class Follower:
    def __init__(self, learnt: Learnt, config: AutoConfig) -> None:
        self.learnt, self.config, self.teller = learnt, config, Teller(learnt, config)
        self.state = state = learnt.state
        self.position, self.model = state.position, state.model
        self.peaks, self.bars, self.measures = state.peaks, state.bars, state.measures
        self.away, self.suspicion, self.schedule = state.excursion, state.suspicion, state.schedule

    def on(self, event: int) -> Change | None:
        return _HANDLERS[event](self)

    def adopt(self) -> None:
        """The open excursion is the normal from now on."""
        away = self.away
        if away.kind == NONE:
            return
        self._move_range(away.course.normal + away.course.side * away.course.size if away.settling and away.kind == LEVEL else self.model.level)
        if not away.settling:
            self._forget_if_unlike()
        away.kind, away.told, away.nested = NONE, -1, False
        self.bars.least = -np.inf
        trust.set_bars(self.state)

    def _move_range(self, level: float) -> None:
        """Take the range along to a level that lies clear of it. A nearer one just widens it."""
        shift = level - self.measures.anchor - self.peaks.centre[RANGE]
        if shift * shift > 9 * self.peaks.square[RANGE]:
            self._end_runs(RANGE, DEPARTURE)
            self.measures.anchor += shift
        else:
            peaks.accept(self.peaks, RANGE, DEPARTURE)

    def _forget_if_unlike(self) -> None:
        """A new normal that is far calmer or wilder cannot be judged by the old one's peaks."""
        past = review(self.learnt, self.learnt.history.since(self.model.since))
        values = robust.present(past.values)
        was, now = math.sqrt(self.peaks.square[RANGE]), robust.deviation(values)
        if len(values) >= 2 * WARMUP and max(was, now) > _UNLIKE * min(was, now):
            peaks.forget(self.peaks, RANGE, CHART)
            self.measures.anchor, self.peaks.centre[:DEPARTURE] = robust.mean(values), 0.0
            self.measures.now[:DEPARTURE] = 0.0
            trust.size_up(self.state, now)

    def _on_suspicion(self) -> Change | None:
        suspicion = self.suspicion
        found = finding.examine(self.learnt)
        if not isinstance(found, Finding):
            suspicion.due = self.position.clock + found
            return None
        suspicion.since = 0
        flat = self.model.noise <= 2 * self.model.grain
        severity = min(suspicion.severity, _UNKNOWN_SEVERITY) if flat else suspicion.severity
        bars.mute_beyond(self.bars, self.peaks, self.measures.now)
        facts = None if self._is_way_back(found) else figures.of(self.learnt, found)
        if facts is None or not finding.is_borne_out(self.learnt, found, facts.side > 0):
            if CHART <= suspicion.measure < REST:  # the model is out of date
                self._end_runs(CHART, REST)
                self.schedule.refit = min(self.schedule.refit, self.position.seen + WARMUP)
            return None
        if found.kind == "spike":
            return self._on_spike(found, facts, severity)
        if found.kind == "state":
            self.schedule.refit = min(self.schedule.refit, self.position.seen + WARMUP)
            return self.teller.alarm(facts, found.age, severity)
        if found.kind in ("level", "trend"):
            return self._on_shift(found, facts, severity)
        return self._on_other(found, facts, severity)

    def _is_way_back(self, found: Finding) -> bool:
        """Whether the end of the open excursion is about to say this."""
        course = self.away.course
        if self.away.kind != LEVEL or course.back <= 0 or found.kind not in ("level", "trend"):
            return False
        return found.shift * course.side < 0

    def _end_runs(self, first: int, end: int) -> None:
        """Remember how far the measures went, and start them afresh: an event leaves no shadow."""
        peaks.end_event(self.peaks, self.measures.now, self.bars.usual, first, end)
        bars.update(self.bars, self.peaks, False)
        if end > CHART:
            self.measures.charts.sums = 0.0

    def _on_spike(self, found: Finding, facts: Figures, severity: float) -> Change | None:
        suspicion, clock = self.suspicion, self.position.clock
        size, start = facts.shift / self.state.frame.unit, self._wall_clock(found.age)
        allowed = self._allowance(start, size)
        appointments.note(self.state.appointments, start, 1, size)
        in_burst = clock - suspicion.last_end <= _BURST and suspicion.last_size * size > 0
        in_burst &= abs(size) < 2 * abs(suspicion.last_size) and suspicion.measure != loop.RECORD
        suspicion.last_size = max(suspicion.last_size, size, key=abs) if in_burst else size
        suspicion.last_end = suspicion.horizon = clock
        self.learnt.history.last(found.age)["aside"] = True
        if not self.away.settling:
            self._end_runs(DEPARTURE if self.away.kind == LEVEL else RANGE, REST)
            self.model.guessed = 1
        # A young stream has not yet shown how far its values stray.
        slight = suspicion.severity < (_YOUNG / self.position.seen) ** 1.5
        if in_burst or slight or (allowed and abs(size) <= allowed.size):
            return None
        return self.teller.alarm(facts, found.age, severity)

    def _wall_clock(self, age: int) -> float:
        return self.learnt.history.time_of(age) + self.position.local - self.position.time

    def _allowance(self, start: float, side: float) -> appointments.Allowance | None:
        if self.state.off & Part.APPOINTMENTS:
            return None
        return appointments.allowance(self.state.appointments, start, side)

    def _on_shift(self, found: Finding, facts: Figures, severity: float) -> Change | None:
        away, course, shift = self.away, self.away.course, found.shift
        level = robust.mean((found.past.values - found.past.season)[-3:])
        distance = (level - course.normal) * course.side if away.kind == LEVEL else 0.0
        if distance > 0:
            reached = course.told_at if away.settling and not away.as_trend else away.reached or course.furthest
            pace = reached / (self.position.clock - course.since)
            known = self.bars.wary and found.age > _SUDDEN and distance < 1.5 * away.reached
            news = abs(shift) / found.age >= _QUICKER * pace and not known
            stopped = self.suspicion.measure >= REST
            news |= stopped and self.position.index - away.told > found.age + _SUDDEN
            if news and not away.settling:
                away.nested, away.latest_regime = True, self.model.since
                self._set_course(away.latest, found)
        else:
            self._open(LEVEL, found)
            self._set_course(course, found)
            allowed = self._allowance(away.start, shift)
            news = not allowed
            if allowed:
                away.owed_size, away.owed_at = allowed.size, course.since + allowed.length
        for one in (course, away.latest):
            one.told_at = one.furthest
        self._set_aside(found.age)
        if not news:
            return None
        change = self.teller.alarm(facts, found.age, severity, opens=True)
        least = self.config.least_change(facts.level)
        if change:
            self._note_told(change)
        elif away.told < 0 and abs(facts.shift) < least:
            away.owed_size = least / self.state.frame.unit + course.ordinary / 2
        return change

    def _set_course(self, course: Course, found: Finding) -> None:
        model, shift = self.model, found.shift
        course.side, course.since = math.copysign(1.0, shift), self.position.clock - found.age
        course.normal, course.slope = found.expected[-1] - found.past.season[-1], model.slope * (model.support >= 256)
        departures = found.departures[-found.age :] * course.side
        course.size, course.furthest, course.back = abs(shift), np.fmax.reduce(departures), 0.0
        course.own_variance = robust.deviation(departures) ** 2
        leap = found.age <= _SUDDEN and model.wanders
        spread = min(3 * model.noise, model.scatter) if leap else model.scatter
        course.ordinary = 3 * spread + self.peaks.grain
        course.variance = spread**2 * (1 if leap else min(model.redundancy, _MOST_REDUNDANT))

    def _note_told(self, change: Change) -> None:
        away = self.away
        if not away.nested:
            away.severity = max(away.severity, change.severity)
        away.told, away.as_trend = change.index, change.type == "trend"
        away.owed_size, away.owed_at = 0.0, 0
        if self.bars.wary and away.kind == LEVEL and not away.as_trend:  # it may creep on unseen
            away.owed_size = 3 * away.course.furthest + 4 * math.sqrt(self.peaks.square[RANGE])

    def _open(self, kind: int, found: Finding) -> None:
        away = self.away
        if away.kind == LEVEL:
            self._end_runs(RANGE, DEPARTURE)
        if not away.settling:
            away.model, away.scores, away.restorable = self.model, self.state.scores, True
        away.kind, away.nested, away.told, away.severity = kind, False, -1, 0.0
        away.start, away.time = self._wall_clock(found.age), self.learnt.history.time_of(found.age)
        away.owed_size, away.owed_at, away.reached = 0.0, 0, 0.0

    def _set_aside(self, age: int, wait: int = _SETTLING) -> None:
        """Keep the values since a change out of the normal, until there are enough to learn."""
        position = self.position
        self.learnt.history.last(age)["aside"] = True
        self.away.settling, self.model.since = True, position.clock - age
        self.suspicion.horizon, self.schedule.strikes = position.clock, 0
        self.schedule.refit = position.seen + max(wait - age, WARMUP // 2)
        trust.set_bars(self.state)

    def _on_other(self, found: Finding, facts: Figures, severity: float) -> Change | None:
        state, away, course = self.state, self.away, self.away.course
        since, unit = self.position.clock - found.age, state.frame.unit
        if away.kind == NOISE and found.kind == "variance":
            if (facts.after / unit - math.sqrt(course.normal * course.size)) * course.side < 0:
                return self._close(found.age)
        if (
            away.kind == LEVEL
            and found.kind == "stuck"
            and self.position.index - away.told <= found.age + _SUDDEN
        ):
            return None  # the change that was told, seen again
        serious = away.kind == LEVEL and away.told >= 0 and away.severity >= _UNKNOWN_SEVERITY
        opens = found.kind == "stuck" or (found.kind == "variance" and not serious)
        # A stream whose cycles keep ending has no pattern to lose.
        held = (since - state.cycles.since) / state.cycles.period[0] if state.cycles.count else math.inf
        passing = found.kind == "pattern" and held < (25 if state.cycles.breaks else 0)
        change = None if passing else self.teller.alarm(facts, found.age, severity, opens=opens)
        if opens:
            self._open(STUCK if found.kind == "stuck" else NOISE, found)
            course.side, course.since, course.slope = facts.side, since, 0.0
            course.normal, course.size = facts.before / unit, facts.after / unit
            if change:
                self._note_told(change)
            if facts.side > 0:
                self.bars.least = self.peaks.centre[:DEPARTURE] + _WIDEST * course.size
        slight = abs(facts.shift) < 0.25 * self.model.swing * unit and not finding.is_cyclic(self.learnt)
        if found.kind == "shape" or (found.kind == "pattern" and not slight):
            if state.cycles.count:
                peaks.forget(self.peaks, DEPARTURE, JUMP)
            state.cycles.breaks += bool(state.cycles.count)
            state.cycles.count *= bool(self.config.period)
            state.cycles.since, self.schedule.search, away.restorable = since, 0, False
            self.learnt.graph = shapes.Graph(since)
        self._end_runs(DEPARTURE, REST)
        self._set_aside(found.age)
        return change

    def _on_return(self) -> Change | None:
        away = self.away
        return self._close(
            1 if away.kind == STUCK else self.position.clock - away.course.back_since
        )

    def _on_partial_return(self) -> Change | None:
        """The latest change has been taken back, but not the one before it."""
        away, age = self.away, self.position.clock - self.away.latest.back_since
        away.nested = False
        if away.severity < _UNKNOWN_SEVERITY:  # that one was slight, and has become the normal
            self._move_range(away.latest.normal)
            away.course, away.time = (
                away.latest,
                self.learnt.history.time_of(self.position.clock - away.latest.since),
            )
            away.model, away.scores, away.model.since = (
                self.model,
                self.state.scores,
                away.latest_regime,
            )
            return self._close(age)
        if away.course.back > 0:
            return None
        found = finding.look_back(self.learnt, "level", age)
        facts = figures.of(
            self.learnt,
            replace(found, expected=found.expected + away.latest.side * away.latest.size),
        )
        change = self.teller.alarm(facts, age, 1.0, opens=True) if facts else None
        if change:
            self._note_told(change)
        self._end_runs(RANGE, REST)
        course = away.course
        course.furthest = min(course.furthest, max(away.reached, course.size))
        self._resume(age, away.latest_regime)
        return change

    def _close(self, age: int) -> Change | None:
        """The stream has been back for `age` values: go on with the normal from before."""
        state, away, course, clock = self.state, self.away, self.away.course, self.position.clock
        change = self.teller.all_clear(age) if away.told >= 0 else None
        if away.kind == LEVEL:
            size = course.side * course.furthest
            appointments.note(state.appointments, away.start, clock - age - course.since, size)
            self.suspicion.last_end, self.suspicion.last_size = clock, size
        self._end_runs(RANGE, REST)
        self.learnt.history.since(course.since)["aside"] = True
        away.kind, away.told, away.nested = NONE, -1, False
        self.bars.least = -np.inf
        if away.restorable:
            state.model, state.scores = away.model, away.scores
            self.model.level += self.model.slope * (clock - course.since)
            self.model.centre += self.model.slope * (clock - course.since)
            self._resume(age, self.model.since)
        else:
            self._set_aside(age, WARMUP)
        self.suspicion.since = 0
        return change

    def _resume(self, age: int, regime: int) -> None:
        model, back = self.model, finding.look_back(self.learnt, "level", 1)
        self.learnt.history.last(age)["aside"] = False
        self.away.settling, model.since, self.suspicion.horizon = False, regime, self.position.clock
        model.recent = (back.departures[-1] + model.level - model.centre) / back.past.scale[-1]
        self.schedule.refit = self.position.seen + max(min(model.support // 2, 512), WARMUP)
        trust.set_bars(self.state)

    def _on_owed(self) -> Change | None:
        """An excursion that was too small to tell, or routine, has outgrown that."""
        away, course = self.away, self.away.course
        found = finding.look_back(
            self.learnt, "level", min(self.position.clock - course.since, LOOKBACK)
        )
        normal = found.past.line(course.normal + course.slope, course.slope)
        found = replace(found, expected=normal + found.past.season)
        ramp = found.age > _SETTLING and abs(found.shift) < 0.7 * course.distance
        facts = figures.of(self.learnt, replace(found, kind="trend") if ramp else found)
        severity = course.furthest / course.ordinary / 2
        change = self.teller.alarm(facts, found.age, severity, opens=True) if facts else None
        if change:
            self._note_told(change)
        else:
            away.owed_size, away.owed_at = 1.25 * max(away.owed_size, course.furthest), 0
        return change

    def _on_refit(self) -> Change | None:
        away, position, model = self.away, self.position, self.model
        if away.kind == STUCK:
            self.schedule.refit = position.seen + LOOKBACK
            return None
        if away.settling:
            course = away.latest if away.nested else away.course
            if (
                away.kind == LEVEL
                and course.back > 0
                and position.clock - course.back_since < _SETTLING
            ):
                self.schedule.refit = position.seen + peaks.BLOCK
                return None
            if away.kind == NOISE and self._is_as_noisy_as_before():
                return self._close(WARMUP // 2)
            self.learnt.history.since(model.since)["aside"] = False
            self._end_runs(DEPARTURE, REST)
            away.settling, away.nested, away.reached = False, False, away.course.furthest
            model.support, model.count = 0, 0.0
            if away.kind == LEVEL:
                self._expect_as_much()
            self.suspicion.horizon = position.clock - peaks.BLOCK
        if away.kind != NONE and self._is_stale():
            self.adopt()
        if learning.refit(self.learnt, self.config):
            self._explain_by_season(self.model.swing)
        return None

    def _expect_as_much(self) -> None:
        """From here on, the range is news again if the excursion grows by half."""
        memory, course = self.peaks, self.away.course
        side = slice(int(course.side < 0), DEPARTURE, 2)
        reached = np.maximum(memory.peak[side] - memory.centre[side], course.size)
        self.bars.least[side] = memory.centre[side] + 1.5 * reached + course.ordinary
        memory.muted[side] = False

    def _is_as_noisy_as_before(self) -> bool:
        """So few values show that only after a great change."""
        course, age = self.away.course, WARMUP // 2
        low, high = sorted((course.normal, course.size))
        noise = figures.noise(finding.look_back(self.learnt, "variance", age).departures[-age:])
        return high > 3 * low and (noise - course.normal**0.7 * course.size**0.3) * course.side < 0

    def _is_stale(self) -> bool:
        length = self.position.clock - self.away.course.since
        if math.isnan(self.away.time):
            return length > _LONGEST_OPEN
        return length > _LEAST_OPEN and self.position.time - self.away.time > WEEK

    def _explain_by_season(self, swing: float) -> None:
        """An open excursion that the new season accounts for has a new normal to return to."""
        course = self.away.course
        if self.away.kind == LEVEL and abs(self.model.level - course.normal) < 2 * swing:
            course.normal, course.slope, course.own_variance = self.model.level, 0.0, 0.0
            course.variance = min(course.variance, (course.size / 2) ** 2)

    def _on_new_season(self) -> None:
        state, away = self.state, self.away
        table = state.calendar.week if state.calendar.week.used else state.calendar.day
        if state.calendar.changed and table.used:
            self.model.level = self.model.centre = table.centre + table.drift
            means = self.learnt.bins["mean"][table.first : table.first + table.size]
            self._explain_by_season(float(means.std(dtype=float)))
            if table.saving > 0.4 * table.loss:
                learning.expect_anew(state)
        if state.hours.changed:
            peaks.forget(self.peaks, DEPARTURE, JUMP)
        state.calendar.changed = state.hours.changed = away.restorable = away.nested = False
        state.cycles.since = self.position.clock
        self._set_aside(0, WARMUP)

    def _on_shapes(self) -> Change | None:
        frame, schedule, clock = self.state.frame, self.schedule, self.position.clock
        schedule.shapes = self.position.seen + _SHAPES_EVERY
        rows = self.learnt.history.last((shapes.PIECES + 2) * shapes.PIECE)
        values = ((rows["value"] - frame.origin) / frame.unit).clip(-1e15, 1e15)
        self.learnt.graph.extend(values.astype(np.float32), clock)
        age, score = self.learnt.graph.split(clock, LOOKBACK)
        severity = score / shapes.threshold(self.config.false_alarm_every)
        schedule.strikes = schedule.strikes + 1 if severity >= 1 else 0
        if schedule.strikes < 2:
            return None
        found = finding.look_back(self.learnt, "shape", age)
        facts = figures.of(self.learnt, found)
        return self._on_other(found, facts, severity) if facts else None

    def _on_resuming(self) -> None:
        """After a long gap, where a free-running cycle, a walk or a trend has got to is unknown."""
        state, position, cycles, model = self.state, self.position, self.state.cycles, self.model
        skipped, position.missing = position.missing, 0
        if not state.frame.unit:
            return
        self.suspicion.since, self.suspicion.horizon = 0, position.clock
        state.measures.charts.sums = 0.0
        cycles.since, self.learnt.graph = position.clock, shapes.Graph(position.clock)
        free = (cycles.period[: cycles.count] % 1).any() and skipped > model.support / 4
        if free or model.wanders or model.slope:
            cycles.count, self.schedule.search = cycles.count * (not free), 0
            self._set_aside(0, WARMUP)
        elif cycles.count:
            model.since = position.clock


_HANDLERS = {
    loop.SUSPECT: Follower._on_suspicion,
    loop.OVER: Follower._on_return,
    loop.PARTLY_OVER: Follower._on_partial_return,
    loop.OWED: Follower._on_owed,
    loop.REFIT: Follower._on_refit,
    loop.SEASON: Follower._on_new_season,
    loop.SHAPES: Follower._on_shapes,
    loop.RESUMED: Follower._on_resuming,
}
