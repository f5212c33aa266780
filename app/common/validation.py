"""Pydantic's errors, as a field and a cause that a user can act on."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from app.common.errors import BadInputError
from detectors.registry import KINDS

# Parts of an error's location that name a member of a union, or where FastAPI looked.
_NOT_A_FIELD = re.compile(r".*[\[(].*|(constrained-)?(float|int|str)")
_PLACES = ("body", "query", "path", "header")


def describe(error: Mapping[str, Any]) -> BadInputError:
    parts = list(error["loc"])
    if len(parts) > 1 and parts[0] in _PLACES:
        del parts[0]
    field, previous = "", None
    for part in parts:
        if isinstance(part, int):
            field += f"[{part}]"
        elif not (part in KINDS and isinstance(previous, int)) and not (
            field and _NOT_A_FIELD.fullmatch(part)
        ):
            field += f".{part:.80}"
        previous = part
    cause = error["msg"].removeprefix("Value error, ").replace("Input should", "should")
    if error["type"] == "extra_forbidden":
        cause = "is not a known field"
    elif error["type"] == "missing":
        cause = "is required"
    elif error["type"].startswith("union_tag"):
        field, cause = f"{field}.kind", f"must be one of {', '.join(KINDS)}"
    # The text may hold half a surrogate pair, which cannot be written as UTF-8.
    field, cause = (t.encode(errors="replace").decode() for t in (field.lstrip("."), cause))
    return BadInputError(cause, field or "body")


def first_fault(errors: Sequence[Mapping[str, Any]]) -> BadInputError:
    """The most telling error: a misspelt field explains a missing one, and a value its type."""
    rank = {"extra_forbidden": 0, "value_error": 1}
    return describe(min(errors, key=lambda e: rank.get(e["type"], 2 + e["type"].endswith("_type"))))
