"""Files as people and programs save them, read into one batch a stream.

Bytes become grids of text, one for each table in the file (`format`). A grid becomes columns and
series (`layout`), with their times (`time`) and numbers (`values`), which `streams` puts together.
`reader` joins the tables' streams.
"""

from app.ingest.files.format.detect import is_binary
from app.ingest.files.options import ReadOptions, options_of
from app.ingest.files.reader import read_data, read_path, read_table
from app.ingest.files.table import Table
from app.ingest.files.tail import Tail

__all__ = [
    "ReadOptions",
    "Table",
    "Tail",
    "is_binary",
    "options_of",
    "read_data",
    "read_path",
    "read_table",
]
