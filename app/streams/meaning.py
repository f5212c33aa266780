"""What a stream is, in its owner's words: its unit, description and runbook."""

import re
from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from urllib.parse import quote

from app.common import limits
from app.common.text import one_line
from app.streams.alarm import Alarm
from app.streams.config import StreamConfig

_PLACEHOLDER = re.compile(r"\{([^{}]+)\}")
_ANNOTATION = re.compile(r"\{[^{}]*\}")  # OpenTelemetry's way to say what is counted
# As OpenTelemetry, OpenMetrics and people write them.
_SPELLINGS = {
    **dict.fromkeys(("s", "sec", "second"), "seconds"),
    **dict.fromkeys(("By", "B", "byte"), "bytes"),
    **dict.fromkeys(("By/s", "B/s", "bytes_per_second"), "bytes/s"),
    **dict.fromkeys(("Cel", "celsius"), "°C"),
    "%": "percent",
    "s/s": "ratio",
    "milliseconds": "ms",
    "microseconds": "µs",
    "us": "µs",
    "volts": "V",
    "amperes": "A",
    "watts": "W",
    "joules": "J",
    "hertz": "Hz",
    "meters": "m",
}
_SUFFIX = re.compile(
    r"(?<!_timestamp)_(bytes|bytes_per_second|seconds|milliseconds|microseconds|ratio|percent"
    r"|degrees|celsius|volts|amperes|watts|joules|hertz|meters)(?:_total|:mean|:p95)?$"
)


def known_unit(spelling: str | None) -> str | None:
    """A unit by the name that messages and charts know, if it has one."""
    name = _ANNOTATION.sub("", spelling or "")
    name = _SPELLINGS.get(name, name)
    return None if name in ("", "1") or name.startswith(("/", "1/")) else name


def unit_of(stream: str, config: StreamConfig, of_file: str = "", timed: bool = True) -> str | None:
    """That of the values that are watched, which for a counter are its rate."""
    unit = known_unit(config.unit or of_file) or _by_suffix(stream)
    if not (unit and config.counter and timed) or "/" in unit:
        return unit
    return "ratio" if unit == "seconds" else f"{unit}/s"


@lru_cache(maxsize=4_096)
def _by_suffix(stream: str) -> str | None:
    found = _SUFFIX.search(stream.partition("{")[0])
    return _SPELLINGS.get(found[1], found[1]) if found else None


def description_of(config: StreamConfig) -> str | None:
    text = _filled(config.description or "", config.labels, one_line)
    return " ".join(text.split())[: limits.DESCRIPTION_CHARS] or None


def runbook_of(config: StreamConfig) -> str | None:
    link = _filled(config.runbook or "", config.labels, partial(quote, safe="", errors="replace"))
    return link if 0 < len(link) <= limits.LINK_CHARS else None


def describe(alarm: Alarm, config: StreamConfig, unit: str | None = None) -> None:
    if unit := unit or unit_of(alarm["stream"], config):
        alarm["unit"] = unit
    if "importance" in config.model_fields_set:
        alarm["importance"] = config.importance
    if description := description_of(config):
        alarm["description"] = description
    if runbook := runbook_of(config):
        alarm["runbook"] = runbook


def _filled(template: str, labels: Mapping[str, str], escape: Callable[[str], str]) -> str:
    """A label that the stream lacks is empty, as in Prometheus."""
    return _PLACEHOLDER.sub(lambda found: escape(labels.get(found[1], "")), template)
