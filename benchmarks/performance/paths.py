"""What the two quicker paths for one observation save, beside the engine's general one."""

import time
from collections.abc import Callable
from unittest.mock import patch

import numpy as np

from app.ingest.batch import Batch
from app.ingest.samples import Samples
from app.ingest.times import SECOND
from app.streams import engine
from app.streams.batch_executor import BatchExecutor
from app.streams.config import StreamConfig
from app.streams.stream import Stream
from benchmarks.performance.rig import START, show, show_pairs

_STREAMS, _AGE, _PAIRS, _SCRAPES = 1_000, 2_000, 7, 48
_NOW = (START + 60 * 10 * _AGE) * SECOND


def _times(start: int, count: int) -> np.ndarray:
    return (START + 60 * np.arange(start, start + count)) * SECOND


def _streams() -> list[Stream]:
    rng, streams = np.random.default_rng(0), []
    for number in range(_STREAMS):
        past = Batch(rng.normal(size=_AGE), _times(0, _AGE))
        streams.append(engine.backtest(past, StreamConfig(), _NOW, f"s{number}")[0])
        streams[-1].compact()
    return streams


def _one_by_one(short: bool) -> Callable[[Samples], None]:
    streams, took_next = _streams(), engine._took_next if short else lambda *_: False

    def feed(samples: Samples) -> None:
        with patch.object(engine, "_took_next", took_next):
            for n, stream in enumerate(streams):
                batch = Batch(samples.values[n : n + 1], samples.times[n : n + 1])
                engine.observe(stream, batch, _NOW)
                stream.compact()

    return feed


def _together() -> Callable[[Samples], None]:
    streams, executor = _streams(), BatchExecutor()
    slots = np.array([executor.assign(stream, _AGE) for stream in streams])

    def feed(samples: Samples) -> None:
        taken = executor.take(slots, samples, _NOW)
        for n in np.flatnonzero(~taken.calm).tolist():
            executor.release(slots[n])
            if n not in taken.outcomes:
                batch = Batch(samples.values[n : n + 1], samples.times[n : n + 1])
                engine.observe(streams[n], batch, _NOW)
            streams[n].compact()
            slots[n] = executor.assign(streams[n], _AGE)

    return feed


def compare() -> None:
    """The same noise by each path in turn, without HTTP or Redis."""
    feeds = _one_by_one(short=False), _one_by_one(short=True), _together()
    rng, seconds = np.random.default_rng(1), np.zeros((_PAIRS, len(feeds)))
    names, types = [f"s{n}" for n in range(_STREAMS)], np.zeros(_STREAMS, np.uint8)
    for step, moment in enumerate(_times(_AGE, _PAIRS * _SCRAPES)):
        samples = Samples(names, types, rng.normal(size=_STREAMS), np.full(_STREAMS, moment), None)
        for place, feed in enumerate(feeds):
            began = time.process_time()
            feed(samples)
            seconds[step // _SCRAPES, place] += time.process_time() - began
    rates = _STREAMS * _SCRAPES / seconds
    show_pairs("the short path beside the general, values/s", rates[:, [1, 0]])
    show_pairs("the batch executor beside the short path", rates[:, [2, 1]])
    show("µs a value: general, short, executor", str((1e6 / np.median(rates, axis=0)).round(1)))
