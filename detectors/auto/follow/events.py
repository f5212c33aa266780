"""What to do each time the per-value loop stops."""

import math
from collections.abc import Callable

import numpy as np

from detectors.auto import learning, loop, robust
from detectors.auto.config import AutoConfig
from detectors.auto.describe import figures
from detectors.auto.expect.calendar import WEEK
from detectors.auto.expect.review import review
from detectors.auto.follow.excursion import LEVEL, NOISE, NONE, STUCK
from detectors.auto.follow.finding import LOOKBACK, look_back
from detectors.auto.follow.news import News
from detectors.auto.follow.tracker import SETTLING, SUDDEN
from detectors.auto.learning import WARMUP
from detectors.auto.measure import shapes
from detectors.auto.measure.measures import DEPARTURE, JUMP
from detectors.auto.remember import peaks
from detectors.auto.state import WORK_AN_EVENT, Learnt
from detectors.base import Change

_LONGEST_OPEN, _LEAST_OPEN = 4_096, 256  # values; with times, a week but at least the second
_OUTWEIGHS = 16  # times the stream's age at its start: the old normal rests on far less
_GREAT = 3.0  # times the noise: a change whose end shows in a few values
_NOISE_BACK = WARMUP // 2  # values that show it
_EXPLAINS_MUCH = 0.4  # of the squared error
_SHAPES_EVERY, _STRIKES = 64, 2


class Follower:
    def __init__(self, learnt: Learnt, config: AutoConfig) -> None:
        self.learnt, self.config, self.state = learnt, config, learnt.state
        self.news = News(learnt, config)
        self.tracker, self.sequel = self.news.tracker, self.news.sequel

    def on(self, event: int) -> Change | None:
        self.state.schedule.work += WORK_AN_EVENT
        return _HANDLERS[event](self)

    def _refit(self) -> Change | None:
        state, tracker = self.state, self.tracker
        away, position = tracker.away, tracker.position
        course = away.latest if away.nested else away.course
        returning = course.back > 0 and position.clock - course.back_since < SETTLING
        if away.kind == STUCK or (away.settling and away.kind == LEVEL and returning):
            state.schedule.refit = position.seen + (LOOKBACK if away.kind == STUCK else SUDDEN)
            return None
        if away.settling:
            if self._is_as_noisy_as_before():
                return self.sequel.of_return(_NOISE_BACK)
            if self.sequel.is_outweighed():
                tracker.unnest()
            tracker.settle()
        if away.kind != NONE and self._is_stale():
            tracker.adopt()
        if learning.refit(self.learnt, self.config):
            tracker.explain_by_season(tracker.model.swing)
            if self._is_as_noisy_as_before():
                return self.sequel.of_return(_NOISE_BACK)  # it was a new cycle
        return None

    def _is_as_noisy_as_before(self) -> bool:
        if self.state.excursion.kind != NOISE:
            return False
        course, age = self.state.excursion.course, _NOISE_BACK
        low, high = sorted((course.normal, course.size))
        noise = robust.spread(look_back(self.learnt, "variance", age).departures[-age:])
        nearly = (course.normal**2 * course.size) ** (1 / 3)
        return bool(high > _GREAT * low and (noise - nearly) * course.side < 0)

    def _is_stale(self) -> bool:
        away, position = self.state.excursion, self.state.position
        length = position.clock - away.course.since
        if length > max(_OUTWEIGHS * away.course.since, _LEAST_OPEN):
            return True
        if math.isnan(away.time):
            return length > _LONGEST_OPEN
        return length > _LEAST_OPEN and position.time - away.time > WEEK

    def _new_season(self) -> None:
        state, away, calendar = self.state, self.state.excursion, self.state.calendar
        table = calendar.week if calendar.week.used else calendar.day
        if calendar.changed and table.used:
            state.model.level = state.model.centre = table.centre + table.drift
            means = self.learnt.bins["mean"][table.first : table.first + table.size]
            self.tracker.explain_by_season(float(means.std(dtype=float)))
            if table.saving > _EXPLAINS_MUCH * table.loss:
                learning.expect_anew(state)
        if state.hours.changed:
            peaks.forget(state.peaks, DEPARTURE, JUMP)
        calendar.changed = state.hours.changed = away.restorable = away.nested = False
        state.cycles.since = state.position.clock
        self.tracker.set_aside(0, WARMUP)

    def _look_at_shapes(self) -> Change | None:
        learnt, schedule, position = self.learnt, self.state.schedule, self.state.position
        schedule.shapes = position.seen + _SHAPES_EVERY
        values = review(learnt, learnt.history.last((shapes.PIECES + 2) * shapes.PIECE)).values
        learnt.graph.extend(values.clip(-1e15, 1e15).astype(np.float32), position.clock)
        age, score = learnt.graph.split(position.clock, LOOKBACK)
        severity = score / shapes.threshold(self.config.false_alarm_every)
        schedule.strikes = schedule.strikes + 1 if severity >= 1 else 0
        if schedule.strikes < _STRIKES:
            return None
        found = look_back(learnt, "shape", age)
        facts = figures.of(learnt, found)
        return self.news.of_pattern(found, facts, severity) if facts else None

    def _resume(self) -> None:
        """After a long gap, where a free-running cycle, a walk or a trend has got to is unknown."""
        state = self.state
        position, cycles, model = state.position, state.cycles, state.model
        skipped, position.missing = position.missing, 0
        if not state.frame.unit:
            return
        state.suspicion.since, state.suspicion.horizon = 0, position.clock
        state.measures.charts.sums[:] = 0.0
        adrift = skipped > min(position.clock - cycles.since, position.keep) / 3
        cycles.since, self.learnt.graph = position.clock, shapes.Graph(position.clock)
        if adrift and (cycles.period[: cycles.count] % 1).any():
            cycles.count = state.schedule.search = 0
            peaks.forget(state.peaks, DEPARTURE, JUMP)
        elif not (model.wanders or model.slope):
            model.since = position.clock if cycles.count else model.since
            return
        self.tracker.set_aside(0, WARMUP)


_HANDLERS: dict[int, Callable[[Follower], Change | None]] = {
    loop.SUSPECT: lambda follower: follower.news.of_suspicion(),
    loop.OVER: lambda follower: follower.sequel.of_return(),
    loop.PARTLY_OVER: lambda follower: follower.sequel.of_partial_return(),
    loop.GROWN: lambda follower: follower.sequel.of_growth(),
    loop.BELIED: lambda follower: follower.sequel.of_belied_alarm(),
    loop.REFIT: Follower._refit,
    loop.SEASON: Follower._new_season,
    loop.SHAPES: Follower._look_at_shapes,
    loop.RESUMED: Follower._resume,
}
