"""The incident engine, fed signals that are made by hand."""

from app.incidents.engine import Engine
from app.incidents.views import view_of
from app.ingest.times import SECOND, format_time
from app.streams.signals import Ended
from tests.support.incidents import ROW, changed


def ended(stream, row, how="recovered"):
    return Ended(stream, how, format_time(row * ROW), row * ROW, row)


def weak(stream, row, evidence, **fields):
    fields = {"group_size": 30, "type": "spike"} | fields
    return changed(stream, row, 1.0, evidence=evidence, weak={"id": stream}, **fields)


def streams_of(incident):
    return [part["stream"] for part in incident["streams"]]


class Live:
    """An engine whose clock keeps up with the signals."""

    def __init__(self, *entries):
        self.engine, self.now = Engine(), 0
        self.take(*entries)

    def take(self, *entries):
        for entry in entries:
            self.until(getattr(entry, "time", self.now))
            self.engine.take(entry, self.now)
            self.engine.tick(self.now)

    def until(self, time):
        self.now = max(self.now, time)
        self.engine.tick(self.now)

    def wait(self, seconds=10):
        self.until(self.now + seconds * SECOND)

    @property
    def incidents(self):
        return [view_of(incident) for incident in self.engine.changes.incidents.values()]

    @property
    def sizes(self):
        return [incident["stream_count"] for incident in self.incidents]

    @property
    def told(self):
        return [event["event"] for event in self.engine.changes.events if not event["muted"]]
