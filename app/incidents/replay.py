"""The incidents of a file."""

from collections import Counter
from collections.abc import Iterable, Sequence

from msgspec.structs import replace

from app.incidents.engine import Engine
from app.incidents.views import IncidentView, view_of
from app.ingest.times import FURTHEST, SECOND
from app.streams.backfill import PastSignals
from app.streams.engine import Outcome
from app.streams.signals import Changed, Ended
from app.streams.stream import Stream

_ROW = 60 * SECOND  # stands in for the cadence of rows without times


def incidents_of(
    runs: Iterable[tuple[Stream, Outcome]], group: str = "backtest"
) -> list[IncidentView]:
    """The incidents of streams that form one group, oldest first.

    `runs` holds what `app.streams.engine.backtest` returned for each. It may be a generator.
    """
    signals: list[Changed | Ended] = []
    size = 0
    for stream, outcome in runs:
        size += 1
        for signal in outcome.signals:
            if isinstance(signal, Changed | Ended):
                signals.append(signal if stream.intake.timed else _by_row(signal))
    return replay(signals, group, size)


def _by_row(signal: Changed | Ended) -> Changed | Ended:
    if isinstance(signal, Changed):
        signal = replace(signal, onset=signal.start_index * _ROW, step=_ROW)
    return replace(signal, time=signal.index * _ROW)


def replay(signals: Sequence[Changed | Ended], group: str, size: int) -> list[IncidentView]:
    """The same, from the signals of a group of `size` streams."""
    return _run(
        replace(one, group=group, group_size=size) if isinstance(one, Changed) else one
        for one in signals
    )


def incidents_of_fleet(streams: Sequence[PastSignals]) -> list[IncidentView]:
    """The same, of streams that keep their own groups."""
    groups, metrics = Counter(s.group for s in streams), Counter(s.metric for s in streams)
    return _run(
        replace(one, group_size=groups[stream.group], metric_size=metrics[stream.metric])
        if isinstance(one, Changed)
        else one
        for stream in streams
        for one in stream.signals
    )


def _run(signals: Iterable[Changed | Ended]) -> list[IncidentView]:
    engine, now = Engine(), -FURTHEST
    for signal in sorted(signals, key=lambda signal: (signal.time, signal.stream)):
        if signal.time > now:
            engine.tick(now := signal.time)
        if isinstance(signal, Changed):
            # The streams say themselves when a change has settled, so no timer need.
            signal = replace(signal, resolve_after=4 * FURTHEST)
        engine.take(signal, now)
    engine.tick(now + FURTHEST)
    return [view_of(incident) for incident in engine.changes.incidents.values()]
