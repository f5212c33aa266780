"""Workbooks written as XML, to hold what no library would write."""

import io
import zipfile

import openpyxl

MAIN = b'xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"'


def row(cells):
    return b"<row>" + cells + b"</row>"


def made(rows, styles=b"", strings=b"", head=b""):
    """An empty workbook, given these rows, further cell styles and shared strings."""
    openpyxl.Workbook().save(empty := io.BytesIO())
    with zipfile.ZipFile(empty) as source:
        parts = {name: source.read(name) for name in source.namelist()}
    sheet = b"%s<worksheet %s><sheetData>%s</sheetData></worksheet>" % (head, MAIN, rows)
    parts["xl/worksheets/sheet1.xml"] = sheet
    parts["xl/styles.xml"] = parts["xl/styles.xml"].replace(b"</cellXfs>", styles + b"</cellXfs>")
    parts["xl/sharedStrings.xml"] = b"<sst %s>%s</sst>" % (MAIN, strings)
    return packed(parts)


def packed(parts):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book:
        for name, data in parts.items():
            book.writestr(name, data)
    return file.getvalue()


ONE = b"<c><v>23</v></c>"
_CORNER = b'<row r="1048576"><c r="XFD1048576"><v>1</v></c></row>'
_ENTITY = b'<!DOCTYPE worksheet [<!ENTITY a "23">]>'
# How each is made, and the status and the words of the reply.
COSTLY = {
    "an empty cell far to the right of each row": (
        lambda: made(row(ONE + b'<c r="XFD1"/>') * 100_000),
        *(200, '"accepted":100000'),
    ),
    "a row of 30 million empty cells": (
        lambda: made(row(b"<c/>" * 30_000_000)),
        *(413, "delete the empty rows and columns"),
    ),
    "a row of a million": (lambda: made(row(b"<c/>" * 10**6)), 413, "16,384 columns"),
    "a million styles": (
        lambda: made(row(ONE), b'<xf numFmtId="0"/>' * 10**6),
        200,
        '"accepted":1',
    ),
    "a value in the last cell": (lambda: made(row(ONE) + _CORNER), 413, "4,096 columns"),
    "a long text in every cell": (
        lambda: made(
            row(b'<c t="s"><v>0</v></c>' * 100) * 6_000,
            strings=b"<si><t>%s</t></si>" % (b"x" * 9_999),
        ),
        *(413, "unpacks to more than"),
    ),
    "an endless tag": (lambda: made(b'<row a="%s"/>' % (b"x" * 10**8)), 422, "a tag of over"),
    "entities": (lambda: made(row(b"<c><v>&a;</v></c>"), head=_ENTITY), 422, "document type"),
}
