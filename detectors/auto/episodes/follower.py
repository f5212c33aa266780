"""Turns findings and returns into the table's events, and the table's actions into changes."""

import math
from dataclasses import replace

import numpy as np

from detectors.auto import robust
from detectors.auto.config import AutoConfig
from detectors.auto.episodes import adjust, returns, table
from detectors.auto.episodes.episode import KINDS, Episode
from detectors.auto.episodes.table import Action, Event, Phase
from detectors.auto.explain import figures, rhythm
from detectors.auto.explain.examine import SHORT_CYCLE
from detectors.auto.explain.figures import Figures
from detectors.auto.explain.finding import SUDDEN, Finding, look_back
from detectors.auto.explain.messages import Cause, Messages
from detectors.auto.features import measure
from detectors.auto.features.peaks import HIGH
from detectors.auto.features.shapes import Graph
from detectors.auto.forecast.calendar import WEEK
from detectors.auto.forecast.model import MOST_REDUNDANT
from detectors.auto.state import Learnt
from detectors.base import Change

RHYTHM_EVERY = 16  # values between two looks for a cycle's return
_ORDINARY = 3.0  # deviations
_LASTING_SLOPE = 64  # values behind a slope, for the normal to go on along it
_PAST_NORMAL = 1.2  # times its size: a move back that goes further is a fault of its own
_QUICKER = 3.0  # times an episode's pace so far: a change of its own
_SAME_NOISE = 2.5  # a first estimate of a new noise may be this far off
_BURST, _AFTERMATH = 24, 256  # values for which a spike and a lasting change suppress smaller ones
_SPIKES, _NOISE, _STEPS = range(3)  # what it hides, each with those before
_STEADY_CYCLES = 20  # turns after which a cycle's slip is news
_LONGEST_OPEN, _LEAST_OPEN = 4_096, 256  # values; with times, a week but at least the second
_OUTWEIGHS = 8  # times the stream's age at its start: the old normal rests on far less
_ACCEPTED_FOR = 4  # times as long


class Follower:
    def __init__(self, learnt: Learnt, config: AutoConfig) -> None:
        self.learnt, self.state, self.config = learnt, learnt.state, config
        self.position, self.model = self.state.position, self.state.model
        self.episodes, self.messages = self.state.episodes, Messages(learnt, config)
        self.level, self.noise = self.episodes.level, self.episodes.noise
        self.stuck, self.pattern = self.episodes.stuck, self.episodes.pattern
        self.all = (self.level, self.noise, self.stuck, self.pattern)

    def of_finding(self, found: Finding, cause: Cause) -> Change | None:
        if self.pattern.phase and self._is_rhythm_back((0,)):
            return self._rhythm_back(rhythm.length(self.learnt.basis))
        if (facts := figures.of(self.learnt, found)) is None:  # the forecast is out of date
            adjust.dismiss(self.learnt)
            adjust.refit_within(self.learnt, adjust.SETTLING)
            return None
        alarm = self.messages.alarm(facts, found, cause)
        if self._is_suppressed(found, facts):
            alarm = None
        if found.is_shift:
            return self._of_shift(found, facts, alarm, cause)
        handlers = {"spike": self._of_spike, "state": self._of_state, "stuck": self._of_stuck}
        handlers |= {"variance": self._of_noise}
        change = handlers.get(found.kind, self._of_pattern)(found, facts, alarm)
        adjust.dismiss(self.learnt)
        return change

    def is_subsiding(self, found: Finding) -> bool:
        """If so, the next few values may show that it is on its way back."""
        back = -found.shift * self.level.side
        return table.is_away(self.level.phase) and 0 < back < _PAST_NORMAL * self.level.size

    def accept(self) -> None:
        self.episodes.expected_at = self.position.clock
        for episode in self.all:
            episode.phase, _ = table.after(episode.phase, Event.EXPECTED)
            episode.too_small = 0.0

    def expire(self) -> None:
        for episode in (*self.all, self.episodes.accepted):
            if episode.phase and self._is_stale(episode):
                episode.phase, _ = table.after(episode.phase, Event.EXPIRED)
                if episode is self.stuck:
                    adjust.restart(self.learnt, adjust.SETTLING)
                    self.state.features.ties[:] = 1.0
        self.state.schedule.rhythm *= bool(self.pattern.phase)

    def _is_stale(self, episode: Episode) -> bool:
        share = 1 / _ACCEPTED_FOR if episode.phase == Phase.ACCEPTED else 1
        length = share * (self.position.clock - episode.since)
        if length > max(_OUTWEIGHS * episode.since, _LEAST_OPEN):
            return True
        if math.isnan(episode.time):
            return length > _LONGEST_OPEN
        return length > _LEAST_OPEN and share * (self.position.time - episode.time) > WEEK

    # Changes

    def _change(self, episode: Episode, age: int, alarm: Change | None) -> Change | None:
        """Open the episode, or move it on. With no `alarm`, the change is not to be told."""
        start, away = self.position.clock - age, table.is_away(episode.phase)
        inwards = away and alarm is not None and (alarm.direction == "up") != (episode.side > 0)
        inwards &= episode is not self.pattern
        if inwards and episode.phase == Phase.SILENT:
            alarm = None  # the end of what nobody heard of is no fault
        if not away:
            episode.since, episode.time = start, self.learnt.history.time_of(age)
        episode.moved, episode.back = start, 0.0
        expected = start < self.episodes.expected_at
        event = Event.CHANGED if alarm and not expected else Event.EXCLUDED
        episode.phase, action = table.after(episode.phase, event)
        if expected:
            episode.phase, _ = table.after(episode.phase, Event.EXPECTED)
        if alarm is None or action != Action.ALARM:
            return None
        if inwards:  # the earlier alarm gets the all-clear
            return replace(alarm, evidence=0.0)
        episode.alarm, episode.as_trend = alarm.index, alarm.type == "trend"
        return replace(alarm, opens=True)

    def _is_suppressed(self, found: Finding, facts: Figures) -> bool:
        episodes = self.episodes
        size = found.shift if found.is_shift else facts.shift / self.state.frame.unit
        rank = _SPIKES if found.kind == "spike" else _STEPS if found.is_shift else _NOISE
        if abs(size) < max(map(self._misfit, (self.level, episodes.accepted))):
            return found.kind != "stuck"
        lasting = self.position.clock - found.age <= episodes.suppressed_until[rank:]
        return found.kind != "stuck" and any(abs(size) < episodes.suppressed_below[rank:][lasting])

    def _misfit(self, level: Episode) -> float:
        """How far the season may be off, once it has been scaled to an expected change."""
        calendar = self.state.calendar
        seasonal = calendar.day.used or calendar.week.used or self.state.cycles.count > 0
        return level.size / 3 * (seasonal and level.phase == Phase.ACCEPTED)

    def _suppress(self, size: float, values: int, hides: int = _SPIKES) -> None:
        episodes, clock = self.episodes, self.position.clock
        standing = episodes.suppressed_below[hides] * (clock <= episodes.suppressed_until[hides])
        episodes.suppressed_below[hides] = max(size, standing)
        episodes.suppressed_until[hides] = max(clock + values, episodes.suppressed_until[hides])

    def _of_spike(self, found: Finding, facts: Figures, alarm: Change | None) -> Change | None:
        size = facts.shift / self.state.frame.unit
        self.learnt.history.last(found.age)["aside"], self.model.guessed = True, True
        self._suppress(2 * abs(size), _BURST)
        return None if self.is_subsiding(found) else alarm

    def _of_state(self, _: Finding, __: Figures, alarm: Change | None) -> Change | None:
        """The next fit will know it for an operating state of its own."""
        self.state.states.gaps[:], self.state.features.between = 0.0, 0
        return alarm

    def _of_shift(
        self, found: Finding, facts: Figures, alarm: Change | None, cause: Cause
    ) -> Change | None:
        level, age, continued = self.level, found.age, False
        values = (found.past.values - found.past.season)[-min(age, 4 * SUDDEN) :]
        landed = robust.mean(values)
        least = self.config.least_change(facts.level) / self.state.frame.unit
        if level.phase:
            distance = (landed - level.normal) * level.side
            near = returns.boundary(level, found.past.scale[-1])
            is_near = abs(distance) < max(near, self.model.wanders * level.size / 3)
            # What is left after any ramp may be too small for the settings.
            left = abs(robust.mean(values[-SUDDEN:]) - level.normal)
            outwards = found.shift * level.side > 0
            # A move outwards that lands on the other side: it had crossed the normal unseen.
            if distance < 0 if outwards else (is_near or left < min(least, level.size / 3)):
                return self.level_back(age)
            continued = distance > 0 and self._goes_on(found, outwards)
        if level.phase == Phase.ACCEPTED and not continued:
            self.episodes.accepted = level
        if not (table.is_away(level.phase) or continued):
            self._take_normal(found)
        if (landed - level.normal) * level.side < 0:
            level.side = -level.side
        level.size = max(abs(landed - level.normal), self.model.grain)
        level.tail = min(level.tail, returns.TAIL * level.size)
        if level.too_small and alarm is None and found.shift * level.side > 0:
            alarm, continued = self._as_a_whole(cause), False
        change = None if continued else self._change(level, age, alarm)
        if level.phase == Phase.SILENT and level.size < least:
            level.too_small = least + level.ordinary / 3
        elif change:
            level.too_small = 0.0
        adjust.step(self.learnt, found, continued)
        self._suppress(level.size / 3, _AFTERMATH, _NOISE)
        return change

    def _goes_on(self, found: Finding, outwards: bool) -> bool:
        """Whether the episode is only growing or fading as it was, and has not changed again."""
        age, before = found.age, self.position.clock - found.age - self.level.moved
        if not outwards:
            return age > 2 * SUDDEN or bool(self.model.slope)
        pace = self.level.size / max(self.position.clock - age - self.level.since, age)
        slow = abs(found.shift) / age < _QUICKER * pace
        if before < SUDDEN or (slow and age > SUDDEN):
            return slow or self.level.as_trend
        values = (found.past.values - found.past.season)[-age - min(before, 64) :]
        mean, middle, slope, _ = robust.line(values[:-age])
        jump = robust.mean(values[-age:]) - mean - slope * (len(values) - (age + 1) / 2 - middle)
        slack = self.level.ordinary / 2 if slow else 0.0
        return (slow or age > SUDDEN) and abs(jump) < abs(found.shift) * 2 / 3 + slack

    def _take_normal(self, found: Finding) -> None:
        level, model = self.level, self.model
        level.side, level.too_small, level.tail = math.copysign(1.0, found.shift), 0.0, math.inf
        level.normal = found.expected[-1] - found.past.season[-1]
        level.slope = model.slope * (model.support >= _LASTING_SLOPE * (1 + 3 * model.poor_fit))
        spread, redundancy = model.scatter, min(model.redundancy, MOST_REDUNDANT)
        if found.from_last and model.wanders:
            spread, redundancy = min(_ORDINARY * model.noise, spread), 1.0
        spread = max(spread * self.state.regime.loudness, 3 * model.grain)
        usual = self.state.features.peaks.anchors[HIGH, :, measure.OFF_FORECAST + 1].min()
        level.ordinary = max(_ORDINARY * spread, float(usual) * model.poor_fit)
        level.variance = spread**2 * redundancy
        adjust.keep_normal(self.learnt, level)

    def _as_a_whole(self, cause: Cause) -> Change | None:
        """The alarm for how far the level has come, in steps that were each too small to tell."""
        level, lasted = self.level, self.position.clock - self.level.since
        ramp = bool(self.model.slope) and lasted > adjust.SETTLING
        found = look_back(self.learnt, "trend" if ramp else "level", lasted if ramp else 3)
        normal = found.past.expected(level.normal + level.slope, level.slope)
        found = replace(found, expected=normal, from_last=True)
        facts = figures.of(self.learnt, found)
        return self.messages.alarm(facts, found, cause) if facts else None

    def of_growth(self, cause: Cause) -> Change | None:
        level = self.level
        alarm = self._as_a_whole(cause)
        level.too_small = 0.0 if alarm else level.too_small + level.ordinary / 16
        return alarm and self._change(level, self.position.clock - level.moved, alarm)

    def _of_noise(self, found: Finding, facts: Figures, alarm: Change | None) -> Change | None:
        noise, model = self.noise, self.model
        before = model.noise * self.state.regime.loudness
        errors = (found.departures / found.past.scale)[-found.age :]
        heard = robust.spread(np.diff(errors)) / 2**0.5 if model.lags else facts.after
        heard = heard if model.lags else heard / self.state.frame.unit / found.past.scale[-1]
        heard = max(heard, model.grain)
        adjust.restart(self.learnt, found.age, heard / model.noise)
        if noise.phase and (heard - math.sqrt(noise.normal * noise.size)) * noise.side < 0:
            return self._end(noise, found.age)
        if noise.phase and 1 / _SAME_NOISE < heard / noise.size < _SAME_NOISE:
            noise.size = heard
            return None
        if not table.is_away(noise.phase):
            noise.normal, noise.side = before, facts.side
        noise.size = (
            heard if (heard / noise.normal) ** noise.side > 1.2 else noise.normal * 1.5**noise.side
        )
        self._suppress(6 * heard, adjust.SETTLING)
        return self._change(noise, found.age, alarm)

    def _of_stuck(self, found: Finding, facts: Figures, alarm: Change | None) -> Change | None:
        if self.level.phase and self.position.clock - found.age <= self.level.moved + SUDDEN:
            self.state.features.ties[:] = 1.0  # it fell to a floor, which has been told
            return None
        self.stuck.side, self.stuck.normal = -1.0, facts.before / self.state.frame.unit
        return self._change(self.stuck, found.age, alarm)

    def _of_pattern(self, found: Finding, facts: Figures, alarm: Change | None) -> Change | None:
        state, cycles, start = self.state, self.state.cycles, self.position.clock - found.age
        period = float(cycles.period[0]) * (cycles.count > 0)
        values = look_back(self.learnt, "level", min(self.position.clock - cycles.since, 512)).past
        earlier = values.values[max(len(values.values) - self.position.clock + cycles.since, 0) :]
        old = rhythm.of(earlier[: -found.age], period) if 0 < period <= SHORT_CYCLE else None
        share = rhythm.heterogeneity(old.basis, earlier) if old else 0.0
        other = old is not None and share > old.usual
        steady = start - cycles.since >= _STEADY_CYCLES * period * (1 + cycles.breaks)
        if found.kind == "pattern" and period and not (other or steady or period > SHORT_CYCLE):
            alarm = None  # it has only slipped
        swing = robust.spread(found.past.values)
        if cycles.count:
            self.model.level = self.model.centre = robust.mean(found.past.values)
            cycles.breaks, cycles.count = cycles.breaks + 1, 0
        self._suppress(5 * max(swing, self.model.swing), 2 * _AFTERMATH, _STEPS)
        loudness = swing / self.model.noise if period else 1.0
        cycles.since, state.schedule.search, self.learnt.graph = start, 0, Graph(start)
        adjust.restart(self.learnt, found.age, max(loudness, 1.0))
        if old and share > 2 * old.usual and not table.is_away(self.pattern.phase):
            self.learnt.basis, self.pattern.normal, self.pattern.size = old.basis, old.usual, share
            self.pattern.side, self.pattern.period = 1.0, period
        elif not self.pattern.phase:
            return alarm  # nothing would tell if it came back
        state.schedule.rhythm = self.position.seen + 2 * rhythm.length(self.learnt.basis)
        return self._change(self.pattern, found.age, alarm)

    # Returns

    def _end(self, episode: Episode, age: int) -> Change | None:
        episode.phase, action = table.after(episode.phase, Event.RETURNED)
        if action != Action.ALL_CLEAR:
            return None
        kind = next(kind for kind, one in zip(KINDS, self.all, strict=True) if one is episode)
        others = any(one.phase == Phase.ALERTING for one in self.all)
        return replace(self.messages.all_clear(kind, episode, age), others_open=others)

    def level_back(self, age: int | None = None) -> Change | None:
        level, accepted = self.level, self.episodes.accepted
        clock = self.position.clock
        age = max(min(age or clock - level.back_since, clock - level.since - 1), 1)
        misfit = self._misfit(level)
        change = self._end(level, age)
        adjust.restore_normal(self.learnt, level, age)
        self.episodes.suppressed_until[:] = 0
        self._suppress(level.size / 2, _BURST)
        self._suppress(misfit, 2 * _AFTERMATH, _STEPS)
        if accepted.phase:
            self.episodes.level, accepted.phase = accepted, Phase.CLOSED
        return change

    def explain_by_season(self, swing: float) -> Change | None:
        """An episode within the swing of a season that has just been found was that season."""
        if not table.is_away(self.level.phase) or self.level.size > 6 * swing:
            return None
        self.episodes.suppressed_until[:] = 0
        return self._end(self.level, 1)

    def allow_for_calendar(self, swing: float) -> None:
        """A table that has just come into use is still rough."""
        self._suppress(min(6 * swing, 4 * self.model.scatter), _AFTERMATH, _STEPS)

    def noise_back(self) -> Change | None:
        age = self.position.clock - self.noise.back_since
        adjust.restart(self.learnt, age, self.noise.normal / self.model.noise)
        adjust.dismiss(self.learnt)
        # The level was measured in that noise.
        self._suppress(self.noise.size / 2, adjust.SETTLING, _STEPS)
        return self._end(self.noise, age)

    def moving(self) -> Change | None:
        self.learnt.history.since(self.stuck.since)["aside"][:-1] = True
        adjust.dismiss(self.learnt, remember=False)
        return self._end(self.stuck, 1)

    def look_at_rhythm(self) -> Change | None:
        self.state.schedule.rhythm = self.position.seen + RHYTHM_EVERY
        if not self._is_rhythm_back((0, RHYTHM_EVERY)):
            return None
        return self._rhythm_back(rhythm.length(self.learnt.basis) + RHYTHM_EVERY)

    def _is_rhythm_back(self, agos: tuple[int, ...]) -> bool:
        """Whether the row function was as low as it used to be, so many values ago."""
        pattern, basis = self.pattern, self.learnt.basis
        values = look_back(self.learnt, "level", rhythm.length(basis) + max(agos)).past.values
        share = max(rhythm.heterogeneity(basis, values[: len(values) - ago]) for ago in agos)
        pattern.size = max(pattern.size, share)
        return share <= pattern.normal and robust.spread(values[-rhythm.length(basis) :]) > 0

    def _rhythm_back(self, age: int) -> Change | None:
        swing = robust.spread(look_back(self.learnt, "level", age).past.values)
        self.state.schedule.rhythm = self.state.schedule.search = 0
        self.state.cycles.count, self.state.cycles.since = 0, self.position.clock - age
        adjust.restart(self.learnt, age, max(swing / self.model.noise, 1.0))
        adjust.dismiss(self.learnt)
        self._suppress(3 * swing, _AFTERMATH, _STEPS)
        return self._end(self.pattern, age)
