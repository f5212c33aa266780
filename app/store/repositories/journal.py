"""The incident engine's input and state in Redis.

The journal holds the signals and actions that the engine has yet to take. One script removes
them and stores all that came of them, so each has its effect exactly once.
"""

import logging
import os
import time
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

import msgspec

from app.common import limits
from app.incidents.engine import Engine, Entry
from app.incidents.model import Header, Incident, Member
from app.incidents.noise import Mark, Marks
from app.incidents.state import Changes
from app.incidents.views import IncidentEvent, add_remark, context_of, timeline_of, view_of
from app.store.redis import keys, records
from app.store.redis.connection import Argument, Connection, Script
from app.store.repositories.alarms import START, position
from app.store.repositories.cached_hash import version_field
from app.store.repositories.directory import CONDITIONS, Condition
from app.store.repositories.incidents import DELIVERED, Ending, Stored, place_of
from app.store.repositories.webhooks import Delivery
from app.streams.signals import Changed, Ended

log = logging.getLogger(__name__)
T = TypeVar("T")

_CLAIM = Script("incident_claim", "allow-oom")
_COMMIT = Script("incident_commit", "allow-oom")
_LEASE_MS = 3_000
_LULL_MS, _LONGEST_BURST_MS = 300, 2_000  # so that one request's alarms are taken together
PAGE = 2_000
_LASTING = 256  # alarms of one stream that await its end
_MARK = b"mark:"
_VALUES = 1_000  # of one command; Lua's stack holds 8,000
_ENTRY: msgspec.msgpack.Decoder[Entry] = msgspec.msgpack.Decoder(Entry)


class NotificationState(msgspec.Struct):
    """What one webhook has been sent of one incident."""

    sent: int = 0  # with none, it selects a stream but the incident is not severe enough
    labels: dict[str, str] = {}  # the incident's at first, by which Alertmanager knows it
    routes: list[dict[str, str]] = []  # in their place, those of each team's alert
    level: str = ""  # the last that PagerDuty was given
    remind_at: int | None = None


class IncidentNotifications(msgspec.Struct):
    """An unresolved incident's place in the event log, and what each webhook has been sent."""

    cursor: str  # of its first event
    public: str | None = None  # of the event at which it ceased to be muted
    webhooks: dict[str, NotificationState] = msgspec.field(default={}, name="audiences")


@dataclass(slots=True)
class State:
    version: bytes
    head: str  # the last event's cursor
    engine: Engine = field(default_factory=Engine)
    notifications: dict[str, IncidentNotifications] = field(default_factory=dict)
    lasting: dict[str, list[str]] = field(default_factory=dict)  # alarms not ended, by stream
    remind_at: int = 0  # no reminder is due before this

    def take_changes(self) -> Changes:
        """The engine's changes, with each event's cursor set and noted in `notifications`."""
        changes, self.engine.changes = self.engine.changes, Changes()
        for event in changes.events:
            last, serial = position(self.head)
            now = time.time_ns() // 10**6
            self.head = event["cursor"] = f"{now}-0" if now > last else f"{last}-{serial + 1}"
            record = self.notifications.setdefault(event["id"], IncidentNotifications(self.head))
            if record.public is None and not event["muted"]:
                record.public = self.head
        return changes


@dataclass(slots=True)
class JournalPage:
    version: bytes
    windows_version: bytes
    records: list[bytes]
    last: str | None  # the last entry's cursor
    in_burst: bool

    def entries(self) -> Iterator[Entry]:
        for record in self.records:
            try:
                yield _ENTRY.decode(records.unseal(record, "an entry of the journal"))
            except (records.DamagedError, msgspec.DecodeError) as error:
                log.error("skipping an entry of the incidents' journal: %s", error)


class Step:
    """The commands of one commit."""

    def __init__(
        self,
        state: State,
        page: JournalPage,
        changes: Changes,
        resolved: dict[str, Stored],
        now: int,
    ) -> None:
        """`resolved` are the records of those that people have acted on after their end."""
        self.keys = {keys.ENGINE: 1, keys.WEBHOOKS: 2, keys.ENDINGS: 3, keys.LOG_BY_ID: 4}
        self.args: list[Argument] = []
        stored = dict(resolved)
        for name, incident in changes.incidents.items():
            stored[name] = self._incident(incident, state, changes)
        for remark, action in changes.remarks:
            if action.incident in stored:
                add_remark(stored[action.incident].view, remark, action, now)
        for name, one in stored.items():
            place = place_of(one.view["cursor"])
            self._add("HSET", keys.INCIDENTS, [place, records.write(one), name, place])
        self._marks(state.engine.marks)
        for event in changes.events:
            self._add(
                "XADD", keys.INCIDENT_EVENTS, [event["cursor"], "event", records.write(event)]
            )
            if event["event"] == "resolved":
                self._retire(event, state.notifications.pop(event["id"]))
        if changes.events:
            self._add("HSET", keys.MARKS, ["events-head", state.head])
        waiting, state.engine.evidence.changed = state.engine.evidence.changed, {}
        self._put({f"waiting:{alarm}": member for alarm, member in waiting.items() if member})
        self._add("HDEL", keys.ENGINE, [f"waiting:{a}" for a, m in waiting.items() if not m])
        if page.last is not None:
            milliseconds, serial = position(page.last)
            self._add("XTRIM", keys.JOURNAL, ["MINID", f"{milliseconds}-{serial + 1}"])

    def note_conditions(self, entries: Sequence[Entry]) -> None:
        """Keep the lists of silent and of changed streams, in an incident or not."""
        latest: dict[str, Condition | None] = {}
        for entry in entries:
            if isinstance(entry, Changed) and not entry.weak:
                latest[entry.stream] = "silent" if entry.type == "silence" else "changed"
            elif isinstance(entry, Ended):
                latest[entry.stream] = "silent" if entry.silent else None
        for term in CONDITIONS:
            self._index({f"{term}\0{stream}": now == term for stream, now in latest.items()})

    def note_endings(self, entries: Sequence[Entry], lasting: dict[str, list[str]]) -> None:
        """An alarm ends when its stream says that nothing is wrong any more."""
        streams = set()
        for entry in entries:
            if isinstance(entry, Changed) and not entry.weak:
                lasting[entry.stream] = [*lasting.get(entry.stream, [])[-_LASTING:], entry.alarm]
                streams.add(entry.stream)
            elif isinstance(entry, Ended) and (alarms := lasting.pop(entry.stream, None)):
                ending = records.write(Ending(entry.stamp, entry.how))
                self._add("END", keys.ENDINGS, [x for alarm in alarms for x in (alarm, ending)])
                streams.add(entry.stream)
        self._put({f"lasting:{name}": lasting[name] for name in streams if name in lasting})
        self._add("HDEL", keys.ENGINE, [f"lasting:{s}" for s in streams if s not in lasting])

    def _marks(self, marks: Marks) -> None:
        changed, marks.changed = marks.changed, {}
        kept = [(name, records.write(mark)) for name, mark in changed.items() if mark]
        self._add("HSET", keys.NOISE, [part for pair in kept for part in pair])
        self._add("HDEL", keys.NOISE, [name for name, mark in changed.items() if not mark])
        if changed:
            self._add("HSET", keys.SERVICE, [version_field(keys.NOISE), os.urandom(8).hex()])

    def deliver(self, webhook_id: str, name: str, delivery: Delivery) -> None:
        first, *others = keys.webhook(webhook_id)
        record = records.write(delivery)
        self._add("DELIVER", first, [webhook_id, name, record, limits.FAILED_DELIVERIES])
        for key in others:
            self.keys.setdefault(key, len(self.keys) + 1)

    def _incident(self, incident: Incident, state: State, changes: Changes) -> Stored:
        """Keep its index and the engine's state, and return its record."""
        header, view = incident.header, view_of(incident)
        changed = changes.members.get(header.id, {}).values()
        record = state.notifications[header.id]
        view["timeline"], view["cursor"] = timeline_of(incident), record.cursor
        place, resolved = place_of(record.cursor), header.state == "resolved"

        terms = {f"stream:{member.signal.stream}" for member in changed}
        terms |= {f"group:{member.signal.group}" for member in changed}
        terms |= {f"part:{alarm}" for alarm in changes.alarms.get(header.id, ())}
        for signal in (member.signal for member in changed if member.signal.weak):
            terms.add(f"alarm:{signal.alarm}")
            self._add("HSET", keys.INCIDENTS, [f"alarm:{signal.alarm}", records.write(signal.weak)])
        members = [text for term in terms for text in (f"{term}\0{place}", f"of:{place}\0{term}")]
        labels = {pair for member in changed for pair in member.signal.labels.items()}
        members += [f"of:{place}\0label:{name}\0{value}" for name, value in labels]
        states = {name: header.state == name for name in ("open", "acknowledged", "resolved")}
        states |= {"all": True, "unresolved": not resolved}
        states[DELIVERED] = not resolved and not view["muted"]
        self._index(dict.fromkeys(members, True))
        self._index({f"{name}\0{place}": holds for name, holds in states.items()})

        if resolved:
            fields = [f"member:{header.id}:{stream}" for stream in incident.members]
            self._add("HDEL", keys.ENGINE, [f"header:{header.id}", f"dossier:{header.id}", *fields])
        else:
            self._put({f"header:{header.id}": header, f"dossier:{header.id}": record})
            self._put({f"member:{header.id}:{member.signal.stream}": member for member in changed})
        likes = incident.likes() if resolved else []
        return Stored(view, header.latest, context_of(incident), likes)

    def _retire(self, event: IncidentEvent, record: IncidentNotifications) -> None:
        """Queue a resolved incident for trimming."""
        member = f"done\0{place_of(event['cursor'])} {place_of(record.cursor)} {event['id']}"
        self._index({member: True})

    def _index(self, members: dict[str, bool]) -> None:
        """Add those that hold, and remove the others."""
        added: list[Argument] = [x for text, holds in members.items() if holds for x in (0, text)]
        self._add("ZADD", keys.INCIDENT_INDEX, added)
        self._add("ZREM", keys.INCIDENT_INDEX, [text for text in members if not members[text]])

    def _put(self, items: Mapping[str, object]) -> None:
        pairs = ((name, records.write(item)) for name, item in items.items())
        self._add("HSET", keys.ENGINE, [part for pair in pairs for part in pair])

    def _add(self, command: str, key: bytes, values: Sequence[Argument]) -> None:
        for start in range(0, len(values), _VALUES):
            part = values[start : start + _VALUES]
            self.args += (command, self.keys.setdefault(key, len(self.keys) + 1), len(part), *part)


class Journal:
    def __init__(self, redis: Connection) -> None:
        self._redis, self._token = redis, os.urandom(8).hex()

    async def claim(self) -> JournalPage | None:
        """The entries that are waiting, unless another worker runs the engine."""
        args: list[Argument] = [self._token, _LEASE_MS, _LULL_MS, _LONGEST_BURST_MS, PAGE]
        reply = await self._redis.run(_CLAIM, [keys.ENGINE, keys.JOURNAL, keys.SERVICE], args)
        if reply is None:
            return None
        version, windows, entries, in_burst = reply
        last = entries[-1][0].decode() if entries else None
        return JournalPage(
            version, windows, [fields[1] for _, fields in entries], last, bool(in_burst)
        )

    async def fetch(self) -> tuple[str, dict[bytes, bytes]]:
        """What `restore` needs. If another worker commits meanwhile, the next claim shows it."""
        fields: dict[bytes, bytes] = {}
        cursor = 0
        while True:
            cursor, page = await self._redis.call("HSCAN", keys.ENGINE, cursor, "COUNT", 2_000)
            fields |= page
            if not cursor:
                marks = await self._redis.call("HGETALL", keys.NOISE)
                fields |= {_MARK + name: record for name, record in marks.items()}
                head = await self._redis.call("HGET", keys.MARKS, "events-head")
                return head.decode() if head else START, fields

    async def commit(self, state: State, step: Step) -> bool:
        """False if another worker has committed since this state was fetched."""
        old, state.version = state.version, os.urandom(8)
        return bool(
            await self._redis.run(_COMMIT, list(step.keys), [old, state.version, *step.args])
        )


def restore(version: bytes, head: str, fields: dict[bytes, bytes]) -> State:
    def read(prefix: bytes, kind: type[T]) -> Iterator[tuple[str, T]]:
        for name, record in fields.items():
            try:
                if name.startswith(prefix):
                    yield name[len(prefix) :].decode(), records.read(record, kind, name.decode())
            except records.DamagedError as error:
                log.error("the incident engine goes on without a record: %s", error)

    state = State(version, head, notifications=dict(read(b"dossier:", IncidentNotifications)))
    state.lasting = dict(read(b"lasting:", list[str]))
    state.engine.marks = Marks(mark for _, mark in read(_MARK, Mark))
    headers, members = dict(read(b"header:", Header)), defaultdict(list)
    for name, member in read(b"member:", Member):
        members[name.partition(":")[0]].append(member)
    for name in sorted(
        state.notifications, key=lambda name: position(state.notifications[name].cursor)
    ):
        if name in headers and members[name]:
            state.engine.restore(headers[name], members[name])
    for _, member in sorted(read(b"waiting:", Member), key=lambda item: item[1].arrived):
        state.engine.evidence.add(member)
    state.engine.evidence.changed = {}
    return state
