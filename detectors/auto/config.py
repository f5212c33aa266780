"""The settings of `auto`. None of them needs tuning."""

from typing import Literal, get_args
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import Field, field_validator

from detectors.base import ChangeType, Config, Direction, FalseAlarmEvery

LONGEST_PERIOD = 100_000


class AutoConfig(Config):
    """Learns level, trend, correlation and seasons from the stream, and tells when they change."""

    kind: Literal["auto"] = "auto"
    false_alarm_every: FalseAlarmEvery = 100_000.0
    period: float | None = Field(
        None,
        ge=2,
        le=LONGEST_PERIOD,
        description="Length of the season in observations. Found unaided up to 2,016.",
    )
    direction: Literal["both", "up", "down"] = Field(
        "both", description="Report only changes that go this way."
    )
    min_change: float | None = Field(
        None,
        ge=0,
        description="Report only changes at least this large, in the stream's own units.",
    )
    types: tuple[ChangeType, ...] = Field(
        get_args(ChangeType), min_length=1, max_length=16, description="Report only these types."
    )
    min_change_percent: float | None = Field(
        None,
        ge=0,
        description="Report only changes of at least this percentage of the usual level.",
    )
    timezone: str = Field(
        "UTC",
        max_length=64,
        description="Whose clock the stream's days follow and messages give, as Europe/Berlin.",
    )

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError(f"{name!r} is not a time zone such as Europe/Berlin") from None
        return name

    def wants(self, kind: ChangeType, direction: Direction) -> bool:
        return kind in self.types and self.direction in ("both", direction)

    def least_change(self, level: float) -> float:
        """The smallest change worth telling, for a stream that is usually at `level`."""
        return max(self.min_change or 0, abs(level) * (self.min_change_percent or 0) / 100)
