"""Storing a collector's request, whatever its format, and counting what was not stored."""

from collections.abc import Callable
from dataclasses import dataclass, field

from fastapi import Request

from app.api import bodies
from app.api.problems import problem_of
from app.api.service import Service, skipped_in
from app.common.errors import TooManyError, UnavailableError
from app.ingest.batch import Series, Tally
from app.ingest.metric_types import MetricType
from app.ingest.naming import Parsed
from app.ingest.samples import Samples
from app.runtime import metrics
from app.store.membership.peers import Skipped

_MOST_CAUSES = 5
_FEW_SERIES = 2_000  # which are not worth a thread


@dataclass(slots=True)
class Stored:
    parsed: Parsed
    causes: list[str]  # why series were rejected
    of_histograms: dict[str, Series]  # by stream
    lost: Tally = field(default_factory=Tally)  # with those
    skipped: list[Skipped] = field(default_factory=list)

    def reject_skipped(self, late: bool) -> None:
        """Count the samples from the future as rejected, and perhaps the late ones."""
        for one in self.skipped:
            series, count = self.of_histograms.get(one.stream), one.future + late * one.late
            if not count or (series and series.type is MetricType.FOLDED):
                continue  # a histogram's count speaks for its other streams
            cause = "over an hour ahead" if one.future else "before its last"
            self.causes.append(f"{one.stream}: has times {cause}")
            if series and series.tally and series.tally.histograms:
                self.lost.histograms += count
            else:
                self.lost.samples += count


def _in_columns(parsed: Parsed) -> Stored:
    of_histograms = {one.stream: one for one in parsed.series if one.tally}
    more, parsed.series = Samples.split(parsed.series)
    if more:
        parsed.samples = parsed.samples + more if parsed.samples else more
    return Stored(parsed, parsed.rejected, of_histograms)


async def store(
    service: Service, request: Request, parse: Callable[[bytes], Parsed], snappy: bool = False
) -> Stored:
    """Store every good series of a request."""
    try:
        body = await bodies.read_body(request.scope, request.receive, collected=True, snappy=snappy)
    except TooManyError as error:  # Prometheus and Telegraf would drop the batch on a 429
        raise UnavailableError(error.cause) from None
    await service.ready()  # a series' stream depends on the rules
    parsed = await service.read_collected(lambda: parse(body))
    if parsed.names:
        await service.scopes.separate(parsed, service.streams.would_keep)
    if len(parsed.series) > _FEW_SERIES:
        stored = await service.read_collected(lambda: _in_columns(parsed))
    else:
        stored = _in_columns(parsed)
    metrics.REJECTED.inc(len(parsed.rejected))
    if parsed.families:
        await service.families.add(parsed.families, parsed.units)
    results, skipped = await service.collect(parsed.samples) if parsed.samples else ([], [])
    results += zip(parsed.series, await service.observe(parsed.series), strict=True)
    stored.skipped, lost = skipped + skipped_in(results), set()
    if parsed.stale:
        ends = {stream: time for (stream, _), time in parsed.stale.items()}
        results += (await service.collect(Samples.of_stale(ends)))[0]
    for series, result in results:
        if isinstance(result, Exception):
            if isinstance(result, UnavailableError):
                raise result
            # Never a 5xx: one damaged stream would hold up the sender's whole queue for ever.
            stored.causes.append(f"{series.stream}: {problem_of(result)['detail']}")
            sent = stored.of_histograms.get(series.stream, series)
            lost.add(sent.tally or Tally(len(series.batch)))
    stored.lost = Tally(sum(one.samples for one in lost), sum(one.histograms for one in lost))
    return stored


def partial_write(causes: list[str]) -> str:
    shown = "; ".join(causes[:_MOST_CAUSES])
    return f"partial write: {len(causes):,} rejected, the rest stored: {shown}"
