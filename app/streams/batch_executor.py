"""`engine.observe` for one value each of many streams, without a step of Python for each.

A stream with a lone `auto` detector can be assigned a slot. Its intake and its detector then
advance in compiled calls, and its history and ledger lag until `sync`. The executor refuses any
value that is more than the stream's next point, and leaves that to the engine.

A slot holds the raw addresses of its stream's arrays, which compiled code reads and writes with no
check. They are valid only while this rule holds: from `assign` to `release`, nothing but this class
uses the stream's intake or detector. Any other call, even `compact` or `save`, may replace an array
and free the old one. So `_streams` keeps the owners alive, `_detect` takes a detector's addresses
again after each call of its own, and a slot whose stream has met other code takes no more values.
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

# NumPy is slow to compare with an enum's member.
_NONE, _DELTA, _FOLDED = int(MetricType.NONE), int(MetricType.DELTA), int(MetricType.FOLDED)
_LAG = 32  # points that wait in a slot: as many as a history compacts at once
_SLOT = np.dtype(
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
        ("awaited", "?"),  # it has `silence_after`, so it matters when its values went missing
    ],
    align=True,
)


@dataclass(slots=True)
class BatchResult:
    """What became of some samples. A stream takes none after one that was not `calm`."""

    calm: NDArray[np.bool_]  # taken, with no alarm or signal
    outcomes: dict[int, Outcome] = field(default_factory=dict)  # taken with one, by place
    failed: list[int] = field(default_factory=list)  # slots whose streams are half changed


def fits(stream: Stream) -> bool:
    detector = stream.watchers[0].detector
    if len(stream.watchers) > 1 or not isinstance(detector, Auto) or stream.ledger.silent:
        return False
    if stream.ledger.stale is not None or angles.are_in(stream):
        return False
    return not (detector.handover and detector.handover.held)  # due with the next value


class BatchExecutor:
    """Different slots may be used by different threads."""

    def __init__(self) -> None:
        self._streams: dict[int, tuple[Stream, Auto]] = {}
        self._free: list[int] = []
        self._zones: dict[str, int] = {}
        self._slots: NDArray[np.void] = np.zeros(0, _SLOT)
        self._points: Points = np.zeros((0, _LAG), POINT)
        self._traces: Floats = np.zeros((0, _LAG, TRACE_WIDTH))

    @property
    def size(self) -> int:
        """Every slot's number is below this."""
        return len(self._slots)

    def assign(self, stream: Stream, most: int) -> int:
        """Give a slot to a stream that `fits`, for up to `most` values. Not while `take` runs."""
        detector, ledger, until = stream.watchers[0].detector, stream.ledger, FURTHEST
        assert isinstance(detector, Auto)
        if (alert := ledger.alert) is not None:  # the value that ends it gives a signal
            most = most if alert.over_at is None else min(most, alert.over_at - ledger.count)
            until = alert.settles_at if alert.shifts else until
        if not self._free:
            self._grow()
        slot = self._free.pop()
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
        self._slots[slot] = *addresses, most, until, *times, 0, zone, *kind
        self._streams[slot] = stream, detector
        return slot

    def arrival(self, slot: int) -> int:
        """Of its stream's last value."""
        return int(self._slots["arrival"][slot])

    def close(self, slot: int) -> None:
        """Have a slot take no more."""
        self._slots["left"][slot] = 0

    def sync(self, slot: int) -> None:
        """Bring a stream's history and ledger up to date."""
        if count := self._slots["waiting"].item(slot):
            stream = self._streams[slot][0]
            history, ledger = stream.history, stream.ledger
            history.append(self._points[slot, :count], [self._traces[slot, :count]])
            ledger.count += count
            ledger.touched = ledger.last_arrival = self.arrival(slot)
            ledger.last_value_at = self._slots["last_value_at"].item(slot)
            self._slots["waiting"][slot] = 0

    def release(self, slot: int) -> None:
        self.sync(slot)
        del self._streams[slot]
        self._free.append(slot)

    def take(self, slots: Integers, samples: Samples, now: int) -> BatchResult:
        """Give each sample to its slot, or to none if that is -1."""
        taken, table = BatchResult(np.zeros(len(slots), bool)), self._slots
        for places in _rounds(slots):
            at, types, times = slots[places], samples.types[places], samples.times[places]
            fit = (table["left"][at] > 0) & (times < table["until"][at])
            fit &= (types == table["type"][at]) | (types == _NONE)
            fit &= table["arrival"][at] <= now  # a replay goes by the last value's arrival
            fit &= np.isfinite(samples.values[places]) | ~table["awaited"][at]
            if samples.starts is not None:  # the engine sees to one that says something
                starts, delta = samples.starts[places], table["type"][at] == _DELTA
                usual = np.where(delta, starts <= table["time"][at], starts == table["start"][at])
                fit &= usual | (starts == 0)
            table["left"][at[~fit]] = 0
            if fit.any():
                self._take_round(at[fit], places[fit], samples, now, taken)
        return taken

    def _take_round(
        self, at: Integers, places: Integers, samples: Samples, now: int, taken: BatchResult
    ) -> None:
        table, cells = self._slots, np.empty((len(at), 4), np.int64)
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
        counts = np.isfinite(samples.values[places]) | (table["type"][at] == _FOLDED)
        table["last_value_at"][at[counts | (table["last_value_at"][at] == 0)]] = now
        taken.calm[places] = True
        for slot in at[waiting + 1 == _LAG].tolist():
            self.sync(slot)
            self._streams[slot][0].history.compact()
        for i, changes in found.items():
            slot, place = at.item(i), places.item(i)
            self.sync(slot)
            self.close(slot)  # the engine is about to use its stream
            taken.calm[place], outcome = False, Outcome(accepted=1)
            batch = Batch(samples.values[place : place + 1], samples.times[place : place + 1])
            try:
                if isinstance(changes, Exception):
                    raise changes
                stream = self._streams[slot][0]
                engine.emit_for_newest(stream, batch, points[i : i + 1], changes, now, outcome)
                taken.outcomes[place] = outcome
            except Exception:  # one stream's failure must not cost the others their values
                log.exception("stream %r failed", samples.streams[place])
                taken.failed.append(slot)

    def _detect(
        self, at: Integers, values: Floats, seconds: Floats, traces: Floats
    ) -> dict[int, list[Change] | Exception]:
        local, zones, detectors = seconds.copy(), self._slots["zone"][at], self._slots["detector"]
        for zone, number in self._zones.items():
            if (there := zones == number).any():
                local[there] = clock.local(seconds[there], zone)
        stops = many.advance_each(detectors[at], network.fitted(), values, seconds, local, traces)
        found: dict[int, list[Change] | Exception] = {}
        for i in np.flatnonzero(stops >= 0).tolist():
            detector, one = self._streams[at.item(i)][1], slice(i, i + 1)
            try:
                if changes := detector.resume(values[one], traces[one], seconds[one], stops[i]):
                    found[i] = changes
            except Exception as error:
                found[i] = error
            detector.compact()
            detectors[at[i]] = detector.addresses  # either call may have replaced an array
        return found

    def _grow(self) -> None:
        old = self.size
        size = max(old + old // 2, 256)
        self._slots, self._points = grown(self._slots, size), grown(self._points, size)
        self._traces = grown(self._traces, size)
        self._free = list(range(size - 1, old - 1, -1))


def grown(array: NDArray[S], size: int) -> NDArray[S]:
    """A copy with rows of zeros added."""
    larger = np.zeros((size, *array.shape[1:]), array.dtype)
    larger[: len(array)] = array
    return larger


def _rounds(slots: Integers) -> Iterator[Integers]:
    """The places of each slot's first sample, then of each one's second, and so on."""
    assigned = np.flatnonzero(slots >= 0)
    if np.diff(np.sort(slots[assigned])).all():  # as usual, one sample each
        yield assigned
        return
    order = np.argsort(slots, kind="stable")
    order = order[slots[order] >= 0]
    ordered = slots[order]
    rounds = np.arange(len(order)) - ordered.searchsorted(ordered)
    ends = np.bincount(rounds).cumsum()
    yield from np.split(order[np.argsort(rounds, kind="stable")], ends[:-1])
