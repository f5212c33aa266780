"""What each option of the file reader means. It is light, so that `--help` can show it."""

import re

MEANINGS = {
    "column": "The column to read, by name or by number from 1. Default: every numeric one.",
    "time_column": "The column of times, or several as year,month,day; 'header' if the columns' "
    "names are times; or 'none'. Default: found.",
    "stream_column": "The column that says which stream a row is for, or several as host,metric, "
    "or 'none'. Default: found.",
    "date": "The first row's date, such as 2026-01-31, if times lack the day or the year. "
    "Default: the one above the table.",
    "date_order": "How to read 01/02/03: dmy, mdy or ymd. Default: found.",
    "timezone": "The zone of times that name none, such as Europe/Berlin or UTC+2. "
    "Default: the file's, else UTC.",
    "missing": "The marks for a missing value, such as -999,ERR, or 'none'. Default: found.",
    "unit": "The unit to give values in, such as ms, or 'none' to take numbers as written. "
    "Default: each stream's first.",
    "header": "The line that names the columns, or 'none'. Default: found.",
    "decimal": "The decimal mark: point or comma. Default: found.",
    "separator": "The character between cells, or tab, space or none. Default: found.",
    "encoding": "The text encoding, such as cp1251. Default: found.",
    "sheet": "The workbook's sheet, by name or number. Default: the first with numbers.",
    "table": "One of several tables, or of the files in a zip, by name or number. Default: all.",
}


def flag(option: str) -> str:
    """An option as a message names it, for users of the command and of HTTP alike."""
    return f"--{option.replace('_', '-')} (?{option}= over HTTP)"


def as_keywords(message: str) -> str:
    """The message with its options named as a caller in Python gives them."""
    return re.sub(r"--[a-z-]+ \(\?(\w+)= over HTTP\)", r"\1=", message)
