"""Time zones, as options, headers and banners name them."""

import re
from datetime import timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

# Hours ahead of UTC. CST, IST and BST each name several zones, so they are left out.
ZONES = {
    name: hours
    for hours, names in {
        -10: "HST",
        -9: "AKST",
        -8: "PST AKDT",
        -7: "PDT MST",
        -6: "MDT",
        -5: "EST CDT",
        -4: "EDT",
        0: "Z UTC GMT WET",
        1: "WEST CET MEZ",
        2: "CEST MESZ EET SAST",
        3: "EEST MSK",
        8: "AWST HKT SGT",
        9: "JST KST",
        9.5: "ACST",
        10: "AEST",
        10.5: "ACDT",
        11: "AEDT",
        12: "NZST",
        13: "NZDT",
    }.items()
    for name in names.split()
}
# What those three most often mean. A reading by these is always reported.
USUAL = {"CST": -6, "BST": 1, "IST": 5.5}

_OFFSET = r"([-+−]) ?([01]?[0-9])(?::?([0-5][0-9]))?(?![0-9])"
_NAMED_OFFSET = re.compile(rf"(?:UTC|GMT) ?{_OFFSET}")
_BARE_OFFSET = re.compile(rf"(?:UTC|GMT)? ?{_OFFSET}")
_PLACE = re.compile(r"\b[A-Z][a-z]+(?:/[A-Z][A-Za-z_-]+){1,2}")
_MINUTES_BEHIND = re.compile(r"(?:Time|[Zz]eit)\)\((-?[0-9]{1,3})\)")  # as Windows gives a zone
_SECONDS_AHEAD = re.compile(r"(?:utc|gmt)_?offset(?:_seconds)?\W+?(-?[0-9]{4,5})\b", re.IGNORECASE)
_ABOUT_ZONE = re.compile(r"time.?zone|\btz\b|\bzone\b|zeitzone|utc.?offset|\btimes?\b.* in ", re.I)
_SEASONS = {
    "CET/CEST": "Europe/Berlin",
    "EET/EEST": "Europe/Helsinki",
    "GMT/BST": "Europe/London",
    "EST/EDT": "America/New_York",
    "CST/CDT": "America/Chicago",
    "MST/MDT": "America/Denver",
    "PST/PDT": "America/Los_Angeles",
}
_LONGEST = 300


def zone_named(name: str) -> tzinfo | None:
    """From Europe/Berlin, UTC+2 or -05:00."""
    if offset := _BARE_OFFSET.fullmatch(name):
        sign, hours, minutes = offset.groups("0")
        ahead = timedelta(hours=int(hours), minutes=int(minutes))
        return timezone(ahead if sign == "+" else -ahead)
    try:
        return ZoneInfo(name)
    except (LookupError, ValueError, OSError, ImportError, TypeError):
        return None


def zone_in(text: str) -> str | None:
    """The zone that some words name, in a form that `zone_named` takes."""
    text = text[:_LONGEST]
    if found := _NAMED_OFFSET.search(text):
        return found[0]
    if found := _MINUTES_BEHIND.search(text):
        return _offset_name(-int(found[1]))
    for place in _PLACE.findall(text):
        if zone_named(place):
            return str(place)
    for both, place in _SEASONS.items():
        if both in text:
            return place
    for word in re.findall(r"(?<![A-Za-z])[A-Z]{3,4}(?![A-Za-z])", text):
        if (hours := ZONES.get(word, USUAL.get(word))) is not None:
            return _offset_name(round(hours * 60))
    return None


def zone_in_cell(cell: str) -> str | None:
    """The same, for a cell that holds a zone and nothing else."""
    if re.fullmatch(r"[-+][01][0-9]:[0-5][0-9]", cell):
        return cell
    return zone_in(cell) if " " not in cell else None


def zone_in_banner(lines: list[str]) -> str | None:
    for line in lines:
        if (found := _SECONDS_AHEAD.search(line[:_LONGEST])) and int(found[1]) % 900 == 0:
            return _offset_name(int(found[1]) // 60)
    for line in lines:
        about = _ABOUT_ZONE.search(line[:_LONGEST])
        if about and (zone := zone_in(line[about.start() :])):
            return zone
    return None


def _offset_name(minutes: int) -> str | None:
    name = f"UTC{'-' if minutes < 0 else '+'}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}"
    return "UTC" if not minutes else name if zone_named(name) else None
