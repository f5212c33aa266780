"""Alarms and all-clears, with the clock time or duration where the stream has times."""

import math
from datetime import datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

from detectors import words
from detectors.auto import robust
from detectors.auto.config import AutoConfig
from detectors.auto.episodes.episode import Episode
from detectors.auto.explain import figures
from detectors.auto.explain.figures import Figures
from detectors.auto.explain.finding import LOOKBACK, Finding, look_back
from detectors.auto.features.measure import GAUSSIAN_PEAK, JUMP, OFF_FORECAST
from detectors.auto.features.peaks import HIGH
from detectors.auto.forecast.calendar import DAY
from detectors.auto.state import Learnt
from detectors.base import MOST_SEVERE, Change, ChangeType, Direction
from detectors.words import Sentence, duration

_SEVERE = 2.5  # times the usual peak, for a severity of 1
_WITHOUT_NOISE = 2.0  # the severity of a change in a stream with no noise to measure it by
_ROUNDING = 0.05  # seconds that the sum of the gaps between times may be short by


class Cause(NamedTuple):
    """Why a finding was looked into."""

    reasons: tuple[str, ...]
    evidence: float


class Messages:
    def __init__(self, learnt: Learnt, config: AutoConfig) -> None:
        self.learnt, self.config = learnt, config

    def alarm(self, facts: Figures, found: Finding, cause: Cause) -> Change | None:
        """None if the user has asked not to hear of such a change."""
        direction: Direction = "up" if facts.side > 0 else "down"
        large = abs(facts.shift) >= self.config.least_change(facts.level)
        if not (large and self.config.wants(facts.type, direction)):
            return None
        index, start = self._indices(found.age)
        when = self.clock_time(self.learnt.history.time_of(found.age))
        severity, evidence = self._severity(facts.shift / found.past.scale[-1]), cause.evidence
        if facts.type == "level":  # the network saw only its start, which is like a spike's
            share = abs(facts.shift) / max(abs(facts.before), abs(facts.after), abs(facts.shift))
            evidence = max(evidence, share**3 * math.log(severity))
        return Change(
            *(facts.type, direction, index, start, facts.before, facts.after),
            statistic=severity,
            threshold=1.0,
            summary=facts.sentence.text(),
            sentence=facts.sentence,
            when=when and f"{'at' if facts.type == 'spike' else 'since'} {when}",
            measure=facts.measure,
            period=facts.period,
            reasons=cause.reasons,
            evidence=evidence,
        )

    def evidence(self, cause: Cause) -> Change | None:
        """For the newest value, which is unusual but no alarm."""
        state, row = self.learnt.state, self.learnt.history.last(1)[0]
        departure, value = float(state.features.now[OFF_FORECAST]), float(row["value"])
        shift = departure * float(row["factor"])
        usual = figures.expected(self.learnt, state.features.last - shift)
        direction: Direction = "up" if departure > 0 else "down"
        heard = self.config.wants("spike", direction) or self.config.wants("level", direction)
        if not heard or abs(value - usual) < self.config.least_change(usual):
            return None
        template = "Unusual value of {1} where about {0} was expected"
        sentence = Sentence(template, words.pair(usual, value))
        when = self.clock_time(state.position.time)
        return Change(
            *("spike", direction, *self._indices(1), usual, value),
            statistic=self._severity(departure * state.frame.unit),
            threshold=1.0,
            summary=sentence.text(),
            sentence=sentence,
            when=when and f"at {when}",
            reasons=cause.reasons,
            evidence=cause.evidence,
            weak=True,
        )

    def _severity(self, shift: float) -> float:
        state = self.learnt.state
        if state.model.noise <= 2 * state.model.grain:
            return _WITHOUT_NOISE
        peak = float(state.features.peaks.anchors[HIGH, int(shift < 0), JUMP])
        usual = max(peak, GAUSSIAN_PEAK * state.model.noise) * state.frame.unit
        return float(min(max(abs(shift) / usual / _SEVERE, 1.0), MOST_SEVERE))

    def all_clear(self, kind_of: str, episode: Episode, age: int) -> Change:
        """For an episode that ended `age` values ago."""
        state = self.learnt.state
        age = min(age, state.position.clock - episode.since - 1) or 1
        lasted, unit = state.position.clock - age - episode.since, state.frame.unit
        kind: ChangeType = "variance"
        before, after, measure = episode.size * unit, episode.normal * unit, None
        if kind_of == "level":
            kind, (before, after) = "level", self._levels(episode, age, lasted)
            sentence = Sentence("Level is back to normal at {1}", words.pair(before, after))
            if episode.as_trend:  # the figures of a trend are slopes
                kind, before, after = "trend", (before - after) / max(lasted, 1), 0.0
        elif kind_of == "pattern":
            kind, measure = "pattern", "heterogeneity"
            sentence = Sentence("The earlier cycle is back")
            before, after = episode.size, episode.normal
        elif kind_of == "stuck":
            sentence = Sentence("The value is moving again")
        else:
            sizes = words.pair(before, after)
            sentence = Sentence("Noise is back to normal at about {1}, from {0}", sizes)
        direction: Direction = "down" if episode.side > 0 else "up"
        seconds = self.learnt.history.time_of(age) - episode.time
        length = duration(seconds) if seconds > 0 else f"{lasted:,} observation{'s' * (lasted > 1)}"
        return Change(
            *(kind, direction, *self._indices(age), float(before), float(after)),
            statistic=1.0,
            threshold=1.0,
            summary=sentence.text(),
            sentence=sentence,
            ends=int(episode.alarm),
            withheld=not self.config.wants(kind, direction),
            when=f"after {length}",
            measure=measure,
        )

    def _levels(self, level: Episode, age: int, lasted: int) -> tuple[float, float]:
        """Before the return, and since."""
        found = look_back(self.learnt, "level", age + min(lasted, 64))
        values, age = found.past.rows["value"].copy(), min(age, found.age - 1) or 1
        during, after = values[-found.age : -age], robust.median(values[-age:])
        if robust.count(during) and (robust.mean(during) - after) * level.side > 0:
            return robust.mean(during), after
        # The season has moved more than the episode did: say where it would be by now.
        then = robust.median(found.past.values[-age:]) + level.side * level.size
        return figures.expected(self.learnt, then), after

    def _indices(self, age: int) -> tuple[int, int]:
        index = int(self.learnt.state.position.index) - 1
        return index, max(index + 1 - min(int(age), LOOKBACK), 0)

    def clock_time(self, time: float) -> str | None:
        """As precise as the cadence, and with the date unless it is today's."""
        position = self.learnt.state.position
        if math.isnan(time) or not position.cadence:
            return None
        zone = ZoneInfo(self.config.timezone)
        try:
            then, now = (datetime.fromtimestamp(t + _ROUNDING, zone) for t in (time, position.time))
        except (OverflowError, ValueError, OSError):
            return None
        if position.cadence >= DAY * 0.9:
            return f"{then.day} {then:%b %Y}"
        clock = f"{then:%H:%M:%S %Z}" if position.cadence < 30 else f"{then:%H:%M %Z}"
        return clock if then.date() == now.date() else f"{clock} on {then.day} {then:%b}"
