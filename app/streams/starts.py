"""What OTLP's start times say: that a total began anew, and how long a delta's interval was.

A start that is a counter's last one, or a delta's that leaves no gap, changes nothing here. So such
values may be stored and replayed without it.
"""

from collections.abc import Iterator
from itertools import pairwise
from math import isclose
from statistics import median

import numpy as np

from app.ingest.batch import Batch, delta_seconds
from app.ingest.metric_types import MetricType
from app.ingest.times import SECOND
from app.streams.intake import AHEAD
from app.streams.restarts import Starts, is_earlier, is_restart
from app.streams.stream import Stream

_GAPS = 32  # that a delta's usual interval is taken from
_SAME_LENGTH, _REGULAR = 0.02, 1.5


def pieces(stream: Stream, batch: Batch, now: int) -> Iterator[Batch]:
    """The batch as the stream is to take it. It must take each piece before asking for the next."""
    assert batch.times is not None
    assert batch.starts is not None
    plain, is_delta = Batch(batch.values, batch.times), stream.intake.type is MetricType.DELTA
    known, last, done = stream.ledger.starts or Starts(), stream.intake.last_time, 0
    pairs = zip(batch.starts.tolist(), batch.times.tolist(), strict=True)
    for place, (start, time) in enumerate(pairs):
        if is_delta and start and time == last:  # sent again, and its rate would now be another
            yield plain[done:place]
            done = place + 1
        if not last < time <= now + AHEAD:
            continue
        if start and (start > last if is_delta else start != known.last):
            yield plain[done:place]
            stream.ledger.starts, done = known, place + is_delta
            if is_delta:
                rate = _rate_after_gap(stream, known, batch.values.item(place), start, time)
                yield Batch(np.array([rate]), np.array([time]))
            else:
                _take_start(stream, known, start, time)
        last = time
    yield plain[done:]


def _take_start(stream: Stream, known: Starts, start: int, time: int) -> None:
    intake, last = stream.intake, stream.intake.last_time
    if intake.timed and is_restart(start, time, known.last, last):
        intake.count_from(known.zero_at(start, time, last, stream.ledger.count))
    elif is_earlier(start, known.last):
        intake.count_from(None)
    known.last = start


def _rate_after_gap(stream: Stream, known: Starts, sent: float, start: int, time: int) -> float:
    """Some senders start an interval at its first event, so it counts as no shorter than is usual.

    Equal intervals at uneven times are whole ones, from a sender that leaves out the idle.
    """
    times = [*stream.history.last(_GAPS).points["time"].tolist(), time]
    own, gaps = time - start, sorted(later - earlier for earlier, later in pairwise(times))
    before, known.length = known.length, own or known.length
    if not gaps or not known.length:
        return sent
    usual = gaps[len(gaps) > 2]  # the shortest may be a flush
    is_whole = isclose(own, before, rel_tol=_SAME_LENGTH) and median(gaps) > _REGULAR * usual
    if is_whole or own >= usual:
        return sent
    return sent * delta_seconds(start, time) * SECOND / usual
