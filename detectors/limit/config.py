"""The settings of `limit`."""

from typing import Literal, Self

from pydantic import ConfigDict, Field, ValidationInfo, field_validator, model_validator

from detectors.base import Config
from detectors.compiled import LARGEST
from detectors.durations import seconds


class LimitConfig(Config):
    """Tells when the value is past a bound, or its trend will reach one soon."""

    model_config = ConfigDict(serialize_by_alias=True)

    kind: Literal["limit"] = "limit"
    above: float | None = Field(None, ge=-LARGEST, le=LARGEST, description="Alarm above this.")
    below: float | None = Field(None, ge=-LARGEST, le=LARGEST, description="Alarm below this.")
    for_: float | str = Field(
        0.0, alias="for", description='How long it must be past, or back: seconds, or as "2m".'
    )
    within: float | str | None = Field(
        None, description='Also alarm when the trend will reach a bound this soon, as "3d".'
    )

    @field_validator("for_", "within")
    @classmethod
    def _is_duration(cls, value: float | str | None, info: ValidationInfo) -> float | str | None:
        if value is not None:
            seconds(value, may_be_zero=info.field_name == "for_")
        return value

    @model_validator(mode="after")
    def _has_room(self) -> Self:
        if self.above is None and self.below is None:
            raise ValueError("needs a bound: above, below or both")
        if self.above is not None and self.below is not None and self.below >= self.above:
            raise ValueError("has below at or over above, so every value would be past a bound")
        return self
