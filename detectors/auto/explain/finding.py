"""What has happened to a stream, with the stretch of history that shows it."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from detectors.auto import robust
from detectors.auto.forecast.review import Review, review
from detectors.auto.state import Learnt
from detectors.base import Floats

LOOKBACK = 1_024
SUDDEN = 8  # values
_LEAD = 64  # values before a change, at least, to compare it with
Kind = Literal["level", "variance", "trend", "pattern", "spike", "stuck", "shape", "state"]


@dataclass(frozen=True, slots=True)
class Finding:
    kind: Kind
    age: int  # values since it began, the newest too
    past: Review
    expected: Floats  # each value of `past`, had nothing happened
    from_last: bool = False  # that is judged by the values just before, more than by the season

    @property
    def is_shift(self) -> bool:
        return self.kind in ("level", "trend")

    @property
    def count(self) -> int:
        """Its values that are not missing."""
        return robust.count(self.past.values[-self.age :])

    def of_last(self, count: int, kind: Kind) -> "Finding":
        """One that began with the last so many values that are not missing."""
        first = np.flatnonzero(~np.isnan(self.past.values))[-count]
        return replace(self, kind=kind, age=len(self.past.values) - int(first))

    @property
    def departures(self) -> Floats:
        return self.past.values - self.expected

    @property
    def shift(self) -> float:
        """How far the stream has been from what was expected, since it began."""
        return robust.mean(self.departures[-self.age :])

    @property
    def slope(self) -> float:
        """Of what was expected, without the seasons."""
        last, now = (self.expected - self.past.season)[-2:]
        rounding = 1e-12 * np.abs(self.expected[-2:]).max()
        return float(now - last) if abs(now - last) > rounding else 0.0


def look_back(learnt: Learnt, kind: Kind, age: int) -> Finding:
    model, age = learnt.state.model, min(age, LOOKBACK)
    past = review(learnt, learnt.history.last(age + min(age + _LEAD, LOOKBACK // 4)))
    expected = past.expected(model.level, model.slope)
    return Finding(kind, min(age, len(expected) - 1), past, expected)
