"""One stream's intake: the state that the compiled steps keep, and the calls to them."""

import math

import numpy as np

from app.ingest.batch import Batch
from app.ingest.metric_types import MetricType
from app.streams.intake.admission import admit, admit_next
from app.streams.intake.alignment import MOST_CREDIT, MOST_TIES
from app.streams.intake.classification import RECENT_VALUES
from app.streams.intake.layout import (
    FELL_FROM,
    FIRST_TIE,
    FIRST_TIME,
    IS_COUNTER,
    LAST_TIME,
    NEVER,
    POINT,
    RECENT,
    RISE,
    SEEN,
    STEP,
    TICKS,
    TIES,
    TOTAL,
    TOTAL_TIME,
    TYPE,
    Points,
)
from app.streams.intake.rates import totals_to_rates
from detectors.addresses import address_of
from detectors.base import TRACE_WIDTH, Floats

_SPARE_TIES = 8
_UNTIMED = np.empty(0, np.int64)


class PointBuffer:
    """Room for one point on its way through a stream. Making arrays would cost more than it."""

    __slots__ = ("cells", "point_bytes", "points", "seconds", "trace", "trace_bytes", "values")

    def __init__(self) -> None:
        self.cells, self.trace = np.zeros(4, np.int64), np.zeros((1, TRACE_WIDTH))
        self.points = self.cells[:3].view(POINT)
        self.values, self.seconds = self.cells[2:].view(np.float64).reshape(2, 1)
        self.point_bytes, self.trace_bytes = self.cells[:3].data, self.trace.data


class Intake:
    __slots__ = ("_floats", "_state", "type")

    def __init__(self, state: list[int] | None = None, floats: list[float] | None = None) -> None:
        state = state or []  # that of format 1 ends before FELL_FROM
        fresh = [0, NEVER, 0, 0, MOST_CREDIT, 0, NEVER, 0, NEVER, 0, 0, 0, 0]
        self._state = np.array(state + fresh[len(state) :], np.int64)
        self.type = MetricType(self._state[TYPE])
        self._floats = np.array(floats or [math.nan])

    def saved(self) -> tuple[list[int], list[float]]:
        return self._state.tolist(), self._floats[: FIRST_TIE + self._state[TIES]].tolist()

    def compact(self) -> None:
        """Give up the room that a large batch needed for ties."""
        if len(self._floats) > _SPARE_TIES:
            size = FIRST_TIE + self._state.item(TIES) + 2
            if len(self._floats) > size + _SPARE_TIES:
                self._floats = self._floats[:size].copy()

    @property
    def addresses(self) -> tuple[int, ...]:
        """For `admit_each`. They hold until any other use of this intake."""
        return *address_of(self._state), *address_of(self._floats)

    @property
    def ticks(self) -> int:
        return int(self._state[TICKS])

    @property
    def timed(self) -> bool:
        return bool(self._state[LAST_TIME] != NEVER)

    @property
    def last_time(self) -> int:
        """Before any other time, if there has been none."""
        return int(self._state[LAST_TIME])

    @property
    def step(self) -> int:
        """The usual time between observations, or 0."""
        return int(self._state[STEP])

    @property
    def first_time(self) -> int | None:
        """Of the first observation. Where that was not noted, the cadence gives it roughly."""
        first, last, step = self._state[[FIRST_TIME, LAST_TIME, STEP]].tolist()
        if last == NEVER:
            return None
        return int(first if first != NEVER else max(last - (self.ticks - 1) * step, NEVER + 1))

    @property
    def looks_like_counter(self) -> bool:
        return bool(self._state[IS_COUNTER])

    def recent_values(self) -> Floats:
        """The latest values as they were sent, while they decide the stream's type."""
        if not self.type.is_guess:
            return np.empty(0)
        seen = self._state[SEEN]
        return np.roll(self._state[RECENT:].view(np.float64), -seen)[max(RECENT_VALUES - seen, 0) :]

    def retype(self, kind: MetricType, counter: bool, has_fallen: bool) -> None:
        """If the type is a guess, classify by the values from now on, starting as `counter`."""
        trial = [counter, 0, has_fallen, 0, *[0] * RECENT_VALUES] if kind.is_guess else []
        self._state = np.array([*self._state[:IS_COUNTER], *trial], np.int64)
        self.type = self._state[TYPE] = kind

    def to_rates(self, points: Points) -> None:
        """Turn these totals into rates, in place, and have the next measured from the last."""
        self._floats[TOTAL], self._state[TOTAL_TIME] = math.nan, NEVER
        self._state[FELL_FROM] = self._state[RISE:IS_COUNTER] = 0
        totals_to_rates(self._state, self._floats, points)

    def count_from(self, time: int | None) -> None:
        """The next total has grown from zero since this time; or by who knows how much."""
        self._floats[TOTAL] = math.nan if time is None else 0.0
        self._state[TOTAL_TIME], self._state[FELL_FROM] = NEVER if time is None else time, 0

    def continue_from(self, past: "Intake") -> None:
        """Take the start and the ticks of one that was given a longer past."""
        self._state[[TICKS, FIRST_TIME]] = past._state[[TICKS, FIRST_TIME]]

    def admit_next(self, batch: Batch, now: int, counter: bool, buffer: PointBuffer) -> bool:
        """Admit a batch of one into `buffer` if it is the next point. Else change nothing."""
        time = NEVER if batch.times is None else batch.times.item()
        return admit_next(
            self._state, self._floats, batch.values.item(), time, now, counter, buffer.cells
        )

    def admit(
        self, batch: Batch, now: int, counter: bool
    ) -> tuple[Points, Floats, int, int, int, int]:
        """The accepted points, their values, the late and future counts, the ticks spanned, and
        how many values were read if it stopped at one that switched the class, or else 0.

        The rest were duplicates. If nothing is accepted, nothing changes.
        """
        size, times = len(batch.values), batch.times
        if times is None:
            times = _UNTIMED
        elif self._state.item(TIES) + size >= len(self._floats) <= MOST_TIES:
            room = min(self._state.item(TIES) + size + 1, MOST_TIES)
            self._floats = np.resize(self._floats, FIRST_TIE + room)
        points, kept = np.empty(size, POINT), np.empty(size)
        accepted, late, future, span, switched = admit(
            self._state, self._floats, batch.values, times, now, counter, points, kept
        )
        if accepted < size:
            points, kept = points[:accepted], kept[:accepted]
        return points, kept, late, future, span, switched
