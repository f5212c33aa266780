"""Lengths of time as people write them: 90, "90s", "5m", "1h30m", "30d"."""

import re
from functools import lru_cache
from typing import Annotated

from pydantic import AfterValidator, Field

_UNITS = {"w": 604_800, "d": 86_400, "h": 3_600, "m": 60, "s": 1, "ms": 0.001}
_PART = r"([0-9]{1,9}(?:\.[0-9]{1,9})?)(ms|[smhdw])"
_LONGEST = 100 * 365 * 86_400


def seconds(duration: float | str) -> float:
    if isinstance(duration, str):
        if not re.fullmatch(f"(?:{_PART}){{1,4}}", duration):
            raise ValueError('must be a duration such as "90s", "5m", "12h" or "30d"')
        duration = sum(float(n) * _UNITS[unit] for n, unit in re.findall(_PART, duration))
    if not 0 < duration <= _LONGEST:
        raise ValueError("must be above zero and at most 100 years")
    return duration


@lru_cache(1_024)
def nanoseconds(duration: float | str) -> int:
    return round(seconds(duration) * 1e9)


def spoken(length: float) -> str:
    """Seconds in the largest unit of which there are at least two: "5 minutes"."""
    for name, size in (("days", 86_400), ("hours", 3_600), ("minutes", 60)):
        if length >= 2 * size:
            return f"{round(length / size, 1):g} {name}"
    return f"{round(length, 1):g} second{'s' * (round(length, 1) != 1)}"


def _checked(duration: float | str) -> float | str:
    seconds(duration)
    return duration


DurationText = Annotated[str, AfterValidator(_checked), Field(examples=["30d"])]
Duration = Annotated[
    float | str,
    AfterValidator(_checked),
    Field(description='Seconds, or text such as "5m" or "30d".', examples=["5m"]),
]
