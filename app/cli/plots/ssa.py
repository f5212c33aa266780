"""Pictures of heterogeneity and of a decomposition."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from app.analysis.decomposition import DecompositionReport, name_of, rest_share
from app.analysis.grid import Grid
from app.analysis.heterogeneity import FUNCTIONS, HeterogeneityReport, long_holes
from app.cli.plots.axis import axis
from app.cli.plots.style import BLUE, GREY, ORANGE, figure, plain, save
from detectors.shape.periods import cleaned

_MOST_GROUPS = 7
_MOST_CYCLES = 150  # more than this across a panel is a block of ink
_CYCLES_IN_DETAIL = 6
_MOST_HOLES = 200  # that are shaded
_LONGEST_JOIN = 5  # steps that a line is drawn across
_HOLE = "#e5e7eb"


def draw_heterogeneity(name: str, grid: Grid, report: HeterogeneityReport, path: Path) -> None:
    picture = figure(11, 4.6)
    panels = picture.subplot_mosaic("sm;fm", width_ratios=[1.35, 1])
    series, functions, matrix = panels["s"], panels["f"], panels["m"]
    _line(series, grid, grid.values[grid.places], GREY, 0.7)
    series.set_title(plain(name))
    functions.sharex(series)
    for function in FUNCTIONS:
        _line(functions, grid, np.array(report[function], float), None, 1.3, function)
    functions.set(title="Heterogeneity", xlabel=_unit(grid), ylim=(0, 1.02))
    functions.legend(ncols=4, loc="lower right", bbox_to_anchor=(1, 0.98), columnspacing=1)

    # Each stretch is drawn at its middle, so that a change at n makes blocks that meet at (n, n).
    base, test = report["base"], report["test"]
    tests = axis(grid, grid.places[report["test_starts"]] + test / 2)
    bases = axis(grid, grid.places[report["base_starts"]] + base / 2)
    image = matrix.pcolormesh(
        tests, bases, report["matrix"], cmap="magma_r", vmin=0, vmax=1, rasterized=True
    )
    matrix.grid(False)
    matrix.set(
        title=f"Window {report['window']}, rank {report['rank']}",
        xlabel=f"Middle of the {test:,} steps tested",
        ylabel=f"Middle of the {base:,} steps learnt from",
    )
    for axes in (series, matrix):
        axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())  # or the shading would widen them
    for start, end in long_holes(grid, base, test)[:_MOST_HOLES]:
        series.axvspan(*axis(grid, [start, end]), color=_HOLE)
        functions.axvspan(*axis(grid, [start, end + base + test]), color=_HOLE, zorder=2.1)
        matrix.axvspan(*axis(grid, [start - test / 2, end + test / 2]), color=_HOLE)
        matrix.axhspan(*axis(grid, [start - base / 2, end + base / 2]), color=_HOLE)
    picture.colorbar(image, label="0: same structure, 1: nothing in common")
    save(picture, path)


def draw_decomposition(name: str, grid: Grid, report: DecompositionReport, path: Path) -> None:
    shown, others = report["groups"][:_MOST_GROUPS], report["groups"][_MOST_GROUPS:]
    picture = figure(11, 1.25 * (len(shown) + 2) + 0.4)
    top, *middle, bottom = picture.subplots(len(shown) + 2, sharex=True)
    _line(top, grid, grid.values[grid.places], GREY, 0.7)
    top.set_title(plain(name))
    for axes, group in zip(middle, shown, strict=True):
        period = group["period"]
        dense = period and len(grid.values) > _MOST_CYCLES * period
        _line(axes, grid, group["values"], BLUE if period else ORANGE, 0.4 if dense else 1)
        axes.set_title(f"{name_of(group, grid)}: {group['share']:.1%} of the variance")
        if period and dense:
            detail = axes.inset_axes((1.02, 0, 0.15, 1), xticks=[], yticks=[])
            detail.plot(group["values"][: round(_CYCLES_IN_DETAIL * period)], color=BLUE)
            detail.set_title(f"First {_CYCLES_IN_DETAIL} cycles", fontsize=8)
    also = f", with {len(others)} smaller group{'s' * (len(others) > 1)}" if others else ""
    rest = np.sum([report["residual"], *(group["values"] for group in others)], axis=0)
    _line(bottom, grid, rest, GREY, 0.7)
    bottom.set(title=f"The rest{also}: {rest_share(shown):.1%} of the variance", xlabel=_unit(grid))
    save(picture, path)


def _line(
    axes: Axes, grid: Grid, values: ArrayLike, colour: str | None, width: float, label: str = ""
) -> None:
    """One value for each observation."""
    breaks = np.flatnonzero(np.diff(grid.places) > _LONGEST_JOIN) + 1
    places = np.insert(grid.places, breaks, grid.places[breaks])
    broken = np.insert(cleaned(values), breaks, np.nan)
    axes.plot(axis(grid, places), broken, color=colour, linewidth=width, label=label)


def _unit(grid: Grid) -> str:
    return "Time (UTC)" if grid.step else "Observation"
