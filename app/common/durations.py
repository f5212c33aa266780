"""Lengths of time as people write them: 90, "90s", "5m", "1h30m", "30d"."""

from functools import lru_cache
from typing import Annotated

from pydantic import AfterValidator, Field

from detectors.durations import seconds

__all__ = ["Duration", "DurationText", "nanoseconds", "seconds", "spoken"]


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
