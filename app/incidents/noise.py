"""Incidents that were not worth a page, and what counts as the like of them."""

from collections.abc import Iterable

import msgspec

from app.incidents import paging
from app.streams.alarm import Alarm, AlarmType, size_of
from app.streams.signals import Changed

HELD_LISTED = 20  # of the incidents that one mark has held back


class Extent(msgspec.Struct, omit_defaults=True):
    """What kind of change a stream had, and how large it was."""

    type: AlarmType
    direction: str | None  # format 2 kept neither this nor the size of a resolved incident
    size: float | None
    severity: float
    vital: bool = False  # a limit, or of high importance

    @classmethod
    def of(cls, signal: Changed) -> "Extent":
        vital = signal.type == "limit" or signal.importance == "high"
        return cls(signal.type, signal.direction, signal.size, signal.severity, vital)

    @classmethod
    def of_alarm(cls, alarm: Alarm) -> "Extent":
        """An all-clear has that of the change which it undoes."""
        up = (alarm["direction"] == "up") != bool(alarm["ends"])
        vital = alarm["type"] == "limit" or alarm.get("importance") == "high"
        return cls(alarm["type"], "up" if up else "down", size_of(alarm), alarm["severity"], vital)

    def is_kind_of(self, other: "Extent") -> bool:
        # The same bump is told as a spike or as a step, by how long it has lasted so far.
        types = {self.type, other.type}
        alike = len(types) == 1 or types == {"level", "spike"}
        return alike and self.direction in (None, other.direction)

    def covers(self, other: "Extent") -> bool:
        if not self.is_kind_of(other) or other.vital > self.vital:
            return False
        if self.type == "limit":  # whose figures are the value's distance from a bound
            return True
        # Severity is against the stream's own past, which by now has such bumps in it.
        if self.size is not None and other.size is not None:
            return other.size <= paging.NOISE_SIZE * self.size
        return other.severity <= paging.NOISE_SIZE * self.severity


class Like(msgspec.Struct, omit_defaults=True):
    """One stream's change in an incident."""

    stream: str
    extent: Extent
    lasting: int | None = None  # how long the like of it may last; None if it never came back
    unit: str | None = None


class Mark(msgspec.Struct):
    id: str  # the incident's
    title: str
    likes: list[Like]
    time: int = 0
    by: str | None = None
    note: str | None = None
    held: list[tuple[str, str]] = []  # the latest incidents that it muted: id and opening
    held_count: int = 0


class Marks:
    def __init__(self, marks: Iterable[Mark] = ()) -> None:
        self.all: dict[str, Mark] = {}
        self._by_stream: dict[str, list[tuple[Mark, Like]]] = {}
        self.changed: dict[str, Mark | None] = {}  # since last stored; None if it is gone
        for mark in marks:
            self.add(mark)
        self.changed = {}

    def add(self, mark: Mark) -> None:
        self.all[mark.id] = self.changed[mark.id] = mark
        for like in mark.likes:
            self._by_stream.setdefault(like.stream, []).append((mark, like))

    def remove(self, name: str) -> bool:
        if (mark := self.all.pop(name, None)) is None:
            return False
        for stream in {like.stream for like in mark.likes}:
            if kept := [pair for pair in self._by_stream.pop(stream) if pair[0] is not mark]:
                self._by_stream[stream] = kept
        self.changed[name] = None
        return True

    def covering(self, stream: str, extent: Extent) -> tuple[Mark, Like] | None:
        """The one that lets it last longest."""
        found = [pair for pair in self._by_stream.get(stream, ()) if pair[1].extent.covers(extent)]
        return max(found, key=lambda pair: pair[1].lasting or float("inf"), default=None)

    def count(self, name: str, incident: str, opened_at: str, is_held: bool) -> None:
        """Note that an incident was held back, or that it has paged after all."""
        if (mark := self.all.get(name)) is not None:
            others = [one for one in mark.held if one[0] != incident]
            mark.held = [*others, (incident, opened_at)][-HELD_LISTED:] if is_held else others
            mark.held_count = max(mark.held_count + (1 if is_held else -1), 0)
            self.changed[name] = mark
