"""Alarms and all-clears, with the clock time or duration where the stream has times."""

import math
from datetime import datetime
from zoneinfo import ZoneInfo

from detectors import words
from detectors.auto import robust
from detectors.auto.config import AutoConfig
from detectors.auto.describe import figures
from detectors.auto.describe.figures import Figures
from detectors.auto.expect.calendar import DAY
from detectors.auto.follow.excursion import LEVEL, STUCK
from detectors.auto.follow.finding import LOOKBACK, look_back
from detectors.auto.state import Learnt
from detectors.base import MOST_SEVERE, Change, ChangeType, Direction

_ROUNDING = 0.05  # seconds that the sum of the gaps between times may be short by
_DURATIONS = (("day", DAY), ("hour", 3_600.0), ("minute", 60.0), ("second", 1.0))


def duration(seconds: float) -> str:
    name, size = next((unit for unit in _DURATIONS if seconds >= 2 * unit[1]), _DURATIONS[-1])
    count = round(seconds / size) or float(f"{seconds:.2g}")
    return f"{count:,g} {name}{'s' * (count != 1)}"


class Teller:
    def __init__(self, learnt: Learnt, config: AutoConfig) -> None:
        self.learnt, self.config = learnt, config

    def alarm(
        self, facts: Figures, age: int, severity: float, opens: bool = False
    ) -> Change | None:
        """None if the user has asked not to hear of such a change."""
        direction: Direction = "up" if facts.side > 0 else "down"
        large = abs(facts.shift) >= self.config.least_change(facts.level)
        if not (large and self.config.wants(facts.type, direction)):
            return None
        index, start = self._indices(age)
        when = self.clock_time(self.learnt.history.time_of(age))
        severity = min(max(float(severity), 1.0), MOST_SEVERE)
        return Change(
            *(facts.type, direction, index, start, facts.before, facts.after),
            statistic=severity,
            threshold=1.0,
            summary=facts.summary,
            opens=opens,
            when=when and f"{'at' if facts.type == 'spike' else 'since'} {when}",
            measure=facts.measure,
            period=facts.period,
        )

    def all_clear(self, age: int) -> Change:
        """For the open excursion, which ended `age` values ago."""
        state, away = self.learnt.state, self.learnt.state.excursion
        kind: ChangeType = (
            "variance" if away.kind != LEVEL else "trend" if away.as_trend else "level"
        )
        direction: Direction = "down" if away.course.side > 0 else "up"
        lasted = state.position.clock - age - away.course.since
        found = look_back(self.learnt, "level", min(age + min(lasted, 64), LOOKBACK))
        age = min(age, found.age - 1) or 1
        during, since = slice(-found.age, -age), slice(-age, None)
        values = found.past.rows["value"].copy()
        if away.kind == LEVEL:
            before, after = robust.mean(values[during]), robust.median(values[since])
            if not robust.count(values[during]) or (before - after) * away.course.side <= 0:
                then = (
                    away.course.normal + found.past.season[-1] + away.course.side * away.course.size
                )
                before = figures.expected(self.learnt, then)
            summary = f"Level is back to normal at {words.pair(before, after)[1]}"
            if away.as_trend:  # the figures of a trend are slopes
                before, after = (before - after) / max(lasted, 1), 0.0
        else:
            before, after = (
                away.course.size * state.frame.unit,
                away.course.normal * state.frame.unit,
            )
            old, new = words.pair(before, after)
            summary = f"Noise is back to normal at about {new}, from {old}"
            if away.kind == STUCK:
                summary = "The value is moving again"
        seconds = self.learnt.history.time_of(age) - away.time
        length = duration(seconds) if seconds > 0 else f"{lasted:,} observation{'s' * (lasted > 1)}"
        index, start = self._indices(age)
        return Change(
            *(kind, direction, index, start, float(before), float(after)),
            statistic=1.0,
            threshold=1.0,
            summary=summary,
            ends=int(away.told),
            withheld=not self.config.wants(kind, direction),
            when=f"after {length}",
        )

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
