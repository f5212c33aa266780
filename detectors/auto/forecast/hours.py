"""How the noise depends on the hour of the day."""

import math
from typing import Annotated

import numpy as np

from detectors.auto.forecast.calendar import HOUR
from detectors.auto.record import Record, Singles, inlined
from detectors.compiled import kernel

_HOURS = 24
_DAYS_KEPT = 32
_QUIETEST = 0.05  # of the average hour's noise: a night of zeros must not make dawn an event
_LEAST_AGREEMENT = 0.55  # between odd and even days; 24 unrelated hours pass once in 300 times


class Hours(Record):
    # Odd and even days are kept apart, to tell a real pattern from chance.
    variances: Annotated[Singles, 2, _HOURS]
    visits: Annotated[Singles, 2, _HOURS]
    factors: Annotated[Singles, _HOURS]  # on the variance
    used: bool
    changed: bool  # it has come into use or gone out of it
    hour: int  # since 1970, of the present visit
    count: int
    total: float


@inlined
def factor(hours: Hours, local: float) -> float:
    """The noise at this time over that of the average hour."""
    if not hours.used:
        return 1.0
    place = local / HOUR - 0.5
    whole = math.floor(place)
    here, ahead = hours.factors[whole % _HOURS], hours.factors[(whole + 1) % _HOURS]
    return math.sqrt(here + (place - whole) * (ahead - here))


@inlined
def learn(hours: Hours, local: float, departure: float) -> None:
    hour = math.floor(local / HOUR)
    if hour != hours.hour:
        _leave(hours, hour)
    hours.count += 1
    hours.total += departure * departure


@kernel
def _leave(hours: Hours, next_hour: int) -> None:
    if hours.count:
        half, at = hours.hour // _HOURS % 2, hours.hour % _HOURS
        hours.visits[half, at] = min(hours.visits[half, at] + 1, _DAYS_KEPT // 2)
        square = min(hours.total / hours.count, 1e36)
        hours.variances[half, at] += (square - hours.variances[half, at]) / hours.visits[half, at]
        if next_hour // _HOURS != hours.hour // _HOURS:
            _weigh(hours)
    hours.hour, hours.count, hours.total = next_hour, 0, 0.0


@kernel
def _weigh(hours: Hours) -> None:
    """Believe the hours' differences as far as odd and even days agree on them."""
    known, mean = 0, 0.0
    for at in range(_HOURS):
        if hours.visits[0, at] and hours.visits[1, at]:
            known += 1
            mean += (float(hours.variances[0, at]) + hours.variances[1, at]) / 2
    if known < _HOURS // 4 or mean <= 0:
        return
    mean /= known
    logs = np.zeros((3, _HOURS))
    odd = even = cross = power = 0.0
    for at in range(_HOURS):
        if hours.visits[0, at] and hours.visits[1, at]:
            first, second = hours.variances[0, at] / mean, hours.variances[1, at] / mean
            # An hour is loud only if it was so on both: one incident makes no pattern.
            both = min((first + second) / 2, 3 * min(first, second))
            for k, ratio in enumerate((first, second, both)):
                logs[k, at] = math.log(ratio + _QUIETEST**2)
            odd, even = odd + logs[0, at], even + logs[1, at]
            cross += logs[0, at] * logs[1, at]
            power += (logs[0, at] ** 2 + logs[1, at] ** 2) / 2
    power -= (odd * odd + even * even) / 2 / known
    agreement = (cross - odd * even / known) / power if power > 1e-9 else 0.0
    # Differences of under a half are not worth it. Once in use, it takes less to stay so.
    least = (0.5 if hours.used else 1.0) * _LEAST_AGREEMENT * math.sqrt(_HOURS / known)
    used = agreement > least and (hours.used or agreement * power / known > 0.3)
    hours.changed, hours.used = used != hours.used, used
    if used:
        for at in range(_HOURS):
            # A loud hour is believed at once. Spearman and Brown's formula weighs a quiet one.
            weight = 1.0 if logs[2, at] > 0 else 2 * agreement / (1 + agreement)
            logs[0, at] = math.exp(weight * logs[2, at])
        for at in range(_HOURS):  # what is loud may come a little early or late
            around = max(logs[0, at - 1], logs[0, (at + 1) % _HOURS])
            hours.factors[at] = max(logs[0, at], around / 4)
