"""What the collectors' formats share: a series' stream id and labels, and the parsers' result."""

import re
import sys
from dataclasses import dataclass, field
from hashlib import blake2b
from typing import Generic, NamedTuple, TypeVar

from app.common import limits
from app.common.errors import TooLargeError
from app.ingest.batch import Series, Tally
from app.ingest.metric_types import Family, FamilyUnit, MetricType
from app.ingest.samples import Labelled, Samples

K = TypeVar("K")
V = TypeVar("V", bound=Labelled)

MOST_NAME_CHARS = 2**26  # to turn into ids in one request, where names can be shared

_DIGEST_BYTES = 16
_CACHE_BYTES = 256 * 2**20
_TURNS = 8  # a full cache starts afresh after missing this many times its size
_IN_NAME, _IN_FIELD = re.compile(r"[\\{~]"), re.compile(r"[\\{~.]")
_IN_LABEL, _IN_VALUE = re.compile(r"[\\=,]"), re.compile(r'[\\"]')


class Identity(NamedTuple):
    stream: str
    labels: dict[str, str]
    type: MetricType = MetricType.NONE
    unit: str = ""


@dataclass(slots=True)
class Parsed:
    series: list[Series] = field(default_factory=list)
    samples: Samples | None = None  # of other streams than those
    rejected: list[str] = field(default_factory=list)  # which series or line, and why
    families: set[Family] = field(default_factory=set)
    units: set[FamilyUnit] = field(default_factory=set)
    read: Tally = field(default_factory=Tally)  # all that was not rejected
    unread: int = 0  # points that were
    # When series were marked stale, by stream and scope
    stale: dict[tuple[str, str | None], int] = field(default_factory=dict)
    has_exemplars: bool = False
    # Of OTLP, by stream: the name and labels that its id was made of
    names: dict[str, tuple[str, dict[str, str]]] = field(default_factory=dict)


def too_many() -> TooLargeError:
    cause = f"has over {limits.STREAMS_PER_REQUEST:,} series or {limits.VALUES:,} values"
    return TooLargeError(cause, "body")


def stream_id(name: str, labels: dict[str, str], field: str | None = None) -> str:
    """`name.field{label="value",…}`, labels sorted. Different series never share an id.

    One that would be too long is cut, and ends in `~` and a digest of the whole.
    """
    text = _escape(name, _IN_NAME)
    if field is not None:
        text += "." + _escape(field, _IN_FIELD)
    if labels:
        pairs = sorted(labels.items())
        inner = ",".join(f'{_escape(k, _IN_LABEL)}="{_escape(v, _IN_VALUE)}"' for k, v in pairs)
        text += f"{{{inner}}}"
    if len(text) <= limits.STREAM_ID_CHARS:
        return text
    digest = blake2b(text.encode(), digest_size=_DIGEST_BYTES).hexdigest()
    return f"{text[: limits.STREAM_ID_CHARS - len(digest) - 1]}~{digest}"


def _escape(text: str, special: re.Pattern[str]) -> str:
    if special.search(text):
        text = special.sub(r"\\\g<0>", text)
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def stream_labels(labels: dict[str, str]) -> dict[str, str]:
    """As many of a series' labels, and as much of each, as a stream can hold."""
    return {
        sys.intern(name[: limits.LABEL_NAME_CHARS]): value[: limits.LABEL_VALUE_CHARS]
        for name, value in sorted(labels.items())[: limits.LABELS]
    }


class Identities(dict[K, V], Generic[K, V]):
    """The series seen lately, since collectors send the same ones again and again."""

    _bytes = _refused = 0

    def remember(self, key: K, size: int, identity: V) -> V:
        cost = 400 + 3 * size + 90 * len(identity.labels)
        if self._bytes + cost > _CACHE_BYTES:
            # Series come round in turn, so making room would evict each just before it is needed.
            self._refused += 1
            if self._refused < _TURNS * len(self):
                return identity
            self.forget_all()
        self._bytes += cost
        self[key] = identity
        return identity

    def forget_all(self) -> None:
        self.clear()
        self._bytes = self._refused = 0
