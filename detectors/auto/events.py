"""What to do each time the per-value loop stops."""

from collections.abc import Callable

import numpy as np

from detectors.auto import loop
from detectors.auto.config import AutoConfig
from detectors.auto.episodes import adjust
from detectors.auto.episodes.follower import Follower
from detectors.auto.explain import reasons
from detectors.auto.explain.examine import examine
from detectors.auto.explain.finding import LOOKBACK, SUDDEN, look_back
from detectors.auto.explain.messages import Cause
from detectors.auto.features import measure, shapes
from detectors.auto.forecast import refit
from detectors.auto.forecast.model import framed
from detectors.auto.forecast.review import review
from detectors.auto.record import Singles
from detectors.auto.score import judge, network
from detectors.auto.state import WORK_AN_EVENT, Learnt, is_over_budget
from detectors.base import Change

_SHAPES_EVERY, _STRIKES = 64, 2
_WAIT = 2  # values between two looks at a change whose kind is unclear
_SUBSIDED = SUDDEN + 2  # values that a way back must have halted for, to be told
_STUCK_EXPIRY = 256  # values between two looks at whether that has become the normal


class Events:
    def __init__(self, learnt: Learnt, config: AutoConfig, weights: Singles) -> None:
        self.learnt, self.config, self.weights, self.state = learnt, config, weights, learnt.state
        self.follower = Follower(learnt, config)

    def on(self, event: int) -> Change | None:
        if event == loop.NOTHING:
            return None
        self.state.schedule.work += WORK_AN_EVENT
        return _HANDLERS[event](self)

    def evidence(self) -> Change | None:
        """What the newest value adds to its group's suspicion, unless the settings exclude it."""
        leading = reasons.ranked(self.weights[network.EVIDENCE], self.state.score.inputs)
        cause = Cause(reasons.in_words(leading), self.state.evidence.weight)
        return self.follower.messages.evidence(cause)

    def _suspect(self) -> Change | None:
        suspicion, given, leading = self.state.suspicion, self.state.evidence, []
        if suspicion.source == judge.MODEL:
            leading = reasons.ranked(self.weights[network.NEWS], suspicion.inputs)
        found = examine(self.learnt, leading[0] if leading else reasons.NONE)
        waited = self.state.position.clock - suspicion.since
        if found is None or (
            found.is_shift and waited < _SUBSIDED and self.follower.is_subsiding(found)
        ):
            wait = 1 if waited < SUDDEN else _WAIT
            suspicion.due = self.state.position.clock + wait * (1 + 8 * is_over_budget(self.state))
            return None
        words = reasons.in_words(leading) or (reasons.OF_CHARTS[max(suspicion.source, 0)],)
        weight = given.weight * (given.clock > self.state.position.clock - found.age)
        self.follower.expire()  # or the change could join a stale episode, and expire with it
        return self.follower.of_finding(found, Cause(words, weight))

    def _grown(self) -> Change | None:
        return self.follower.of_growth(Cause(("small changes have added up",), 0.0))

    def _refit(self) -> Change | None:
        state, first = self.state, not self.state.frame.unit
        self.follower.expire()
        if state.episodes.stuck.phase:
            state.schedule.refit = state.position.seen + _STUCK_EXPIRY
            return None
        scatter, change = state.model.scatter, None
        if refit.refit(self.learnt, self.config.period):
            left = state.model.scatter / (scatter or np.inf)
            change = self._explain_by_season(state.model.swing, left)
        if first:
            last = framed(state.frame, float(self.learnt.history.last(1)["value"][0]))
            measure.begin(state.features, state.model, 0.0, last)
        measure.set_gates(state.features, state.model, state.regime.loudness)
        return change

    def _new_season(self) -> Change | None:
        state, calendar, changes = self.state, self.state.calendar, self.state.regime
        table, change = calendar.week if calendar.week.used else calendar.day, None
        adjust.restart(self.learnt, 0, changes.loudness, refit.FEWEST)
        # A day's table that is left when a longer one goes is not new, and explains no episode.
        is_left = not (calendar.week.used or calendar.month.used)
        is_left &= bool(self.learnt.history.last(LOOKBACK // 8)["calendar"].all())
        if calendar.changed and table.used and not is_left:  # it learnt the values as they came
            state.model.level = state.model.centre = table.centre + table.drift
            state.features.trend += changes.offset
            changes.offset = changes.gain = changes.gain_variance = changes.covariance = 0.0
            changes.level_variance = 1 / SUDDEN
            means = self.learnt.bins["mean"][table.first : table.first + table.size]
            left = float(table.misses[0] / max(table.misses[1], 1e-30))
            change = self._explain_by_season(swing := float(means.std(dtype=float)), left)
            self.follower.allow_for_calendar(swing)
        calendar.changed = state.hours.changed = False
        state.cycles.since = self.follower.level.fitted_since = state.position.clock
        return change

    def _explain_by_season(self, swing: float, left: float) -> Change | None:
        state = self.state
        state.hours.visits[:] = 0.0  # what was loud at some hours may have been the season
        left = min(left, 1.0)  # of the departures: how far it used to be off no longer counts
        measure.shrink(state.features, left)
        state.schedule.dispersion = max(state.schedule.dispersion**left, 1.0)
        state.charts.usual *= left
        state.charts.usual_shift *= left
        state.charts.count = min(state.charts.count, 8)
        adjust.dismiss(self.learnt)
        return self.follower.explain_by_season(swing)

    def _look_at_shapes(self) -> Change | None:
        learnt, schedule, position = self.learnt, self.state.schedule, self.state.position
        schedule.shapes = position.seen + _SHAPES_EVERY
        values = review(learnt, learnt.history.last((shapes.PIECES + 2) * shapes.PIECE)).values
        learnt.graph.extend(values.clip(-1e15, 1e15).astype(np.float32), position.clock)
        age, score = learnt.graph.split(position.clock, LOOKBACK)
        score /= shapes.threshold(self.config.false_alarm_every)
        schedule.strikes = schedule.strikes + 1 if score >= 1 else 0
        if schedule.strikes < _STRIKES:
            return None
        cause = Cause((reasons.OF_SHAPES,), 0.0)
        return self.follower.of_finding(look_back(learnt, "shape", age), cause)

    def _resume(self) -> None:
        """After a long gap, where a free-running cycle, a walk or a trend has got to is unknown."""
        state = self.state
        position, cycles, model = state.position, state.cycles, state.model
        skipped, position.missing = position.missing, 0
        if not state.frame.unit:
            return
        adjust.dismiss(self.learnt)
        adrift = skipped > min(position.clock - cycles.since, position.keep) / 3
        cycles.since, self.learnt.graph = position.clock, shapes.Graph(position.clock)
        unknown = model.wanders * model.noise * skipped**0.5 + abs(model.slope) * skipped
        if adrift and (cycles.period[: cycles.count] % 1).any():
            cycles.count, state.schedule.search, unknown = 0, 0, unknown + 2 * model.swing
        if unknown:
            adjust.restart(self.learnt, 0, 1 + unknown / model.noise, refit.FEWEST)
            state.regime.level_variance = 1e3
        elif cycles.count:
            model.since = position.clock


_HANDLERS: dict[int, Callable[[Events], Change | None]] = {
    loop.SUSPECT: Events._suspect,
    loop.GROWN: Events._grown,
    loop.LEVEL_BACK: lambda events: events.follower.level_back(),
    loop.NOISE_BACK: lambda events: events.follower.noise_back(),
    loop.MOVING: lambda events: events.follower.moving(),
    loop.RHYTHM: lambda events: events.follower.look_at_rhythm(),
    loop.REFIT: Events._refit,
    loop.SEASON: Events._new_season,
    loop.SHAPES: Events._look_at_shapes,
    loop.RESUMED: Events._resume,
}
