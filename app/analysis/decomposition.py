"""A batch as the sum of its trend, its oscillations and the rest."""

from typing import Annotated

from pydantic import Field
from typing_extensions import TypedDict

from app.analysis.grid import Grid, grid_for_ssa
from app.analysis.levels import step_notes
from app.analysis.options import DecomposeOptions, naming_the_option
from app.ingest.batch import Batch
from detectors import ssa, words
from detectors.ssa.decomposition import MOST_VALUES

_CANNOT_SEE = (
    "A decomposition describes the series as a whole, and does not say when something changed. "
    "A cycle that it holds less than one and a half times is part of the trend."
)


class ComponentGroup(TypedDict):
    components: list[int]
    period: Annotated[float | None, Field(description="In steps; null for a trend.")]
    harmonic: Annotated[int | None, Field(description="How often it fits the `period` given.")]
    share: Annotated[float, Field(description="Of the variance.")]
    values: list[float]


class DecompositionReport(TypedDict):
    groups: list[ComponentGroup]
    residual: Annotated[list[float], Field(description="The series less all the groups.")]
    window: int
    filled: Annotated[int, Field(description="Missing steps, bridged by straight lines.")]
    step_seconds: float | None
    notes: list[str]
    cannot_see: str


def decomposition_of(batch: Batch, options: DecomposeOptions) -> tuple[Grid, DecompositionReport]:
    """Sizes count the grid's steps. Each series has an item for each observation."""
    grid = grid_for_ssa(batch, MOST_VALUES, options.period, options.window)
    steps = len(grid.values)
    period = None if options.period is None else grid.cycle(options.period)
    window = None if options.window is None else grid.steps(options.window, "window")
    if window is None and period:
        window = steps // 2 // period * period  # whole cycles part best from the rest
    with naming_the_option():
        found = ssa.decompose(grid.values, window, options.grouping, options.components)
    groups = [
        ComponentGroup(
            components=group.components,
            period=group.period,
            harmonic=_harmonic(group.period, period, steps),
            share=group.share,
            values=group.values[grid.places].tolist(),
        )
        for group in found.groups
    ]
    notes = grid.notes + grid.bridging_notes()
    if period and not any(group["harmonic"] for group in groups):
        notes.append(f"No oscillation among the leading components fits {grid.span(period)}.")
    notes += step_notes(grid, "A step is neither trend nor cycle, so it shows as ripples in both.")
    return grid, DecompositionReport(
        groups=groups,
        residual=found.residual[grid.places].tolist(),
        window=found.window,
        filled=found.filled,
        step_seconds=grid.step_seconds,
        notes=notes,
        cannot_see=_CANNOT_SEE,
    )


def name_of(group: ComponentGroup, grid: Grid) -> str:
    if not group["period"]:
        return "Trend"
    return f"Period {words.number(group['period'])}{grid.in_time(group['period'])}"


def rest_share(groups: list[ComponentGroup]) -> float:
    """Of the variance, outside these groups."""
    return max(0.0, 1 - sum(group["share"] for group in groups))


def _harmonic(own: float | None, period: int | None, steps: int) -> int | None:
    """Frequencies are alike if they drift apart by under half a cycle in the whole series."""
    if not own or not period:
        return None
    nearest = round(period / own)
    return nearest if nearest and steps * abs(1 / own - nearest / period) < 0.5 else None
