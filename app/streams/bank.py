"""`engine.observe` for one value each of many streams, without a step of Python for each.

A stream with a lone `auto` detector can take a seat in the bank. Its intake and its detector then
advance in compiled calls, and its history and ledger lag until it is settled. The bank refuses any
value that is more than the stream's next point, and leaves that to the engine.
"""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from app.ingest.batch import Batch
from app.ingest.metric_types import MetricType
from app.ingest.samples import Samples
from app.ingest.times import FURTHEST
from app.streams import angles, engine
from app.streams.engine import Outcome
from app.streams.intake import POINT, Points, admit_each
from app.streams.stream import Stream
from detectors.auto import Auto, clock, many
from detectors.auto.score import network
from detectors.base import TRACE_WIDTH, Change, Floats

log = logging.getLogger(__name__)

Integers = NDArray[np.int64]
S = TypeVar("S", bound=np.generic)

_LAG = 16  # points that wait in a seat
_SEAT = np.dtype(
    [
        ("intake", "i8", 4),  # addresses
        ("detector", "i8", many.ADDRESSES),
        ("left", "i8"),  # values that it may still take
        ("until", "i8"),  # the time from which it may take none
        ("arrival", "i8"),  # of the last value
        ("last_value_at", "i8"),
        ("time", "i8"),  # of the last value
        ("start", "i8"),  # since when its totals have counted
        ("waiting", "i8"),  # points, in the arrays that follow
        ("zone", "i4"),
        ("type", "u1"),
        ("counter", "?"),
        ("awaited", "?"),  # its silence is told, so it matters when its values went missing
    ],
    align=True,
)


@dataclass(slots=True)
class Taken:
    """What became of some samples. A stream takes none after one that was not `calm`."""

    calm: NDArray[np.bool_]  # taken, with nothing to tell
    told: dict[int, Outcome] = field(default_factory=dict)  # taken, by their places
    spoilt: list[int] = field(default_factory=list)  # seats whose streams are half changed


def fits(stream: Stream) -> bool:
    detector = stream.watchers[0].detector
    if len(stream.watchers) > 1 or not isinstance(detector, Auto) or stream.ledger.silent:
        return False
    if stream.ledger.stale is not None or angles.are_in(stream):
        return False
    return not (detector.handover and detector.handover.held)  # due with the next value


class Bank:
    """Nothing else may use a seated stream. Different seats may be used by different threads."""

    def __init__(self) -> None:
        self._seated: dict[int, tuple[Stream, Auto]] = {}
        self._free: list[int] = []
        self._zones: dict[str, int] = {}
        self._seats: NDArray[np.void] = np.zeros(0, _SEAT)
        self._points: Points = np.zeros((0, _LAG), POINT)
        self._traces: Floats = np.zeros((0, _LAG, TRACE_WIDTH))

    @property
    def size(self) -> int:
        """Every seat's number is below this."""
        return len(self._seats)

    def seat(self, stream: Stream, most: int) -> int:
        """Seat a stream that `fits`, for up to `most` values. Not while `take` runs."""
        detector, ledger, until = stream.watchers[0].detector, stream.ledger, FURTHEST
        assert isinstance(detector, Auto)
        if (trouble := ledger.trouble) is not None:  # the value that ends it gives a signal
            most = most if trouble.over_at is None else min(most, trouble.over_at - ledger.count)
            until = trouble.settles_at if trouble.shifts else until
        if not self._free:
            self._grow()
        seat = self._free.pop()
        zone = self._zones.setdefault(detector.config.timezone, len(self._zones))
        intake, arrival = stream.intake, ledger.last_arrival or 0
        addresses, start = (intake.addresses, detector.addresses), ledger.starts
        times = (
            arrival,
            ledger.missing_since or arrival,
            intake.last_time,
            start.last if start else 0,
        )
        kind = intake.type, stream.config.counter, stream.config.silence_after is not None
        self._seats[seat] = *addresses, most, until, *times, 0, zone, *kind
        self._seated[seat] = stream, detector
        return seat

    def arrival(self, seat: int) -> int:
        """Of its stream's last value."""
        return int(self._seats["arrival"][seat])

    def close(self, seat: int) -> None:
        """Have a seat take no more."""
        self._seats["left"][seat] = 0

    def settle(self, seat: int) -> None:
        """Bring a stream's history and ledger up to date."""
        if count := self._seats["waiting"].item(seat):
            stream = self._seated[seat][0]
            history, ledger = stream.history, stream.ledger
            history.append(self._points[seat, :count], [self._traces[seat, :count]])
            ledger.count += count
            ledger.touched = ledger.last_arrival = self.arrival(seat)
            ledger.last_value_at = self._seats["last_value_at"].item(seat)
            self._seats["waiting"][seat] = 0

    def leave(self, seat: int) -> None:
        self.settle(seat)
        del self._seated[seat]
        self._free.append(seat)

    def take(self, seats: Integers, samples: Samples, now: int) -> Taken:
        """Give each sample to its seat, or to none if that is -1."""
        taken, table = Taken(np.zeros(len(seats), bool)), self._seats
        for places in _rounds(seats):
            at, types, times = seats[places], samples.types[places], samples.times[places]
            fit = (table["left"][at] > 0) & (times < table["until"][at])
            fit &= (types == table["type"][at]) | (types == MetricType.NONE)
            fit &= table["arrival"][at] <= now  # a replay goes by the last value's arrival
            fit &= np.isfinite(samples.values[places]) | ~table["awaited"][at]
            if samples.starts is not None:  # the engine sees to one that says something
                starts, delta = samples.starts[places], table["type"][at] == MetricType.DELTA
                usual = np.where(delta, starts <= table["time"][at], starts == table["start"][at])
                fit &= usual | (starts == 0)
            table["left"][at[~fit]] = 0
            if fit.any():
                self._take_round(at[fit], places[fit], samples, now, taken)
        return taken

    def _take_round(
        self, at: Integers, places: Integers, samples: Samples, now: int, taken: Taken
    ) -> None:
        table, cells = self._seats, np.empty((len(at), 4), np.int64)
        sent = samples.values[places], samples.times[places]
        admitted = admit_each(table["intake"][at], table["counter"][at], *sent, now, cells)
        table["left"][at[~admitted]] = 0
        at, places, cells = at[admitted], places[admitted], cells[admitted]
        points = cells[:, :3].copy().view(POINT)[:, 0]
        values, seconds = cells[:, 2:].T.copy().view(np.float64)
        traces = np.empty((len(at), TRACE_WIDTH))
        found = self._detect(at, values, seconds, traces)

        waiting = table["waiting"][at]
        self._points[at, waiting], self._traces[at, waiting] = points, traces
        table["waiting"][at], table["arrival"][at] = waiting + 1, now
        table["left"][at] -= 1
        table["time"][at] = points["time"]
        counts = np.isfinite(samples.values[places]) | (table["type"][at] == MetricType.FOLDED)
        table["last_value_at"][at[counts | (table["last_value_at"][at] == 0)]] = now
        taken.calm[places] = True
        for seat in at[waiting + 1 == _LAG].tolist():
            self.settle(seat)
            self._seated[seat][0].history.compact()
        for i, changes in found.items():
            seat, place = at.item(i), places.item(i)
            self.settle(seat)
            self.close(seat)
            taken.calm[place], outcome = False, Outcome(accepted=1)
            batch = Batch(samples.values[place : place + 1], samples.times[place : place + 1])
            try:
                if isinstance(changes, Exception):
                    raise changes
                stream = self._seated[seat][0]
                engine.tell_of_newest(stream, batch, points[i : i + 1], changes, now, outcome)
                taken.told[place] = outcome
            except Exception:  # one stream's trouble must not cost the others their values
                log.exception("stream %r failed", samples.streams[place])
                taken.spoilt.append(seat)

    def _detect(
        self, at: Integers, values: Floats, seconds: Floats, traces: Floats
    ) -> dict[int, list[Change] | Exception]:
        local, zones, detectors = seconds.copy(), self._seats["zone"][at], self._seats["detector"]
        for zone, number in self._zones.items():
            if (there := zones == number).any():
                local[there] = clock.local(seconds[there], zone)
        stops = many.advance_each(detectors[at], network.fitted(), values, seconds, local, traces)
        found: dict[int, list[Change] | Exception] = {}
        for i in np.flatnonzero(stops >= 0).tolist():
            detector, one = self._seated[at.item(i)][1], slice(i, i + 1)
            try:
                if changes := detector.resume(values[one], traces[one], seconds[one], stops[i]):
                    found[i] = changes
            except Exception as error:
                found[i] = error
            detector.compact()
            detectors[at[i]] = detector.addresses
        return found

    def _grow(self) -> None:
        old = self.size
        size = max(old + old // 2, 256)
        self._seats, self._points = grown(self._seats, size), grown(self._points, size)
        self._traces = grown(self._traces, size)
        self._free = list(range(size - 1, old - 1, -1))


def grown(array: NDArray[S], size: int) -> NDArray[S]:
    """A copy with rows of zeros added."""
    larger = np.zeros((size, *array.shape[1:]), array.dtype)
    larger[: len(array)] = array
    return larger


def _rounds(seats: Integers) -> Iterator[Integers]:
    """The places of each seat's first sample, then of each one's second, and so on."""
    order = np.argsort(seats, kind="stable")
    order = order[seats[order] >= 0]
    ordered = seats[order]
    turns = np.arange(len(order)) - ordered.searchsorted(ordered)
    ends = np.bincount(turns).cumsum()
    yield from np.split(order[np.argsort(turns, kind="stable")], ends[:-1])
