"""All of a stream at one moment, as stored.

A snapshot is two records, so that the settings outlive damage to the much larger state.
"""

import logging

import cramjam
import msgspec

import detectors
from app.common.errors import UnreadableError
from app.store.redis import records
from app.streams.folding import Fold
from app.streams.history import History
from app.streams.intake import Intake
from app.streams.stream import Ledger, Settings, Stream, Watcher
from detectors.saved import NewerFormatError

log = logging.getLogger(__name__)

_ZSTD = b"\x28\xb5\x2f\xfd"  # starts a compressed state; that of format 1 is not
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
    packed = bytes(cramjam.zstd.compress(msgspec.msgpack.encode(state), level=3))
    return b"".join((len(settings).to_bytes(4), settings, records.seal(packed)))


def settings_of(snapshot: bytes) -> Settings:
    return records.read(snapshot[4 : 4 + int.from_bytes(snapshot[:4])], Settings, _WHAT)


def unpack(stream_id: str, snapshot: bytes) -> Stream:
    settings = settings_of(snapshot)
    body = records.unseal(snapshot[4 + int.from_bytes(snapshot[:4]) :], _WHAT)
    if body.startswith(_ZSTD):
        body = bytes(cramjam.zstd.decompress(body))
    state = records.decode(body, _State, _WHAT)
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
