"""`knickpoint design`."""

import typer

from app.analysis import meanings
from app.cli.analysis import AsJson, Flags, naming_the_flag, show, takes

commands = typer.Typer()


@commands.command()
@takes(meanings.DESIGN)
def design(flags: Flags, as_json: AsJson = False) -> None:
    """Work out a one-sided variance chart's threshold, delay and baseline size."""
    from app.analysis.design import design_of
    from app.analysis.grid import in_time
    from app.analysis.options import DesignOptions
    from app.common.durations import seconds
    from detectors.words import number

    with naming_the_flag():
        options = DesignOptions.model_validate(flags)
        chart = design_of(options)
    cadence = None if options.cadence is None else seconds(options.cadence)
    run = chart.get("false_alarm_every") or float(options.false_alarm_every)
    delay, size = chart["mean_delay"], chart["baseline_size"]
    lines = [
        f"Threshold      {chart['threshold']:.2f}, "
        f"for a false alarm every {number(run)} observations{in_time(run, cadence)}",
        f"Mean delay     {delay:,.1f} observations{in_time(delay, cadence)}, "
        f"when the variance changes by a factor of {options.ratio:g}",
        f"Baseline size  {size:,} observations{in_time(size, cadence)}, to know the variance "
        f"within {100 * options.error:g}% with {100 * options.confidence:g}% confidence",
    ]
    show(chart, lines, as_json)
