"""Lines of a name and a payload, as `mosquitto_sub -v` prints: a number, or a JSON object."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple

from app.ingest.files.cells import is_text, number_in
from app.ingest.files.format.nodes import DECODER, flat
from app.ingest.files.values.units import is_unit

VALUE = "value"  # the field of a payload that is only a number

# A topic may hold spaces. So may a payload of text, which must not pass for a name and a number.
_WITH_JSON = re.compile(r'([^{"]*[^{"\s])\s+(\{\s*(?:["}].*)?)', re.DOTALL)
_TOPIC = re.compile(r'[^\s,;"]+( [^\s,;:="]+){0,3}')
_NAME = re.compile(r'(?=.*[^\W\d])[^,;="#\[\t|]+')
_MORE_JSON = re.compile(r'\s+\S|["}\]]')
_LONGEST = 2**20


class Message(NamedTuple):
    line: int
    name: str
    fields: dict[str, str]  # by their paths
    is_json: bool = False

    @property
    def has_number(self) -> bool:
        return any(map(number_in, self.fields.values()))


class MessageParser:
    """Holds the start of a JSON payload of several lines until the rest has come."""

    def __init__(self) -> None:
        self._count = 0
        self._unfinished: list[str] = []

    def parse(self, lines: Iterable[str], last: bool = True) -> Iterator[Message]:
        for line in lines:
            if self._unfinished and not _MORE_JSON.match(line):
                yield self._finish()
            self._count += 1
            if self._unfinished or line.rstrip().endswith("{"):
                self._unfinished.append(line)
                if line.startswith("}") or len(self._unfinished) > _LONGEST:
                    yield self._finish()
            elif line.strip():
                yield _message(self._count, line.strip())
        if last and self._unfinished:
            yield self._finish()

    def _finish(self) -> Message:
        lines, self._unfinished = self._unfinished, []
        return _message(self._count + 1 - len(lines), " ".join(lines).strip())


def _message(line: int, text: str) -> Message:
    if found := _WITH_JSON.fullmatch(text):
        with suppress(ValueError, RecursionError):
            return Message(line, found[1], dict(flat(DECODER.decode(found[2]))), is_json=True)
        return Message(line, found[1], {VALUE: found[2]})
    for words in (1, 2):  # a number, or one and its unit
        name, *payload = text.rsplit(maxsplit=words)
        value = " ".join(payload).strip('"')
        if number_in(value) and all(map(is_unit, payload[1:])) and _TOPIC.fullmatch(name):
            return Message(line, name, {VALUE: value})
    name, *payload = text.split(maxsplit=1)
    return Message(line, name, {VALUE: "".join(payload)})


def are_topics(messages: list[Message]) -> bool:
    """Whether most have a topic's name or a JSON payload, which the rows of a table do not."""
    fitting = sum(_is_named(m) and ("/" in m.name or m.is_json) for m in messages)
    if 2 * fitting <= len(messages) or not any(m.has_number for m in messages):
        return False
    first = messages[0]
    return first.has_number or first.is_json or "/" in first.name  # else it is a table's header


def are_named_numbers(messages: list[Message]) -> bool:
    """Whether most are one word and a payload, and some of those are numbers."""
    fitting = [m for m in messages if _is_named(m) and " " not in m.name]
    return 2 * len(fitting) > len(messages) and any(m.has_number for m in fitting)


def are_only_words(messages: list[Message]) -> bool:
    """Whether they could still be either a table's header or messages of text."""
    return all(_is_named(m) and not m.has_number for m in messages)


def _is_named(message: Message) -> bool:
    """A log's line, or a row of a table, starts with a time or holds several figures."""
    words = message.name.split()
    plain = is_text(words[0]) and (message.is_json or is_text(words[-1]))
    return plain and _NAME.fullmatch(message.name) is not None and any(message.fields.values())
