"""The latest rows of the history, taken apart as the model sees them."""

from dataclasses import dataclass

import numpy as np

from detectors.auto.expect import profile
from detectors.auto.expect.model import HEIGHTS, LARGEST
from detectors.auto.history import Rows
from detectors.auto.state import Learnt
from detectors.base import Floats


@dataclass(frozen=True, slots=True)
class Review:
    """Oldest first, and in the frame's units but for `rows`."""

    rows: Rows
    values: Floats
    season: Floats
    scale: Floats  # the factor on the noise

    def line(self, next_value: float, slope: float) -> Floats:
        return next_value + slope * np.arange(-len(self.values), 0)


def framed(learnt: Learnt, rows: Rows) -> Floats:
    frame = learnt.state.frame
    learnt.state.schedule.work += len(rows)
    with np.errstate(over="ignore"):
        values = (rows["value"] - frame.origin) / frame.unit
    return np.minimum(np.maximum(values, -LARGEST), LARGEST)


def cycles_past(learnt: Learnt, length: int, early: float = 0.0) -> Floats:
    """The cycles' part of the last `length` values, had they come `early` values sooner."""
    cycles, total = learnt.state.cycles, np.zeros(length)
    for k in range(cycles.count):
        first, bins, period = cycles.first[k], cycles.bins[k], cycles.period[k]
        start = cycles.phase[k] * period / bins - length + early
        total += profile.render(learnt.profiles[first : first + bins], period, start, length)
    return total


def review(learnt: Learnt, rows: Rows) -> Review:
    model = learnt.state.model
    season, scale = rows["calendar"] + cycles_past(learnt, len(rows)), rows["factor"].astype(float)
    if model.per_height:
        heights = model.lowest + np.arange(HEIGHTS) / model.per_height
        scale *= np.interp(season, heights, model.by_height)
    return Review(rows, framed(learnt, rows), season, scale)
