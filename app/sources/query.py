"""One query at work: which steps it needs next, and what its successes and failures come to."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal

from app.common.durations import spoken
from app.common.errors import KnickpointError, UnavailableError
from app.ingest.naming import stream_labels
from app.sources.prometheus import AccessError, BusyError, TooSlowError
from app.sources.results import Result, Steps
from app.sources.spec import QuerySpec, SourceSpec
from app.store.repositories.sources import Progress

Lane = Literal["live", "history", "failing"]

_FIRST_STEPS, _MOST_STEPS = 16, 720  # in one request
_TRIES = 3  # for which the others of its source wait, to stay in the order of time
_GONE = 5  # steps without a series, after which it has ended
_LONGEST_PAUSE, _LONGEST_RETRY_AFTER = 30_000, 120
_PATIENCE_STEPS, _LEAST_PATIENCE, _MOST_PATIENCE = 5, 10_000, 900_000


@dataclass(slots=True)
class Query:
    source: SourceSpec
    spec: QuerySpec
    progress: Progress
    url: str  # the source's, masked
    failures: int = 0  # in a row
    retry_at: int = 0
    most_steps: int = _FIRST_STEPS
    read: int = 0  # series in its last answer; 0 before the first
    last_seen: dict[str, int] = field(default_factory=dict)  # by stream, in nanoseconds

    @property
    def key(self) -> str:
        return self.source.key_of(self.spec)

    @property
    def lane(self) -> Lane:
        """Lanes run side by side, so a long history or a broken query holds up no other."""
        return "failing" if self.failures >= _TRIES else "history" if self.is_quiet else "live"

    @property
    def is_quiet(self) -> bool:
        until, end = self.progress.until, self.progress.history_end
        return self.source.history_steps > 0 if until is None or end is None else until < end

    def wanted(self, now: int) -> Steps | None:
        """All that is due: the rest of its history, or else what has come since."""
        step, progress = self.source.step, self.progress
        last = (now - self.source.lag) // step * step
        if progress.until is None:
            return Steps(last - self.source.history_steps * step, last, step)
        if self.is_quiet and progress.history_end is not None:
            last = progress.history_end
        # A worker that takes over reads a little again, to know which series may have ended.
        first = progress.until + step * (1 if self.read else -_GONE)
        return Steps(first, last, step) if progress.until < last else None

    def ended(self, steps: Steps, result: Result) -> dict[str, int]:
        """The streams whose series have gone while others go on, and the time to say so at."""
        for series in result.series:
            assert series.batch.times is not None
            self.last_seen[series.stream] = int(series.batch.times[-1])
        since = (steps.last - _GONE * steps.step) * 10**6
        gone = {name: time + 1 for name, time in self.last_seen.items() if time <= since}
        return gone if result.latest else {}

    def forget(self, ended: Iterable[str]) -> None:
        for name in ended:
            del self.last_seen[name]

    def stored(self, wanted: Steps, steps: Steps, result: Result) -> None:
        progress = self.progress
        if progress.until is None:
            progress.history_end = wanted.last
        progress.until, progress.series = max(steps.last, progress.until or 0), result.latest
        self.failures, self.read = 0, result.read or 1
        if len(steps) == self.most_steps:
            self.most_steps = min(self.most_steps * 3 // 2 + 1, _MOST_STEPS)

    def healthy(self) -> None:
        self.progress.error = self.progress.failing_since = self.progress.alarm = None

    def shorten(self, steps: Steps) -> None:
        self.most_steps = max(len(steps) // 2, 1)

    def failed(self, error: KnickpointError, now: int) -> None:
        """It will be asked again."""
        self.failures += 1
        pause = min(250 << min(self.failures, 8), self.source.step, _LONGEST_PAUSE)
        if isinstance(error, BusyError):
            pause = max(pause, 1_000 * min(error.retry_after, _LONGEST_RETRY_AFTER))
        self.retry_at = now + pause
        of_source = isinstance(error, UnavailableError | AccessError | TooSlowError)
        self.unhealthy(f"the {'source' if error.field else 'query'} {error.cause}", now, of_source)

    def unhealthy(self, cause: str, now: int, of_source: bool = False) -> None:
        progress = self.progress
        progress.error, progress.failing_since = cause, progress.failing_since or now
        patience = min(max(_PATIENCE_STEPS * self.source.step, _LEAST_PATIENCE), _MOST_PATIENCE)
        if progress.alarm is None and now - progress.failing_since >= patience:
            lasted = spoken(round((now - progress.failing_since) / 1_000))
            progress.alarm = f"Nothing has come for {lasted}: {cause.rstrip('.')}."
            own = self.spec.labels | ({} if of_source else {"query": self.spec.name})
            progress.alarm_labels = stream_labels(own | {"source": self.url})
