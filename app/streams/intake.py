"""Which observations a stream accepts, and where each falls on its regular grid of times.

Every accepted observation gets a tick. Ticks go up by one, and by more across a gap in regular
times; detectors see the skipped ticks as missing values, which keeps a season's phase.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.ingest.batch import Batch
from app.ingest.metric_types import MetricType
from app.ingest.times import SECOND
from detectors.addresses import Addresses, address_of, array_at, prefetch
from detectors.base import TRACE_WIDTH, Floats
from detectors.compiled import kernel

POINT = np.dtype([("time", "<i8"), ("tick", "<i8"), ("value", "<f8")])
Points = NDArray[Any]

# Slots of the integer state.
_TICKS, _LAST_TIME, _STEP, _TRUST, _CREDIT, _TIES, _TOTAL_TIME, _FELL_FROM = range(8)
_FIRST_TIME, _TYPE = range(8, 10)
# As floats: a counter's last rise, and the latest that came twice running, with its rate.
_RISE, _STEADY_RISE, _STEADY_RATE = range(10, 13)
# Only while the values are weighed as to whether they are a counter's. The latest follow them.
_VERDICT, _LEAN, _DIPPED, _WEIGHED, _RECENT = range(13, 18)
# Slots of the float state: a counter's last total, then the values seen at the last time.
_TOTAL, _FIRST_TIE = range(2)

_NEVER = -(2**63)
AHEAD = 3_600 * SECOND
_MOST_TIES, _SPARE_TIES = 1_024, 8
_JITTER = 0.25  # of a step
_TRUSTED, _MOST_TRUST, _OFF_GRID_COST = 8, 32, 4
# Missing steps cost work, so each observation earns the right to only a few.
_EARNED, _MOST_CREDIT = 8, 50_000
_CLOCK_JITTER = 0.02  # of the time between two totals
_WEEK = 604_800.0 * SECOND

# A rise counts 1 for a counter. A dip, which no restart explains, counts most against.
_RESET_COST, _DIP_COST = 3, 8
_GAUGE_AT, _COUNTER_AT, _LEAST_LEAN = -24, 16, -1_000
_NAMED_LEAN = 200  # what a crash loop must use up before a counter's name is doubted
# Detectors start soon after the first look, so in a young stream a few rises must do.
FIRST_LOOK, _YOUNG, _EARLY_COUNTER_AT = 32, 256, 3
# While every value is still kept a mistake costs nothing, so a few falls will do too.
_RECENT_VALUES, _EARLY_GAUGE_AT = 64, -6
_NAMED, _OF_FAMILY = int(MetricType.NAMED_COUNTER), int(MetricType.FAMILY_COUNTER)

_PREFETCHED = 4  # how many streams ahead
_UNTIMED = np.empty(0, np.int64)


@kernel
def _missing_steps(state: NDArray[np.int64], elapsed: float) -> int:
    """Follow the stream's cadence, and say how many of its steps `elapsed` leaves out."""
    state[_CREDIT] = min(state[_CREDIT] + _EARNED, _MOST_CREDIT)
    step = float(state[_STEP])
    steps = np.rint(elapsed / step) if step else 0.0
    on_grid = steps >= 1 and abs(elapsed - steps * step) <= _JITTER * step
    if on_grid and steps == 1:
        state[_TRUST] = min(state[_TRUST] + 1, _MOST_TRUST)
        state[_STEP] += int((elapsed - step) / (state[_TRUST] + 1))
        return 0
    trusted = state[_TRUST] >= _TRUSTED
    state[_TRUST] -= 1 if on_grid else _OFF_GRID_COST
    if state[_TRUST] < 0:
        state[_TRUST], state[_STEP] = 0, int(min(elapsed, 1e18))
    if not trusted or steps < 2:
        return 0
    missing = steps - 1
    if missing > state[_CREDIT]:
        missing %= max(1.0, np.rint(_WEEK / step))  # whole weeks do not move the usual seasons
    if missing > state[_CREDIT]:
        return 0
    state[_CREDIT] -= int(missing)
    return int(missing)


@kernel
def _is_tie(state: NDArray[np.int64], floats: Floats, value: float) -> bool:
    for i in range(min(state[_TIES], _MOST_TIES)):
        seen = floats[_FIRST_TIE + i]
        if seen == value or (math.isnan(seen) and math.isnan(value)):
            return True
    return False


@kernel
def _steadied(state: NDArray[np.int64], rise: float, rate: float) -> float:
    """Equal rises at times that jitter are one rate. So is a multiple, over missed scrapes."""
    rises = state.view(np.float64)
    last, rises[_RISE] = rises[_RISE], rise
    count, steady = rise / rises[_STEADY_RISE], rises[_STEADY_RATE]
    if abs(count - np.rint(count)) < 1e-6 and abs(rate - steady) <= _CLOCK_JITTER * steady:
        return float(steady)
    if abs(rise - last) < 1e-6 * rise or not steady:
        rises[_STEADY_RISE], rises[_STEADY_RATE] = rise, rate
    return rate


@kernel
def _rate(state: NDArray[np.int64], floats: Floats, total: float, time: int) -> float:
    """A counter's growth a second, or an observation if untimed. Unknown across a reset."""
    if math.isnan(total) or (time != _NEVER and time == state[_TOTAL_TIME]):
        return math.nan
    last, since = floats[_TOTAL], state[_TOTAL_TIME]
    floats[_TOTAL], state[_TOTAL_TIME] = total, time
    growth, fell_from = total - last, state[_FELL_FROM : _FELL_FROM + 1].view(np.float64)
    # A total that falls, then leaps back to where it was, was misread and not reset.
    misread = 0 < fell_from[0] <= total
    if growth < 0 or growth > 0:
        fell_from[0] = max(last, fell_from[0]) if growth < 0 else 0.0
    if misread or not growth >= 0 or (time == _NEVER) != (since == _NEVER):
        return math.nan
    rate: float = growth if time == _NEVER else growth / (_elapsed(since, time) / SECOND)
    if not math.isfinite(rate):
        return math.nan
    return rate if time == _NEVER else _steadied(state, growth, rate)


@kernel
def _rates(state: NDArray[np.int64], floats: Floats, points: Points) -> None:
    for point in points:
        point["value"] = _rate(state, floats, point["value"], point["time"])


@kernel
def _weigh(state: NDArray[np.int64], value: float) -> bool:
    """Take a value as evidence. True if it turns the verdict."""
    recent, seen = state[_RECENT:].view(np.float64), state[_WEIGHED]
    last = recent[(seen - 1) % _RECENT_VALUES] if seen else math.nan
    recent[seen % _RECENT_VALUES], state[_WEIGHED] = value, seen + 1
    named, lean = state[_TYPE] == _NAMED or state[_TYPE] == _OF_FAMILY, state[_LEAN]
    if last / 2 < value < last or value < 0:
        lean, state[_DIPPED] = lean - _DIP_COST, 1
    elif value < last:
        lean -= _RESET_COST
    elif value > last:
        lean += 1
    state[_LEAN] = min(max(lean, _LEAST_LEAN), _NAMED_LEAN if named else _COUNTER_AT)
    if state[_VERDICT]:
        turns = lean <= (_EARLY_GAUGE_AT if seen < _RECENT_VALUES else _GAUGE_AT)
    elif named:
        turns = lean >= _NAMED_LEAN
    else:
        needed = _EARLY_COUNTER_AT if seen < _YOUNG else _COUNTER_AT
        turns = seen + 1 >= FIRST_LOOK and lean >= needed and not state[_DIPPED]
    state[_VERDICT] ^= turns
    return bool(turns)


@kernel
def _elapsed(since: int, time: int) -> float:
    # The exact difference overflows beyond 292 years.
    rough = float(time) - float(since)
    return float(time - since) if rough < 9e18 else rough


@kernel
def _admit(
    state: NDArray[np.int64],
    floats: Floats,
    values: Floats,
    times: NDArray[np.int64],
    now: int,
    counter: bool,
    points: Points,
    kept: Floats,
) -> tuple[int, int, int, int, int]:
    accepted = late = future = turned = 0
    first_tick = state[_TICKS]
    for i in range(len(values)):
        value = values[i] if math.isfinite(values[i]) else math.nan
        time = times[i] if len(times) else _NEVER
        if len(times):
            last = state[_LAST_TIME]
            if time > now + AHEAD:
                future += 1
                continue
            if time < last:
                late += 1
                continue
            if time == last and _is_tie(state, floats, value):
                continue
            if last != _NEVER:
                state[_TICKS] += _missing_steps(state, _elapsed(last, time))
            elif not state[_TICKS]:
                state[_FIRST_TIME] = time
            if time > last:
                state[_LAST_TIME], state[_TIES] = time, 0
            floats[_FIRST_TIE + state[_TIES] % _MOST_TIES] = value
            state[_TIES] += 1
        kept[accepted] = _rate(state, floats, value, time) if counter else value
        point = points[accepted]
        point["time"] = time if len(times) else now - now % 1_000_000
        point["tick"] = state[_TICKS]
        point["value"] = kept[accepted]
        state[_TICKS] += 1
        accepted += 1
        if len(state) > _VERDICT and _weigh(state, value):
            turned = i + 1
            break
    return accepted, late, future, state[_TICKS] - first_tick, turned


@kernel
def _admit_next(
    state: NDArray[np.int64],
    floats: Floats,
    value: float,
    time: int,
    now: int,
    counter: bool,
    cells: NDArray[np.int64],
) -> bool:
    """`_admit` for one value, into a `PointBuffer`; undone unless it simply takes the next tick."""
    if time != _NEVER and (time <= state[_LAST_TIME] or len(floats) <= _FIRST_TIE):
        return False
    before, total, tie = state.copy(), floats[_TOTAL], floats[min(_FIRST_TIE, len(floats) - 1)]
    values, times = cells[2:3].view(np.float64), cells[: int(time != _NEVER)]
    values[0], cells[0] = value, time
    accepted, _, _, span, turned = _admit(
        state, floats, values, times, now, counter, cells[:3].view(POINT), values
    )
    if accepted == span == 1 and not turned:
        cells[3:4].view(np.float64)[0] = time / SECOND
        return True
    for i in range(len(state)):
        state[i] = before[i]
    floats[min(_FIRST_TIE, len(floats) - 1)], floats[_TOTAL] = tie, total
    return False


@kernel
def admit_each(
    table: Addresses,
    counters: NDArray[np.bool_],
    values: Floats,
    times: NDArray[np.int64],
    now: int,
    cells: NDArray[np.int64],
) -> NDArray[np.bool_]:
    """`admit_next` for the intakes whose `addresses` are the rows, into a row of `cells` each."""
    admitted = np.empty(len(table), np.bool_)
    for i in range(len(table)):
        at, coming = table[i], table[min(i + _PREFETCHED, len(table) - 1)]
        prefetch(coming[0], 8 * coming[1])
        prefetch(coming[2], 8 * (_FIRST_TIE + 1))
        state, floats = array_at(at[0], at[1], np.int64), array_at(at[2], at[3], np.float64)
        admitted[i] = _admit_next(state, floats, values[i], times[i], now, counters[i], cells[i])
    return admitted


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
        state = state or []  # that of format 1 ends before _FELL_FROM
        fresh = [0, _NEVER, 0, 0, _MOST_CREDIT, 0, _NEVER, 0, _NEVER, 0, 0, 0, 0]
        self._state = np.array(state + fresh[len(state) :], np.int64)
        self.type = MetricType(self._state[_TYPE])
        self._floats = np.array(floats or [math.nan])

    def saved(self) -> tuple[list[int], list[float]]:
        return self._state.tolist(), self._floats[: _FIRST_TIE + self._state[_TIES]].tolist()

    def compact(self) -> None:
        """Give up the room that a large batch needed for ties."""
        if len(self._floats) > _SPARE_TIES:
            size = _FIRST_TIE + self._state.item(_TIES) + 2
            if len(self._floats) > size + _SPARE_TIES:
                self._floats = self._floats[:size].copy()

    @property
    def addresses(self) -> tuple[int, ...]:
        """For `admit_each`. They hold until any other use of this intake."""
        return *address_of(self._state), *address_of(self._floats)

    @property
    def ticks(self) -> int:
        return int(self._state[_TICKS])

    @property
    def timed(self) -> bool:
        return bool(self._state[_LAST_TIME] != _NEVER)

    @property
    def last_time(self) -> int:
        """Before any other time, if there has been none."""
        return int(self._state[_LAST_TIME])

    @property
    def step(self) -> int:
        """The usual time between observations, or 0."""
        return int(self._state[_STEP])

    @property
    def first_time(self) -> int | None:
        """Of the first observation. Where that was not noted, the cadence gives it roughly."""
        first, last, step = self._state[[_FIRST_TIME, _LAST_TIME, _STEP]].tolist()
        if last == _NEVER:
            return None
        return int(first if first != _NEVER else max(last - (self.ticks - 1) * step, _NEVER + 1))

    @property
    def looks_like_counter(self) -> bool:
        return bool(self._state[_VERDICT])

    def recent_values(self) -> Floats:
        """The latest values as they were sent, while they are being weighed."""
        if not self.type.is_guess:
            return np.empty(0)
        seen = self._state[_WEIGHED]
        return np.roll(self._state[_RECENT:].view(np.float64), -seen)[
            max(_RECENT_VALUES - seen, 0) :
        ]

    def retype(self, kind: MetricType, counter: bool, has_fallen: bool) -> None:
        """If the type is a guess, weigh the values from now on, starting from this verdict."""
        trial = [counter, 0, has_fallen, 0, *[0] * _RECENT_VALUES] if kind.is_guess else []
        self._state = np.array([*self._state[:_VERDICT], *trial], np.int64)
        self.type = self._state[_TYPE] = kind

    def to_rates(self, points: Points) -> None:
        """Turn these totals into rates, in place, and have the next measured from the last."""
        self._floats[_TOTAL], self._state[_TOTAL_TIME] = math.nan, _NEVER
        self._state[_FELL_FROM] = self._state[_RISE:_VERDICT] = 0
        _rates(self._state, self._floats, points)

    def count_from(self, time: int | None) -> None:
        """The next total has grown from zero since this time; or by who knows how much."""
        self._floats[_TOTAL] = math.nan if time is None else 0.0
        self._state[_TOTAL_TIME], self._state[_FELL_FROM] = _NEVER if time is None else time, 0

    def continue_from(self, past: "Intake") -> None:
        """Take the start and the ticks of one that was given a longer past."""
        self._state[[_TICKS, _FIRST_TIME]] = past._state[[_TICKS, _FIRST_TIME]]

    def admit_next(self, batch: Batch, now: int, counter: bool, buffer: PointBuffer) -> bool:
        """Admit a batch of one into `buffer` if it is the next point. Else change nothing."""
        time = _NEVER if batch.times is None else batch.times.item()
        return _admit_next(
            self._state, self._floats, batch.values.item(), time, now, counter, buffer.cells
        )

    def admit(
        self, batch: Batch, now: int, counter: bool
    ) -> tuple[Points, Floats, int, int, int, int]:
        """The accepted points, their values, the late and future counts, the ticks spanned, and
        how many values were read if it stopped at one that turned the verdict, or else 0.

        The rest were duplicates. If nothing is accepted, nothing changes.
        """
        size, times = len(batch.values), batch.times
        if times is None:
            times = _UNTIMED
        elif self._state.item(_TIES) + size >= len(self._floats) <= _MOST_TIES:
            room = min(self._state.item(_TIES) + size + 1, _MOST_TIES)
            self._floats = np.resize(self._floats, _FIRST_TIE + room)
        points, kept = np.empty(size, POINT), np.empty(size)
        accepted, late, future, span, turned = _admit(
            self._state, self._floats, batch.values, times, now, counter, points, kept
        )
        if accepted < size:
            points, kept = points[:accepted], kept[:accepted]
        return points, kept, late, future, span, turned
