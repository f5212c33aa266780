"""Reading input that may never end, such as the output of `tail -f`."""

import os
import re
import select
import stat
import time
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

from app.cli.source import Source, tell
from app.common.errors import BadInputError
from app.ingest.files import Table, Tail, is_binary, read_table
from app.ingest.files.format.messages import Message, are_named_numbers, are_only_words, are_topics
from app.ingest.files.layout.hints import is_state
from app.ingest.files.topics import Topics, head_of, names_recur

_PATIENCE = 500  # lines of words to wait through for a number
_FEW_NAMES = 8  # so many may be streams though none has come twice yet
_WHOLE_WITHIN = 1.0  # seconds; a pipe that ends so soon is a file
_CHUNK = 2**20
_MOST_GATHERED = 2**29
# UTF-16 and JSON documents cannot be cut at line ends.
_NOT_LINES = re.compile(rb"\xff\xfe|\xfe\xff|.?\0|\s*[\[{]\s*(\n|\{)", re.DOTALL)


class Input(NamedTuple):
    tables: Iterator[Table]  # its rows as they come
    whole: bool  # whether they all come at once
    topics: bool  # whether its lines give the streams' whole names


def read_input(source: Source, has_stream: bool) -> Input:
    """If nothing else names a stream, the lines have to."""
    options, file = source.options(), source.open()
    if stat.S_ISREG(os.fstat(file.fileno()).st_mode):
        data, ended = file.read(), True
    else:
        data, ended = _gather(file)
    head = [] if is_binary(data) else head_of(data, options)
    while not ended and 0 < len(head) < _PATIENCE and are_only_words(head):
        more, ended = _gather(file)
        head = head_of(data := data + more, options)
    topics = are_topics(head) or (not has_stream and are_named_numbers(head))
    if topics or _are_streams(head):
        return Input(_follow(file, data, Topics(options), ended), ended, topics)
    if not has_stream:
        cause = "is needed to name the stream that standard input goes to, unless its lines do"
        raise BadInputError(cause, "--stream")
    if not ended and not is_binary(data) and not _NOT_LINES.match(data):
        return Input(_follow(file, data, Tail(options)), False, False)
    with file:
        table = read_table(data if ended else data + file.read(), options)
    tell(table.notes)
    return Input(iter([table]), True, False)


def _are_streams(head: list[Message]) -> bool:
    """Whether plain words name streams, and not a table's rows or the states of one series."""
    if not are_named_numbers(head) or not head[0].has_number:
        return False
    return names_recur(head, _FEW_NAMES) and not all(is_state(message.name) for message in head)


def _gather(file: BinaryIO) -> tuple[bytes, bool]:
    data = bytearray(os.read(file.fileno(), _CHUNK))
    deadline = time.monotonic() + _WHOLE_WITHIN
    while len(data) < _MOST_GATHERED and (left := deadline - time.monotonic()) > 0:
        if select.select([file], [], [], left)[0]:
            if not (chunk := os.read(file.fileno(), _CHUNK)):
                return bytes(data), True
            data += chunk
    return bytes(data), False


def _follow(
    file: BinaryIO, data: bytes, tail: Tail | Topics, ended: bool = False
) -> Iterator[Table]:
    while True:
        cut = len(data) if ended else data.rfind(b"\n") + 1
        lines, data = data[:cut], data[cut:]
        if len(data) > _CHUNK:
            raise BadInputError("a line of the input is too long to be a row of a table")
        for table in tail.read(lines, last=ended):
            tell(table.notes)
            yield table
        if ended:
            return
        chunk = os.read(file.fileno(), _CHUNK)
        data, ended = data + chunk, not chunk
