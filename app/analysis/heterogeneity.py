"""Where the structure of a batch changes."""

import math
from typing import Annotated, Literal, get_args

import numpy as np
from numpy.typing import NDArray
from pydantic import Field
from typing_extensions import TypedDict

from app.analysis.grid import Grid, grid_for_ssa
from app.analysis.levels import step_notes
from app.analysis.options import HeterogeneityOptions, naming_the_option
from app.ingest.batch import Batch
from detectors import ssa
from detectors.base import Floats
from detectors.shape.periods import cleaned
from detectors.ssa.export import plain
from detectors.ssa.offline import MOST_VALUES

Function = Literal["row", "column", "diagonal", "symmetric"]
FUNCTIONS: tuple[Function, ...] = get_args(Function)

_LONGEST_CYCLE = 64  # a longer one is averaged down, as the work grows with its cube
_USUAL_WINDOW = 48
_NOISY = 0.5  # of a stretch's energy, left over by its own structure
_HARMLESS_HOLE = 0.05  # of a stretch: bridging it moves the index by about as much
_CANNOT_SEE = (
    "Heterogeneity compares patterns, not their level or size, and only those that fit its "
    "window: a slower cycle reads as change unless it is given as the period."
)


class Peak(TypedDict):
    value: float
    index: int
    time: str | None


class HeterogeneityReport(TypedDict):
    """Item i of each function is its value after i + 1 points, or null if that is too few."""

    row: list[float | None]
    column: list[float | None]
    diagonal: list[float | None]
    symmetric: list[float | None]
    peaks: Annotated[dict[Function, Peak], Field(description="Each one's highest, clear of gaps.")]
    matrix: Annotated[list[list[float]], Field(description="By base stretch, then test stretch.")]
    base_starts: Annotated[list[int], Field(description="Where each matrix row's stretch begins.")]
    test_starts: Annotated[list[int], Field(description="And each column's.")]
    base: int
    test: int
    window: int
    rank: int
    filled: Annotated[int, Field(description="Missing steps, bridged by straight lines.")]
    step_seconds: float | None
    notes: list[str]
    cannot_see: str


def heterogeneity_of(
    batch: Batch, options: HeterogeneityOptions
) -> tuple[Grid, HeterogeneityReport]:
    """Sizes count the grid's steps, and indices the batch's observations."""
    lengths = {name: getattr(options, name) for name in ("base", "test", "window")}
    grid = grid_for_ssa(batch, MOST_VALUES, options.period, *lengths.values())
    sizes = {name: grid.steps(size, name) for name, size in lengths.items() if size is not None}
    width = 1  # steps that are averaged into one value
    if options.period is not None:
        period = grid.cycle(options.period)
        if "window" not in sizes:
            least = math.ceil(period / _LONGEST_CYCLE)
            width = next((n for n in range(least, 2 * least) if period % n == 0), least)
            cycles = min(_USUAL_WINDOW // period, len(grid.values) // (10 * period))
            sizes["window"] = max(1, cycles) * period
    base, test, window = (-(-sizes[name] // width) if name in sizes else None for name in lengths)
    values = _averaged(grid.values, width)
    with naming_the_option(f" (counted in averages of {width:,} steps)" if width > 1 else ""):
        found = ssa.heterogeneity(values, base, test, window, options.rank, centre=options.centre)
    base, test = found.base * width, found.test * width
    latest = (grid.places + 1) // width  # how many averages each observation completes
    curves = {name: np.append(np.nan, getattr(found, name))[latest] for name in FUNCTIONS}
    rows, base_starts = _starts(grid, found.base_starts * width)
    columns, test_starts = _starts(grid, found.test_starts * width)
    report = HeterogeneityReport(
        row=plain(curves["row"]),
        column=plain(curves["column"]),
        diagonal=plain(curves["diagonal"]),
        symmetric=plain(curves["symmetric"]),
        peaks=_peaks(grid, curves, base, test),
        matrix=found.matrix[np.ix_(rows, columns)].tolist(),
        base_starts=base_starts,
        test_starts=test_starts,
        base=base,
        test=test,
        window=found.window * width,
        rank=found.rank,
        filled=grid.missing,
        step_seconds=grid.step_seconds,
        notes=_notes(grid, found, width),
        cannot_see=_CANNOT_SEE,
    )
    return grid, report


def long_holes(grid: Grid, base: int, test: int) -> NDArray[np.intp]:
    """The first place of each, and the place after its last."""
    return grid.holes(max(2, _HARMLESS_HOLE * min(base, test)))


def _averaged(values: Floats, width: int) -> Floats:
    if width == 1:
        return values
    blocks = cleaned(values[: len(values) // width * width]).reshape(-1, width)
    present = np.count_nonzero(~np.isnan(blocks), axis=1)
    return np.where(present, np.nansum(blocks, axis=1) / np.maximum(present, 1), np.nan)


def _starts(grid: Grid, places: NDArray[np.int64]) -> tuple[NDArray[np.intp], list[int]]:
    """Which stretches to keep, and their first observations. Those in one gap would share it."""
    indices = np.searchsorted(grid.places, places)
    kept = np.flatnonzero(np.diff(indices, append=len(grid.places)))
    return kept, indices[kept].tolist()


def _peaks(
    grid: Grid, curves: dict[Function, Floats], base: int, test: int
) -> dict[Function, Peak]:
    holes = long_holes(grid, base, test)
    last_end = np.append(-np.inf, holes[:, 1])[np.searchsorted(holes[:, 0], grid.places, "right")]
    reaches = {"row": test, "column": base, "diagonal": base + test, "symmetric": base}
    peaks = {}
    for name, curve in curves.items():
        clear = np.where(grid.places + 1 - last_end >= reaches[name], curve, np.nan)
        if not np.isnan(clear).all():
            index = int(np.nanargmax(clear))
            peaks[name] = Peak(value=float(curve[index]), index=index, time=grid.time(index))
    return peaks


def _notes(grid: Grid, found: ssa.Heterogeneity, width: int) -> list[str]:
    notes = grid.notes + grid.bridging_notes()
    if len(holes := long_holes(grid, found.base * width, found.test * width)):
        start, end = max(holes.tolist(), key=lambda hole: hole[1] - hole[0])
        notes.append(
            f"A stretch that holds a long gap can read as changed, so the peaks leave those out. "
            f"The longest gap is {grid.span(end - start)}, before {grid.when(end)}."
        )
    if width > 1:
        notes.append(f"Values are averaged over {grid.span(width)}, which hides quicker patterns.")
    if (unexplained := found.symmetric[found.base - 1]) > _NOISY:
        notes.append(
            f"The first stretch has little pattern: {unexplained:.0%} of it is noise. So the "
            "index is high where nothing changes, and has little room to rise where something does."
        )
    return notes + step_notes(
        grid,
        "Heterogeneity does not measure that, and can even fall there, since one flat stretch "
        "fits another at any level. `knickpoint scan` or a backtest finds such changes.",
    )
