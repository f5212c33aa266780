"""The route behind `knickpoint import`. It is the command's own, and no part of the API."""

import time
from dataclasses import replace

import numpy as np
from fastapi import APIRouter, Request, Response

from app.api import bodies
from app.api.params import reply
from app.api.service import ReadyService, Service
from app.common.errors import KnickpointError, TooManyError, UnavailableError
from app.ingest.batch import Batch, Parts, Series
from app.ingest.past import parse_past
from app.runtime import metrics
from app.store.streams.working_copy import WorkingCopy
from app.store.wal import snapshots
from app.streams import backfill
from app.streams.backfill import Imported, PastSignals
from app.streams.grouping import place_of
from app.streams.signals import Muted

router = APIRouter()


@router.put("/v1/import", include_in_schema=False)
async def import_past(service: ReadyService, request: Request) -> Response:
    """Teach streams their past. Each takes it whole or not at all, so this is safe to repeat."""
    body = await bodies.read_body(request.scope, request.receive)
    parsed = await service.read(
        lambda: parse_past(bodies.checked_json(body), service.families.names)
    )
    await service.families.add(parsed.families)
    imported = Imported(rejected=parsed.rejected)
    for series in parsed.series:
        if isinstance(series.batch, Parts) and not series.batch.creates:
            continue
        try:
            await _backfill(service, series, imported)
        except UnavailableError:
            raise
        except KnickpointError as error:
            imported.rejected.append(f"{series.stream}: {error}")
    return reply(imported)


async def _backfill(service: Service, series: Series, imported: Imported) -> None:
    name, now = series.stream, time.time_ns()
    empty = replace(series, batch=Batch(np.empty(0)))
    snapshot = await service.streams.change(empty, lambda copy: snapshots.pack(copy.stream))
    if snapshot is None:
        imported.ignored += 1
        return

    def learn() -> tuple[bytes, backfill.Replay]:
        shadow, replay = backfill.replay_past(snapshots.unpack(name, snapshot), series.batch, now)
        return snapshots.pack(shadow), replay

    try:
        saved, replay = await service.compute(learn)
    except TooManyError as error:  # unlike the limit on streams, this passes
        raise UnavailableError(error.cause) from None

    def merge(copy: WorkingCopy) -> PastSignals:  # again, if it loses a race
        stream = copy.stream
        backfilled = backfill.merge(stream, snapshots.unpack(name, saved), replay, time.time_ns())
        if backfilled.learnt:
            copy.raised += backfilled.raised
            copy.signals += backfilled.signals
            copy.rewrite()
        signals = [signal for signal in backfilled.past_signals if not isinstance(signal, Muted)]
        return PastSignals(*place_of(name, stream.config), signals, backfilled.learnt)

    if result := await service.streams.change(empty, merge):
        imported.streams.append(result)
        metrics.ACCEPTED.inc(result.learnt)
