"""Which seasons a stream has: each proposed period is fitted, and kept if it pays."""

import math
from dataclasses import dataclass

import numpy as np

from detectors.auto import robust
from detectors.auto.forecast import correlation, profile, proposals
from detectors.auto.forecast.profile import Season
from detectors.auto.record import Singles
from detectors.base import Floats

LONGEST_FOUND = 2_016
FEWEST_CYCLES = 2
_PER_HOUR = (1, 2, 3, 4, 6, 12, 30, 60, 120, 240, 360, 720, 3_600)
_SLACK = 1.02  # a period at the limit may at first be measured a little over it
_ENTRY = 9.0  # nats that a period must gain for having been picked from many


@dataclass(frozen=True, slots=True)
class Trial:
    """Some seasons, what they leave of the values, and the cost of both in nats."""

    seasons: tuple[Season, ...]
    rest: Floats
    weights: Floats
    cost: float


class Search:
    """Finds up to two seasons in values that have no trend."""

    def __init__(self, values: Floats, floor: float, given: float | None, longest: float) -> None:
        self.values, self.floor, self.given = values, floor, given
        self.seen, self.work = robust.count(values), 0
        self.longest = min(longest * _SLACK, len(values) / FEWEST_CYCLES, self.seen / 1.5)

    def run(self, known: list[float], explore: bool = True) -> Trial:
        """The best seasons, starting from the periods `known` so far."""
        best = nothing = self._trial((), self.values)
        if self.given and not any(_multiple(period, self.given) for period in known):
            known = [self.given, *known][:2]
        for period in known:
            if period * FEWEST_CYCLES <= len(self.values) and period * 1.5 <= self.seen:
                trial = self._add(best, period)
                if period == self.given or trial.cost < best.cost + _ENTRY / 2:
                    best = trial
        best = self._polished(best)
        if not explore:
            return best
        best = self._explore(best, nothing, None)
        if best.seasons and len(best.weights) and not self.given and self.seen < 2_500:
            # Two unrelated cycles can pass for one long one for a while.
            best = min(best, self._explore(nothing, nothing, 1), key=lambda trial: trial.cost)
        return best

    def _explore(self, best: Trial, nothing: Trial, most: int | None) -> Trial:
        """Add or lengthen seasons while that pays, trying the `most` likely periods each time."""
        for _ in range(3):
            trials = []
            for period in self._proposals(best)[:most]:
                trials += self._ways_to_use(period, best, nothing)
            if not (trials := [trial for trial in trials if self._convincing(trial, best)]):
                break
            best = self._polished(min(trials, key=lambda trial: trial.cost))
        return best

    def _convincing(self, trial: Trial, best: Trial) -> bool:
        """Whether `trial` beats `best`, and not just thanks to a few large values."""
        if trial.cost >= best.cost - _ENTRY / 2 * bool(best.seasons):
            return False
        errors = correlation.whiten(best.rest, best.weights)
        if best.seasons and not self._pays_at_all_hours(trial, best, errors):
            return False
        if np.nanmax(np.abs(errors - robust.median(errors))) < 4 * robust.spread(errors):
            return True
        # Two large values that happen to lie a period apart make no season.
        scores = robust.normal_scores(best.rest)
        gained = best.rest - trial.rest
        multiple, _ = robust.regress(scores, gained - robust.mean(gained))
        explained = multiple * robust.mean(scores * gained) * self.seen
        freedom = trial.seasons[-1].freedom - sum(old.freedom for old in best.seasons)
        return explained / 2 > min(_ENTRY + 3 + 0.8 * max(freedom, 0), 0.3 * self.seen)

    def _pays_at_all_hours(self, trial: Trial, best: Trial, errors: Floats) -> bool:
        """Whether `trial` still wins once the noisy hours of the known season count for less."""
        period, length = best.seasons[0].period, len(errors)
        sums, counts = profile.fold(errors * errors, period, min(12, int(period)))
        noise = np.sqrt((sums + sums.mean() / 20) / np.maximum(counts, 1))
        scale = profile.render(
            (noise / max(noise.max(), 1e-300)).astype(np.float32), period, -float(length), length
        )
        new = correlation.whiten(trial.rest, trial.weights)
        sizes = [
            robust.deviation(part)
            for part in (errors, new, errors / (scale + 1e-9), new / (scale + 1e-9))
        ]
        if min(sizes) <= 0:
            return True
        flattered = self.seen * math.log(sizes[0] / sizes[1] * sizes[3] / sizes[2])
        return trial.cost + flattered < best.cost

    def _polished(self, trial: Trial) -> Trial:
        """Fit each of two seasons again without the other, which was noise to it."""
        for _ in range(2 * (len(trial.seasons) == 2)):
            first, second = trial.seasons
            start = Trial((second,), self.values - second.past(len(self.values)), trial.weights, 0)
            trial = self._add(start, first.period)
        return trial

    def _ways_to_use(self, period: float, best: Trial, nothing: Trial) -> list[Trial]:
        if not best.seasons:
            return [self._add(best, period)]
        trials = []
        for k, season in enumerate(best.seasons):
            common = _common_period(season.period, period, len(self.values))
            if common and season.period < common <= self.longest:
                others = best.seasons[:k] + best.seasons[k + 1 :]
                start = self._add(nothing, others[0].period) if others else nothing
                trials.append(self._add(start, common))
            if _multiple(period, season.period):
                return trials
        if len(best.seasons) == 1:
            if abs(1 / period - 1 / best.seasons[0].period) * len(self.values) > 1.5:
                trials.append(self._add(best, period))
            if not self.given:
                trials.append(self._add(nothing, period))
        return trials

    def _trial(self, found: tuple[Season, ...], rest: Floats) -> Trial:
        self.work += len(rest)
        weights = correlation.burg(robust.centred(rest), 6)
        noise = robust.deviation(correlation.whiten(rest, weights))
        # Lags can follow a noiseless cycle exactly, but only a season survives a gap.
        noise = max(noise, 0.03 * robust.deviation(rest), self.floor)
        freedom = sum(season.freedom for season in found)
        # The small-sample form of Akaike's penalty: two cycles fit any noise rather well.
        penalty = 1.2 * freedom * self.seen / max(self.seen - freedom, 1)
        penalty += sum(_ENTRY + math.log(season.period) for season in found) + 3 * len(weights)
        return Trial(found, rest, weights, self.seen * math.log(noise) + penalty)

    def _with(self, start: Trial, period: float) -> Trial:
        season = profile.fit(start.rest, period, self.floor)
        return self._trial((*start.seasons, season), start.rest - season.past(len(self.values)))

    def _add(self, start: Trial, period: float) -> Trial:
        """`start` and one more season, with a period at or near `period` or a fraction of it."""
        trial = self._with(start, period)
        if self.given and _multiple(period, self.given):
            return trial
        if (divisor := _divisor(trial.seasons[-1])) > 1:
            shorter = self._with(start, period / divisor)
            if shorter.cost < trial.cost + _ENTRY / 2:
                trial, period = shorter, period / divisor
        if period >= 48 and len(self.values) < 12 * period:
            trial = self._converged(start, trial)
            period = trial.seasons[-1].period
        # A few long cycles measure their period badly, and a day is the best guess.
        daily = 24.0 * round(period / 24)
        near = by_the_clock(daily) and 0 < abs(daily - period) < 0.05 * period
        if near and len(self.values) < 12 * period:
            calendar = self._with(start, daily)
            if calendar.cost < trial.cost + 2:
                trial, period = calendar, daily
        exact, error = self._measure(trial)
        rounded = _round_period(exact, error)
        if rounded == period:
            return trial
        if rounded:
            whole = self._with(start, rounded)
            return whole if whole.cost < trial.cost + 5 else trial
        for _ in range(3):
            if abs(exact - period) < error:
                break
            closer = self._with(start, exact)
            if closer.cost > trial.cost - 3 * period.is_integer():
                break
            trial, period = closer, exact
            exact, error = self._measure(trial)
        # Sharp edges make the measure coarse, and mostly come from a clock.
        if not period.is_integer() and abs(round(period) - period) * self.seen < period * 1.5:
            whole = self._with(start, float(round(period)))
            return whole if whole.cost < trial.cost + 3 else trial
        return trial

    def _converged(self, start: Trial, trial: Trial) -> Trial:
        """Try the nearby lag at which the values repeat best, which no trend can mislead."""
        period, values = trial.seasons[-1].period, start.rest
        lags = np.unique((period * np.linspace(0.92, 1.08, 33)).round().astype(int)).tolist()
        lags = [lag for lag in lags if lag <= self.longest] or [round(period)]
        best = min(lags, key=lambda lag: robust.deviation(values[lag:] - values[:-lag]))
        if abs(best - period) < max(0.005 * period, 1):
            return trial
        closer = self._with(start, float(best))
        return closer if closer.cost < trial.cost + _ENTRY / 2 else trial

    def _measure(self, trial: Trial) -> tuple[float, float]:
        """A better period for the last season, by a Gauss-Newton step, and its standard error."""
        season, length = trial.seasons[-1], len(self.values)
        ahead = profile.render(season.profile, season.period, 0.5 - length, length)
        behind = profile.render(season.profile, season.period, -0.5 - length, length)
        drift = (ahead - behind) * np.arange(-length / 2, length / 2)
        stretch, strength = robust.regress(
            correlation.whiten(trial.rest, trial.weights), correlation.whiten(drift, trial.weights)
        )
        if strength <= 0 or abs(stretch) * length > season.period / 2:
            return season.period, 1e-9
        error = season.period * abs(stretch) / math.sqrt(strength)
        return max(2.0, season.period / (1 + stretch)), max(error, 1e-7)

    def _proposals(self, best: Trial) -> list[float]:
        """Periods that may be hidden in what `best` leaves."""
        found = proposals.of(best.rest, self.longest, self.floor, bool(len(best.weights)))
        if best.seasons and (found or len(best.weights)):
            week = 7 * best.seasons[0].period
            found += [week] * (week <= self.longest and week % 24 == 0 and week not in found)
        return [period for period in found if 2 <= period <= self.longest]


def by_the_clock(period: float) -> bool:
    """Whether `period` is a day or a week at a usual rate of sampling."""
    return day(period) / 24 in _PER_HOUR


def day(period: float) -> float:
    """A seventh of `period` if that looks like a week, else `period` itself."""
    return period / 7 if period % 168 == 0 else period


def has_days(cycle: Singles, period: float) -> bool:
    """Whether this season is a week whose days are much alike."""
    if period % 168 or len(cycle) != period:
        return False
    week = cycle.astype(float)
    return bool(week.reshape(7, -1).mean(axis=0).var() > 0.3 * week.var())


def _multiple(period: float, of: float) -> bool:
    return period >= of * 0.999 and abs(period / of - round(period / of)) < 1e-3


def _common_period(known: float, other: float, length: int) -> float | None:
    """The least multiple of `known` in which `other` also fits a whole number of times."""
    for times in range(1, 13):
        cycles = times * known / other
        if cycles > 0.5 and abs(cycles - round(cycles)) * length < 0.3 * times * known:
            return times * known
    return None


def _round_period(period: float, error: float) -> float | None:
    """A whole number within the error of `period`; of several, the one a calendar would give."""
    for unit in (168, 24, 60, 10, 1):
        rounded = unit * round(period / unit)
        if rounded >= 2 and abs(rounded - period) <= min(3.5 * error, 0.03 * period):
            return float(rounded)
    return None


def _divisor(season: Season) -> int:
    """How many times the profile repeats itself, or nearly."""
    total = season.harmonics.sum()
    strongest = int(season.harmonics.argmax())
    for times in range(strongest, 1, -1):
        if strongest % times == 0 and season.harmonics[::times].sum() > 0.9 * total:
            return times
    return 1
