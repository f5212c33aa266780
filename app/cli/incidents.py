"""How incidents are printed."""

from collections.abc import Mapping
from typing import Any


def event_line(incident: Mapping[str, Any]) -> str:
    """What has just happened to an incident."""
    event = incident.get("event") or incident["state"].replace("open", "opened")
    moment = (incident["resolved_at"] or incident["opened_at"])[:19].replace("T", " ")
    detail = incident["resolution"] or f"severity {incident['severity']:.3g}"
    line = f"{moment}Z  incident {incident['id']} {event} ({detail}): {incident['title']}"
    return f"{line}  Note: {incident['note']}" if incident.get("note") else line
