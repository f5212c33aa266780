"""Reading input that may never end, such as the output of `tail -f`."""

import os
import re
import select
import stat
import time
from collections.abc import Iterator
from typing import BinaryIO

from app.cli.source import Source, tell
from app.errors import BadInputError
from app.ingest.files import Table, Tail, is_binary, read_table

_WHOLE_WITHIN = 1.0  # seconds; a pipe that ends so soon is a file
_CHUNK = 2**20
_MOST_GATHERED = 2**29
# UTF-16 and JSON documents cannot be cut at line ends.
_NOT_LINES = re.compile(rb"\xff\xfe|\xfe\xff|.?\0|\s*[\[{]\s*(\n|\{)", re.DOTALL)


def tables(source: Source) -> tuple[Iterator[Table], bool]:
    """The input's rows as they come, and whether they all come at once."""
    options, file = source.options(), source.open()
    if stat.S_ISREG(os.fstat(file.fileno()).st_mode):
        data, ended = file.read(), True
    else:
        data, ended = _gather(file)
    if not ended and not is_binary(data) and not _NOT_LINES.match(data):
        return _follow(file, data, Tail(options)), False
    with file:
        table = read_table(data if ended else data + file.read(), options)
    tell(table.notes)
    return iter([table]), True


def _gather(file: BinaryIO) -> tuple[bytes, bool]:
    data = bytearray(os.read(file.fileno(), _CHUNK))
    deadline = time.monotonic() + _WHOLE_WITHIN
    while len(data) < _MOST_GATHERED and (left := deadline - time.monotonic()) > 0:
        if select.select([file], [], [], left)[0]:
            if not (chunk := os.read(file.fileno(), _CHUNK)):
                return bytes(data), True
            data += chunk
    return bytes(data), False


def _follow(file: BinaryIO, data: bytes, tail: Tail) -> Iterator[Table]:
    ended = False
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
