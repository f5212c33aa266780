"""The latest rows of the history, taken apart as the model sees them."""

from typing import NamedTuple

import numpy as np

from detectors.auto.forecast import profile
from detectors.auto.forecast.model import Cycles, framed, height_factor
from detectors.auto.history import Rows
from detectors.auto.record import Singles
from detectors.auto.state import Learnt, State
from detectors.base import Floats
from detectors.compiled import short_kernel


class Review(NamedTuple):
    """Oldest first, and in the frame's units but for `rows`."""

    rows: Rows
    values: Floats
    season: Floats
    scale: Floats  # the factor on the noise

    def expected(self, next_level: float, slope: float) -> Floats:
        """The season on a line that comes to `next_level` at the next value."""
        return _on_line(self.season, float(next_level), float(slope))


@short_kernel
def _on_line(season: Floats, next_level: float, slope: float) -> Floats:
    total = np.empty(len(season))
    for t in range(len(season)):
        total[t] = next_level + slope * (t - len(season)) + season[t]
    return total


def review(learnt: Learnt, rows: Rows) -> Review:
    return Review(rows, *take_apart(learnt.state, rows, learnt.profiles))


@short_kernel
def take_apart(state: State, rows: Rows, profiles: Singles) -> tuple[Floats, Floats, Floats]:
    values, scale = np.empty(len(rows)), np.empty(len(rows))
    season = cycles_past(state.cycles, profiles, len(rows), 0.0)
    for t in range(len(rows)):
        value = rows[t]["value"]
        values[t] = framed(state.frame, value) if value == value else value
        season[t] += rows[t]["calendar"]
        scale[t] = rows[t]["factor"] * height_factor(state.model, season[t])
    state.schedule.work += len(rows)
    return values, season, scale


@short_kernel
def cycles_past(cycles: Cycles, profiles: Singles, length: int, early: float) -> Floats:
    """The cycles' part of the last `length` values, had they come `early` values sooner."""
    total = np.zeros(length)
    for k in range(cycles.count):
        first, bins, period = cycles.first[k], cycles.bins[k], cycles.period[k]
        start = cycles.phase[k] * period / bins - length + early
        part = profile.render(profiles[first : first + bins], period, start, length)
        for t in range(length):
            total[t] += part[t]
    return total
