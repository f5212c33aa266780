"""A stream's settings."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from app.common import limits
from app.common.durations import Duration, DurationText, seconds
from detectors.auto import AutoConfig
from detectors.base import LONGEST_RUN, SHORTEST_RUN, Config, FalseAlarmEvery
from detectors.cusum import CusumConfig
from detectors.limit import LimitConfig
from detectors.shape import ShapeConfig
from detectors.ssa import SsaConfig


class Strict(BaseModel):
    """Input in which an unknown field is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def _default(config: type[Config]) -> Any:
    return config.model_fields["false_alarm_every"].default


# Detectors know no clock, so only the service's forms of their configs take a duration.
Run = FalseAlarmEvery | DurationText


class AutoSpec(AutoConfig):
    false_alarm_every: Run = _default(AutoConfig)  # type: ignore[assignment]


class SsaSpec(SsaConfig):
    false_alarm_every: Run | None = _default(SsaConfig)  # type: ignore[assignment]


class CusumSpec(CusumConfig):
    false_alarm_every: Run = _default(CusumConfig)  # type: ignore[assignment]


class ShapeSpec(ShapeConfig):
    false_alarm_every: Run = _default(ShapeConfig)  # type: ignore[assignment]


Spec = Annotated[
    AutoSpec | SsaSpec | CusumSpec | ShapeSpec | LimitConfig, Field(discriminator="kind")
]


def needs_times(spec: Spec) -> bool:
    return not isinstance(spec, LimitConfig) and isinstance(spec.false_alarm_every, str)


def detector_config(spec: Spec, step: float | None = None) -> Config:
    """The detector's own config, for observations `step` seconds apart."""
    if isinstance(spec, LimitConfig):
        return spec
    fields = spec.model_dump(exclude_unset=True) | {"kind": spec.kind}
    if isinstance(spec.false_alarm_every, str):
        assert step is not None
        run = seconds(spec.false_alarm_every) / step
        fields["false_alarm_every"] = min(max(run, SHORTEST_RUN), LONGEST_RUN)
    own: type[Config] = type(spec).__mro__[1]
    return own.model_validate(fields)


def _distinct(specs: list[Spec]) -> list[Spec]:
    if any(spec in specs[:i] for i, spec in enumerate(specs)):
        raise ValueError("holds the same detector twice, which would tell each change twice")
    return specs


Specs = Annotated[
    list[Spec], Field(min_length=1, max_length=limits.DETECTORS), AfterValidator(_distinct)
]
LabelName = Annotated[str, Field(min_length=1, max_length=limits.LABEL_NAME_CHARS)]
Labels = Annotated[
    dict[LabelName, Annotated[str, Field(max_length=limits.LABEL_VALUE_CHARS)]],
    Field(max_length=limits.LABELS),
]
Importance = Literal["high", "normal", "low"]


def _one_line(text: str) -> str:
    if not text.isprintable():
        raise ValueError("must be one line of printable characters")
    return text


def _link(text: str) -> str:
    if not text.lower().startswith(("http://", "https://")) or " " in text:
        raise ValueError("must be a link that begins with http:// or https://, without spaces")
    return text


Line = Annotated[str, Field(min_length=1), AfterValidator(_one_line)]
UnitName = Annotated[Line, Field(max_length=limits.UNIT_CHARS)]
Description = Annotated[Line, Field(max_length=limits.DESCRIPTION_CHARS)]
Runbook = Annotated[Line, Field(max_length=limits.LINK_CHARS), AfterValidator(_link)]
DEFAULT_DETECTORS: list[Spec] = [AutoSpec(kind="auto")]


class Options(Strict):
    """What a rule or a PUT can set, besides labels."""

    detectors: Specs = DEFAULT_DETECTORS
    counter: bool = Field(False, description="Watch the rate of a total that only grows.")
    silence_after: Duration | None = Field(None, description="Alarm when data stops this long.")
    expire_after: Duration | None = Field(None, description="Delete the stream when idle so long.")
    history: int = Field(1_024, ge=64, le=limits.HISTORY, description="Recent points to keep.")
    group: str | None = Field(
        None, min_length=1, max_length=limits.STREAM_ID_CHARS, description="Its system's name."
    )
    group_by: list[LabelName] = Field([], max_length=8, description="Labels that name its group.")
    resolve_after: Duration = Field("1d", description="Give up waiting for it to come back.")
    importance: Importance = Field(
        "normal", description="high: any alarm opens an incident. low: none does."
    )
    unit: UnitName | None = Field(
        None, description="bytes, seconds, ratio, percent, degrees, or any word."
    )
    description: Description | None = Field(
        None, description="A name that people would use. It may hold {label}."
    )
    runbook: Runbook | None = Field(None, description="A link. It may hold {label}.")

    def chosen(self) -> dict[str, Any]:
        """The fields that were set, as JSON values."""
        return self.model_dump(mode="json", exclude_unset=True)


class StreamConfig(Options):
    labels: Labels = {}
