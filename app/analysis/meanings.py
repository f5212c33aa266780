"""What each analysis' options mean. Imports nothing, so that `--help` can show it."""

_FAMILIES = "shift, shift_scale, polynomial, power, time_shift or time_stretch"
_PERIOD = "The length of one cycle: steps, such as 24, or a time, such as 1d."
_DEGREE = "Of the polynomial transform's trend. Default: 1."

HETEROGENEITY = {
    "period": f"{_PERIOD} Whole cycles are then compared.",
    "base": "Length of the stretches learnt from, in steps or time. Default: chosen.",
    "test": "Length of the stretches tested. Default: that of the base.",
    "window": "Length of the windows compared. Default: chosen.",
    "rank": "Components kept, two for each sine. Default: auto.",
    "centre": "Subtract the first base stretch's mean. Default: if it is not small.",
}
DECOMPOSE = {
    "period": f"{_PERIOD} Its harmonics are then marked.",
    "window": "Length of the windows, in steps or time. Default: half the series.",
    "grouping": "How to group components: auto, hg, gg1 or gg2. Default: auto.",
    "components": "How many leading components to group. Default: 20.",
}
SHAPES = {
    "period": _PERIOD,
    "transform": f"What may differ within one shape: {_FAMILIES}; or auto. Default: shift.",
    "degree": _DEGREE,
    "offset": "Steps or time before the first period begins. Default: 0.",
    "average": "How a group's shape is found: mean or medoid. Default: by the transform.",
    "window": "Periods compared on either side of a change. Default: several.",
    "significance": "The chance of finding a change where there is none. Default: 0.01.",
    "groups": "A list of each period's group, where known.",
}
FORECAST = {
    "period": _PERIOD,
    "horizon": "Steps or time to forecast. Default: one period.",
    "transform": f"What may differ between periods: {_FAMILIES}. Default: shift.",
    "degree": _DEGREE,
    "confidence": "The share of values that the bounds should hold. Default: 0.9.",
    "holidays": "A list of past and coming dates, such as 2026-12-25. Needs times.",
}
DESIGN = {
    "ratio": "The variance after over before: above 1 a rise, below 1 a fall. Default: 2.",
    "false_alarm_every": "The mean run between false alarms: observations, or with a cadence a "
    "time such as 30d. Default: 100000.",
    "cadence": "The time between observations: seconds, or such as 5m.",
    "error": "The relative error allowed in the baseline. Default: 0.025.",
    "confidence": "The chance of keeping within that error. Default: 0.8.",
}
