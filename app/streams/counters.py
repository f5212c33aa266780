"""Whether a collector's stream is watched as a counter. The user decides, then the sender's
metadata, then the values, then the name.
"""

from app.ingest.metric_types import MetricType
from app.streams.history import History
from app.streams.stream import Stream, Watcher

_BY_NAME = (MetricType.NONE, MetricType.UNTYPED, MetricType.NAMED_COUNTER)
_REASONS = {
    MetricType.UNTYPED: "Its sender gave no type, and its values do not look like a counter's.",
    MetricType.NAMED_COUNTER: "Its name is a counter's, and its values agree so far.",
    MetricType.FAMILY_COUNTER: "Its sender's metadata says that it is a counter.",
    MetricType.DISPUTED: "Senders disagree on its type, and its values are not a counter's.",
    MetricType.GAUGE: "Its sender's metadata says that it is a gauge.",
    MetricType.COUNTER: "Its sender's metadata says that it is a counter.",
    MetricType.DELTA: "Its sender gives increases, which are stored as a rate a second.",
    MetricType.FOLDED: "It is worked out from a histogram, for each interval.",
}


def take_type(stream: Stream, kind: MetricType) -> bool:
    """Take what a collector now says of the stream. True if that changed anything."""
    old = stream.intake.type
    # A worker that has yet to hear the metadata must not undo it.
    if kind is old or kind is MetricType.NONE or (kind in _BY_NAME and old not in _BY_NAME):
        return False
    counter = kind.counter
    if kind is MetricType.DISPUTED or (kind is MetricType.FAMILY_COUNTER and _has_fallen(stream)):
        counter = stream.settings.sent.get("counter", False)
    watch_as(stream, counter)
    classify_afresh(stream, kind, counter)
    return True


def classify_afresh(stream: Stream, kind: MetricType, counter: bool) -> None:
    stream.intake.retype(kind, counter, kind.is_guess and _has_fallen(stream))


def _has_fallen(stream: Stream) -> bool:
    if stream.config.counter or not stream.ledger.count:
        return False
    values = stream.history.last(stream.history.size).points["value"]
    return bool(((values[1:] < values[:-1]) & (values[1:] > values[:-1] / 2)).any())


def watch_as(stream: Stream, counter: bool) -> None:
    """Unless the user has chosen, switch, and learn without alarming from the values at hand."""
    settings = stream.settings
    settings.sent = settings.sent | {"counter": counter}
    if counter == stream.config.counter or "counter" in settings.ruled | settings.put:
        return
    stream.config = stream.config.model_copy(update={"counter": counter})
    points = stream.history.last(stream.history.size).points
    points = points[points["tick"] >= min(watcher.origin for watcher in stream.watchers)]
    if not counter:
        sent = stream.intake.recent_values()
        points = points[max(len(points) - len(sent), 0) :]
        points["value"] = sent[len(sent) - len(points) :]
    elif len(points):
        stream.intake.to_rates(points)
    stream.watchers = [Watcher(spec, stream.intake.ticks) for spec in stream.config.detectors]
    traces = [watcher.start(points, stream.intake.timed) for watcher in stream.watchers]
    stream.history = History(0, len(traces), [])
    stream.fit_history()
    stream.history.append(points, traces)


def reason(stream: Stream) -> str | None:
    """Who or what decided, for the stream's status."""
    kind, counter = stream.intake.type, stream.config.counter
    if "counter" in stream.settings.put:
        return "It was set for this stream."
    if "counter" in stream.settings.ruled:
        return "A rule sets it."
    if kind.is_guess and counter != kind.counter:
        return "Its values only rise." if counter else "Its values keep falling, so it is a gauge."
    return _REASONS.get(kind)
