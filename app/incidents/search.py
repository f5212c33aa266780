"""Which incidents a person is looking for."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from app.incidents.views import IncidentView
from app.ingest.times import parse_time
from app.streams.rules import selects


@dataclass(frozen=True, slots=True)
class Search:
    words: Sequence[str]  # in lower case
    labels: Mapping[str, str]  # globs
    since: int
    until: int
    muted: bool | None

    def admits(self, view: IncidentView) -> bool:
        """By all but its words and labels."""
        within = self.since <= parse_time(view["opened_at"]) <= self.until
        return within and self.muted in (None, view["muted"])

    def finds(
        self, view: IncidentView, labels: Iterable[tuple[str, str]], names: Iterable[str] = ()
    ) -> bool:
        """`labels` are those of any of its streams. `names` are of those that it does not list."""
        pairs = {*labels, *view["labels"].items()}
        for name, glob in self.labels.items():
            if not any(selects(glob, {}, value, {}) for key, value in pairs if key == name):
                return False
        texts = [view["id"], view["title"], *names, *map("=".join, pairs)]
        texts += [annotation["text"] for annotation in view["annotations"]]
        texts += [f"{item['note'] or ''} {item['by'] or ''}" for item in view["timeline"]]
        for part in view["streams"]:
            texts += [part["stream"], part["group"], part.get("description", "")]
        text = "\n".join(texts).casefold()
        return all(word in text for word in self.words)
