"""A sheet of an xlsx workbook as a grid.

Libraries build a whole row, sheet or style table before they give any of it, and a few kilobytes
can make that gigabytes. So the XML is read here, at a cost that goes by its tags.
"""

import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, time
from functools import lru_cache
from typing import NamedTuple
from xml.parsers.expat import ExpatError

from app.common.errors import BadInputError, TooLargeError
from app.ingest.file_options import flag
from app.ingest.files.allowance import FREE_CHARS, Allowance
from app.ingest.files.cells import number_in
from app.ingest.files.format.xml_parts import Attributes, Handlers, Package, local
from app.ingest.files.grid import Grid, Row, choose, gather, listed

_LONGEST_CELL = _LONGEST_FORMAT = 256  # one stored text can fill any number of cells
_MOST_ROWS, _MOST_COLUMNS = 2**20, 2**14  # of a sheet, in Excel
_MOST_SHEETS = 10_000
_NUMBER, _DATE, _DURATION = range(3)  # what a style shows a number as
_DAMAGE = (ValueError, LookupError, ExpatError, zipfile.BadZipFile, zlib.error, EOFError, OSError)


class _Sheet(NamedTuple):
    title: str
    is_hidden: bool
    part: str


@dataclass(slots=True)
class _Book:
    sheets: list[_Sheet] = field(default_factory=list)
    strings: list[str] = field(default_factory=list)
    styles: bytearray = field(default_factory=bytearray)
    counts_from_1904: bool = False


def read_workbook(archive: zipfile.ZipFile, sheet: str | None, left: Allowance) -> Grid:
    package = Package(archive, left)
    try:
        return _read_sheet(package, _read_book(package), sheet, left)
    except (*_DAMAGE, RuntimeError) as error:  # the last if it is locked
        cause = f"the file is not a readable xlsx workbook ({error!s:.80}); save it again or as CSV"
        raise BadInputError(cause) from error


def _read_book(package: Package) -> _Book:
    own = package.links("").values() if package.has("_rels/.rels") else ()
    part = next((link.part for link in own if link.kind == "officeDocument"), "xl/workbook.xml")
    book, links = _Book(), package.links(part)

    def start(tag: str, fields: Attributes) -> None:
        if local(tag) == "workbookPr":
            book.counts_from_1904 |= fields.get("date1904") in ("1", "true")
        elif local(tag) == "sheet":
            link = links.get(next((fields[key] for key in fields if local(key) == "id"), ""))
            if link and link.kind == "worksheet" and package.has(link.part):
                is_hidden = fields.get("state", "visible") != "visible"
                book.sheets.append(_Sheet(fields.get("name", ""), is_hidden, link.part))
            if len(book.sheets) > _MOST_SHEETS:
                raise TooLargeError(f"the workbook has more than {_MOST_SHEETS:,} sheets")

    package.read(part, Handlers(start))
    parts = {"styles": "xl/styles.xml", "sharedStrings": "xl/sharedStrings.xml"}
    parts |= dict(links.values())
    if package.has(parts["styles"]):
        book.styles = _read_styles(package, parts["styles"])
    if package.has(parts["sharedStrings"]):
        book.strings = _read_strings(package, parts["sharedStrings"])
    return book


def _read_styles(package: Package, part: str) -> bytearray:
    from openpyxl.styles.numbers import BUILTIN_FORMATS

    formats = {str(number): code for number, code in BUILTIN_FORMATS.items()}
    styles, inside = bytearray(), set[str]()

    def start(tag: str, fields: Attributes) -> None:
        tag = local(tag)
        if tag == "xf" and "cellXfs" in inside:
            styles.append(_shown_as(formats.get(fields.get("numFmtId", "0"), "")))
        elif tag == "numFmt" and "numFmts" in inside:
            formats[fields["numFmtId"]] = fields.get("formatCode", "")[:_LONGEST_FORMAT]
        elif tag in ("cellXfs", "numFmts"):
            inside.add(tag)

    package.read(part, Handlers(start, lambda tag: inside.discard(local(tag))))
    return styles


@lru_cache(maxsize=1_024)
def _shown_as(code: str) -> int:
    from openpyxl.styles.numbers import is_date_format, is_timedelta_format

    if not is_date_format(code):
        return _NUMBER
    return _DURATION if is_timedelta_format(code) else _DATE


class _Text:
    """Collects the text of a cell or a shared string, without its formula or its phonetics."""

    __slots__ = ("_is_phonetic", "_is_wanted", "found")

    def __init__(self) -> None:
        self.found, self._is_wanted, self._is_phonetic = "", False, False

    def start(self, tag: str) -> None:
        self._is_phonetic |= tag == "rPh"
        self._is_wanted = tag == "v" or (tag == "t" and not self._is_phonetic)

    def end(self, tag: str) -> None:
        self._is_wanted = False
        self._is_phonetic &= tag != "rPh"

    def add(self, text: str) -> None:
        if self._is_wanted:
            self.found = (self.found + text)[:_LONGEST_CELL]

    def take(self) -> str:
        found, self.found = self.found, ""
        return found


def _read_strings(package: Package, part: str) -> list[str]:
    strings, text = [], _Text()

    def end(tag: str) -> None:
        text.end(tag := local(tag))
        if tag == "si":
            strings.append(text.take().replace("x005F_", ""))  # which escapes an underscore

    package.read(part, Handlers(lambda tag, _: text.start(local(tag)), end, text.add))
    return strings


def _read_sheet(package: Package, book: _Book, wanted: str | None, left: Allowance) -> Grid:
    def grid_of(sheet: _Sheet) -> Grid:
        return gather(_Rows(book, left).of(package, sheet.part), left)

    names = [sheet.title for sheet in book.sheets]
    if wanted is not None:
        return grid_of(book.sheets[choose(names, wanted, "sheet")])
    fallback = None
    for sheet in sorted(book.sheets, key=lambda sheet: sheet.is_hidden):
        grid = grid_of(sheet)
        if len(names) > 1:
            grid.notes.append(
                f"Read sheet {sheet.title!r} of {listed(names)}; {flag('sheet')} picks another."
            )
        rows = sum(any(map(number_in, row)) for row in grid.cells[:200, :50].tolist())
        if rows >= 10:  # a cover sheet may hold a number or two
            return grid
        if fallback is None or rows > fallback[0]:
            fallback = rows, grid
    if fallback is None:
        raise BadInputError("the workbook has no sheets")
    return fallback[1]


class _Rows:
    """A sheet's rows up to the last that holds anything, each up to its last such cell."""

    def __init__(self, book: _Book, left: Allowance) -> None:
        self._book, self._left, self._text = book, left, _Text()
        self._done: list[tuple[int, dict[int, str]]] = []
        self._number = self._column = 0
        self._cells: dict[int, str] = {}
        self._fields: Attributes = {}

    def of(self, package: Package, part: str) -> Iterator[Row]:
        last = 0
        for _ in package.steps(part, Handlers(self._start, self._end, self._text.add)):
            for number, cells in self._done:
                yield from ((blank, []) for blank in range(last + 1, number))
                row, last = [""] * max(cells), max(number, last)
                for column, cell in cells.items():
                    row[column - 1] = cell
                yield number, row
            self._done.clear()

    def _start(self, tag: str, fields: Attributes) -> None:
        tag = local(tag) if ":" in tag else tag
        if tag == "c":
            letters = fields.get("r", "").rstrip("0123456789")
            self._column = _column_of(letters) if letters else self._column + 1
            self._fields, self._text.found = fields, ""
            if self._column > _MOST_COLUMNS:
                cause = f"row {self._number:,} has more than a sheet's {_MOST_COLUMNS:,} columns"
                raise TooLargeError(cause)
        elif tag == "row":
            self._number = (
                int(fields["r"].removesuffix(".0")) if "r" in fields else self._number + 1
            )
            self._column, self._cells = 0, {}
            if not 0 < self._number <= _MOST_ROWS:
                raise TooLargeError(f"the sheet has more than {_MOST_ROWS:,} rows")
        else:
            self._text.start(tag)

    def _end(self, tag: str) -> None:
        tag = local(tag) if ":" in tag else tag
        if tag == "c":
            if self._column and (text := self._text.take()) and (cell := self._cell(text)):
                self._cells[self._column] = cell
        elif tag != "row":
            self._text.end(tag)
        elif self._cells:
            self._done.append((self._number, self._cells))
            self._cells = {}

    def _cell(self, text: str) -> str:
        book, kind = self._book, self._fields.get("t", "n")
        if kind == "s":
            text = book.strings[int(text)]
            if len(text) > FREE_CHARS:
                self._left.spend_bytes(len(text))
        elif kind == "b":
            return str(text.strip() not in ("0", "false"))
        elif kind == "n":
            number = float(text) if "." in text or "e" in text or "E" in text else int(text)
            style = int(self._fields.get("s") or 0)
            if 0 <= style < len(book.styles) and (shown_as := book.styles[style]) != _NUMBER:
                return _time(number, shown_as, book.counts_from_1904)
            text = repr(number)
            # With a fourth decimal, nothing can take the point for a thousands mark.
            return text + "0" if text[-4:-3] == "." else text
        return text


@lru_cache(maxsize=_MOST_COLUMNS)
def _column_of(letters: str) -> int:
    if not (len(letters) <= 3 and letters.isascii() and letters.isalpha()):
        raise ValueError(f"{letters!r:.20} is no column")
    return sum((ord(c) - ord("@")) * 26**place for place, c in enumerate(letters.upper()[::-1]))


def _time(number: float, shown_as: int, counts_from_1904: bool) -> str:
    from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel

    try:
        epoch = MAC_EPOCH if counts_from_1904 else WINDOWS_EPOCH
        found = from_excel(number, epoch, timedelta=shown_as == _DURATION)
    except (OverflowError, ValueError):
        return "#VALUE!"
    return found.isoformat() if isinstance(found, date | time) else str(found)
