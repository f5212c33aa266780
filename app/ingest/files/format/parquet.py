"""A Parquet file as a grid."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from app.common.errors import BadInputError, TooLargeError
from app.ingest.files.allowance import FREE_CHARS, Allowance
from app.ingest.files.grid import MOST_COLUMNS, TEXT, Cells, Grid, Integers, listed

if TYPE_CHECKING:
    import pyarrow
    from pyarrow.parquet import FileMetaData

_BATCH_CELLS, _BATCH_BYTES = 2**18, 2**28
_DELTAS = {"DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY"}
_LONGEST_CELL = 256  # one stored text can fill any number of cells


def read_parquet(data: bytes, left: Allowance) -> Grid:
    try:
        import pyarrow
    except ImportError:
        cause = "reading Parquet needs the extra 'parquet': pip install 'knickpoint[parquet]'"
        raise BadInputError(cause) from None
    try:
        return _read(data, left)
    except (pyarrow.ArrowException, OSError, ValueError, OverflowError) as error:
        cause = " ".join(str(error).split())
        raise BadInputError(f"the file is not readable Parquet ({cause!r:.100})") from None


def _read(data: bytes, left: Allowance) -> Grid:
    import pyarrow
    from pyarrow import parquet

    about = parquet.read_metadata(pyarrow.BufferReader(data))
    if about.num_columns > MOST_COLUMNS:
        raise TooLargeError(f"the file has more than {MOST_COLUMNS:,} columns")
    left.expect(about.num_rows * about.num_columns)
    groups = map(about.row_group, range(about.num_row_groups))
    left.spend_bytes(sum(max(group.total_byte_size, 0) for group in groups))
    names: list[str] = []
    blocks = []
    for table in _tables(data, about, left):
        left.keep(table.num_rows * max(table.num_columns, 1))
        names = ["index" if name == "__index_level_0__" else name for name in table.column_names]
        if names:
            columns = [_cells(column.combine_chunks(), left) for column in table.columns]
            blocks.append(np.stack(columns, axis=1))
    if not blocks:
        raise BadInputError("the file has no rows of plain values")
    cells = np.concatenate(blocks)
    grid = Grid(cells, np.arange(1, len(cells) + 1), names=names)
    leaves = map(about.schema.column, range(about.num_columns))
    if lists := [leaf.path.partition(".")[0] for leaf in leaves if leaf.max_repetition_level]:
        grid.notes.append(f"Left out the lists in {listed(list(dict.fromkeys(lists)))}.")
    return grid


def _tables(data: bytes, about: "FileMetaData", left: Allowance) -> Iterator["pyarrow.Table"]:
    """The columns of plain values, some rows at a time."""
    import pyarrow
    from pyarrow import parquet

    leaves = map(about.schema.column, range(about.num_columns))
    plain = [
        leaf for leaf in leaves if not leaf.max_repetition_level and leaf.length <= _LONGEST_CELL
    ]
    # As a dictionary, a text that fills many cells is held once. Arrow cannot read deltas so.
    deltas = _delta_encoded(about)
    texts = {leaf.path for leaf in plain if leaf.physical_type == "BYTE_ARRAY"} - set(deltas)
    file = parquet.ParquetFile(pyarrow.BufferReader(data), read_dictionary=list(texts))
    rows = _BATCH_CELLS // max(len(plain), 1)
    if left.is_limited and deltas:  # each text may be as long as all that is stored of its column
        rows = min(rows, max(1, _BATCH_BYTES // sum(deltas.values())))
    for batch in file.iter_batches(rows, columns=[leaf.path for leaf in plain], use_threads=False):
        table = pyarrow.Table.from_batches([batch])
        while any(pyarrow.types.is_struct(kind) for kind in table.schema.types):
            table = table.flatten()
        left.spend_bytes(sum(table[name].nbytes for name in table.column_names if name in deltas))
        yield table


def _delta_encoded(about: "FileMetaData") -> dict[str, int]:
    """The columns of text in a delta encoding, each with the bytes of its largest chunk."""
    sizes: dict[str, int] = {}
    for group in map(about.row_group, range(about.num_row_groups)):
        for chunk in map(group.column, range(group.num_columns)):
            if not _DELTAS.isdisjoint(chunk.encodings):
                path = chunk.path_in_schema
                sizes[path] = max(sizes.get(path, 1), chunk.total_uncompressed_size)
    return sizes


def _cells(array: "pyarrow.Array", left: Allowance) -> Cells:
    import pyarrow
    from pyarrow import compute, types

    if types.is_dictionary(array.type):
        words = np.append(_cells(array.dictionary, left), np.array([""], TEXT))
        places = array.indices.cast(pyarrow.int64()).fill_null(len(words) - 1)
        rows: Integers = np.asarray(places, np.int64)
        lengths = np.strings.str_len(words)[rows]
        left.spend_bytes(int(lengths[lengths > FREE_CHARS].sum()))
        return words[rows]
    if types.is_timestamp(array.type) and array.type.tz:
        array = array.cast(pyarrow.timestamp(array.type.unit, "UTC"))
    try:
        text = compute.utf8_slice_codeunits(array.cast(pyarrow.string()), 0, _LONGEST_CELL)
    except (pyarrow.ArrowInvalid, pyarrow.ArrowNotImplementedError):  # bytes that are no text
        return np.zeros(len(array), TEXT)
    return np.strings.strip(np.array(text.fill_null("").to_pylist(), TEXT))
