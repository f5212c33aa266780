"""Bytes as text, and delimited text as a grid."""

import codecs
import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice, pairwise
from statistics import median_high

from app.common.errors import BadInputError, TooLargeError
from app.ingest.file_options import flag
from app.ingest.files.allowance import Allowance
from app.ingest.files.cells import is_data, is_date, is_missing, number_in
from app.ingest.files.grid import Grid, Row, gather
from app.ingest.files.options import NONE, ReadOptions

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_WINDOWS_PAGES = ["cp1250", "cp1251", "cp1252", "cp1253", "cp932", "gb18030", "cp949", "cp950"]
_DEBRIS = re.compile("\x1b\\[[0-9;]*m|[\0\x1a\ufeff\u200b]")  # colour codes, padding, stray marks
_CONTROL = re.compile("[\x01-\x08\x0e-\x19]")
_DECLARED = re.compile(r'"?sep=([^\w\n"])"?\n')
_WORD = re.compile(r'"([^"]*)"|(\d[\d:.]{3,15} [AP]M\b|\S+)')
_GAP = re.compile(r"\s{2,}|\t")
_ALIGNED = "  "  # as a separator: cells may hold single spaces
_SAMPLE_LINES, _SAMPLE_CHARS = 200, 2**18
_BLOCK = 2**20


def decode(data: bytes, encoding: str | None, notes: list[str]) -> str:
    """The text, with \\n for every kind of line end."""
    encoding = encoding or _declared_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            cause = f"byte {error.start:,} is not {encoding}; set {flag('encoding')}"
            raise BadInputError(cause) from None
        encoding = _windows_encoding(data, error.start)
        text = data.decode(encoding, "replace")
        notes.append(f"The text was read as {encoding}; {flag('encoding')} changes that.")
    if len(_CONTROL.findall(text, 0, 4_096)) > 8:
        raise BadInputError(
            "the file is not CSV, JSON, xlsx, Parquet or zip; save it as one of them"
        )
    if any(mark in text for mark in "\x1b\0\x1a\ufeff\u200b"):
        text = _DEBRIS.sub("", text)
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _declared_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Digits in UTF-16 have a zero in every other byte.
    head = data[:4_096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _windows_encoding(data: bytes, first: int) -> str:
    sample = data[max(0, data.rfind(b"\n", 0, first)) :][:_SAMPLE_CHARS]
    words = b" ".join(re.findall(rb"[\x80-\xff][\x40-\xff]*", sample)[:500])
    if not re.search(rb"[\x80-\xff]{3}", words):  # western text has only an accent here and there
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(words, cp_isolation=_WINDOWS_PAGES).best()
    return best.encoding if best else "cp1252"


def lines_of(text: str) -> Iterator[str]:
    """With their ends, and without a second copy of a large file."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + _BLOCK) + 1 or len(text)
        for line in text[start:end].removesuffix("\n").split("\n"):
            yield line + "\n"
        start = end


def read_delimited(text: str, options: ReadOptions, left: Allowance) -> Grid:
    if left.is_limited and text.count("\n") > (most := left.most_cells // 2):
        raise TooLargeError(f"the file has more than {most:,} lines; send it in parts")
    declared = _DECLARED.match(text)  # Excel's own hint
    if declared:
        text = text[declared.end() - 1 :]
    separator = options.separator or (declared[1] if declared else _find_separator(text, options))
    grid = gather(_rows(lines_of(text), separator), left)
    grid.separator = separator
    return grid


def _rows(lines: Iterable[str], separator: str) -> Iterator[Row]:
    if separator in (NONE, " ", _ALIGNED):
        for number, line in enumerate(lines, 1):
            if len(line) > _SAMPLE_CHARS:
                raise BadInputError(f"line {number:,} is too long to be a row of a table")
            if separator == NONE:
                yield number, [line.strip().strip('"')]
            elif separator == _ALIGNED:
                yield number, [line.strip()] if is_date(line.strip()) else _GAP.split(line.strip())
            else:
                words = _WORD.findall(re.sub(r"^#\s+", "#", line))
                yield number, [quoted or bare for quoted, bare in words]
        return
    reader = csv.reader(_short(lines), delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for row in reader:
            if reader.line_num > number:
                _check_quotes(row, number, reader.line_num - number, separator)
            yield number, row
            number = reader.line_num + 1
    except csv.Error:
        raise BadInputError(f"line {number:,} opens a quote that is never closed") from None


def _short(lines: Iterable[str]) -> Iterator[str]:
    for number, line in enumerate(lines, 1):
        if len(line) > _BLOCK:
            raise BadInputError(f"line {number:,} is too long to be a row of a table")
        yield line


def _check_quotes(row: list[str], number: int, more_lines: int, separator: str) -> None:
    """A cell may hold line breaks, but one that holds rows of data has swallowed them."""
    inner = [line for cell in row for line in cell.split("\n")[1:]][:_SAMPLE_LINES]
    rows = sum(is_data(line.split(separator)[0]) for line in inner)
    if rows >= max(2, more_lines / 2) or rows > _SAMPLE_LINES / 2:
        raise BadInputError(f"line {number:,} opens a quote that is never closed")


def _find_separator(text: str, options: ReadOptions) -> str:
    """The one that leaves the most of the first lines as numbers and times."""
    lines = _sample(text)
    scores = {mark: _score(lines, mark) for mark in ("\t", ";", "|", ",", NONE)}
    best = max(scores, key=lambda mark: scores[mark])
    # Lines that are a date alone say nothing of the rows between them.
    rest = [line for line in lines if not is_date(line.strip())]
    spaced = (
        best == NONE and len(rest) > len(lines) / 2 and _score(rest, " ") > 2 * _score(rest, NONE)
    )
    if spaced or _score(lines, " ") > 2 * scores[best]:
        return _ALIGNED if _is_aligned(lines) else " "
    if best == "," and _commas_are_in_numbers([line.strip() for line in lines], options):
        return NONE
    return best


def _sample(text: str) -> list[str]:
    """Lines that begin with # are comments, unless no others hold a figure."""
    filled = [line for line in lines_of(text[:_SAMPLE_CHARS]) if line.strip()]
    lines = list(islice((line for line in filled if not line.startswith("#")), _SAMPLE_LINES))
    if sum(any(map(str.isdigit, line)) for line in lines) > min(1, len(filled) / _SAMPLE_LINES):
        return lines
    return list(islice((line for line in filled if not re.match(r"#\W", line)), _SAMPLE_LINES))


def _is_aligned(lines: list[str]) -> bool:
    """Whether wide gaps give the header and the rows as many cells, and single spaces do not."""
    cells = [_GAP.split(line.strip()) for line in lines]
    width = median_high(list(map(len, cells)) or [0])
    rows = [row for row in cells if len(row) > 1]
    words = {len(" ".join(row).split()) for row in rows}
    return width > 1 and len(words) > 1 and all(len(row) == width for row in rows)


def _score(lines: list[str], separator: str) -> int:
    rows = []
    for line in lines:
        try:
            rows += [row for _, row in _rows([line], separator)]
        except BadInputError:
            continue
    if not rows or (separator != NONE and median_high(map(len, rows)) < 2):
        return -1
    cells = [cell.strip() for row in rows for cell in row[:50]]
    return sum(sum(map(str.isdigit, cell)) for cell in cells if is_data(cell))


def _commas_are_in_numbers(lines: list[str], options: ReadOptions) -> bool:
    """Whether 12,5 is one number and not two."""
    numbers = (at for at, line in enumerate(lines) if number_in(line) and line[0] != ",")
    first = next(numbers, len(lines))
    body = [line for line in lines[first:] if not is_missing(line)]
    if not body or sum(number_in(line) is not None for line in body) < 0.9 * len(body):
        return False
    if options.decimal:
        return options.decimal == "comma"
    if score := _score_decimal_comma(body, lines[first - 1] if first else None):
        return score > 0
    raise BadInputError(
        f"{body[0]!r:.60} is ambiguous: one number with a decimal comma, or two columns? "
        f"Set {flag('decimal')} to comma for one, or to point for two"
    )


def _score_decimal_comma(body: list[str], header: str | None) -> int:
    """Each sign outweighs all those after it."""
    before, commas, after = zip(*(line.partition(",") for line in body), strict=True)
    return (
        -8 * ("," in (header or ""))
        + 4 * any(re.match(r"0\d", digits) for digits in after)
        - 2 * (all(commas) and _count_rows(before))
        + (header is not None or not all(commas))
    )


def _count_rows(cells: Sequence[str]) -> bool:
    """Whether they are row numbers or Unix times."""
    if not all(map(str.isdecimal, cells)):
        return False
    steps = [int(b) - int(a) for a, b in pairwise(cells) if len(a + b) < 40]
    in_order = all(step > 0 for step in steps) or all(step < 0 for step in steps)
    return in_order and (len(steps) > 1 or len(cells[0]) > 8)
