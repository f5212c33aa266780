"""The `shape` detector: tells when the profile of a cycle changes."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np

from detectors import saved
from detectors.base import (
    LOWER,
    SCORE,
    THRESHOLD,
    TRACE_WIDTH,
    UPPER,
    Change,
    Detector,
    Floats,
    Status,
)
from detectors.shape import evidence, report
from detectors.shape.compare import rounding_floor
from detectors.shape.config import ShapeConfig
from detectors.shape.families import family_of, trends
from detectors.shape.periods import BINS, Ints, bin_edges, binned, bridged, cleaned, usable
from detectors.shape.regime import Regime
from detectors.shape.week import WEEK

WARMUP = 2 * WEEK  # periods: each day of the week twice
BASELINE = 9 * WEEK  # periods remembered before those that may be new
# Ville's bound is not reached: evidence overshoots, and high values come in runs that raise one
# alarm. benchmarks/shape_detector.py measures what this allowance gives.
_SLACK = 1.6
_BAND = 3.8  # median absolute errors either side: 99% of normal noise


class Shape(Detector[ShapeConfig]):
    """Splits each finished period into a shape and what `transform` explains, and raises a
    `pattern` change when the latest shapes depart from the earlier ones in the same way.

    >>> day = np.sin(np.linspace(0, 2 * np.pi, 24, endpoint=False))
    >>> values = np.concatenate([np.tile(day, 30), np.tile(day**3, 10)])
    >>> [change.start_index for change in Shape(ShapeConfig(period=24)).update(values)]
    [720]
    """

    config_type = ShapeConfig
    format = 1
    adjustable = frozenset({"false_alarm_every"})

    def __init__(self, config: ShapeConfig) -> None:
        super().__init__(config)
        self._family = family_of(config.transform, config.degree)
        self._bins = min(config.period, BINS)
        self._span = max(3 * WEEK, config.window + WEEK)  # periods that may be new
        self._warmup = max(WARMUP, 2 * config.window)
        watched = config.false_alarm_every / config.period - (self._warmup - config.window)
        self._threshold = math.log(max(watched / _SLACK, 2.0))

        self._count = 0
        self._values = np.empty(config.period)  # of the period under way
        self._regime = Regime(
            np.empty(0, np.intp),
            np.empty((0, self._bins)),
            np.empty((0, len(self._family.parameters))),
            np.empty(0),
        )
        self._centres = np.empty((0, self._bins))
        self._until_regroup = 0
        self._score = math.nan
        self._note: str | None = None
        self._rows: Floats | None = None  # the trace of the period under way, made when needed

    def advance(self, values: Floats, trace: Floats, times: Floats | None = None) -> list[Change]:
        changes, done, period = [], 0, self.config.period
        while done < len(values):
            step = self._count % period
            size = min(period - step, len(values) - done)
            if self._rows is None:
                self._rows = self._outlook()
            self._values[step : step + size] = values[done : done + size]
            trace[done : done + size] = self._rows[step : step + size]
            self._count += size
            done += size
            if step + size == period:
                change = self._finish_period(self._rows)
                if change:
                    changes.append(change)
                if not math.isnan(self._score):
                    trace[done - 1, [SCORE, THRESHOLD]] = self._score, self._threshold
                self._rows = None
        return changes

    def _expected(self, group: int) -> Floats:
        """The group's usual shape with the parameters of its latest period."""
        own = np.flatnonzero(self._regime.groups == group)
        parameters = self._regime.parameters[own[-1] if len(own) else -1]
        expected: Floats = self._family.join(bridged(self._centres[[group]]), parameters[None])[0]
        return expected

    def _outlook(self) -> Floats:
        period, regime = self.config.period, self._regime
        rows = np.full((period, TRACE_WIDTH), np.nan)
        if self.watching:
            rows[:, SCORE], rows[:, THRESHOLD] = self._score, self._threshold
        if len(regime):
            expected = self._expected(regime.group_of_day[self._count // period % WEEK])
            if period > self._bins:
                edges = bin_edges(period, self._bins)
                expected = np.interp(np.arange(period), (edges[:-1] + edges[1:] - 1) / 2, expected)
            reach = _BAND * np.sort(regime.errors[-WARMUP:])[min(len(regime), WARMUP) // 2]
            rows[:, LOWER], rows[:, UPPER] = expected - reach, expected + reach
        return rows

    def _finish_period(self, outlook: Floats) -> Change | None:
        if not self.watching:
            self._score = math.nan
        if not self._remember(outlook):
            return None
        regime, change = self._regime, None
        if self.watching:
            floor = rounding_floor(regime.shapes, self._family.resolution(regime.parameters))
            if self._until_regroup == 0:
                regime.regroup(floor)
            self._until_regroup = (self._until_regroup - 1) % WEEK
            self._centres = regime.centres()
            change = self._test(floor)
        if not self.watching:
            self._centres = regime.centres()
        return change

    def _remember(self, outlook: Floats) -> bool:
        """Add the period just ended to the regime, unless it has too few values."""
        regime, values = self._regime, cleaned(self._values)
        self._note = None
        if self._family.positive and (values <= 0).any():
            values[values <= 0] = np.nan
            self._note = "The power transform needs values above zero; others count as missing."
        profile = binned(values[None], self._bins)
        if not usable(profile)[0]:
            self._note = self._note or "The last period was left out: most of it was missing."
            return False
        number = self._count // self.config.period - 1
        reference = self._centres[regime.group_of_day[number % WEEK]] if len(regime) else None
        errors = np.sort(np.abs(values - (outlook[:, LOWER] + outlook[:, UPPER]) / 2))
        error = errors[np.count_nonzero(errors == errors) // 2]
        regime.add(number, *self._family.split(profile, reference), error if error >= 0 else 0.0)
        regime.keep_last(BASELINE + self._span)
        return True

    def _test(self, floor: float) -> Change | None:
        regime, family, window = self._regime, self._family, self.config.window
        directions, lengths = evidence.departures(
            regime.shapes,
            self._centres[regime.groups],
            trends(self._bins, family.degree),
            family.scales,
            floor,
        )
        self._score, found = 0.0, None
        for latest, groups, price in regime.suspects(self._span):
            if len(latest) < window:
                continue
            weights = evidence.weigh(directions, lengths, groups, latest)[window - 1 :]
            score = float(weights.max()) - price
            if score >= max(self._threshold, self._score):
                count = int(weights.argmax()) + window
                new = report.confirm(directions, lengths, latest, count, window)
                if not len(new):
                    continue
                found = new, groups
            self._score = max(self._score, score)
        return None if found is None else self._start_anew(*found)

    def _start_anew(self, new: Ints, groups: Ints) -> Change:
        regime, period = self._regime, self.config.period
        before, after, sentence = report.describe(regime, new, groups, self._family, period)
        regime.keep_last(len(regime) - int(new.min()))
        self._centres, self._until_regroup = regime.centres(), 0
        return Change(
            type="pattern",
            direction="up" if after > before else "down",
            index=self._count - 1,
            start_index=int(regime.numbers[0]) * period,
            before=before,
            after=after,
            statistic=self._score,
            threshold=self._threshold,
            summary=sentence.text(),
            sentence=sentence,
            measure="value",
            period=period,
        )

    def status(self) -> Status:
        regime = self._regime
        learnt: dict[str, Any] = {"period": self.config.period, "periods": len(regime)}
        if len(regime):
            learnt["profiles"] = [
                {
                    "days": np.flatnonzero(regime.group_of_day == group).tolist(),
                    "values": self._expected(group).tolist(),
                }
                for group in range(len(self._centres))
            ]
        return Status(self.watching, min(1.0, len(regime) / self._warmup), learnt, self._note)

    @property
    def watching(self) -> bool:
        return len(self._regime.numbers) >= self._warmup

    @property
    def lookback(self) -> int:
        return self._span * self.config.period

    @property
    def until_refit(self) -> int:
        # One period's test is well under a millisecond; a few together are not.
        return 3 * self.config.period - self._count % self.config.period - 1

    @property
    def nbytes(self) -> int:
        return (1 + TRACE_WIDTH) * self._values.nbytes + self._regime.shapes.nbytes + 4_096

    def _state(self) -> saved.State:
        return {
            "count": self._count,
            "values": self._values[: self._count % self.config.period],
            "regime": asdict(self._regime),
            "centres": self._centres,
            "until_regroup": self._until_regroup,
            "score": self._score,
            "note": self._note,
        }

    def _restore(self, state: saved.State) -> None:
        self._count = state["count"]
        self._values[: self._count % self.config.period] = state["values"]
        self._regime = Regime(**state["regime"])
        self._centres, self._until_regroup = state["centres"], state["until_regroup"]
        self._score, self._note = state["score"], state["note"]
