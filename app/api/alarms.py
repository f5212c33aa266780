"""Reading the alarm log, in pages or live."""

from contextlib import suppress
from functools import partial
from typing import Annotated

from fastapi import APIRouter, Query, Response
from typing_extensions import TypedDict

from app.api import events
from app.api.params import Cursor, LabelFilter, Limit, Moment, Newest, OfStream, period, reply
from app.api.service import AnyService, ReadyService, Service
from app.api.views import Chart, chart
from app.common.errors import NotFoundError, UnreadableError
from app.ingest.times import parse_time
from app.store.repositories.alarms import START
from app.streams.alarm import Alarm, AlarmType
from app.streams.engine import chart_of_evidence
from app.streams.rules import selects
from app.streams.signals import Resolution
from app.streams.stream import Stream

router = APIRouter(prefix="/v1/alarms", tags=["alarms"])


_LATER = 100  # alarms of its stream, among which to look for an alarm's all-clear
_ENGINE_WAIT = 3.0


class AlarmDetail(Alarm):
    ended_at: str | None  # null while it lasts
    resolution: Resolution | None  # how it ended, if that is known
    incident: str | None  # the id of the one that it is part of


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


def _lasts(alarm: Alarm, stream: Stream) -> bool:
    ledger, alert = stream.ledger, stream.ledger.alert
    if alert is None or not ledger.is_changed or ledger.created > parse_time(alarm["raised_at"]):
        return False
    return alert.began <= parse_time(alarm["time"])


async def _ending(service: Service, alarm: Alarm) -> tuple[str | None, Resolution | None]:
    """Its stream says whether it lasts, as it does for its own state and for its incident."""
    if alarm["ends"] or "cursor" not in alarm:  # an all-clear, or mere evidence
        return alarm["time"], None
    later = (await service.alarms.read(alarm["cursor"], _LATER, alarm["stream"])).items
    ending = await service.incidents.ending(alarm["id"])
    clears = [one for one in later if one["ends"]]
    for clear in clears:
        if clear["ends"] == alarm["id"]:
            return clear["time"], "recovered"
    if ending is None:
        with suppress(NotFoundError, UnreadableError):
            if await service.streams.read(alarm["stream"], partial(_lasts, alarm)):
                return None, None
        await service.incidents.catch_up(_ENGINE_WAIT)
        ending = await service.incidents.ending(alarm["id"])
    if ending is not None:
        return ending.time, ending.how
    # It only told of a return, or is of an imported past or an earlier release.
    return (clears[0]["time"], "recovered") if clears else (alarm["time"], None)


@router.get("/{id}", response_model=AlarmDetail)
async def read_alarm(id: str, service: ReadyService) -> Response:
    """One of the log, or the evidence with which a stream joined an incident."""
    alarm = await service.incidents.evidence(id) or (await service.alarms.get(id))[0]
    ended_at, how = await _ending(service, alarm)
    incident = await service.incidents.of_alarm(alarm["ends"] or id, alarm["stream"])
    return reply({**alarm, "ended_at": ended_at, "resolution": how, "incident": incident})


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
