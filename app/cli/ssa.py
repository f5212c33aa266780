"""`knickpoint heterogeneity` and `knickpoint decompose`."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import typer

from app.analysis import meanings
from app.cli.analysis import AsJson, Flags, Plot, naming_the_flag, show, takes
from app.cli.source import Source, reads_file

if TYPE_CHECKING:
    from app.analysis.decomposition import DecompositionReport
    from app.analysis.grid import Grid
    from app.analysis.heterogeneity import HeterogeneityReport

commands = typer.Typer()


@commands.command()
@reads_file
@takes(meanings.HETEROGENEITY)
def heterogeneity(source: Source, flags: Flags, as_json: AsJson = False, plot: Plot = None) -> None:
    """Show where the structure of a series changes."""
    from app.analysis.heterogeneity import heterogeneity_of
    from app.analysis.options import HeterogeneityOptions

    name, batch = source.column()
    with naming_the_flag():
        grid, report = heterogeneity_of(batch, HeterogeneityOptions.model_validate(flags))
    if plot:
        from app.cli.plots.ssa import draw_heterogeneity

        draw_heterogeneity(name, grid, report, plot)
    show(report, _peaks_in_words(grid, report), as_json, [*report["notes"], report["cannot_see"]])


def _peaks_in_words(grid: "Grid", report: "HeterogeneityReport") -> Iterator[str]:
    from app.analysis.heterogeneity import FUNCTIONS

    base, test, window = report["base"], report["test"], report["window"]
    yield f"Base {base}, test {test}, window {window}{grid.in_time(window)}, rank {report['rank']}"
    yield "0 is the same structure, and 1 nothing in common."
    yield ""
    yield f"{'function':10}{'at first':>10}{'highest':>10}{'at index':>10}"
    for function in FUNCTIONS:
        first = next((value for value in report[function] if value is not None), None)
        if peak := report["peaks"].get(function):
            figures = f"{first:10.3f}{peak['value']:10.3f}{peak['index']:10,}"
            yield f"{function:10}{figures}  {peak['time'] or ''}".rstrip()
        elif first is None:
            yield f"{function:10}  needs {base + test:,} values"
        else:
            yield f"{function:10}  has a long gap in every stretch"


@commands.command()
@reads_file
@takes(meanings.DECOMPOSE)
def decompose(source: Source, flags: Flags, as_json: AsJson = False, plot: Plot = None) -> None:
    """Split a series into its trend, its oscillations and the rest."""
    from app.analysis.decomposition import decomposition_of
    from app.analysis.options import DecomposeOptions

    name, batch = source.column()
    with naming_the_flag():
        grid, report = decomposition_of(batch, DecomposeOptions.model_validate(flags))
    if plot:
        from app.cli.plots.ssa import draw_decomposition

        draw_decomposition(name, grid, report, plot)
    show(report, _groups_in_words(grid, report), as_json, [*report["notes"], report["cannot_see"]])


def _groups_in_words(grid: "Grid", report: "DecompositionReport") -> Iterator[str]:
    from app.analysis.decomposition import name_of, rest_share

    if not (groups := report["groups"]):
        yield "No trend or oscillation stands above the noise."
        return
    names = [name_of(group, grid) for group in groups]
    width = max(18, *(len(name) + 2 for name in names))
    yield f"{'':{width}}{'share':>7}  components"
    for name, group in zip(names, groups, strict=True):
        harmonic = f"  (harmonic {group['harmonic']})" if group["harmonic"] else ""
        components = ", ".join(map(str, group["components"]))
        yield f"{name:{width}}{group['share']:7.1%}  {components}{harmonic}"
    yield f"{'The rest':{width}}{rest_share(groups):7.1%}"
    if cycle := sum(group["share"] for group in groups if group["harmonic"]):
        yield f"The harmonics of the period hold {cycle:.1%} together."
