"""The workbook reader beside openpyxl, on damaged files, and the work that any file may cause."""

import io
import zipfile
from datetime import date, datetime, time, timedelta

import numpy as np
import openpyxl
import pytest
from openpyxl.cell.rich_text import CellRichText, InlineFont, TextBlock
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH

from app.common.errors import BadInputError, TooLargeError
from app.ingest.files import read_table
from app.ingest.files.allowance import Allowance
from app.ingest.files.format.workbook import read_workbook
from tests.ingest.workbooks import ONE, made, packed, row

ROUNDS = 300
CELLS = [
    (datetime(2026, 1, 31, 14, 5, 9), "2026-01-31T14:05:09"),
    (date(2026, 1, 31), "2026-01-31T00:00:00"),
    (time(14, 5), "14:05:00"),
    (timedelta(hours=30), "1 day, 6:00:00"),
    (None, ""),
    (-7, "-7"),
    (1.012, "1.0120"),
    (2.5e-30, "2.5e-30"),
    (True, "True"),
    ("#DIV/0!", "#DIV/0!"),
    ("=1+1", ""),  # no result was saved
    ("a < b & é", "a < b & é"),
    (CellRichText("kW", TextBlock(InlineFont(b=True), "h")), "kWh"),
]


def cells_of(data):
    return read_workbook(zipfile.ZipFile(io.BytesIO(data)), None, Allowance()).cells.tolist()


def written(epoch=WINDOWS_EPOCH):
    book = openpyxl.Workbook()
    book.epoch = epoch
    for cells in ([], *[[value for value, _ in CELLS]] * 3):
        book.active.append(cells)
    book.save(file := io.BytesIO())
    return file.getvalue()


@pytest.mark.parametrize("epoch", [WINDOWS_EPOCH, MAC_EPOCH])
def test_cells_are_those_that_openpyxl_wrote(epoch):
    assert cells_of(written(epoch)) == [[""] * len(CELLS)] + [[text for _, text in CELLS]] * 3


def test_other_writers_prefixes_shared_strings_phonetics_and_saved_results():
    rows = (
        b'<x:row xmlns:x="x" r="2"><x:c t="s"><x:v>1</x:v></x:c>'
        b'<x:c r="C2"><x:f>6*7</x:f> <x:v>42</x:v></x:c><x:c t="str"><x:v>up</x:v></x:c></x:row>'
    )
    strings = b"<si/><si><r><t>to</t></r><r><t>kyo</t></r><rPh><t>no</t></rPh></si>"
    assert cells_of(made(rows, strings=strings)) == [[""] * 4, ["tokyo", "", "42", "up"]]


def damaged(parts, rng):
    """With a few bytes of a part's XML, or of the zip itself, changed, cut out or repeated."""
    odd = [
        b"",
        b"-1",
        b"9" * 30,
        b"1e999",
        b"nan",
        b"XFE",
        b"<c>",
        b"</row>",
        b"&#0;",
        b"../",
        b"s",
    ]
    name = rng.choice([*parts, *["xl/worksheets/sheet1.xml"] * 6, ""])
    data = bytearray(parts.get(name) or packed(parts))
    for _ in range(rng.integers(1, 4)):
        at = int(rng.integers(len(data) + 1))
        if rng.random() < 0.7:  # in a value, which leaves it well formed
            at = max(data.find(b'="' if rng.random() < 0.7 else b"v>", at) + 2, 0)
        choices = [rng.bytes(1), odd[rng.integers(len(odd))], data[at : at + 40]]
        data[at : at + rng.integers(3)] = choices[rng.choice(3, p=[0.2, 0.7, 0.1])]
    return packed(parts | {name: bytes(data)}) if name else bytes(data)


def test_a_damaged_workbook_is_read_or_refused_clearly():
    with zipfile.ZipFile(io.BytesIO(written())) as book:
        parts = {name: book.read(name) for name in book.namelist() if "theme" not in name}
    rng, refusals = np.random.default_rng(0), []
    for _ in range(ROUNDS):
        try:
            read_table(damaged(parts, rng), most_values=10_000)
        except (BadInputError, TooLargeError) as error:
            refusals.append(str(error).encode())
    assert all(refusals)
    assert 0 < len(refusals) < ROUNDS


@pytest.mark.parametrize(
    "data",
    [
        made(row(ONE) + b"<row/>" * 200_000),
        b"1\n" * 9 + (b"1" + b"," * 9_999 + b"\n") * 20,
        b'{"a": 1}\n' * 9 + b"\n" * 200_000,
        b"a=1\n" * 300 + (b"a=1 " * 999 + b"\n") * 200,
        packed({f"{n}.csv": "a,b\n" + "1,2\n" * 1_500 + '"' + "1,2\n" * 9 for n in range(99)}),
        packed(dict.fromkeys(map(str, range(2_000)), "")),
    ],
    ids=["empty rows", "empty fields", "empty lines", "repeated names", "bad files", "empty files"],
)
def test_work_counts_though_it_yields_no_cells(data):
    with pytest.raises(TooLargeError, match="more than"):
        read_table(data, most_values=1_000)
