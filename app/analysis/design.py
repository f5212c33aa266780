"""The design of a variance chart, in observations and, given a cadence, in time."""

from typing import NotRequired

from typing_extensions import TypedDict

from app.analysis.options import DesignOptions
from app.common.durations import seconds
from app.common.errors import BadInputError
from detectors.base import LONGEST_RUN, SHORTEST_RUN
from detectors.cusum.runs import design_cusum
from detectors.words import number


class DesignReport(TypedDict):
    """In observations, unless named otherwise. The last three come with a cadence."""

    threshold: float
    mean_delay: float
    baseline_size: int
    false_alarm_every: NotRequired[float]
    mean_delay_seconds: NotRequired[float]
    baseline_seconds: NotRequired[float]


def design_of(options: DesignOptions) -> DesignReport:
    run = options.false_alarm_every
    cadence = None if options.cadence is None else seconds(options.cadence)
    if isinstance(run, str):
        if cadence is None:
            cause = f"is needed to count the observations in {run}: give the time between two"
            raise BadInputError(cause, "cadence")
        run = seconds(run) / cadence
        if not SHORTEST_RUN <= run <= LONGEST_RUN:
            cause = f"must be {SHORTEST_RUN} to {LONGEST_RUN:g} observations, not {number(run)}"
            raise BadInputError(cause, "false_alarm_every")
    chart = design_cusum(options.ratio, run, error=options.error, confidence=options.confidence)
    report = DesignReport(
        threshold=chart.threshold, mean_delay=chart.mean_delay, baseline_size=chart.baseline_size
    )
    if cadence is not None:
        report["false_alarm_every"] = run
        report["mean_delay_seconds"] = chart.mean_delay * cadence
        report["baseline_seconds"] = chart.baseline_size * cadence
    return report
