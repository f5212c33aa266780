"""The entries that follow a stream's snapshot. Each holds the batches of one commit.

An entry of one value that raised no alarm has a short form, known by its length. What a stream
makes of such values does not depend on when they came, so a run of them is replayed as one batch.
Two more forms serve sheets (see sheets.py): a link, and the run of values that follows it.
"""

import struct
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, groupby

import cramjam
import numpy as np
from numpy.typing import NDArray

from app.errors import UnreadableError
from app.ingest.batch import Batch, Parts
from app.store import records
from app.streams import engine
from app.streams.stream import Stream
from detectors.base import Floats

Arrival = tuple[Batch, int, int]  # with the time it came, and its idempotency key

_BATCH = struct.Struct("<qQIB")  # arrival, idempotency key, size, and these flags:
_TIMED, _PARTS, _MEAN, _WHOLE, _RUN, _LINK = 1, 2, 4, 8, 16, 32
_SHORT = struct.Struct("<qqd")  # arrival, time, value
_LINK_HEAD = _BATCH.pack(0, 0, 0, _LINK)  # a sheet's name follows
_LINK_BYTES = len(records.seal(_LINK_HEAD)) + 8
_WHAT = "this stream"


def pack(arrivals: Sequence[Arrival], alarmed: bool = False) -> bytes:
    if len(arrivals) == 1 and not alarmed:
        batch, now, key = arrivals[0]
        if type(batch) is Batch and batch.times is not None and len(batch.times) == 1 and not key:
            return records.seal(_SHORT.pack(now, batch.times.item(), batch.values.item()))
    return records.seal(b"".join([_pack_batch(*arrival) for arrival in arrivals]))


def link(sheet: bytes) -> bytes:
    return records.seal(_LINK_HEAD + sheet)


def linked_sheet(entry: bytes) -> bytes | None:
    """The name of the sheet, if this is a link that can be read."""
    if len(entry) == _LINK_BYTES:
        with suppress(UnreadableError):
            if (body := records.unseal(entry, _WHAT)).startswith(_LINK_HEAD):
                return body[_BATCH.size :]
    return None


def pack_runs(
    ends: NDArray[np.int64], arrivals: NDArray[np.int64], times: NDArray[np.int64], values: Floats
) -> Iterator[bytes]:
    """An entry for each of several streams, whose values lie side by side up to these ends."""
    words = np.column_stack((times, values.view("<i8")))
    starts, steps = np.append(0, ends[:-1]), words.copy()
    steps[1:] -= words[:-1]
    steps[starts] = words[starts]
    planes = steps.view(np.uint8).T  # like bytes side by side compress far better
    for start, end, now in zip(*np.array([starts, ends, arrivals[ends - 1]]).tolist(), strict=True):
        packed = cramjam.zstd.compress(planes[:, start:end].tobytes(), level=1)
        yield records.seal(_BATCH.pack(now, 0, end - start, _RUN) + bytes(packed))


def replay(stream: Stream, entries: Sequence[bytes]) -> None:
    """Catch up. The entries' alarms were stored when they were, so they are dropped here."""
    bodies = [records.unseal(entry, _WHAT) for entry in entries]
    for length, run in groupby(bodies, len):
        if length == _SHORT.size:
            _replay_short(stream, b"".join(run))
        else:
            for batch, now, key in chain.from_iterable(map(_batches, run)):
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
        if flags & _LINK:
            return  # the next entry has its values
        if flags & _RUN:
            yield _unpack_run(body[at:]), now, key
            return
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


def _unpack_run(packed: bytes) -> Batch:
    planes = np.frombuffer(cramjam.zstd.decompress(packed), np.uint8).reshape(16, -1)
    times, bits = planes.T.copy().view("<i8").cumsum(axis=0).T.copy()
    return Batch(bits.view("<f8"), times)
