"""The shapes of a periodic batch, and when they changed."""

from collections.abc import Hashable

from typing_extensions import TypedDict

from app.analysis.grid import DAY, Grid, grid_of
from app.analysis.levels import step_notes
from app.analysis.options import ShapesOptions, naming_the_option
from app.ingest.batch import Batch
from detectors.shape import analysis
from detectors.shape.families import Transform

_DAY_NAMES = ("Thu", "Fri", "Sat", "Sun", "Mon", "Tue", "Wed")  # 1970 began on a Thursday
_CANNOT_SEE = (
    "Shapes are compared without what the transform takes out, such as the level. A change "
    "shows only with 3 periods on either side."
)


class Start(TypedDict):
    start_index: int
    start_time: str | None


class ShapeChange(Start):
    p_value: float


class Cluster(TypedDict):
    periods: list[int]
    shape: list[float]
    values: list[float]


class Profile(Start, Cluster):
    end_index: int
    days: list[int]


class Comparison(TypedDict):
    groups: tuple[Hashable, Hashable]
    p_value: float


class ShapesReport(TypedDict):
    period: int
    offset: int
    transform: Transform
    changes: list[ShapeChange]
    shapes: list[Profile]
    day_groups: list[list[int]]
    day_names: list[str] | None
    clusters: list[Cluster]
    labels: list[int | None]
    odd: list[int]
    skipped: list[int]
    parameters: dict[str, list[float]]
    scores: dict[Transform, float]
    comparisons: list[Comparison]
    notes: list[str]
    cannot_see: str


def shapes_of(batch: Batch, options: ShapesOptions) -> tuple[Grid, ShapesReport]:
    """Indices count the batch's observations. NaN is left for the encoder to make null."""
    grid = grid_of(batch)
    period, offset = grid.period(options.period), grid.steps(options.offset, "offset")
    values = grid.values[offset:]
    with naming_the_option():
        found = analysis.analyse_shapes(
            values,
            period,
            options.transform,
            degree=options.degree,
            average=options.average,
            window=options.window,
            significance=options.significance,
            groups=options.groups,
        )

    def start(place: int) -> Start:
        index = grid.index(offset + place)
        return Start(start_index=index, start_time=grid.time(index))

    notes = grid.notes + grid.drift_notes(options.period)
    if left := len(values) % period:
        notes.append(f"The last period is left out: it has {left:,} of {period:,} values.")
    if found.skipped:
        notes.append(f"Periods left out as mostly missing: {len(found.skipped):,}.")
    notes += step_notes(
        grid, "That is no change of shape. `knickpoint scan` or a backtest finds such changes."
    )
    return grid, ShapesReport(
        period=period,
        offset=offset,
        transform=found.transform,
        changes=[{**start(c.start_index), "p_value": c.p_value} for c in found.changes],
        shapes=[
            {
                **start(profile.start_index),
                "end_index": grid.index(offset + profile.end_index),
                "days": profile.days,
                **_cluster(profile),
            }
            for profile in found.shapes
        ],
        day_groups=found.day_groups,
        day_names=_day_names(grid, period, offset),
        clusters=[_cluster(cluster) for cluster in found.clusters],
        labels=found.labels,
        odd=found.odd,
        skipped=found.skipped,
        parameters={name: column.tolist() for name, column in found.parameters.items()},
        scores=found.scores,
        comparisons=[{"groups": c.groups, "p_value": c.p_value} for c in found.comparisons],
        notes=notes,
        cannot_see=_CANNOT_SEE,
    )


def _day_names(grid: Grid, period: int, offset: int) -> list[str] | None:
    """The names of days 0 to 6, if a period is a day."""
    if grid.times is None or not grid.step or abs(grid.step * period / DAY - 1) > 0.001:
        return None
    first = (int(grid.times[0]) + offset * grid.step + DAY // 2) // DAY
    return [_DAY_NAMES[(first + day) % 7] for day in range(7)]


def _cluster(cluster: analysis.Cluster) -> Cluster:
    shape, values = cluster.shape.tolist(), cluster.values.tolist()
    return Cluster(periods=cluster.periods, shape=shape, values=values)
