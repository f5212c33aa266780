"""Log lines that hold their figures as name=value."""

import re
from collections.abc import Iterator
from itertools import islice

from app.ingest.files.cells import number_in
from app.ingest.files.format.nodes import Node
from app.ingest.files.format.text import lines_of
from app.ingest.files.time.banner import date_in
from app.ingest.files.values.units import is_unit

_PAIR = re.compile(r'(?<!\S)([^\W\d][\w.-]{0,63})=(?:"([^"]*)"|(\S*))(?: ([^\s=]{1,5})(?!\S))?')
_UNIX = re.compile(r"\[?([12]\d{9}(?:\.\d+)?)\b")
_LONGEST = 4_096  # of a line, as far as it is read


def is_log(text: str) -> bool:
    lines = [line for line in islice(lines_of(text[: 2**16]), 200) if line.strip()]
    pairs = (
        _PAIR.findall(line[:_LONGEST]) for line in lines if line.count(",") + line.count("\t") < 2
    )
    figures = sum(any(number_in(bare) for _, _, bare, _ in found) for found in pairs)
    return figures > 0.75 * len(lines) and not any(line.startswith("#") for line in lines[-1:])


def log_records(text: str) -> Iterator[tuple[int, Node]]:
    for number, line in enumerate(lines_of(text), 1):
        record: dict[str, Node] = {}
        for pair in _PAIR.finditer(line[:_LONGEST]):
            if not record:
                lead = line[: pair.start()]
                unix = _UNIX.match(lead)
                record["timestamp"] = unix[1] if unix else date_in(lead) or ""
            name, quoted, bare, after = pair.groups("")
            record[name] = (
                f"{bare} {after}" if is_unit(after) and number_in(bare) else quoted or bare
            )
        if record:
            yield number, {name: cell for name, cell in record.items() if cell}
