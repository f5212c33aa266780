"""The route behind `knickpoint import`. It is the command's own, and no part of the API."""

import time
from dataclasses import replace

import numpy as np
from fastapi import APIRouter, Request, Response

from app import metrics
from app.api import bodies
from app.api.params import reply
from app.api.service import ReadyService, Service
from app.errors import KnickpointError, TooManyError, UnavailableError
from app.ingest.batch import Batch, Parts, Series
from app.ingest.past import parse_past
from app.store import snapshots
from app.store.draft import Draft
from app.streams import past
from app.streams.grouping import place_of
from app.streams.past import Imported, Rehearsal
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
            await _teach(service, series, imported)
        except UnavailableError:
            raise
        except KnickpointError as error:
            imported.rejected.append(f"{series.stream}: {error}")
    return reply(imported)


async def _teach(service: Service, series: Series, imported: Imported) -> None:
    name, now = series.stream, time.time_ns()
    empty = replace(series, batch=Batch(np.empty(0)))
    snapshot = await service.streams.change(empty, lambda draft: snapshots.pack(draft.stream))
    if snapshot is None:
        imported.ignored += 1
        return

    def rehearse() -> tuple[bytes, past.Lesson]:
        stand_in, lesson = past.rehearse(snapshots.unpack(name, snapshot), series.batch, now)
        return snapshots.pack(stand_in), lesson

    try:
        saved, lesson = await service.compute(rehearse)
    except TooManyError as error:  # unlike the limit on streams, this passes
        raise UnavailableError(error.cause) from None

    def teach(draft: Draft) -> Rehearsal:  # again, if it loses a race
        stream = draft.stream
        taught = past.teach(stream, snapshots.unpack(name, saved), lesson, time.time_ns())
        if taught.learnt:
            draft.raised += taught.raised
            draft.signals += taught.signals
            draft.rewrite()
        signals = [signal for signal in taught.rehearsed if not isinstance(signal, Muted)]
        return Rehearsal(*place_of(name, stream.config), signals, taught.learnt)

    if result := await service.streams.change(empty, teach):
        imported.streams.append(result)
        metrics.ACCEPTED.inc(result.learnt)
