"""A worker's working copy of one stream, with the changes it has yet to commit."""

import zlib
from collections.abc import Sequence

from app.common.errors import NotFoundError, UnreadableError
from app.ingest.batch import Batch, Parts
from app.store.redis import keys, records
from app.store.streams import upgrade
from app.store.wal import entries, snapshots
from app.store.wal.segments import NO_VERSION, Pointer, new_version
from app.streams import engine, reporting, stale
from app.streams.alarm import Alarm
from app.streams.engine import Outcome, Raised
from app.streams.grouping import place_of
from app.streams.idle import Uptime, next_deadline
from app.streams.rules import Rulebook
from app.streams.signals import Changed, Ended, Resolution, Signal
from app.streams.stream import Settings, Stream

# Entries between snapshots: a small snapshot is soon worth rewriting, a large one less often.
_FEWEST_ENTRIES, _MOST_ENTRIES, _SNAPSHOT_BYTES_AN_ENTRY = 64, 256, 80
# Values between snapshots by way of segments, and a multiple of those. A load replays half as many.
_MOST_IN_RUNS = 512
_LEAST_ENTRY_BYTES = 16_500
_HOT_ENTRY_BYTES = 100_000  # more, while it is hot
_OVERHEAD_BYTES = 8_000  # of a stream's Python objects, its slot and its rows in a segment
CONTENDED = 16  # commits, after the last that met another worker's

# An effect of commit.lua: its kind, its key and three values.
Effect = tuple[str, bytes, bytes | str, bytes | int, bytes]


class WorkingCopy:
    __slots__ = (
        "_arrivals",
        "_indexed",
        "_most_entries",
        "_operation",
        "_outdated",
        "_pending",
        "_phase",
        "_placed",
        "_room",
        "_salvaged",
        "_scheduled",
        "_stream",
        "charged",
        "contended",
        "elements",
        "ended",
        "error",
        "id",
        "is_hot",
        "key",
        "nbytes",
        "partition",
        "pointer",
        "raised",
        "signals",
        "used",
        "version",
    )

    def __init__(self, stream_id: str) -> None:
        self.id, self.key = stream_id, keys.stream(stream_id)
        self.partition = keys.partition_of(stream_id)
        self.version, self.elements = NO_VERSION, 0
        self.error: UnreadableError | None = None
        self.contended = 0  # commits left for which it is refreshed first, as others write to it
        self.nbytes = self.charged = 0  # what it takes, and what the cache last counted
        self.used = 0  # when the cache last took it
        self.ended = False  # its series was marked stale, so it is not worth caching
        self.is_hot = False  # it takes large batches, so snapshots and compaction are put off
        # Set if the last element points to a segment of this worker's.
        self.pointer: Pointer | None = None
        self.raised: list[Raised] = []
        self.signals: list[Signal] = []
        self._placed = False  # whether the group counts are known to have the stream
        self._outdated = False  # whether the stored snapshot is of format 1
        self._stream: Stream | None = None
        self._salvaged = Settings()
        self._indexed: dict[str, str] | None = None
        self._scheduled: int | None = None  # the deadline that this copy last stored
        self._room = 0  # bytes for entries until the next snapshot
        self._most_entries = _FEWEST_ENTRIES
        # So that streams fed in step are due their snapshots at different times.
        self._phase = zlib.crc32(self.key)
        self._operation, self._pending = b"C", b""
        self._arrivals: tuple[entries.Arrival, ...] = ()

    @property
    def exists(self) -> bool:
        return self._stream is not None or self.error is not None

    @property
    def stream(self) -> Stream:
        if self._stream is not None:
            return self._stream
        raise self.error or NotFoundError(f"there is no stream {self.id!r}")

    @property
    def changed(self) -> bool:
        return self._operation != b"C"

    @property
    def stores(self) -> bool:
        return self._operation in b"SO" or (self._operation == b"A" and bool(self._arrivals))

    @property
    def has_news(self) -> bool:
        return bool(self.raised or self.signals)

    @property
    def held(self) -> bytes:
        """This stream's argument to fetch.lua. One of an earlier format is loaded whole."""
        return self.version + b"%d" % (0 if self._outdated else self.elements)

    @property
    def has_room(self) -> bool:
        """For another entry. None of ours may follow those that an earlier release has judged."""
        room = self._room + _HOT_ENTRY_BYTES * self.is_hot
        return room >= 0 and self.elements <= self._most_entries and not self._outdated

    @property
    def until_snapshot(self) -> int:
        """How many values a segment may take before `observe` must have one."""
        if not self.has_room:
            return 0
        return -(self.stream.ledger.count + 1 + self._phase) % _MOST_IN_RUNS

    def is_slow(self, count: int) -> bool:
        return self._stream is not None and self._stream.is_refit_due(count)

    def catch_up(self, known: int, elements: list[bytes], logged: Sequence[Alarm] = ()) -> None:
        """Take the stored elements that follow the first `known`.

        `logged` are the stream's latest alarms, which only a snapshot of an earlier format needs.
        """
        if elements or not known:
            self.pointer = None
        if not known:
            self._stream, self._indexed, self.version = None, None, NO_VERSION
            self._scheduled = None
            self._outdated = upgrade.is_due(elements)
        self.elements, in_snapshot = known + len(elements), None
        try:
            if elements and self._stream is None:
                snapshot, *elements = elements
                self._salvaged = snapshots.settings_of(snapshot[8:])
                self._stream = snapshots.unpack(self.id, snapshot[8:])
                self._indexed, self.version = self._stream.config.labels, snapshot[:8]
                self._make_room(snapshot)
                if self._outdated:
                    in_snapshot = upgrade.begin(self._stream)
            if elements:
                entries.replay(self.stream, [element[8:] for element in elements])
                self._room -= sum(map(len, elements))
                self.version = elements[-1][:8]
            if in_snapshot is not None:
                upgrade.finish(self.stream, in_snapshot, logged)
        except records.DamagedError as error:
            cure = "POST to its /reset to start it again, or DELETE it"
            self._stream, self.error = None, records.DamagedError(f"{error}: {cure}")
        except UnreadableError as error:
            self._stream, self.error = None, error
        if not known or known // 16 != self.elements // 16:
            self.nbytes = 0  # until it is compact

    def create(self, settings: Settings, rules: Rulebook, now: int) -> None:
        self._stream = Stream.new(self.id, settings, rules, now)
        self.rewrite()

    def reset(self, rules: Rulebook, now: int) -> None:
        if isinstance(self.error, records.DamagedError):
            self.error, self._indexed, self._operation = None, None, b"O"
            self.create(self._salvaged, rules, now)
        else:
            self.give_up("manual", now)
            self.stream.reset()
            self.rewrite()

    def give_up(self, how: Resolution, now: int) -> None:
        """Stop waiting for the stream to come back. A snapshot or a delete must follow."""
        if self._stream is not None:
            self.signals += reporting.give_up(self._stream, how, now)

    def end(self, time: int) -> None:
        """Take a stale marker, unless the series has come back since."""
        if time > self.stream.intake.last_time:
            self.ended = True
            if signals := stale.mark(self.stream, time):
                self.signals += signals
                self.rewrite()

    def delete(self) -> None:
        for signal in self.signals:
            if isinstance(signal, Ended):
                signal.silent = False
        self._operation = b"X" if self.error or self._operation in b"OX" else b"D"
        self._stream, self.error, self._indexed = None, None, None

    def rewrite(self) -> None:
        """Note a change that only a snapshot can hold."""
        self._operation = b"O" if self._operation in b"OX" else b"S"

    def observe(self, batch: Batch, now: int, key: int) -> Outcome:
        return self.note(batch, now, key, engine.observe(self.stream, batch, now, key))

    def note(self, batch: Batch, now: int, key: int, outcome: Outcome) -> Outcome:
        """Have the commit store a batch that the stream has taken."""
        if outcome.accepted or type(batch) is Parts:  # which may wait for their siblings
            self.ended = False
            self.raised += outcome.raised
            self.signals += filter(_matters, outcome.signals)
            self._room -= 36 + len(batch.values) * (8 if batch.times is None else 16)
            is_due = (self.stream.ledger.count + self._phase) % self._most_entries == 0
            if is_due or not self.has_room:
                self.rewrite()
            elif self._operation in b"CA":
                self._operation = b"A"
                self._arrivals += ((batch, now, key),)
        return outcome

    def change(self, uptime: Uptime, reschedule: bool) -> tuple[bytes, list[Effect]]:
        """This stream's argument to commit.lua, and its effects."""
        self.follow_flush()
        if self.pointer and not self.changed:
            # A mere check would not show whether Redis has lost the segment's end.
            self._operation = b"A"
        operation, stream, element = self._operation, self._stream, b""
        effects: list[Effect] = []
        if operation == b"A":
            run = self.pointer.run() if self.pointer else None
            arrivals = (run, *self._arrivals) if run else self._arrivals
            element = new_version() + entries.pack(arrivals, bool(self.raised))
        elif stream is not None and operation != b"C":
            element = new_version() + snapshots.pack(stream)
            self._make_room(element)
        self._pending = element[:8]
        for signal in self.signals:
            # A signal whose alarm is in the log already is taken for a repeat, and dropped.
            name = f"\0{signal.alarm if isinstance(signal, Changed) and not signal.again else ''}"
            effects.append(("alarm", keys.outbox(self.partition), name, records.write(signal), b""))
        if operation in b"SODX" or (operation == b"A" and not self._placed):
            group, metric = place_of(self.id, stream.config) if stream else ("", "")
            place = f"{metric}\0{group}".encode() if stream else b""
            effects.append(("place", keys.group_counts(self.partition), self.id, place, b""))
        for raised in self.raised:
            name = f"{raised.alarm['id']}\0{self.id}"
            alarm, chart = records.write(raised.alarm), records.seal(raised.chart.pack())
            effects.append(("alarm", keys.outbox(self.partition), name, alarm, chart))
        if operation in b"SODX" or reschedule:
            effects += self._bookkeeping(uptime)
        elif operation == b"A" and stream is not None:
            config = stream.config
            if (config.silence_after or config.expire_after) and self._is_deadline_off(uptime):
                effects += self._bookkeeping(uptime)
        return operation + self.version + element, effects

    def compact(self) -> None:
        """After work on it, and before it is cached."""
        if self._stream is not None and not self.is_hot:
            self._stream.compact()
        if self.is_hot or not self.nbytes:
            self._measure()

    def cool_down(self) -> None:
        """Have the commit store the snapshot that was put off while it was hot."""
        if self._stream is not None and self._room < 0:
            self.rewrite()
        self.nbytes = 0  # until it is compact

    def follow_flush(self) -> None:
        """Move on to the run that follows the pointer, once its segment has been flushed."""
        if self.pointer and (version := self.pointer.successor()):
            self.version, self.elements, self.pointer = version, self.elements + 1, None

    def point_to(self, pointer: Pointer) -> None:
        self.version, self.elements, self.pointer = pointer.version, self.elements + 1, pointer
        self.contended = 0
        self._measure()

    def reschedule(self, uptime: Uptime) -> int | None:
        """The deadline to store, if there is any."""
        self._scheduled = next_deadline(self.stream, uptime)
        return self._scheduled

    def committed(self) -> None:
        changed = self.changed
        if changed:
            self.pointer = None
        if self._operation == b"A":
            self.version, self.elements = self._pending, self.elements + 1
        elif self._stream is not None and changed:
            self.version, self.elements = self._pending, 1
            self._outdated = False
            self._indexed = self._stream.config.labels
        if changed and self.elements % 16 == 1:
            self._measure()
        self._placed = self._placed or changed
        self._operation, self._arrivals = b"C", ()
        if self.raised or self.signals:
            self.raised, self.signals = [], []

    def _is_deadline_off(self, uptime: Uptime) -> bool:
        """One that is early only has the sweep look and put it off, so let it lag for a while."""
        deadline = next_deadline(self.stream, uptime)
        if deadline is None or self._scheduled is None:
            return True
        return not 0 <= deadline - self._scheduled < (deadline - self.stream.ledger.touched) // 2

    def _bookkeeping(self, uptime: Uptime) -> list[Effect]:
        """Keep the partition's index and deadlines in step with the stream."""
        stream, index = self._stream, keys.index(self.partition)
        deadline = self._scheduled = next_deadline(stream, uptime) if stream else None
        deadlines = keys.deadlines(self.partition)
        effects: list[Effect] = []
        if deadline is not None:
            effects.append(("schedule", deadlines, self.id, -(-deadline // 10**6), b""))
        elif self.elements or stream is None:
            effects.append(("unschedule", deadlines, self.id, b"", b""))
        if stream is None:
            effects.append(("unindex", index, self.id, b"", b""))
        elif stream.config.labels != self._indexed:
            effects.append(("index", index, self.id, records.write(stream.config.labels), b""))
        return effects

    def _make_room(self, snapshot: bytes) -> None:
        """For the entries that follow. A power of two keeps the stream's phase as it grows."""
        worth = 1 << (len(snapshot) // _SNAPSHOT_BYTES_AN_ENTRY).bit_length() >> 1
        self._most_entries = min(max(worth, _FEWEST_ENTRIES), _MOST_ENTRIES)
        self._room = max(_LEAST_ENTRY_BYTES, len(snapshot) // 8)

    def _measure(self) -> None:
        self.nbytes = _OVERHEAD_BYTES + (self._stream.nbytes if self._stream else 0)


def _matters(signal: Signal) -> bool:
    """Evidence does not, from a stream that is its own group."""
    return not (isinstance(signal, Changed) and signal.weak and signal.group == signal.stream)
