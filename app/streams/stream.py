"""A stream's state, and the changes to it that are not observations."""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, Literal, Self

import msgspec
import numpy as np

import detectors
from app.ingest.metric_types import MetricType
from app.ingest.times import SECOND
from app.streams.alarm import Alarm
from app.streams.alert_state import SILENCE, AlertState
from app.streams.cadence import FEWEST_POINTS, cadence
from app.streams.config import Spec, StreamConfig, detector_config, needs_times
from app.streams.folding import Fold
from app.streams.handover import lasting_of
from app.streams.history import History, Stretch
from app.streams.intake import Intake, Points
from app.streams.restarts import Starts
from app.streams.rules import Rulebook
from detectors.base import TRACE_WIDTH, Change, Detector, Floats

StreamStatus = Literal["learning", "watching", "silent"]


@dataclass(slots=True)
class Watcher:
    """One of a stream's detectors."""

    spec: Spec
    origin: int  # the tick of the first value it saw
    detector: Detector[Any] | None = None  # None while it waits for the stream's cadence
    is_replaying: bool = False  # so nobody wants its evidence

    @property
    def goes_by_arrival(self) -> bool:
        """Whether the time of arrival will do, for an observation that has no other."""
        return self.spec.kind == "limit"

    def advance(self, values: Floats, trace: Floats, times: Floats | None) -> list[Change]:
        """The detector's changes, and any evidence that it has for the stream's group."""
        assert self.detector is not None
        if isinstance(self.detector, detectors.Auto):
            return self.detector.resume(values, trace, times, None, weak=not self.is_replaying)
        return self.detector.advance(values, trace, times)

    def feed(
        self, points: Points, values: Floats, span: int, timed: bool
    ) -> tuple[list[Change], Floats]:
        """The changes in `span` ticks that end with `points`, and the trace of those points."""
        if self.detector is None:
            return [], np.full((len(values), TRACE_WIDTH), np.nan)
        trace = np.empty((span, TRACE_WIDTH))
        timed = timed or self.goes_by_arrival
        times = points["time"] / SECOND if timed else None
        if span == len(values):
            return self.advance(values, trace, times), trace
        places = points["tick"] - (points["tick"][-1] - span + 1)
        filled = np.full((2, span), np.nan)
        filled[0, places] = values
        if times is not None:
            filled[1, places] = times
        return self.advance(filled[0], trace, filled[1] if timed else None), trace[places]

    def start(self, past: Points, timed: bool) -> Floats:
        """Build the detector if it can be, and let it learn from `past` without alarming."""
        if not needs_times(self.spec):
            self.detector = detectors.create(detector_config(self.spec))
        elif timed and len(past) >= FEWEST_POINTS:
            self.detector = detectors.create(detector_config(self.spec, _step(past)))
        if not len(past):
            return np.empty((0, TRACE_WIDTH))
        self.origin = int(past["tick"][0])
        span = int(past["tick"][-1]) + 1 - self.origin
        trace = self.feed(past, past["value"].copy(), span, timed)[1]
        if self.detector is not None:
            self.detector.forget_alarms()
        return trace

    def start_amid(self, past: Points, lasting: int, timed: bool) -> tuple[Floats, list[Change]]:
        """`start`, but the last `lasting` points' changes are returned, and still open."""
        calm, rest = past[: len(past) - lasting], past[len(past) - lasting :]
        if not len(rest) or len(calm) < FEWEST_POINTS:
            return self.start(past, timed), []
        trace, span = self.start(calm, timed), int(rest["tick"][-1] - calm["tick"][-1])
        changes, later = self.feed(rest, rest["value"].copy(), span, timed)
        return np.concatenate([trace, later]), changes

    def adjusted(self, spec: Spec, past: Points) -> "Watcher | None":
        """This watcher under `spec`, if it can keep what it has learnt."""
        if spec == self.spec:
            return self
        if self.detector is None or (needs_times(spec) and len(past) < FEWEST_POINTS):
            return None
        step = _step(past) if needs_times(spec) else None
        detector = self.detector.adjusted(detector_config(spec, step))
        return Watcher(spec, self.origin, detector) if detector else None


def _step(points: Points) -> float:
    """The cadence in seconds. Points that all have one time are taken to fill a second."""
    return cadence(points) / SECOND or 1 / len(points)


@dataclass(slots=True)
class Settings:
    """Where a stream's config comes from. Later layers win."""

    sent: dict[str, Any] = field(default_factory=dict)  # by the collector that created it
    ruled: dict[str, Any] = field(default_factory=dict)
    put: dict[str, Any] = field(default_factory=dict)
    rules_version: int = 0

    def config(self) -> StreamConfig:
        """Labels are checked where they come in."""
        fields = self.sent | self.ruled | self.put
        labels = fields.pop("labels", None)
        shared = _validated(msgspec.msgpack.encode(fields))
        return shared if labels is None else shared.model_copy(update={"labels": labels})


@lru_cache(maxsize=1_024)
def _validated(fields: bytes) -> StreamConfig:
    """Thousands of streams differ in nothing but their labels."""
    return StreamConfig.model_validate(msgspec.msgpack.decode(fields))


class Stale(msgspec.Struct):
    """The series was marked stale in the middle of a change."""

    alarm: Alarm | None  # of that change
    # The count at which its signal is emitted again, if it lasts.
    reemit_at: int = msgspec.field(name="retell_at")


class Ledger(msgspec.Struct):
    """What has happened to a stream. Times are nanoseconds on the server's clock."""

    created: int
    touched: int  # by an observation or a change of settings
    count: int = 0
    last_arrival: int | None = None
    silent: bool = False
    muted_until: int = 0
    last_alarm: Alarm | None = None
    keys: list[int] = []  # digests of the latest idempotency keys
    # The ids of alarms that await an all-clear, by the tick that raised them.
    open_alarms: dict[int, list[str]] = {}
    alert: AlertState | None = msgspec.field(default=None, name="trouble")
    # The arrival of the last value that was not missing, or else of the first.
    last_value_at: int | None = None
    stale: Stale | None = None
    starts: Starts | None = None
    held_limit: bool = False  # history raised one, which pages if it lasts into live data

    @property
    def is_changed(self) -> bool:
        """Whether a change has yet to end, or a silence."""
        lasts = self.alert is not None and self.alert.active
        return lasts and (self.stale is None or self.silent)

    @property
    def missing_since(self) -> int | None:
        """Set while missing values are all that arrives."""
        since, last = self.last_value_at, self.last_arrival
        return since if since is not None and last is not None and since < last else None

    def arrived(self, now: int, has_value: bool) -> None:
        if has_value:
            self.last_value_at = now
        elif self.last_value_at is None:
            self.last_value_at = self.last_arrival or now
        self.touched = self.last_arrival = now


@dataclass(slots=True)
class Stream:
    id: str
    settings: Settings
    config: StreamConfig
    ledger: Ledger
    intake: Intake
    watchers: list[Watcher]
    history: History
    fold: Fold | None = None  # of a stream that is made from a histogram

    @classmethod
    def new(cls, stream_id: str, settings: Settings, rules: Rulebook, now: int) -> Self:
        stream = cls(
            stream_id, settings, StreamConfig(), Ledger(now, now), Intake(), [], History(0, 0, [])
        )
        stream.configure({}, rules)
        return stream

    @property
    def status(self) -> StreamStatus:
        if self.ledger.silent:
            return "silent"
        for watcher in self.watchers:
            if watcher.detector is not None and watcher.detector.watching:
                return "watching"
        return "learning"

    @property
    def nbytes(self) -> int:
        held = sum(w.detector.nbytes for w in self.watchers if w.detector is not None)
        return held + self.history.nbytes

    @property
    def lives_on_missing(self) -> bool:
        """A histogram's mean is missing whenever there were no events, and its sender is fine."""
        return self.intake.type is MetricType.FOLDED

    def compact(self) -> None:
        """Take less memory while it waits for its next values."""
        self.intake.compact()
        self.history.compact()
        for watcher in self.watchers:
            if isinstance(watcher.detector, detectors.Auto):
                watcher.detector.compact()

    def is_refit_due(self, count: int) -> bool:
        """Whether `count` more observations bring a step that takes milliseconds."""
        for watcher in self.watchers:
            if watcher.detector is None or watcher.detector.until_refit < count:
                return True
        return False

    def configure(self, put: dict[str, Any], rules: Rulebook) -> bool:
        """Take new settings and rules, keeping all it can of what was learnt. True if changed."""
        old = self.settings
        new = Settings(old.sent, old.ruled, old.put | put, max(old.rules_version, rules.version))
        if rules.version >= old.rules_version:  # else this worker has yet to hear of newer ones
            new.ruled = rules.options(self.id, (new.sent | new.put).get("labels", {}))
        if new == old and self.watchers:
            return False
        before, self.config, self.settings = self.config, new.config(), new
        if self.config.counter != before.counter:
            self.watchers, self.history = [], History(0, 0, [])  # totals and rates do not mix
        self._rebuild()
        return True

    def reset(self) -> None:
        """Learn again from the next observation."""
        self.watchers = [Watcher(spec, self.intake.ticks) for spec in self.config.detectors]
        for watcher in self.watchers:
            watcher.start(self.history.last(0).points, timed=False)
        self.fit_history()

    def adopt(self) -> None:
        """Take the present behaviour for normal."""
        self.ledger.open_alarms = {}
        for watcher in self.watchers:
            if watcher.detector is not None:
                watcher.detector.adopt()

    def fit_history(self) -> None:
        """Keep enough points to date the start of any change."""
        lookbacks = [w.detector.lookback + 1 for w in self.watchers if w.detector is not None]
        self.history.size = max([self.config.history, *lookbacks])

    def _rebuild(self) -> None:
        past = self.history.last(self.history.size)
        # A reset must hold: a new detector learns from nothing older than the others have seen.
        since = min((watcher.origin for watcher in self.watchers), default=self.intake.ticks)
        seen = past.points[past.points["tick"] >= since]
        spare, specs = dict(enumerate(self.watchers)), self.config.detectors
        traces = np.full((len(specs), len(past), TRACE_WIDTH), np.nan)
        alert = self.ledger.alert or AlertState()
        starts = [shift.since for place, shift in alert.shifts.items() if place != SILENCE]
        lasting = min(self.ledger.count - min(starts, default=self.ledger.count), len(seen))
        places: dict[int, int] = {}  # the new ones of those that stay
        found: dict[int, list[Change]] = {}  # by the others, since the alert began
        self.watchers = []
        for spec, trace in zip(specs, traces, strict=True):
            for place, old in spare.items():
                if (old.spec == spec or old.spec not in specs) and (
                    watcher := old.adjusted(spec, seen)
                ):
                    trace[:] = past.traces[place]
                    places[place] = len(self.watchers)
                    del spare[place]
                    break
            else:
                watcher = Watcher(spec, self.intake.ticks)
                started = watcher.start_amid(seen, lasting, self.intake.timed)
                trace[len(past) - len(seen) :], found[len(self.watchers)] = started
            self.watchers.append(watcher)
        if starts:
            self._hand_over(alert, places, found)
        blocks = [(len(past), Stretch(past.points, traces).pack())] if len(past) else []
        self.history = History(0, len(specs), blocks)
        self.fit_history()

    def _hand_over(
        self, alert: AlertState, places: dict[int, int], found: dict[int, list[Change]]
    ) -> None:
        """A new detector that sees the change of one that has gone waits for its end instead."""
        ledger, heirs = self.ledger, {}
        orphans = [shift for old, shift in alert.shifts.items() if old not in (*places, SILENCE)]
        told = [name for names in ledger.open_alarms.values() for name in names]
        told += [ledger.last_alarm["id"]] if ledger.last_alarm else []
        for place, changes in found.items():
            watcher = self.watchers[place]
            if orphans and told and (lasting := lasting_of(changes, orphans[0].since)):
                change, heirs[place] = lasting
                if change.opens:  # its all-clear ends the alarm that people were told of
                    ledger.open_alarms.setdefault(watcher.origin + change.index, told[:1])
            elif watcher.detector is not None:
                watcher.detector.forget_alarms()
        alert.hand_over(places, heirs, ledger.count)
