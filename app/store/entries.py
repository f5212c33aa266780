"""The entries that follow a stream's snapshot. Each holds the batches of one commit.

An entry of one value that raised no alarm has a short form, known by its length. What a stream
makes of such values does not depend on when they came, so a run of them is replayed as one batch.
"""

import struct
from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from app.ingest.batch import Batch, Parts
from app.store import records
from app.streams import engine
from app.streams.stream import Stream

Arrival = tuple[Batch, int, int]  # with the time it came, and its idempotency key

_BATCH = struct.Struct("<qQIB")  # arrival, idempotency key, size, and these flags:
_TIMED, _PARTS, _MEAN, _WHOLE = 1, 2, 4, 8
_SHORT = struct.Struct("<qqd")  # arrival, time, value


def pack(arrivals: Sequence[Arrival], alarmed: bool = False) -> bytes:
    if len(arrivals) == 1 and not alarmed:
        batch, now, key = arrivals[0]
        if type(batch) is Batch and batch.times is not None and len(batch.times) == 1 and not key:
            return records.seal(_SHORT.pack(now, batch.times.item(), batch.values.item()))
    return records.seal(b"".join([_pack_batch(*arrival) for arrival in arrivals]))


def replay(stream: Stream, entries: Sequence[bytes]) -> None:
    """Catch up. The entries' alarms were stored when they were, so they are dropped here."""
    bodies = [records.unseal(entry, "this stream") for entry in entries]
    for length, run in groupby(bodies, len):
        if length == _SHORT.size:
            _replay_short(stream, b"".join(run))
        else:
            for batch, now, key in _batches(b"".join(run)):
                engine.observe(stream, batch, now, key)


def _replay_short(stream: Stream, run: bytes) -> None:
    arrivals, times, values = zip(*_SHORT.iter_unpack(run), strict=True)
    # By the latest of the workers' clocks, none of these times is too far ahead.
    engine.observe(stream, Batch(np.array(values), np.array(times, np.int64)), max(arrivals))
    stream.ledger.touched = stream.ledger.last_arrival = arrivals[-1]


def _pack_batch(batch: Batch, now: int, key: int) -> bytes:
    values, times = batch.values, batch.times
    if type(batch) is Parts and times is not None:
        flags = _TIMED | _PARTS | _MEAN * batch.mean | _WHOLE * batch.whole
        columns = (column.tobytes() for column in (values, times, batch.bounds))
        return b"".join((_BATCH.pack(now, key, len(values), flags), *columns))
    head = _BATCH.pack(now, key, len(values), times is not None)
    return head + values.tobytes() if times is None else head + values.tobytes() + times.tobytes()


def _batches(body: bytes) -> Iterator[Arrival]:
    at = 0
    while at < len(body):
        now, key, size, flags = _BATCH.unpack_from(body, at)
        timed = flags & _TIMED
        at += _BATCH.size
        values = np.frombuffer(body, "<f8", size, at).copy()
        times = np.frombuffer(body, "<i8", size, at + 8 * size).copy() if timed else None
        at += 8 * size * (1 + timed)
        if flags & _PARTS:
            bounds = np.frombuffer(body, "<f8", size, at).copy()
            at += 8 * size
            mean, whole = bool(flags & _MEAN), bool(flags & _WHOLE)
            yield Parts(values, times, bounds=bounds, mean=mean, whole=whole), now, key
        else:
            yield Batch(values, times), now, key
