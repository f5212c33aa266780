"""The forecast of a periodic batch."""

from collections.abc import Sequence
from datetime import date

import numpy as np
from numpy.typing import ArrayLike
from typing_extensions import TypedDict

from app.analysis.grid import DAY, Grid, grid_of
from app.analysis.levels import step_notes
from app.analysis.options import ForecastOptions, naming_the_option
from app.common.errors import BadInputError
from app.ingest.batch import Batch
from app.ingest.times import format_time
from detectors.shape import forecasting

_LONGEST_HORIZON = 100_000
_EPOCH = date(1970, 1, 1)
_CANNOT_SEE = (
    "A forecast knows one cycle and its week. It foresees no yearly season and no change, and "
    "its bounds allow only for what has happened before."
)


class ForecastReport(TypedDict):
    values: list[float]
    lower: list[float]
    upper: list[float]
    times: list[str] | None
    period: int
    notes: list[str]
    cannot_see: str


def forecast_of(batch: Batch, options: ForecastOptions) -> tuple[Grid, ForecastReport]:
    grid = grid_of(batch)
    period = grid.period(options.period)
    horizon = period if options.horizon is None else grid.steps(options.horizon, "horizon")
    if horizon > _LONGEST_HORIZON:
        cause = f"must be at most {_LONGEST_HORIZON:,} steps, not {horizon:,}"
        raise BadInputError(cause, "horizon")
    with naming_the_option():
        found = forecasting.forecast(
            grid.values,
            period,
            horizon,
            options.transform,
            degree=options.degree,
            confidence=options.confidence,
            holidays=_on_holiday(grid, options.holidays, horizon),
        )
    times = None
    if grid.times is not None and grid.step:
        last = int(grid.times[-1])
        if last + horizon * grid.step >= 2**63:
            raise BadInputError("reaches past the year 2262, where times end", "horizon")
        times = [format_time(last + ahead * grid.step) for ahead in range(1, horizon + 1)]
    notes = grid.notes + grid.drift_notes(options.period)
    notes += step_notes(grid, "The forecast cannot know whether such a step will last or recur.")
    return grid, ForecastReport(
        values=found.values.tolist(),
        lower=found.lower.tolist(),
        upper=found.upper.tolist(),
        times=times,
        period=period,
        notes=notes,
        cannot_see=_CANNOT_SEE,
    )


def _on_holiday(grid: Grid, holidays: Sequence[date], horizon: int) -> ArrayLike:
    if not holidays:
        return ()
    if grid.times is None or not grid.step:
        raise BadInputError("needs values with evenly spaced times", "holidays")
    times = float(grid.times[0]) + float(grid.step) * np.arange(len(grid.values) + horizon)
    return np.flatnonzero(np.isin(times // DAY, [(day - _EPOCH).days for day in holidays]))
