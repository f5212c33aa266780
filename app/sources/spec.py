"""A source and its queries, as users describe them."""

from functools import lru_cache
from hashlib import sha256
from typing import Annotated, Self

import msgspec
from pydantic import AfterValidator, Field, model_validator

from app.common import limits
from app.common.durations import Duration, seconds
from app.delivery.spec import HeaderName, HeaderValue, Url
from app.sources import peers
from app.streams.config import LabelName, StreamConfig, Strict
from app.streams.rules import Rule

_HISTORY_STEPS = 30_240  # by default: three weeks of minutes
_HISTORY, _DELAY = 21 * 86_400, 30


def _zero_or_more(duration: float | str) -> float | str:
    seconds(duration, may_be_zero=True)
    return duration


Wait = Annotated[float | str, AfterValidator(_zero_or_more)]


class QuerySpec(StreamConfig):
    name: str = Field(pattern=r"^[A-Za-z0-9_:./-]{1,128}$", description="Begins its streams' ids.")
    query: str = Field(min_length=1, max_length=limits.QUERY_CHARS, description="In PromQL.")
    peers: list[LabelName] | None = Field(
        None, max_length=8, description="Watch the odd one among series that share these labels."
    )

    def rule(self) -> Rule:
        """The settings of its streams."""
        options = {k: v for k, v in self.chosen().items() if k not in ("name", "query", "peers")}
        if self.peers is not None:
            specs = options.get("detectors", [{"kind": "auto"}])
            options["detectors"] = [peers.AUTO | s if s["kind"] == "auto" else s for s in specs]
            options["unit"] = "ratio"
        return Rule.model_validate(options | {"streams": self.name})


class SourceSpec(Strict):
    url: Url
    headers: dict[HeaderName, HeaderValue] = Field({}, max_length=32)
    every: Duration = Field("1m", description="The step.")
    delay: Wait | None = Field(None, description="For late samples. Default: 30s, or one step.")
    history: Wait | None = Field(None, description="Learnt first, quietly. Default: 21d.")
    queries: list[QuerySpec] = Field(min_length=1, max_length=limits.QUERIES)

    @model_validator(mode="after")
    def _is_within_limits(self) -> Self:
        if self.step < 1_000:
            raise ValueError("has an `every` below one second")
        if self.history_steps > limits.HISTORY_STEPS:
            raise ValueError(
                f"has a history of {self.history_steps:,} steps, and the most is "
                f"{limits.HISTORY_STEPS:,}: shorten it, or lengthen `every`"
            )
        return self

    @property
    def step(self) -> int:
        """In milliseconds, as are all a source's times."""
        return _milliseconds(self.every)

    @property
    def lag(self) -> int:
        return min(self.step, 1_000 * _DELAY) if self.delay is None else _milliseconds(self.delay)

    @property
    def history_steps(self) -> int:
        if self.history is None:
            return min(1_000 * _HISTORY // self.step, _HISTORY_STEPS)
        return _milliseconds(self.history) // self.step

    def key_of(self, query: QuerySpec) -> str:
        """Under which its progress is kept. A new address or secret leaves that as it is."""
        identity = self.step, query.name, sorted(query.labels.items()), query.query, query.peers
        return sha256(msgspec.json.encode(identity)).hexdigest()[:24]


@lru_cache(256)
def _milliseconds(duration: float | str) -> int:
    return round(1_000 * seconds(duration, may_be_zero=True))


def _apart(sources: list[SourceSpec]) -> list[SourceSpec]:
    queries = [query for source in sources for query in source.queries]
    if len(queries) > limits.QUERIES:
        raise ValueError(f"have {len(queries):,} queries, and the most is {limits.QUERIES:,}")
    for place, query in enumerate(queries):
        for other in queries[:place]:
            differ = any(other.labels.get(k, v) != v for k, v in query.labels.items())
            if other.name == query.name and not differ:
                raise ValueError(
                    f"have two queries named {query.name}, whose streams would mix: "
                    "rename one, or give each its own value of a label in `labels`"
                )
    return sources


Sources = Annotated[list[SourceSpec], Field(max_length=limits.SOURCES), AfterValidator(_apart)]
