"""Each analysis' options: the fields of its route, and the flags of its command."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import date
from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, Field

from app.analysis.meanings import DECOMPOSE, DESIGN, FORECAST, HETEROGENEITY, SHAPES
from app.common import limits
from app.common.durations import Duration, seconds
from app.common.errors import BadInputError
from app.streams.config import Strict
from detectors.base import FalseAlarmEvery
from detectors.cusum.runs import check_ratio
from detectors.shape import analysis, forecasting
from detectors.shape.compare import Average
from detectors.shape.families import HIGHEST_DEGREE, Transform
from detectors.shape.table import UnsuitableError
from detectors.ssa.decomposition import COMPONENTS
from detectors.ssa.grouping import Grouping
from detectors.ssa.series import ArgumentError


def _number_or_duration(given: object) -> object:
    """Flags and queries give numbers as text too."""
    if not isinstance(given, str):
        return given
    with suppress(ValueError):
        return float(given)
    try:
        seconds(given)
    except ValueError:
        raise ValueError('must be a number, or a length of time such as "12h" or "1d"') from None
    return given


def _rank(given: object) -> object:
    if isinstance(given, str) and given != "auto" and not given.isdecimal():
        raise ValueError("must be a whole number, or auto")
    return given


_OR_TIME = BeforeValidator(_number_or_duration)
Length = Annotated[int | str, _OR_TIME]  # in steps or time; `Grid.steps` reads it
Period = Annotated[Annotated[int, Field(ge=2, le=limits.VALUES)] | str, _OR_TIME]
Degree = Annotated[int, Field(ge=1, le=HIGHEST_DEGREE)]


class HeterogeneityOptions(Strict):
    period: Period | None = Field(None, description=HETEROGENEITY["period"])
    base: Length | None = Field(None, description=HETEROGENEITY["base"])
    test: Length | None = Field(None, description=HETEROGENEITY["test"])
    window: Length | None = Field(None, description=HETEROGENEITY["window"])
    rank: Annotated[int | Literal["auto"], BeforeValidator(_rank)] = Field(
        "auto", description=HETEROGENEITY["rank"]
    )
    centre: bool | None = Field(None, description=HETEROGENEITY["centre"])


class DecomposeOptions(Strict):
    period: Period | None = Field(None, description=DECOMPOSE["period"])
    window: Length | None = Field(None, description=DECOMPOSE["window"])
    grouping: Grouping = Field("auto", description=DECOMPOSE["grouping"])
    components: int = Field(COMPONENTS, description=DECOMPOSE["components"])


class ShapesOptions(Strict):
    period: Period = Field(description=SHAPES["period"])
    transform: Literal[Transform, "auto"] = Field("shift", description=SHAPES["transform"])
    degree: Degree = Field(1, description=SHAPES["degree"])
    offset: Annotated[Annotated[int, Field(ge=0, le=limits.VALUES)] | str, _OR_TIME] = Field(
        0, description=SHAPES["offset"]
    )
    average: Average | None = Field(None, description=SHAPES["average"])
    window: int | None = Field(None, ge=2, description=SHAPES["window"])
    significance: float = Field(
        0.01,
        ge=analysis.LEAST_SIGNIFICANCE,
        le=analysis.MOST_SIGNIFICANCE,
        description=SHAPES["significance"],
    )
    groups: list[int | str | None] | None = Field(
        None, max_length=analysis.MOST_PERIODS, description=SHAPES["groups"]
    )


class ForecastOptions(Strict):
    period: Period = Field(description=FORECAST["period"])
    horizon: Annotated[Annotated[int, Field(ge=1)] | str, _OR_TIME] | None = Field(
        None, description=FORECAST["horizon"]
    )
    transform: Transform = Field("shift", description=FORECAST["transform"])
    degree: Degree = Field(1, description=FORECAST["degree"])
    confidence: float = Field(
        0.9,
        ge=forecasting.LEAST_CONFIDENCE,
        le=forecasting.MOST_CONFIDENCE,
        description=FORECAST["confidence"],
    )
    holidays: list[date] = Field([], max_length=1_000, description=FORECAST["holidays"])


class DesignOptions(BaseModel):
    ratio: Annotated[float, AfterValidator(check_ratio)] = Field(2, description=DESIGN["ratio"])
    false_alarm_every: Annotated[FalseAlarmEvery | str, _OR_TIME] = Field(
        100_000, description=DESIGN["false_alarm_every"]
    )
    cadence: Annotated[Duration, _OR_TIME] | None = Field(None, description=DESIGN["cadence"])
    error: float = Field(0.025, ge=1e-6, lt=1, description=DESIGN["error"])
    confidence: float = Field(0.8, gt=0, le=0.999999, description=DESIGN["confidence"])


@contextmanager
def naming_the_option(remark: str = "") -> Iterator[None]:
    """What the mathematics refuses, as a fault in that option or in `values`."""
    try:
        yield
    except UnsuitableError as error:
        raise BadInputError(error.cause + remark, error.argument) from None
    except ArgumentError as error:
        raise BadInputError(error.cause + remark, error.name) from None
