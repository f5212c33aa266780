"""InfluxDB's line protocol: `measurement,tag=value field=1.5,other=2i 1700000000000000000`."""

import re
from collections.abc import Iterator

import numpy as np

from app.common import limits
from app.common.errors import BadInputError
from app.ingest.batch import Batch, Series
from app.ingest.naming import (
    MOST_NAME_CHARS,
    Identities,
    Identity,
    Parsed,
    stream_id,
    stream_labels,
    too_many,
)
from app.ingest.times import FURTHEST, SECOND

# Nanoseconds in each unit, under the names of versions 1 and 2.
PRECISIONS = {
    **dict.fromkeys(("n", "ns"), 1),
    **dict.fromkeys(("u", "us", "µ"), 10**3),
    "ms": 10**6,
    "s": SECOND,
    "m": 60 * SECOND,
    "h": 3_600 * SECOND,
}

_NAME = r"(?:[^ ,=\\\n]++|\\[ ,=]?)++"
_TEXT = r"(?:[^ ,\\\n]++|\\[ ,=]?)++"
_VALUE = r'"(?:[^"\\]++|\\.)*+"|[^ ,"\r\n]++'
_LINE = re.compile(
    rf"[ \t]*+(?P<key>{_TEXT}(?:,{_NAME}={_TEXT})*+) ++"
    rf"(?P<fields>{_NAME}=(?:{_VALUE})(?:,{_NAME}=(?:{_VALUE}))*+)"
    r"(?: ++(?P<time>-?[0-9]{1,19}))?[ \t\r]*+(?=\n)",
    re.DOTALL,
)
_MEASUREMENT, _TAG = re.compile(_TEXT), re.compile(rf",({_NAME})=({_TEXT})")
_FIELD = re.compile(rf"({_NAME})=({_VALUE})", re.DOTALL)
_ESCAPE = re.compile(r"\\([ ,=])")
_NUMBER = re.compile(
    r"-?[0-9]++i|[0-9]++u|[-+]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?"
)
_WORDS = {
    **dict.fromkeys(("t", "T", "true", "True", "TRUE"), 1.0),
    **dict.fromkeys(("f", "F", "false", "False", "FALSE"), 0.0),
    **dict.fromkeys(("NaN", "nan", "Inf", "+Inf", "-Inf", "inf", "-inf"), np.nan),
}
_LONGEST_LINE = 2**18
_LONGEST_KEY = 2**16  # InfluxDB's own limit
_MOST_SEARCHES = 1_000  # in vain, for the end of a string on a later line

_known: Identities[tuple[str, str], Identity] = Identities()


def parse_lines(body: bytes, precision: str, now: int) -> Parsed:
    """Each numeric or boolean field is a series; strings are passed over.

    Points without a time stay so, unless others of their series have one: then it is `now`.
    """
    if precision not in PRECISIONS:
        raise BadInputError("must be ns, us, ms or s", "precision")
    unit, parsed, reader = PRECISIONS[precision], Parsed(), _Reader()
    text = body.decode("utf-8-sig", "surrogateescape") + "\n"
    if text.count("\n") > 2 * limits.VALUES or text.count("=") > 16 * limits.VALUES:
        raise too_many()
    for number, line, match in _lines(text):
        try:
            if match is None:
                raise ValueError("is not `measurement,tag=value field=1.5 time`")
            reader.add(match, unit)
        except ValueError as error:
            parsed.rejected.append(f"line {number} ({line[:80]!r}) {error}")
            if len(parsed.rejected) > limits.STREAMS_PER_REQUEST:
                raise BadInputError(f"is not line protocol: {parsed.rejected[0]}", "body") from None
    for (stream, labels, *_), values, times in reader.found.values():
        parsed.series.append(Series(stream, _batch(values, times, now), labels))
    return parsed


def _lines(text: str) -> Iterator[tuple[int, str, re.Match[str] | None]]:
    start, number, searches = 0, 1, 0
    while start < len(text):
        end = text.index("\n", start)
        line, lines = text[start:end], 1
        if line.lstrip()[:1] not in ("", "#"):
            match = _LINE.match(text, start, min(end + 1, start + _LONGEST_LINE))
            if match is None and '"' in line and searches < _MOST_SEARCHES:
                match = _LINE.match(text, start, start + _LONGEST_LINE)
                if match:
                    end, lines = match.end(), match[0].count("\n") + 1
                else:
                    searches += 1
            yield number, line, match
        start, number = end + 1, number + lines


class _Reader:
    def __init__(self) -> None:
        self.found: dict[str, tuple[Identity, list[float], list[int | None]]] = {}
        self._values = self._name_chars = 0

    def add(self, line: re.Match[str], unit: int) -> None:
        """All of a line's fields, or none of them."""
        key, fields, stamp = line.groups()
        time = None if stamp is None else int(stamp) * unit
        if time is not None and abs(time) >= FURTHEST:
            raise ValueError("has a time out of range: is the precision right?")
        points = [
            (_known.get((key, name)) or self._identify(key, name), _value(name, text))
            for name, text in _FIELD.findall(fields)
            if text[0] != '"'
        ]
        for identity, value in points:
            entry = self.found.get(identity.stream)
            if entry is None:
                entry = self.found[identity.stream] = identity, [], []
            entry[1].append(value)
            entry[2].append(time)
        self._values += len(points)
        if self._values > limits.VALUES or len(self.found) > limits.STREAMS_PER_REQUEST:
            raise too_many()

    def _identify(self, key: str, field: str) -> Identity:
        size = len(key) + len(field)
        if size > _LONGEST_KEY:
            raise ValueError(f"has names and tags of over {_LONGEST_KEY:,} characters")
        self._name_chars += size
        if self._name_chars > MOST_NAME_CHARS:
            raise too_many()
        try:
            (key + field).encode()
        except UnicodeEncodeError:
            raise ValueError("has a name or tag that is not valid UTF-8") from None
        measurement = _MEASUREMENT.match(key)
        assert measurement is not None
        pairs = _TAG.findall(key, measurement.end())
        tags = {_plain(name): _plain(value) for name, value in pairs}
        if len(tags) < len(pairs):
            raise ValueError("repeats a tag")
        identity = Identity(
            stream_id(_plain(measurement[0]), tags, _plain(field)), stream_labels(tags)
        )
        return _known.remember((key, field), size, identity)


def _plain(text: str) -> str:
    return _ESCAPE.sub(r"\1", text) if "\\" in text else text


def _value(name: str, text: str) -> float:
    if _NUMBER.fullmatch(text):
        return float(text.rstrip("iu"))
    if text not in _WORDS:
        raise ValueError(f"has a field {name[:80]!r} that is no number, boolean or quoted string")
    return _WORDS[text]


def _batch(values: list[float], times: list[int | None], now: int) -> Batch:
    if None in times:
        if times.count(None) == len(times):
            return Batch(np.array(values))
        times = [now if time is None else time for time in times]
    batch = Batch(np.array(values), moments := np.array(times, np.int64))
    if len(values) == 1:
        return batch
    order = np.argsort(moments, kind="stable")  # InfluxDB takes points in any order
    return Batch(batch.values[order], moments[order])
