"""The pictures of `shapes` and `forecast`."""

from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from app.analysis.forecast import ForecastReport
from app.analysis.grid import Grid
from app.analysis.shapes import ShapesReport
from app.cli.plots import style
from app.cli.plots.axis import axis
from detectors.shape.periods import cleaned

_COLOURS = (style.BLUE, style.ORANGE, style.GREEN, style.PURPLE, style.SKY, style.RED)
_MOST_FAINT = 40  # periods drawn behind a cluster's shape
_MOST_LISTED = 6  # lines that a legend can hold


def _colour(cluster: int | None) -> str:
    return style.GREY if cluster is None else _COLOURS[cluster % len(_COLOURS)]


def _series(axes: Axes, grid: Grid, report: ShapesReport) -> None:
    period, labels = report["period"], report["labels"]
    places = report["offset"] + np.arange(len(labels) * period)
    values, where = cleaned(grid.values[places]), axis(grid, places)
    for label in dict.fromkeys(labels):
        own = np.repeat([each == label for each in labels], period)
        own[1:] |= own[:-1].copy()  # joined to the next period
        axes.plot(where, np.where(own, values, np.nan), color=_colour(label), linewidth=0.6)
    for change in report["changes"]:
        start = axis(grid, grid.places[[change["start_index"]]])
        axes.axvline(start[0], color="black", linestyle="--")
    axes.margins(x=0.005)


def _clusters(axes: Axes, grid: Grid, report: ShapesReport) -> None:
    period = report["period"]
    steps = np.arange(period)
    for label, cluster in enumerate(report["clusters"]):
        members = np.array(cluster["periods"])
        shown = members[:: 1 + len(members) // _MOST_FAINT]
        faint = cleaned(grid.values[report["offset"] + shown * period + steps[:, None]])
        axes.plot(steps + 1, faint, color=_colour(label), alpha=0.12, linewidth=0.6)
        name = f"{label}: {len(members):,} periods" if label < _MOST_LISTED else None
        axes.plot(steps + 1, cluster["values"], color=_colour(label), lw=2, label=name, zorder=3)
    axes.set(title="Clusters", xlabel="step of the period")
    axes.legend(fontsize=8)


def _eras(axes: Axes, title: str, days: list[int], report: ShapesReport) -> None:
    """These days' shape between each two changes."""
    starts = sorted({profile["start_index"] for profile in report["shapes"]})
    for era, start in enumerate(starts):
        own = (profile for profile in report["shapes"] if profile["start_index"] == start)
        profile = max(own, key=lambda each: sum(n % 7 in days for n in each["periods"]))
        if not any(number % 7 in days for number in profile["periods"]):
            continue
        since = (profile["start_time"] or f"{start:,}")[: 10 if report["day_names"] else 20]
        listed = len(starts) <= _MOST_LISTED or era in (0, len(starts) - 1)
        axes.plot(
            np.arange(report["period"]) + 1,
            profile["shape"],
            color=colormaps["Greys"](np.linspace(1, 0.4, len(starts))[-1 - era]),
            linewidth=1.6,
            label=f"from {since}" if listed else None,
        )
    axes.set(title=f"Shape: {title}", xlabel="step of the period")
    if axes.lines and len(starts) > 1:
        axes.legend(fontsize=8)


def plot_shapes(name: str, grid: Grid, report: ShapesReport, titles: list[str], path: Path) -> None:
    """`titles` names each of the report's groups of days."""
    figure = style.figure(11, 6)
    groups = sorted(zip(titles, report["day_groups"], strict=True), key=lambda g: -len(g[1]))[:3]
    layout = figure.add_gridspec(2, 1 + len(groups))
    top = figure.add_subplot(layout[0, :])
    _series(top, grid, report)
    dashes = "; dashes mark changes of shape" if report["changes"] else ""
    top.set_title(f"{style.plain(name, 50)}: periods coloured by cluster{dashes}")
    _clusters(figure.add_subplot(layout[1, 0]), grid, report)
    for column, (title, days) in enumerate(groups, 1):
        _eras(figure.add_subplot(layout[1, column]), title, days, report)
    style.save(figure, path)


def plot_forecast(
    name: str, grid: Grid, confidence: float, report: ForecastReport, path: Path
) -> None:
    figure = style.figure(11, 4)
    axes = figure.add_subplot()
    end, horizon = len(grid.values), len(report["values"])
    past = np.arange(max(0, end - max(8 * report["period"], 2 * horizon)), end)
    axes.plot(axis(grid, past), cleaned(grid.values[past]), color=style.GREY, label="observed")
    coming = axis(grid, end + np.arange(horizon))
    marker = "o" if horizon < 4 else ""
    axes.plot(coming, report["values"], marker=marker, color=style.BLUE, lw=1.6, label="forecast")
    label = f"{confidence * 100:g}% interval"
    bounds = report["lower"], report["upper"]
    axes.fill_between(coming, *bounds, color=style.SKY, alpha=0.35, label=label)
    axes.set_title(f"{style.plain(name, 50)}: the next {horizon:,}")
    axes.margins(x=0.01)
    figure.legend(loc="outside upper right", ncols=3)
    style.save(figure, path)
