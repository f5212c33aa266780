"""The `cusum` detector."""

import math
import sys
from typing import Any

import numpy as np

from detectors import saved, words
from detectors.base import Change, Detector, Floats, Status
from detectors.cusum import chart
from detectors.cusum.config import CusumConfig
from detectors.cusum.runs import threshold_for

_SIDES = ("rise", "fall")
_WANTED = {"up": ("rise",), "down": ("fall",), "both": _SIDES}
# A sum that chance reaches about once in a million points, and a wild first value within a warm-up.
_UNFIT = 24.0


class Cusum(Detector[CusumConfig]):
    """Page's cumulative sum of the log-likelihood ratio for a change in variance.

    After Filaretov and Chervova (2019), doi 10.26896/1028-6861-2019-85-3-75-82, with `ratio` for
    their d. A learnt baseline goes on improving while nothing changes.

    >>> noise = np.random.default_rng(1).normal(size=2_000)
    >>> noise[1_000:] *= 3
    >>> [change.direction for change in Cusum(CusumConfig()).update(noise)]
    ['up']
    """

    config_type = CusumConfig
    format = 1
    adjustable = frozenset({"false_alarm_every", "direction"})

    def __init__(self, config: CusumConfig) -> None:
        super().__init__(config)
        self._record = np.zeros(1, chart.STATE)
        self._now: Any = self._record[0]
        now, run = self._now, config.false_alarm_every
        now["warmup"] = config.warmup or min(50, max(10, int(run / 4)))
        if config.direction == "both":
            run *= 2  # the two sides' false alarms add up
        for name, ratio in zip(_SIDES, (config.ratio, 1 / config.ratio), strict=True):
            side = now[name]
            side["gain"], side["cost"] = 1 - 1 / ratio, math.log(ratio)
            side["threshold"] = threshold_for(ratio, run)
        now["origin"], now["mean_given"] = config.mean or 0, config.mean is not None
        now["variance_given"] = config.variance or 0
        now["watching"] = config.mean is not None and config.variance is not None
        self._arm()

    def _told(self) -> tuple[str, ...]:
        """The sides whose alarms are raised now."""
        return _WANTED[self.config.direction] if self._now["watching"] else ()

    def _arm(self) -> None:
        now, told = self._now, self._told()
        # The trace has one steady threshold, to which the other side's sum is scaled.
        shown = now["threshold"] = now[told[0]]["threshold"] if told else math.nan
        for name in _SIDES:
            side = now[name]
            side["weight"] = shown / side["threshold"] * (name in told)
            if name in told:
                side["stop"] = side["threshold"]
            elif now["variance_given"]:
                side["stop"] = math.inf
            else:  # a change in the warm-up, or the other way, still spoils a learnt baseline
                side["stop"] = max(_UNFIT, side["threshold"]) if told else _UNFIT

    def advance(self, values: Floats, trace: Floats, times: Floats | None = None) -> list[Change]:
        changes: list[Change] = []
        now, at = self._now, 0
        while True:
            at, event = chart.watch(values, trace, self._record, at)
            if event == chart.DONE:
                return changes
            if event == chart.WARM:
                now["watching"], now["restarts"] = True, 0
            else:
                changes += [
                    self._change(s) for s in self._told() if now[s]["sum"] >= now[s]["stop"]
                ]
                for field, _ in chart.BASELINE_MEMORY:
                    now[field] = 0
                now["restarts"] += 1
            for name in _SIDES:
                for field, _ in chart.SIDE_MEMORY:
                    now[name][field] = 0
            self._arm()

    def _noise(self, less_count: float = 0, less_squares: float = 0) -> float:
        """The baseline's standard deviation, without some of its latest values."""
        now = self._now
        freedom = now["count"] + now["block_count"] - (not now["mean_given"]) - less_count
        squares = now["squares"] + now["block_squares"] - less_squares
        return math.sqrt(now["variance_given"] or max(squares, 0) / freedom)

    def _change(self, name: str) -> Change:
        now, side = self._now, self._now[name]
        index, before = int(now["seen"]) - 1, self._noise(side["count"], side["squares"])
        after = math.sqrt((side["squares"] + now["last_square"]) / (side["count"] + 1))
        sentence = words.moved("Noise", before, after)
        return Change(
            type="variance",
            direction="up" if name == "rise" else "down",
            index=index,
            start_index=index - min(int(side["age"]), self.lookback),
            before=before,
            after=after,
            statistic=float(side["sum"]),
            threshold=float(side["threshold"]),
            summary=sentence.text(),
            sentence=sentence,
        )

    def status(self) -> Status:
        now = self._now
        if not self.watching:
            unsteady = "The spread of the values has not yet held still for a whole warm-up."
            progress = min(1.0, float(now["count"] / now["warmup"]))
            return Status(False, progress, note=unsteady if now["restarts"] > 3 else None)
        learnt = {
            "level": float(now["origin"] + now["mean"]),
            "noise": self._noise(),
            "baseline_size": int(now["count"] + now["block_count"]),
        }
        return Status(True, 1.0, learnt)

    @property
    def watching(self) -> bool:
        return bool(self._now["watching"])

    @property
    def lookback(self) -> int:
        # A change of just `ratio` lifts the slower sum by this much a point. Allow it to climb 80.
        drift = math.log(self.config.ratio) + 1 / self.config.ratio - 1
        return min(max(1_024, round(80 / drift)), 16_384)

    @property
    def until_refit(self) -> int:
        return sys.maxsize

    @property
    def nbytes(self) -> int:
        return 1_500

    def _state(self) -> saved.State:
        state = {name: self._now[name] for name, _ in chart.MEMORY}
        for side in _SIDES:
            state[side] = {name: self._now[side][name] for name, _ in chart.SIDE_MEMORY}
        return state

    def _restore(self, state: saved.State) -> None:
        for name, _ in chart.MEMORY:
            self._now[name] = state[name]
        for side in _SIDES:
            for name, _ in chart.SIDE_MEMORY:
                self._now[side][name] = state[side][name]
        self._arm()
