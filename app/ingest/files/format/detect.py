"""Which format a file is in, told by its content, and its tables as grids."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path, PurePosixPath

from app.common.errors import BadInputError, TooLargeError
from app.ingest.files.allowance import Allowance
from app.ingest.files.format.logs import is_log, log_records
from app.ingest.files.format.parquet import read_parquet
from app.ingest.files.format.records import (
    grid_of_records,
    is_json,
    read_records,
    read_runs,
    without_assignment,
)
from app.ingest.files.format.text import decode, read_delimited
from app.ingest.files.format.workbook import read_workbook
from app.ingest.files.grid import Grid, listed
from app.ingest.files.layout.sections import split_tables
from app.ingest.files.options import ReadOptions

_ZIP, _PARQUET, _OLD_EXCEL = b"PK\x03\x04", b"PAR1\x15", b"\xd0\xcf\x11\xe0"
_COMPRESSORS: dict[str, tuple[bytes, Callable[[io.BytesIO], io.BufferedIOBase]]] = {
    "gzip": (rb"\x1f\x8b", lambda file: gzip.GzipFile(fileobj=file)),
    "bzip2": (rb"BZh[1-9]1AY&SY", bz2.BZ2File),
    "xz": (rb"\xfd7zXZ\0", lzma.LZMAFile),
}
_BINARY = re.compile(
    b"|".join([_ZIP, _PARQUET, _OLD_EXCEL, *(m for m, _ in _COMPRESSORS.values())])
)
_HIDDEN = re.compile(r"(^|/)(\.[^/]|__MACOSX/)")
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError)
_MOST_TABLES = 10_000
_ZIP_ENTRY, _PIECES_AN_ENTRY = b"PK\x01\x02", 100  # what listing one costs
_DEEPEST = 3  # a gzipped file in a gzipped zip


def is_binary(data: bytes) -> bool:
    """Whether it starts as one of the formats do that are not text."""
    return _BINARY.match(data) is not None


def read_folder(folder: Path, options: ReadOptions) -> list[Grid]:
    """As a zip of it would be read."""
    paths = {path.relative_to(folder).as_posix(): path for path in sorted(folder.rglob("*"))}
    try:
        files = {
            name: path.read_bytes()
            for name, path in paths.items()
            if path.is_file() and not _HIDDEN.search(name)
        }
    except OSError as error:
        raise BadInputError(f"cannot read {error.filename!r}: {error.strerror}") from None
    if runs := read_runs(_json_among(files), Allowance()):
        return [runs]
    return _several(files, {}, "folder", options, Allowance(), _DEEPEST)


def read_grids(data: bytes, options: ReadOptions, most_values: int | None = None) -> list[Grid]:
    left = Allowance(most_values)
    grids = _grids(data, options, left, _DEEPEST)
    if left.is_limited and len(grids) > _MOST_TABLES:
        raise TooLargeError(f"the file has more than {_MOST_TABLES:,} tables; send it in parts")
    if sum(grid.cells.size for grid in grids) > left.most_cells:
        raise left.too_many_cells()
    return grids


def _grids(data: bytes, options: ReadOptions, left: Allowance, depth: int) -> list[Grid]:
    if depth < 0:
        raise BadInputError("the file is packed again and again; unpack it first")
    for name, (mark, opened) in _COMPRESSORS.items():
        if re.match(mark, data):
            try:
                data = left.unpack(opened(io.BytesIO(data)))
            except _DAMAGE as error:
                raise BadInputError(f"the file is not whole {name}: {error}") from None
            return _grids(data, options, left, depth - 1)
    if data.startswith(_OLD_EXCEL):
        raise BadInputError("the file is an old or locked Excel workbook; save it as xlsx or CSV")
    if data.startswith(_ZIP):
        left.go_through(_PIECES_AN_ENTRY * data.count(_ZIP_ENTRY))
        archive = _opened(data)
        if "[Content_Types].xml" not in archive.namelist():
            return _members(archive, options, left, depth)
        left.spend_bytes(sum(member.file_size for member in archive.infolist()))
        grids = [read_workbook(archive, options.sheet, left)]
    elif data.startswith(_PARQUET):
        grids = [read_parquet(data, left)]
    else:
        grids = _of_text(data, options, left)
    laid_out = len(grids) == 1 and grids[0].names is None and options.header is None
    return split_tables(grids[0]) if laid_out else grids


def _opened(data: bytes) -> zipfile.ZipFile:
    try:
        return zipfile.ZipFile(io.BytesIO(data))
    except (zipfile.BadZipFile, ValueError, NotImplementedError, *_DAMAGE) as error:
        cause = f"the file is not a readable xlsx workbook or zip ({error!s:.80})"
        raise BadInputError(cause) from None


def _of_text(data: bytes, options: ReadOptions, left: Allowance) -> list[Grid]:
    notes: list[str] = []
    text = decode(data, options.encoding, notes)
    left.go_through(text.count("\n"))
    if options.separator is None and is_json(document := without_assignment(text)):
        grids = read_records(document, left)
    elif options.separator is None and is_log(text):
        left.go_through(text.count("="))
        grids = [grid_of_records(log_records(text), left)]
    else:
        grids = [read_delimited(text, options, left)]
    for grid in grids:
        grid.notes[:0] = notes
    return grids


def _members(
    archive: zipfile.ZipFile, options: ReadOptions, left: Allowance, depth: int
) -> list[Grid]:
    members = [m for m in archive.infolist() if m.file_size and not _HIDDEN.search(m.filename)]
    if len(members) > _MOST_TABLES:
        raise TooLargeError(f"the zip holds more than {_MOST_TABLES:,} files")
    if any(member.filename in ("content.xml", "mimetype") for member in members):
        raise BadInputError("the file is an OpenDocument file; save it as xlsx or CSV")
    files, refused = {}, {}
    for member in members:
        try:
            files[member.filename] = _unpacked(archive, member, left)
        except BadInputError as error:
            refused[member.filename] = error
    if len(files) > 1 and (runs := read_runs(_json_among(files), left)):
        return [runs]
    return _several(files, refused, "zip", options, left, depth)


def _json_among(files: dict[str, bytes]) -> dict[str, bytes]:
    return {name: data for name, data in files.items() if name.lower().endswith(".json")}


def _several(
    files: dict[str, bytes],
    refused: dict[str, BadInputError],
    holder: str,
    options: ReadOptions,
    left: Allowance,
    depth: int,
) -> list[Grid]:
    """The files' tables. Those that are no data, such as a licence, are left out."""
    grids: list[Grid] = []
    for name, data in files.items():
        try:
            found = _grids(data, options, left, depth - 1)
        except BadInputError as error:
            refused[name] = error
            continue
        stem = PurePosixPath(name.removesuffix(".gz")).stem
        for grid in found:
            grid.title = stem if len(found) == 1 else f"{stem} {grid.title}".strip()
        grids += found
    if not grids:
        causes = (f"{name!r:.60} in the {holder}: {error}" for name, error in refused.items())
        raise BadInputError(next(causes, f"the {holder} holds no files"))
    for grid in grids if refused else ():
        grid.notes.append(f"Left out {listed(list(refused))} of the {holder} as unreadable.")
    return grids


def _unpacked(archive: zipfile.ZipFile, member: zipfile.ZipInfo, left: Allowance) -> bytes:
    if member.flag_bits & 1:
        raise BadInputError("it is locked with a password; unpack it first")
    # The library unpacks the other methods in steps of no bounded size.
    plain = member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
    if left.is_limited and not plain:
        raise BadInputError("it is packed by an unusual method; use deflate")
    try:
        with archive.open(member) as file:
            return left.unpack(file)
    except (zipfile.BadZipFile, ValueError, RuntimeError, *_DAMAGE) as error:
        raise BadInputError(f"it cannot be unpacked ({error!s:.80})") from None
