"""What a column's name and cells suggest that it tells of a row."""

import re

from app.ingest.files.grid import Column
from app.ingest.files.time.parts import names_a_part
from app.ingest.files.time.spelling import MONTH_OF, WEEKDAYS
from app.ingest.files.values.units import is_unit

_SOURCES = (
    "metric|series|sensor|entity|station|host|hostname|instance|device|channel|parameter|variable"
    "|measurement|field|item|itemid|node|probe|symbol|ticker|indicator|country|iface|interface"
    "|benchmark|bench"
)
_SOURCE = re.compile(rf"({_SOURCES})( (id|name|no|code|key))?")
_SERIES = re.compile(
    rf"\b({_SOURCES}|id|name|label|key|tag|site|location|room|meter|serial|server|service|pod"
    r"|container|queue|topic|endpoint|region|city|machine|target|disk|dev|core|gpu|store|mote)\b"
)
_CIRCUMSTANCE = re.compile(
    r"\b(status|state|flag|quality|qualifiers?|success|result|error|message|notes?|comments?|mode"
    r"|level|severity|shift|tariff|weekday|dow|week|season|period|thread|response|cd"
    r"|author|committer|commit|reviewer|technician|cashier|e ?mail|by)\b"
)
_STATES = re.compile(
    r"true|false|yes|no|on|off|ok|good|bad|normal|anomal\w+|high|low|warn(ing)?|error|fail(ed)?"
    r"|pass(ed)?|open|closed|peak|off.?peak|day|night|actual|estimated",
    re.IGNORECASE,
)


def names_a_source(column: Column) -> bool:
    """Whether its whole name is a word for what a series comes from."""
    return _SOURCE.fullmatch(column.words) is not None


def may_name_series(column: Column) -> bool:
    return _SERIES.search(column.words) is not None


def names_an_index(column: Column) -> bool:
    """For numbers: disk and disk no say which one, disk reads does not, and id may be idle."""
    head = re.sub(r" (no|nr|num|number|index|code)$", "", column.words).rpartition(" ")[2]
    return column.words != "id" and _SERIES.fullmatch(head) is not None


def stems(names: list[str]) -> set[str]:
    """Without their numbers and hashes."""
    return {re.sub(r"^[0-9a-f]+$|\b[0-9a-f]{7,}\b|\d+", "", name) for name in names}


def is_state(cell: str) -> bool:
    return cell.lower() in WEEKDAYS or cell.lower() in MONTH_OF or bool(_STATES.fullmatch(cell))


def is_circumstance(column: Column) -> bool:
    """Whether it says how, when or by whom a reading was taken, and not of what."""
    calendar = names_a_part(column) and column.mostly(str.isdecimal)
    units = "unit" in column.words and column.mostly(is_unit)
    return calendar or units or column.mostly(is_state) or bool(_CIRCUMSTANCE.search(column.words))
