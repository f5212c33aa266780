"""The incident engine's input and state in Redis.

The journal holds the signals and actions that the engine has yet to take. One script removes
them and stores all that came of them, so each has its effect exactly once.
"""

import logging
import os
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

import msgspec

from app.incidents.engine import Changes, Engine, Entry
from app.incidents.model import Header, Incident, Member
from app.incidents.views import IncidentEvent, context_of, timeline_of, view_of
from app.store import keys, records
from app.store.connection import Argument, Connection, Script
from app.store.directory import CONDITIONS, Condition
from app.store.incidents import DELIVERED, Stored, place_of
from app.store.log import START, position
from app.store.webhooks import Delivery
from app.streams.signals import Changed, Ended

log = logging.getLogger(__name__)
T = TypeVar("T")

_CLAIM = Script("incident_claim", "allow-oom")
_COMMIT = Script("incident_commit", "allow-oom")
_LEASE_MS = 3_000
_LULL_MS, _LONGEST_BURST_MS = 300, 2_000  # so that one request's alarms are taken together
PAGE = 2_000
_VALUES = 1_000  # of one command; Lua's stack holds 8,000
_ENTRY: msgspec.msgpack.Decoder[Entry] = msgspec.msgpack.Decoder(Entry)


class Audience(msgspec.Struct):
    """What one webhook has heard of one incident."""

    sent: int = 0  # with none, it selects a stream but the incident is not severe enough
    labels: dict[str, str] = {}  # the incident's at first, by which Alertmanager knows it


class Dossier(msgspec.Struct):
    """What is kept of an unresolved incident besides the engine's own state."""

    cursor: str  # of its first event
    public: str | None = None  # of the event at which it ceased to be muted
    audiences: dict[str, Audience] = {}  # by webhook


@dataclass(slots=True)
class State:
    version: bytes
    head: str  # the last event's cursor
    engine: Engine = field(default_factory=Engine)
    dossiers: dict[str, Dossier] = field(default_factory=dict)

    def take_changes(self) -> Changes:
        """The engine's changes, with a cursor for each event and a dossier for each incident."""
        changes, self.engine.changes = self.engine.changes, Changes()
        for event in changes.events:
            last, serial = position(self.head)
            now = time.time_ns() // 10**6
            self.head = event["cursor"] = f"{now}-0" if now > last else f"{last}-{serial + 1}"
            dossier = self.dossiers.setdefault(event["id"], Dossier(self.head))
            if dossier.public is None and not event["muted"]:
                dossier.public = self.head
        return changes


@dataclass(slots=True)
class Turn:
    version: bytes
    windows_version: bytes
    records: list[bytes]
    last: str | None  # the last entry's cursor
    gathering: bool

    def entries(self) -> Iterator[Entry]:
        for record in self.records:
            try:
                yield _ENTRY.decode(records.unseal(record, "an entry of the journal"))
            except (records.DamagedError, msgspec.DecodeError) as error:
                log.error("skipping an entry of the incidents' journal: %s", error)


class Step:
    """The commands of one commit."""

    def __init__(self, state: State, turn: Turn, changes: Changes) -> None:
        self.keys = {keys.ENGINE: 1, keys.WEBHOOKS: 2}
        self.args: list[Argument] = []
        for name, incident in changes.incidents.items():
            self._incident(incident, state, list(changes.members.get(name, {}).values()))
        for event in changes.events:
            self._add(
                "XADD", keys.INCIDENT_EVENTS, [event["cursor"], "event", records.write(event)]
            )
            if event["event"] == "resolved":
                self._retire(event, state.dossiers.pop(event["id"]))
        if changes.events:
            self._add("HSET", keys.MARKS, ["events-head", state.head])
        waiting, state.engine.evidence.changed = state.engine.evidence.changed, {}
        self._put({f"waiting:{alarm}": member for alarm, member in waiting.items() if member})
        self._add("HDEL", keys.ENGINE, [f"waiting:{a}" for a, m in waiting.items() if not m])
        if turn.last is not None:
            milliseconds, serial = position(turn.last)
            self._add("XTRIM", keys.JOURNAL, ["MINID", f"{milliseconds}-{serial + 1}"])

    def note_conditions(self, entries: Sequence[Entry]) -> None:
        """Keep the lists of silent and of changed streams, in an incident or not."""
        latest: dict[str, Condition | None] = {}
        for entry in entries:
            if isinstance(entry, Changed) and not entry.weak:
                latest[entry.stream] = "silent" if entry.type == "silence" else "changed"
            elif isinstance(entry, Ended):
                latest[entry.stream] = None
        for term in CONDITIONS:
            self._index({f"{term}\0{stream}": now == term for stream, now in latest.items()})

    def deliver(self, webhook_id: str, name: str, delivery: Delivery) -> None:
        first, *others = keys.webhook(webhook_id)
        self._add("DELIVER", first, [webhook_id, name, records.write(delivery)])
        for key in others:
            self.keys.setdefault(key, len(self.keys) + 1)

    def _incident(self, incident: Incident, state: State, changed: list[Member]) -> None:
        header, view = incident.header, view_of(incident)
        dossier = state.dossiers[header.id]
        view["timeline"], view["cursor"] = timeline_of(incident), dossier.cursor
        place, resolved = place_of(dossier.cursor), header.state == "resolved"
        stored = records.write(Stored(view, header.latest, context_of(incident)))
        self._add("HSET", keys.INCIDENTS, [place, stored, header.id, place])

        terms = {f"stream:{member.signal.stream}" for member in changed}
        terms |= {f"group:{member.signal.group}" for member in changed}
        for signal in (member.signal for member in changed if member.signal.weak):
            terms.add(f"alarm:{signal.alarm}")
            self._add("HSET", keys.INCIDENTS, [f"alarm:{signal.alarm}", records.write(signal.weak)])
        members = [text for term in terms for text in (f"{term}\0{place}", f"of:{place}\0{term}")]
        states = {name: header.state == name for name in ("open", "acknowledged", "resolved")}
        states |= {"all": True, "unresolved": not resolved}
        states[DELIVERED] = not resolved and not view["muted"]
        self._index(dict.fromkeys(members, True))
        self._index({f"{name}\0{place}": holds for name, holds in states.items()})

        if resolved:
            fields = [f"member:{header.id}:{stream}" for stream in incident.members]
            self._add("HDEL", keys.ENGINE, [f"header:{header.id}", f"dossier:{header.id}", *fields])
        else:
            self._put({f"header:{header.id}": header, f"dossier:{header.id}": dossier})
            self._put({f"member:{header.id}:{member.signal.stream}": member for member in changed})

    def _retire(self, event: IncidentEvent, dossier: Dossier) -> None:
        """Queue a resolved incident for trimming."""
        member = f"done\0{place_of(event['cursor'])} {place_of(dossier.cursor)} {event['id']}"
        self._index({member: True})

    def _index(self, members: dict[str, bool]) -> None:
        """Add those that hold, and remove the others."""
        added: list[Argument] = [x for text, holds in members.items() if holds for x in (0, text)]
        self._add("ZADD", keys.INCIDENT_INDEX, added)
        self._add("ZREM", keys.INCIDENT_INDEX, [text for text in members if not members[text]])

    def _put(self, items: dict[str, msgspec.Struct]) -> None:
        pairs = ((name, records.write(item)) for name, item in items.items())
        self._add("HSET", keys.ENGINE, [part for pair in pairs for part in pair])

    def _add(self, command: str, key: bytes, values: Sequence[Argument]) -> None:
        for start in range(0, len(values), _VALUES):
            part = values[start : start + _VALUES]
            self.args += (command, self.keys.setdefault(key, len(self.keys) + 1), len(part), *part)


class Journal:
    def __init__(self, redis: Connection) -> None:
        self._redis, self._token = redis, os.urandom(8).hex()

    async def claim(self) -> Turn | None:
        """The entries that are waiting, unless another worker runs the engine."""
        args: list[Argument] = [self._token, _LEASE_MS, _LULL_MS, _LONGEST_BURST_MS, PAGE]
        reply = await self._redis.run(_CLAIM, [keys.ENGINE, keys.JOURNAL, keys.SERVICE], args)
        if reply is None:
            return None
        version, windows, entries, gathering = reply
        last = entries[-1][0].decode() if entries else None
        return Turn(version, windows, [fields[1] for _, fields in entries], last, bool(gathering))

    async def fetch(self) -> tuple[str, dict[bytes, bytes]]:
        """What `restore` needs. If another worker commits meanwhile, the next claim shows it."""
        fields: dict[bytes, bytes] = {}
        cursor = 0
        while True:
            cursor, page = await self._redis.call("HSCAN", keys.ENGINE, cursor, "COUNT", 2_000)
            fields |= page
            if not cursor:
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

    state = State(version, head, dossiers=dict(read(b"dossier:", Dossier)))
    headers, members = dict(read(b"header:", Header)), defaultdict(list)
    for name, member in read(b"member:", Member):
        members[name.partition(":")[0]].append(member)
    for name in sorted(state.dossiers, key=lambda name: position(state.dossiers[name].cursor)):
        if name in headers and members[name]:
            state.engine.restore(headers[name], members[name])
    for _, member in sorted(read(b"waiting:", Member), key=lambda item: item[1].arrived):
        state.engine.evidence.add(member)
    state.engine.evidence.changed = {}
    return state
