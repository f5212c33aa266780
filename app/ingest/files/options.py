"""The choices that a user can make in the reader's place."""

import codecs
import datetime
import re
from collections.abc import Mapping
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator

from app.common.validation import first_fault
from app.ingest.file_options import MEANINGS
from app.ingest.files.time.zones import zone_named

DateOrder = Literal["dmy", "mdy", "ymd"]
Decimal = Literal["point", "comma"]
NONE = "none"
HEADER = "header"

_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_NOT_FOR_FILES = {"idna", "punycode", "unicode-escape", "raw-unicode-escape", "utf-7"}


def _option(name: str) -> Any:
    return Field(None, description=MEANINGS[name])


class ReadOptions(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    column: str | None = _option("column")
    time_column: str | None = _option("time_column")
    stream_column: str | None = _option("stream_column")
    date: str | None = _option("date")
    date_order: DateOrder | None = _option("date_order")
    timezone: str | None = _option("timezone")
    missing: str | None = _option("missing")
    unit: str | None = _option("unit")
    header: str | None = _option("header")
    decimal: Decimal | None = _option("decimal")
    separator: str | None = _option("separator")
    encoding: str | None = _option("encoding")
    sheet: str | None = _option("sheet")
    table: str | None = _option("table")

    @field_validator("date")
    @classmethod
    def _real_date(cls, text: str | None) -> str | None:
        try:
            return text and datetime.date.fromisoformat(text).isoformat()
        except ValueError:
            raise ValueError("is not a date such as 2026-01-31") from None

    @field_validator("header")
    @classmethod
    def _line_number(cls, text: str | None) -> str | None:
        if text is not None and text != NONE and not re.fullmatch(r"[1-9][0-9]{0,8}", text):
            raise ValueError("must be a line's number, from 1, or none")
        return text

    @field_validator("unit")
    @classmethod
    def _short_name(cls, text: str | None) -> str | None:
        if text is not None and not (text.isprintable() and 1 <= len(text) <= 32):
            raise ValueError("must be a short name such as ms or MiB, or none")
        return text

    @field_validator("decimal", mode="before")
    @classmethod
    def _mark_by_name(cls, mark: object) -> object:
        return "point" if mark == "." else "comma" if mark == "," else mark

    @field_validator("separator")
    @classmethod
    def _one_character(cls, name: str | None) -> str | None:
        if name is None or name == NONE:
            return name
        separator = _SEPARATORS.get(name, name)
        if len(separator) != 1 or separator in '"\r\n\0' or separator.isalnum():
            raise ValueError("must be one mark, or tab, space or none")
        return separator

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            if name is not None:
                "0".encode(name)
                if codecs.lookup(name).name in _NOT_FOR_FILES:
                    raise LookupError
        except (LookupError, ValueError):
            raise ValueError("is not a text encoding such as utf-8 or cp1252") from None
        return name

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        if name is not None and zone_named(name) is None:
            raise ValueError("is not a time zone such as Europe/Berlin or UTC+2")
        return name


def options_of(given: Mapping[str, str]) -> ReadOptions:
    try:
        return ReadOptions.model_validate(dict(given))
    except ValidationError as error:
        raise first_fault(error.errors()) from None
