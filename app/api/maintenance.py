"""Maintenance windows."""

import asyncio
import os
import time

from fastapi import APIRouter
from typing_extensions import TypedDict

from app.api.bodies import JsonRoute
from app.api.service import ReadyService
from app.common.errors import BadInputError
from app.incidents.maintenance import Window, WindowSpec
from app.ingest.times import format_time
from app.store.membership.shared import BEAT_EVERY

router = APIRouter(prefix="/v1/maintenance", tags=["maintenance"], route_class=JsonRoute)


class WindowView(TypedDict):
    id: str
    streams: str
    labels: dict[str, str]
    start: str  # of the occurrence that is on, or else of the next
    end: str
    weekly: bool
    timezone: str
    note: str | None
    active: bool
    declared: bool


class WindowList(TypedDict):
    windows: list[WindowView]


def _view(window: Window, now: int) -> WindowView | None:
    if (occurrence := window.next_occurrence(now)) is None:
        return None
    return WindowView(
        id=window.id,
        streams=window.streams,
        labels=window.labels,
        start=format_time(occurrence[0]),
        end=format_time(occurrence[1]),
        weekly=window.weekly,
        timezone=window.timezone,
        note=window.note,
        active=occurrence[0] <= now,
        declared=window.declared,
    )


@router.get("")
async def list_windows(service: ReadyService) -> WindowList:
    """The windows that are on or still to come."""
    await service.maintenance.refresh()
    views = (_view(window, time.time_ns()) for window in service.maintenance.windows)
    return {"windows": [view for view in views if view]}


@router.post("", status_code=201)
async def add_window(spec: WindowSpec, service: ReadyService) -> WindowView:
    """Deliver nothing about some streams for a time. What outlasts it is delivered at its end."""
    now = time.time_ns()
    window = spec.window(os.urandom(8).hex(), now)
    if (view := _view(window, now)) is None:
        raise BadInputError(f"is in the past: {format_time(window.end)}", "end")
    await service.maintenance.add(window)
    await asyncio.sleep(1.5 * BEAT_EVERY)  # by when the other workers have it too
    return view


@router.delete("/{id}", status_code=204)
async def delete_window(id: str, service: ReadyService) -> None:
    """End a window now, and for good."""
    await service.maintenance.delete(id)
