"""What a stream is, in its owner's words: its unit, description and runbook."""

import re
from collections.abc import Callable, Mapping
from functools import partial
from urllib.parse import quote

from app import limits
from app.streams.alarm import Alarm
from app.streams.config import StreamConfig

_PLACEHOLDER = re.compile(r"\{([^{}]+)\}")


def unit_of(stream: str, config: StreamConfig) -> str | None:
    return config.unit


def description_of(config: StreamConfig) -> str | None:
    text = _filled(config.description or "", config.labels, _printable)
    return " ".join(text.split())[: limits.DESCRIPTION_CHARS] or None


def runbook_of(config: StreamConfig) -> str | None:
    link = _filled(config.runbook or "", config.labels, partial(quote, safe="", errors="replace"))
    return link if 0 < len(link) <= limits.LINK_CHARS else None


def describe(alarm: Alarm, config: StreamConfig) -> None:
    if unit := unit_of(alarm["stream"], config):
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


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)
