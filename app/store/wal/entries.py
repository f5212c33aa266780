"""The entries that follow a stream's snapshot. Each holds the batches of one commit.

An entry of one value that raised no alarm has a short form, known by its length. Two more forms
serve log segments (see segments.py): a pointer, and the run of such calm values that follows it.
What a stream makes of calm values does not depend on when they came, so neighbours are replayed as
one batch.
"""

import struct
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, groupby

import cramjam
import numpy as np
from numpy.typing import NDArray

from app.common.errors import UnreadableError
from app.ingest.batch import Batch, Parts
from app.store.redis import records
from app.streams import engine
from app.streams.stream import Stream
from detectors.base import Floats

Arrival = tuple[Batch, int, int]  # with the time it came, and its idempotency key

_BATCH = struct.Struct("<qQIB")  # arrival, idempotency key, size, and these flags:
_TIMED, _PARTS, _MEAN, _WHOLE, _RUN, _POINTER, _STARTS = 1, 2, 4, 8, 16, 32, 64
_SHORT = struct.Struct("<qqd")  # arrival, time, value
_POINTER_HEAD = _BATCH.pack(0, 0, 0, _POINTER)  # a segment's name follows
_POINTER_BYTES = len(records.seal(_POINTER_HEAD)) + 8
_WHAT = "this stream"


def pack(arrivals: Sequence[Arrival], alarmed: bool = False) -> bytes:
    if len(arrivals) == 1 and not alarmed:
        batch, now, key = arrivals[0]
        is_plain = type(batch) is Batch and batch.starts is None and not key
        if is_plain and batch.times is not None and len(batch.times) == 1:
            return records.seal(_SHORT.pack(now, batch.times.item(), batch.values.item()))
    return records.seal(b"".join([_pack_batch(*arrival) for arrival in arrivals]))


def pointer(segment: bytes) -> bytes:
    return records.seal(_POINTER_HEAD + segment)


def segment_pointed_to(entry: bytes) -> bytes | None:
    """The name of the segment, if this is a pointer that can be read."""
    if len(entry) == _POINTER_BYTES:
        with suppress(UnreadableError):
            if _is_pointer(body := records.unseal(entry, _WHAT)):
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
    for watcher in stream.watchers:
        watcher.is_replaying = True
    _replay(stream, bodies)
    for watcher in stream.watchers:
        watcher.is_replaying = False


def _replay(stream: Stream, bodies: list[bytes]) -> None:
    for is_calm, some in groupby((body for body in bodies if not _is_pointer(body)), _is_calm):
        if is_calm:
            _replay_calm(stream, some)
        else:
            for batch, now, key in chain.from_iterable(map(_batches, some)):
                engine.observe(stream, batch, now, key)


def _is_pointer(body: bytes) -> bool:
    return len(body) != _SHORT.size and body.startswith(_POINTER_HEAD)


def _is_calm(body: bytes) -> bool:
    return len(body) == _SHORT.size or (bool(body) and body[_BATCH.size - 1] == _RUN)


def _replay_calm(stream: Stream, bodies: Iterable[bytes]) -> None:
    parts = []  # rows as in the short form
    for length, some in groupby(bodies, len):
        if length == _SHORT.size:
            parts.append(np.frombuffer(b"".join(some), "<i8").reshape(-1, 3))
        else:
            parts += map(_unpack_run, some)
    arrivals, times, bits = np.concatenate(parts).T.copy()
    # By the latest of the workers' clocks, none of these times is too far ahead.
    ledger, values = stream.ledger, bits.view("<f8")
    before = ledger.missing_since or ledger.last_arrival or arrivals.item(0)
    engine.observe(stream, Batch(values, times), int(arrivals.max()))
    with_values = arrivals[np.isfinite(values) | stream.lives_on_missing]
    ledger.last_value_at = with_values.item(-1) if len(with_values) else before
    ledger.touched = ledger.last_arrival = arrivals.item(-1)


def _pack_batch(batch: Batch, now: int, key: int) -> bytes:
    flags, bounds = _TIMED * (batch.times is not None) | _STARTS * (batch.starts is not None), None
    if type(batch) is Parts:
        flags, bounds = flags | _PARTS | _MEAN * batch.mean | _WHOLE * batch.whole, batch.bounds
    columns = batch.values, batch.times, batch.starts, bounds
    head = _BATCH.pack(now, key, len(batch.values), flags)
    return b"".join([head, *(column.tobytes() for column in columns if column is not None)])


def _batches(body: bytes) -> Iterator[Arrival]:
    at = 0
    while at < len(body):
        now, key, size, flags = _BATCH.unpack_from(body, at)
        timed = flags & _TIMED
        at += _BATCH.size
        values = np.frombuffer(body, "<f8", size, at).copy()
        times = np.frombuffer(body, "<i8", size, at + 8 * size).copy() if timed else None
        at += 8 * size * (1 + timed)
        starts = np.frombuffer(body, "<i8", size, at).copy() if flags & _STARTS else None
        at += 8 * size * (starts is not None)
        if flags & _PARTS:
            bounds = np.frombuffer(body, "<f8", size, at).copy()
            at += 8 * size
            mean, whole = bool(flags & _MEAN), bool(flags & _WHOLE)
            yield Parts(values, times, "", starts, bounds=bounds, mean=mean, whole=whole), now, key
        else:
            yield Batch(values, times, "", starts), now, key


def _unpack_run(body: bytes) -> NDArray[np.int64]:
    now, _, size, _ = _BATCH.unpack_from(body)
    planes = np.frombuffer(cramjam.zstd.decompress(body[_BATCH.size :]), np.uint8)
    rows = np.full((size, 3), now)
    planes.reshape(16, size).T.copy().view("<i8").cumsum(axis=0, out=rows[:, 1:])
    return rows
