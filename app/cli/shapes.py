"""`knickpoint shapes` and `knickpoint forecast`."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import typer

from app.analysis import meanings
from app.cli.analysis import AsJson, Flags, Plot, naming_the_flag, show, takes
from app.cli.source import Source, reads_file

if TYPE_CHECKING:
    from app.analysis.forecast import ForecastReport
    from app.analysis.shapes import ShapesReport

commands = typer.Typer()

_WEEK = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")


def _days_in_words(days: list[int], names: list[str] | None) -> str:
    if len(days) == len(_WEEK):
        return "every day" if names else "every period"
    if names:
        return " ".join(sorted((names[day] for day in days), key=_WEEK.index))
    return f"period{'s' * (len(days) > 1)} {', '.join(map(str, days))} of every 7"


def _mostly(periods: list[int], report: "ShapesReport") -> str:
    """Which days a cluster's periods fall on, where days differ at all."""
    days = [
        day
        for day in range(len(_WEEK))
        if sum(period % len(_WEEK) == day for period in periods) >= 0.1 * len(periods)
    ]
    if len(report["day_groups"]) == 1 or len(days) == len(_WEEK):
        return ""
    return f", mostly {_days_in_words(days, report['day_names'])}"


def _shapes_in_words(name: str, report: "ShapesReport") -> Iterator[str]:
    count, names = len(report["labels"]), report["day_names"]
    yield f"{name}: {count:,} periods of {report['period']:,}, transform {report['transform']}"
    if report["scores"]:
        scores = (f"{family} {score:.3g}" for family, score in report["scores"].items())
        yield f"Transforms' scores: {', '.join(scores)}"
    if len(report["day_groups"]) > 1:
        groups = (_days_in_words(days, names) for days in report["day_groups"])
        yield f"Days with a shape of their own: {' | '.join(groups)}"
    for number, cluster in enumerate(report["clusters"]):
        periods = cluster["periods"]
        yield f"Cluster {number}: {len(periods):,} periods{_mostly(periods, report)}"
    if odd := report["odd"]:
        yield f"Odd periods: {', '.join(map(str, odd[:20]))}{', …' * (len(odd) > 20)}"
    for comparison in report["comparisons"]:
        first, second = comparison["groups"]
        yield f"{first} against {second}: {_chance(comparison['p_value'])}"
    for change in report["changes"]:
        when = f", {change['start_time']}" if change["start_time"] else ""
        where = f"index {change['start_index']:,}{when}"
        yield f"The shape changed at {where} ({_chance(change['p_value'])})"
    if not report["changes"]:
        yield "No change of shape was found."


def _chance(p_value: float) -> str:
    return "p < 0.0001" if p_value < 0.0001 else f"p = {p_value:.2g}"


@commands.command()
@reads_file
@takes(meanings.SHAPES, required="period")
def shapes(source: Source, flags: Flags, as_json: AsJson = False, plot: Plot = None) -> None:
    """Sort a file's periods by their shape, and find when the shape changed."""
    from app.analysis.options import ShapesOptions
    from app.analysis.shapes import shapes_of

    name, batch = source.column()
    with naming_the_flag():
        grid, report = shapes_of(batch, ShapesOptions.model_validate(flags))
    if plot:
        from app.cli.plots.shapes import plot_shapes

        titles = [_days_in_words(days, report["day_names"]) for days in report["day_groups"]]
        plot_shapes(name, grid, report, titles, plot)
    show(report, _shapes_in_words(name, report), as_json, [*report["notes"], report["cannot_see"]])


@commands.command()
@reads_file
@takes(meanings.FORECAST, required="period")
def forecast(source: Source, flags: Flags, as_json: AsJson = False, plot: Plot = None) -> None:
    """Forecast a periodic file, with bounds. Prints CSV."""
    from app.analysis.forecast import forecast_of
    from app.analysis.options import ForecastOptions

    name, batch = source.column()
    with naming_the_flag():
        options = ForecastOptions.model_validate(flags)
        grid, report = forecast_of(batch, options)
    if plot:
        from app.cli.plots.shapes import plot_forecast

        plot_forecast(name, grid, options.confidence, report, plot)
    show(report, _as_csv(report, len(batch)), as_json, [*report["notes"], report["cannot_see"]])


def _as_csv(report: "ForecastReport", first_index: int) -> Iterator[str]:
    yield f"{'time' if report['times'] else 'index'},value,lower,upper"
    rows = zip(report["values"], report["lower"], report["upper"], strict=True)
    for ahead, numbers in enumerate(rows):
        place = report["times"][ahead] if report["times"] else first_index + ahead
        yield ",".join([str(place), *(f"{number:.12g}" for number in numbers)])
