"""Lengths of time as people write them: 90, "90s", "5m", "1h30m", "30d"."""

import re

_UNITS = {"w": 604_800, "d": 86_400, "h": 3_600, "m": 60, "s": 1, "ms": 0.001}
_PART = r"([0-9]{1,9}(?:\.[0-9]{1,9})?)(ms|[smhdw])"
_LONGEST = 100 * 365 * 86_400


def seconds(duration: float | str, *, may_be_zero: bool = False) -> float:
    if isinstance(duration, str):
        if not re.fullmatch(f"(?:{_PART}){{1,4}}", duration):
            raise ValueError('must be a duration such as "90s", "5m", "12h" or "30d"')
        duration = sum(float(n) * _UNITS[unit] for n, unit in re.findall(_PART, duration))
    if not (0 < duration <= _LONGEST or (may_be_zero and duration == 0)):
        raise ValueError(f"must be {'zero or ' * may_be_zero}above zero and at most 100 years")
    return duration
