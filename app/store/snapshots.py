"""A stream as stored: a snapshot, and entries that hold the batches since.

A snapshot is two records, so that the settings outlive damage to the much larger state.
"""

import logging
import struct
from collections.abc import Iterator

import msgspec
import numpy as np

import detectors
from app.errors import UnreadableError
from app.ingest.batch import Batch, Parts
from app.store import records
from app.streams import engine
from app.streams.folding import Fold
from app.streams.history import History
from app.streams.intake import Intake
from app.streams.stream import Ledger, Settings, Stream, Watcher
from detectors.saved import NewerFormatError

log = logging.getLogger(__name__)

_BATCH = struct.Struct("<qQIB")  # arrival, idempotency key, size, and these flags:
_TIMED, _PARTS, _MEAN, _WHOLE = 1, 2, 4, 8
_WHAT = "this stream"


class _State(msgspec.Struct):
    ledger: Ledger
    intake: tuple[list[int], list[float]]
    watchers: list[tuple[int, bytes | None]]
    history: list[tuple[int, bytes]]
    fold: Fold | None = None


def pack(stream: Stream) -> bytes:
    watchers = [(w.origin, w.detector.save() if w.detector else None) for w in stream.watchers]
    state = _State(
        stream.ledger, stream.intake.saved(), watchers, stream.history.pack(), stream.fold
    )
    settings = records.write(stream.settings)
    return b"".join((len(settings).to_bytes(4), settings, records.write(state)))


def settings_of(snapshot: bytes) -> Settings:
    return records.read(snapshot[4 : 4 + int.from_bytes(snapshot[:4])], Settings, _WHAT)


def unpack(stream_id: str, snapshot: bytes) -> Stream:
    settings = settings_of(snapshot)
    state = records.read(snapshot[4 + int.from_bytes(snapshot[:4]) :], _State, _WHAT)
    config = settings.config()
    history = History(0, len(state.watchers), state.history)
    stream = Stream(stream_id, settings, config, state.ledger, Intake(*state.intake), [], history)
    stream.fold = state.fold
    for spec, (origin, data) in zip(config.detectors, state.watchers, strict=True):
        watcher = Watcher(spec, origin)
        stream.watchers.append(watcher)
        try:
            watcher.detector = detectors.load(data) if data else None
        except NewerFormatError as error:
            raise UnreadableError(str(error)) from error
        except detectors.StateError as error:
            # The checksum held, so an earlier release wrote a state that this one does not use.
            log.warning("rebuilding a detector of stream %r from its history: %s", stream_id, error)
            past = history.last(len(history)).points
            watcher.origin = stream.intake.ticks
            watcher.start(past[past["tick"] >= origin], stream.intake.timed)
    stream.fit_history()
    return stream


def pack_batch(batch: Batch, now: int, key: int) -> bytes:
    values, times = batch.values, batch.times
    if type(batch) is Parts and times is not None:
        flags = _TIMED | _PARTS | _MEAN * batch.mean | _WHOLE * batch.whole
        columns = (column.tobytes() for column in (values, times, batch.bounds))
        return b"".join((_BATCH.pack(now, key, len(values), flags), *columns))
    head = _BATCH.pack(now, key, len(values), times is not None)
    return head + values.tobytes() if times is None else head + values.tobytes() + times.tobytes()


def _batches(entry: bytes) -> Iterator[tuple[Batch, int, int]]:
    body, at = bytearray(records.unseal(entry, _WHAT)), 0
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


def replay(stream: Stream, entry: bytes) -> None:
    """Catch up with one entry. Its alarms were stored when it was, so they are dropped here."""
    for batch, now, key in _batches(entry):
        engine.observe(stream, batch, now, key)
