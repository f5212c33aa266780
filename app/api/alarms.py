"""Reading the alarm log, in pages or live."""

from functools import partial
from typing import Annotated

from fastapi import APIRouter, Query, Response
from typing_extensions import TypedDict

from app.api import events
from app.api.params import Cursor, LabelFilter, Limit, Moment, Newest, OfStream, period, reply
from app.api.service import AnyService, ReadyService
from app.api.views import Chart, chart
from app.ingest.times import parse_time
from app.store.log import START
from app.streams.alarm import Alarm, AlarmType
from app.streams.engine import chart_of_evidence
from app.streams.rules import selects

router = APIRouter(prefix="/v1/alarms", tags=["alarms"])


class AlarmPage(TypedDict):
    alarms: list[Alarm]
    next: str
    gap: bool


@router.get("", response_model=AlarmPage)
async def list_alarms(
    service: ReadyService,
    stream: OfStream = None,
    match: Annotated[str, Query(min_length=1, max_length=1_024, description="An id's glob.")] = "*",
    label: LabelFilter = [],  # noqa: B006 (FastAPI copies it)
    type: Annotated[list[AlarmType] | None, Query(description="May be repeated.")] = None,
    since: Moment = None,
    until: Moment = None,
    after: Cursor = None,
    limit: Limit = 100,
    newest: Newest = False,
) -> Response:
    """Alarms, oldest first. Pass `next` as `after` to go on.

    `since` and `until` both include their own moment, and go by the alarm's `time`. `gap` is true
    if alarms after the cursor given have been dropped from the log.
    """
    labels = dict(pair.split("=", 1) for pair in label)
    first, last = period(since, until)

    def wanted(alarm: Alarm) -> bool:
        return (
            (not type or alarm["type"] in type)
            and selects(match, labels, alarm["stream"], alarm["labels"])
            and (not (since or until) or first <= parse_time(alarm["time"]) <= last)
        )

    if match != "*" or labels or type or since or until:
        page = await service.alarms.search(wanted, after or START, limit, stream, newest)
    else:
        page = await service.alarms.read(after or START, limit, stream, newest)
    end = page.items[-1]["cursor"] if page.items else page.end
    return reply({"alarms": page.items, "next": end, "gap": page.gap and after is not None})


@events.route(router)
async def follow_alarms(
    service: AnyService,
    stream: OfStream = None,
    after: Cursor = None,
    muted: Annotated[bool, Query(description="Send muted alarms too.")] = False,
    last_event_id: events.LastEventId = None,
) -> Response:
    """Server-sent `alarm` events, from `Last-Event-ID`, else `after`, else now.

    A `gap` event says that the cursor was older than the log.
    """
    return await events.follow(service, service.feed, last_event_id or after, muted, stream)


@router.get("/{id}", response_model=Alarm)
async def read_alarm(id: str, service: ReadyService) -> Response:
    """One of the log, or the evidence with which a stream joined an incident."""
    return reply(await service.incidents.evidence(id) or (await service.alarms.get(id))[0])


@router.get("/{id}/chart", response_model=Chart)
async def read_alarm_chart(id: str, service: ReadyService) -> Response:
    """The points that led up to an alarm, kept for as long as the alarm is.

    Those of mere evidence are kept for as long as the stream's history has them.
    """
    if alarm := await service.incidents.evidence(id):
        stretch = await service.streams.read(alarm["stream"], partial(chart_of_evidence, alarm))
    else:
        alarm, stretch = await service.alarms.get(id)
    return reply(chart(stretch, [alarm["detector"]], alarm["index"] + 1))
