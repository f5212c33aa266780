"""Maintenance windows: times in which some streams wake nobody."""

from collections.abc import Iterable, Mapping
from datetime import UTC, datetime, timedelta
from typing import Annotated
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import msgspec
from pydantic import AfterValidator, Field

from app.common import limits
from app.common.durations import Duration, nanoseconds
from app.common.errors import BadInputError
from app.ingest.times import SECOND, format_time, from_datetime
from app.streams.config import Labels, Strict
from app.streams.rules import Glob, selects

_WEEK = 7 * 86_400 * SECOND
_YEARS = range(1971, 2161)


class Window(msgspec.Struct):
    id: str
    streams: str
    labels: dict[str, str]
    start: int
    end: int
    weekly: bool
    timezone: str
    note: str | None
    declared: bool = False  # by the rules

    def next_occurrence(self, now: int) -> tuple[int, int] | None:
        """The start and end of the occurrence that is on, or else of the next."""
        if now < self.end:
            return self.start, self.end
        if not self.weekly:
            return None
        weeks = (now - self.end) // _WEEK  # one too few, unless the clocks have changed
        while (end := self._weeks_after(self.end, weeks)) <= now:
            weeks += 1
        return self._weeks_after(self.start, weeks), end

    def _weeks_after(self, time: int, weeks: int) -> int:
        """The same time on the zone's clocks, across changes to and from summer time."""
        local = datetime.fromtimestamp(time // SECOND, ZoneInfo(self.timezone))
        return from_datetime(local + timedelta(weeks=weeks)) + time % SECOND


def covered_until(
    windows: Iterable[Window], stream: str, labels: Mapping[str, str], now: int
) -> int:
    """The latest end of the windows that cover a stream now, or 0."""
    until = 0
    for window in windows:
        if selects(window.streams, window.labels, stream, labels):
            occurrence = window.next_occurrence(now)
            if occurrence is not None and occurrence[0] <= now:
                until = max(until, occurrence[1])
    return until


def _zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f"{name!r} is not a time zone such as Europe/Berlin") from None
    return name


def _in_range(moment: datetime) -> datetime:
    if moment.year not in _YEARS:
        raise ValueError(f"must be in the years {_YEARS[0]} to {_YEARS[-1]}")
    return moment


Time = Annotated[datetime, AfterValidator(_in_range)]
Note = Annotated[str, Field(max_length=limits.NOTE_CHARS)]


class WindowSpec(Strict):
    streams: Glob = "*"
    labels: Labels = Field({}, description="Labels a stream must have. The values are globs.")
    start: Time | None = Field(None, description="Default: now.")
    end: Time | None = None
    duration: Duration | None = Field(None, description="In place of `end`.")
    weekly: bool = Field(False, description="Again each week, by the zone's clocks.")
    timezone: Annotated[str, Field(max_length=64), AfterValidator(_zone)] = Field(
        "UTC", description="Of weekly repeats, and of a start and end that name no zone."
    )
    note: Note | None = None

    def window(self, window_id: str, now: int, declared: bool = False) -> Window:
        start = now if self.start is None else self._instant(self.start)
        if self.end is not None and self.duration is None:
            end, field = self._instant(self.end), "end"
        elif self.duration is not None and self.end is None:
            end, field = start + nanoseconds(self.duration), "duration"
        else:
            raise BadInputError("is required, or else duration, but not both", "end")
        if self.start is None and self.end is not None and not self.weekly and declared:
            start = min(start, end - 1)  # a file stays valid when its window is over
        if end <= start:
            raise BadInputError(f"must be after the start, {format_time(start)}", field)
        if self.weekly and end - start >= _WEEK:
            raise BadInputError("must be less than a week from the start, if weekly", field)
        return Window(
            window_id,
            self.streams,
            self.labels,
            start,
            end,
            self.weekly,
            self.timezone,
            self.note,
            declared,
        )

    def _instant(self, moment: datetime) -> int:
        zoned = moment if moment.tzinfo else moment.replace(tzinfo=ZoneInfo(self.timezone))
        return from_datetime(zoned.astimezone(UTC))
