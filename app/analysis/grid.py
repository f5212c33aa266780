"""A batch on its regular grid of times, so that every analysis treats times and gaps alike."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from app.common import limits
from app.common.durations import nanoseconds, spoken
from app.common.errors import BadInputError
from app.ingest.batch import Batch
from app.ingest.times import SECOND, format_time
from detectors import words
from detectors.base import Floats

DAY = 86_400 * SECOND
_JITTER = 0.25  # of a step
_ON_GRID = 0.8  # the share of times that must be, for the grid to count
_ROUNDING = 0.02  # of a period, to make it a whole number of steps
_FEWEST_CYCLES = 3


def _time_in_words(length: float) -> str:
    return spoken(length) if length >= 1 else f"{length:g} seconds"


def in_time(steps: float, step_seconds: float | None) -> str:
    """To follow a number of steps: " (5 minutes)", or nothing if a step has no length."""
    return f" ({_time_in_words(steps * step_seconds)})" if step_seconds else ""


@dataclass(frozen=True, slots=True)
class Grid:
    values: Floats  # with NaN for each step that the times leave out
    places: NDArray[np.int64]  # of the batch's observations among them
    times: NDArray[np.int64] | None = None  # of the observations
    step: int | None = None  # nanoseconds, if the times are regular
    notes: list[str] = field(default_factory=list)

    def index(self, place: int) -> int:
        """The first observation at or after this place."""
        return int(np.searchsorted(self.places, place))

    def time(self, index: int) -> str | None:
        return None if self.times is None else format_time(self.times[index])

    def when(self, place: int) -> str:
        index = self.index(place)
        if index == len(self.places):
            return "the end"
        return f"index {index:,}" + (f", {time}" if (time := self.time(index)) else "")

    @property
    def step_seconds(self) -> float | None:
        return self.step / SECOND if self.step else None

    def in_time(self, steps: float) -> str:
        return in_time(steps, self.step_seconds)

    def span(self, steps: int) -> str:
        return f"{steps:,} steps{self.in_time(steps)}"

    def steps(self, length: int | str, option: str) -> int:
        """An option's length, given in steps or in time, as the nearest whole number of steps."""
        if isinstance(length, int):
            return length
        if not self.step:
            lack = "there are no times" if self.times is None else "the times are not evenly spaced"
            raise BadInputError(f"cannot be {length}, as {lack}: give a number of values", option)
        if not (steps := round(nanoseconds(length) / self.step)):
            raise BadInputError(f"is shorter than one step{self.in_time(1)}", option)
        return steps

    def period(self, length: int | str) -> int:
        """A period at which the series is cut, so it must be close to a whole number of steps."""
        steps = self._two_or_more(length)
        if abs(excess := self._excess(length)) > _ROUNDING * steps:
            cause = f"must be a whole number of steps{self.in_time(1)}, not {steps + excess:.3g}"
            raise BadInputError(cause, "period")
        return steps

    def cycle(self, length: int | str) -> int:
        """A period that only guides the choice of a window."""
        steps = self._two_or_more(length)
        if len(self.values) < _FEWEST_CYCLES * steps:
            most = self.span(len(self.values) // _FEWEST_CYCLES)
            cause = f"must fit the series {_FEWEST_CYCLES} times, so be at most {most}"
            raise BadInputError(cause, "period")
        return steps

    def _two_or_more(self, period: int | str) -> int:
        if (steps := self.steps(period, "period")) < 2:
            raise BadInputError(f"must be at least {self.span(2)}", "period")
        return steps

    def _excess(self, period: int | str) -> float:
        """The steps by which a period is longer than its whole number."""
        if isinstance(period, int) or not self.step:
            return 0
        return nanoseconds(period) / self.step - self.steps(period, "period")

    def drift_notes(self, period: int | str) -> list[str]:
        steps = self.steps(period, "period")
        drift = abs(self._excess(period)) * len(self.values) / steps
        if drift < 1:
            return []
        return [
            f"The period is rounded to {self.span(steps)}, so the cycle seems to move by "
            f"{words.number(drift, 2)} steps over the series."
        ]

    @property
    def missing(self) -> int:
        return int(np.count_nonzero(~np.isfinite(self.values)))

    def holes(self, longer_than: float) -> NDArray[np.intp]:
        """A row for each run of missing steps: its first place, and the place after its last."""
        edges = np.diff(~np.isfinite(self.values), prepend=False, append=False)
        runs = np.flatnonzero(edges).reshape(-1, 2)
        return runs[runs[:, 1] - runs[:, 0] > longer_than]

    def bridging_notes(self) -> list[str]:
        count = self.missing
        return [f"Missing values bridged by straight lines: {count:,}."] if count else []


def grid_of(batch: Batch, close_gaps_beyond: float = math.inf) -> Grid:
    """Each observation is one step if there are no times, or irregular ones, or too many steps."""
    times, in_order = batch.times, np.arange(len(batch))
    if times is None or len(times) < 2:
        return Grid(batch.values, in_order)
    if len(early := np.flatnonzero(times[1:] < times[:-1])):
        cause = f"must be in order, and item {early[0] + 1} is earlier than the one before it"
        raise BadInputError(cause, "times")
    elapsed = (times - times[0]).view(np.uint64).astype(np.float64)  # may pass 2**63
    gaps = np.diff(elapsed)
    steps = gaps / max(float(np.median(gaps)), 1)
    if np.mean((np.abs(steps - np.rint(steps)) <= _JITTER) & (steps > 0.5)) < _ON_GRID:
        note = "The times are not evenly spaced, so each value counts as one step."
        return Grid(batch.values, in_order, times, notes=[note])
    count = int(np.rint(steps).sum())
    if count >= max(close_gaps_beyond, len(times)):
        note = (
            f"With their gaps the times span {count + 1:,} steps, too many to bridge. So each "
            "value counts as one step, and a cycle jumps at each gap."
        )
        return Grid(batch.values, in_order, times, notes=[note])
    if count >= max(limits.VALUES, 2 * len(times)):
        cause = f"span {count + 1:,} steps with their gaps; the most is {limits.VALUES:,}"
        raise BadInputError(cause, "times")
    step = (int(times[-1]) - int(times[0])) // count
    places = np.rint(elapsed / elapsed[-1] * count).astype(np.int64)
    values = np.full(count + 1, np.nan)
    values[places] = batch.values
    notes, taken = [], 1 + np.count_nonzero(np.diff(places))
    if absent := len(values) - taken:
        every = _time_in_words(step / SECOND)
        notes.append(f"At one value every {every}, the times leave {absent:,} missing.")
    if doubled := len(times) - taken:
        notes.append(f"Values left out because the next falls on the same step: {doubled:,}.")
    return Grid(values, places, times, step, notes)


def grid_for_ssa(batch: Batch, most_steps: int, *lengths: int | str | None) -> Grid:
    """SSA bridges each gap with a line, and must not be given more line than series.

    A length in time needs the gaps, however long they are.
    """
    if any(isinstance(length, str) for length in lengths):
        return grid_of(batch)
    return grid_of(batch, close_gaps_beyond=min(2 * len(batch), most_steps))
