"""Rules give many streams their settings at once."""

import re
from collections.abc import Mapping, Sequence
from fnmatch import translate
from functools import lru_cache
from typing import Annotated, Any

from pydantic import Field

from app.streams.config import Labels, Options

Glob = Annotated[
    str,
    Field(min_length=1, max_length=1_024, description="`*` is any text, `?` any one character."),
]


@lru_cache(maxsize=8_192)
def _pattern(glob: str) -> re.Pattern[str]:
    # Brackets are common in stream ids, so they stand for themselves.
    return re.compile(translate(glob.replace("[", "[[]")))


def selects(glob: str, wanted: Mapping[str, str], stream: str, labels: Mapping[str, str]) -> bool:
    """Whether a stream's id fits `glob`, and its labels the globs in `wanted`."""
    return bool(_pattern(glob).match(stream)) and all(
        name in labels and _pattern(value).match(labels[name]) for name, value in wanted.items()
    )


_OPTIONS = frozenset(Options.model_fields)


class Rule(Options):
    streams: Glob = "*"
    labels: Labels = Field({}, description="Labels a stream must have. The values are globs.")
    ignore: bool = Field(False, description="Drop these streams' observations.")
    fold_histograms: bool = Field(
        False, description="Watch a classic histogram's mean and p95 in place of its buckets."
    )


class Rulebook:
    """The rules in force. The first that selects a stream is the one that applies.

    Over it go the options of the source's query that the stream comes from.
    """

    def __init__(
        self, rules: Sequence[Rule] = (), version: int = 0, queries: Sequence[Rule] = ()
    ) -> None:
        self.rules = rules
        self._queries = queries  # each with a query's name for `streams`, and its own labels
        self.version = version
        self._any_ignored = any(rule.ignore for rule in rules)

    def _first(self, stream: str, labels: Mapping[str, str]) -> Rule | None:
        return next((r for r in self.rules if selects(r.streams, r.labels, stream, labels)), None)

    def ignores(self, stream: str, labels: Mapping[str, str]) -> bool:
        rule = self._first(stream, labels) if self._any_ignored else None
        return rule is not None and rule.ignore

    def folds(self, stream: str, labels: Mapping[str, str]) -> bool:
        """Rules that say nothing of folding do not stand in the way of a later one."""
        for rule in self.rules:
            decides = rule.ignore or "fold_histograms" in rule.model_fields_set
            if decides and selects(rule.streams, rule.labels, stream, labels):
                return rule.fold_histograms and not rule.ignore
        return False

    def options(self, stream: str, labels: Mapping[str, str]) -> dict[str, Any]:
        name = stream.partition("{")[0]
        own = (q for q in self._queries if q.streams == name and q.labels.items() <= labels.items())
        layers = filter(None, (self._first(stream, labels), next(own, None)))
        return {k: v for rule in layers for k, v in rule.chosen().items() if k in _OPTIONS}
