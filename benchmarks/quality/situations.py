"""Everyday behaviour of services and machines, each with what its owner wants to hear of it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
from numpy.random import Generator, default_rng

from benchmarks.quality.peers import Alarm, Detect, Row
from detectors.base import Direction, Floats

MINUTE, HOUR, DAY, WEEK = 60, 3_600, 86_400, 604_800
START = datetime(2025, 2, 3, tzinfo=UTC).timestamp()  # a Monday


@dataclass(frozen=True)
class Event:
    """Something that must be told. Times are seconds from the start."""

    begins: float
    within: float
    direction: Direction | None
    ends: float | None = None  # if so, an all-clear must follow as soon
    most: int = 1  # alarms in all, until the end or else in twice the time allowed


@dataclass(frozen=True)
class Situation:
    seconds: Floats
    values: Floats
    learnt_by: float  # from then on, any alarm but an event's is a false one
    events: Sequence[Event] = ()
    timezone: str = "UTC"

    def judge(self, alarms: list[Alarm]) -> dict[str, float]:
        """Right means every event told and ended as wanted, and at most one false alarm."""
        raised = [(self.seconds[one.index], one) for one in alarms if not one.clears]
        cleared = [self.seconds[one.index] for one in alarms if one.clears]
        false = {one for at, one in raised if at >= self.learnt_by}
        missed = repeated = unended = 0
        for event in self.events:
            over = (event.ends or event.begins + event.within) + event.within
            about = [(at, one) for at, one in raised if event.begins <= at <= over]
            false -= {one for _, one in about}
            missed += not any(
                at <= event.begins + event.within
                and (one.direction is None or event.direction in (None, one.direction))
                for at, one in about
            )
            repeated += max(len(about) - event.most, 0)
            if event.ends:
                unended += not any(event.ends <= at <= over for at in cleared)
        right = not (missed or repeated or unended) and len(false) <= 1
        faults = {"missed": missed, "repeated": repeated, "unended": unended, "false": len(false)}
        return {"right": right, **faults}


def _every(step: float, length: float) -> Floats:
    return np.arange(0.0, length, step)


def _during(t: Floats, event: Event) -> Floats:
    return ((t >= event.begins) & (t < (event.ends or np.inf))).astype(float)


def _busy(t: Floats) -> Floats:
    """From 0 at night to 1 in the afternoon."""
    return np.asarray(np.exp(-(((t % DAY / HOUR - 14) / 4.5) ** 2)))


def _traffic(rng: Generator, t: Floats) -> Floats:
    workday = t % WEEK < 5 * DAY
    return (80 + np.where(workday, 900, 300) * _busy(t)) * rng.normal(1, 0.04, len(t))


def day_by_the_second(rng: Generator) -> Situation:
    """Requests each second follow the day. On the fifth, half of them are lost for ten minutes."""
    t, at = _every(1, 5 * DAY), 4 * DAY + 11 * HOUR
    loss = Event(at, MINUTE, "down", at + 10 * MINUTE)
    rate = (40 + 400 * _busy(t)) * (1 - 0.5 * _during(t, loss))
    return Situation(t, rng.poisson(rate).astype(float), 3 * DAY, [loss])


def opening_hours(rng: Generator) -> Situation:
    """Tills report from nine to six, Monday to Saturday. One lunchtime the card reader fails."""
    t, at = _every(10 * MINUTE, 6 * WEEK), 5 * WEEK + 2 * DAY + 12 * HOUR
    t = t[(t % DAY >= 9 * HOUR) & (t % DAY < 18 * HOUR) & (t % WEEK < 6 * DAY)]
    fault = Event(at, HOUR, "down", at + 2 * HOUR)
    lunch = np.exp(-((t % DAY / HOUR - 13) ** 2) / 2)
    sales = (60 + 140 * lunch) * np.where(t % WEEK >= 5 * DAY, 1.5, 1)
    sales *= 1 - 0.6 * _during(t, fault)
    return Situation(t, rng.poisson(sales).astype(float), 3 * WEEK, [fault])


def uneven_cadence(rng: Generator) -> Situation:
    """A load is reported at random moments. One night it is as high as on an afternoon."""
    t, at = rng.exponential(5 * MINUTE, 6_000).cumsum(), 17 * DAY + HOUR
    surge = Event(at, HOUR, "up", at + 3 * HOUR)
    load = 20 + 50 * _busy(t) + 35 * _during(t, surge) + rng.normal(0, 2, len(t))
    return Situation(t, load, WEEK, [surge])


def month_end_job(rng: Generator) -> Situation:
    """Billing loads the database on each month's last evening. Once it runs in mid-month too."""
    t, at = _every(HOUR, 260 * DAY), 222 * DAY + 19 * HOUR
    tomorrow = (START + t + DAY).astype("datetime64[s]").astype("datetime64[D]")
    billing = (tomorrow == tomorrow.astype("datetime64[M]")) & (t % DAY >= 19 * HOUR)
    stray = Event(at, 4 * HOUR, "up", at + 5 * HOUR)
    load = 20 + 15 * _busy(t) + 50 * (billing + _during(t, stray)) + rng.normal(0, 1.5, len(t))
    return Situation(t, load, 125 * DAY, [stray])


def _backups(rng: Generator, skipped: int | None) -> tuple[Floats, Floats]:
    t = _every(15 * MINUTE, 9 * WEEK)
    running = (np.abs(t % WEEK - 6 * DAY - 3 * HOUR + 1) < HOUR) & (t // WEEK != skipped)
    return t, rng.gamma(20, 0.25, len(t)) + running * rng.normal(90, 4, len(t))


def weekly_backup(rng: Generator) -> Situation:
    """Two hours of heavy writing early each Sunday are routine after a month."""
    return Situation(*_backups(rng, None), 4 * WEEK)


def backup_fails_to_run(rng: Generator) -> Situation:
    """And the Sunday without them is news."""
    absence = Event(7 * WEEK + 6 * DAY + 2 * HOUR, 2 * HOUR, "down")
    return Situation(*_backups(rng, 7), 4 * WEEK, [absence])


def clocks_go_forward(rng: Generator) -> Situation:
    """An office in Berlin starts at eight by its own clock, also after 30 March."""
    t, zone = _every(15 * MINUTE, 11 * WEEK), ZoneInfo("Europe/Berlin")
    clocks = [datetime.fromtimestamp(START + second, zone) for second in t]
    at_work = np.array([8 <= clock.hour < 17 and clock.weekday() < 5 for clock in clocks])
    power = (12 + 60 * at_work) * rng.normal(1, 0.03, len(t))
    return Situation(t, power, 4 * WEEK, timezone=zone.key)


def noisy_by_day(rng: Generator) -> Situation:
    """A bridge shakes with the traffic. One night it shakes as it does by day."""
    t, at = _every(5 * MINUTE, 3 * WEEK), 18 * DAY + HOUR
    by_day = (t % DAY >= 7 * HOUR) & (t % DAY < 20 * HOUR)
    shaking = (t >= at) & (t < at + 4 * HOUR)
    values = rng.normal(0, np.where(by_day | shaking, 5, 0.5))
    return Situation(t, values, WEEK, [Event(at, 3 * HOUR, None, most=2)])


def thermostat(rng: Generator) -> Situation:
    """A cold room cycles between 3 and 5 degrees, until its compressor fails."""
    t, failure = _every(MINUTE, 4 * DAY), Event(3.5 * DAY, 2 * HOUR, "up", most=2)
    degrees, cooling = [4.0], False
    for second in t[1:]:
        cooling = second < failure.begins and degrees[-1] > (3 if cooling else 5)
        degrees.append(degrees[-1] + rng.normal(-0.15 if cooling else 0.06, 0.02))
    end = t <= failure.begins + 4 * HOUR
    return Situation(t[end], np.round(degrees, 1)[end], DAY, [failure])


def disk_is_rotated(rng: Generator) -> Situation:
    """Logs fill a disk and are rotated at midnight. Then one night they are not."""
    t = _every(5 * MINUTE, 16 * DAY)
    written = rng.gamma(4, 0.02, len(t)).cumsum()
    rotated = np.minimum(t // DAY, 14).astype(int) * (DAY // (5 * MINUTE))
    stuck = Event(15 * DAY, 12 * HOUR, "up", most=2)
    return Situation(t, 40 + written - written[rotated], 5 * DAY, [stuck])


def autoscaling(rng: Generator) -> Situation:
    """Replicas come and go with the load, between 3 and 12. Then a retry storm takes them to 30."""
    t, at = _every(5 * MINUTE, 3 * WEEK), 18 * DAY + 10 * HOUR
    storm = Event(at, 30 * MINUTE, "up", at + 3 * HOUR)
    whim = np.convolve(rng.normal(0, 0.15, len(t)), np.ones(18), "same")
    replicas = np.clip(np.round(3 + 7 * _busy(t) + whim), 3, 12)
    return Situation(t, np.where(_during(t, storm), 30.0, replicas), WEEK, [storm])


def steady_growth(rng: Generator) -> Situation:
    """Traffic grows by 3% a week for half a year, which is no news. A bad release is."""
    t, at = _every(HOUR, 26 * WEEK), 24 * WEEK + DAY + 10 * HOUR
    release = Event(at, 4 * HOUR, "down", at + 7 * HOUR)
    traffic = _traffic(rng, t) * 1.03 ** (t / WEEK) * (1 - 0.5 * _during(t, release))
    return Situation(t, traffic, 4 * WEEK, [release])


def table_grows(rng: Generator) -> Situation:
    """A table gains rows at an even pace for a week. Then a tenth of them are deleted."""
    t, purge = _every(MINUTE, 8 * DAY), Event(7 * DAY, 10 * MINUTE, "down")
    rows = 1e6 + rng.poisson(30, len(t)).cumsum() - 1.3e5 * _during(t, purge)
    return Situation(t, rows, 6 * HOUR, [purge])


def idle_queue(rng: Generator) -> Situation:
    """A queue is empty but for a few jobs now and then. Then its worker dies."""
    t, death = _every(30, 3 * DAY), Event(3 * DAY - 4 * HOUR, 2 * HOUR, "up", most=3)
    arrivals = (rng.random(len(t)) < 0.03) * rng.integers(1, 7, len(t))
    depth = [0]
    for second, jobs in zip(t[1:], arrivals[1:], strict=True):
        depth.append(max(depth[-1] - 2 * (second < death.begins), 0) + jobs)
    return Situation(t, np.array(depth, float), 12 * HOUR, [death])


def damper_jams(rng: Generator) -> Situation:
    """A damper is open or shut, for uneven spells. Then it only opens halfway."""
    t, jam = _every(MINUTE, 5 * DAY), Event(4 * DAY, 5 * HOUR, None, most=3)
    flips = rng.uniform(30 * MINUTE, 3 * HOUR, 300).cumsum()
    opened = flips.searchsorted(t) % 2
    flow = 40 + opened * np.where(t < jam.begins, 800, 400) + rng.normal(0, 8, len(t))
    return Situation(t, flow, 2 * DAY, [jam])


def three_outages(rng: Generator) -> Situation:
    """The second and third outage of a week are told as the first was, and so are their ends."""
    t = _every(MINUTE, WEEK)
    starts = (np.array([2, 4, 5.5]) + rng.uniform(0, 0.8, 3)) * DAY // MINUTE * MINUTE
    outages = [Event(at, 10 * MINUTE, "down", at + 25 * MINUTE) for at in starts]
    down = np.sum([_during(t, outage) for outage in outages], axis=0)
    served = rng.poisson(np.where(down, 15, 300)).astype(float)
    return Situation(t, served, 6 * HOUR, outages)


def flapping_link(rng: Generator) -> Situation:
    """A link drops every few minutes for two hours: a few alarms. Next day's outage is told too."""
    t = _every(30, 3 * DAY)
    flapping = Event(DAY, HOUR + 10 * MINUTE, "up", most=4)
    outage = Event(2.5 * DAY, 20 * MINUTE, "up", 2.5 * DAY + HOUR)
    flips = DAY + np.append(0, rng.uniform(2 * MINUTE, 6 * MINUTE, 29).cumsum())
    bad = (flips.searchsorted(t, "right") % 2 == 1) & (t < DAY + 2 * HOUR)
    latency = rng.lognormal(np.log(20), 0.1, len(t)) * (1 + 9 * (bad + _during(t, outage)))
    return Situation(t, latency, 6 * HOUR, [flapping, outage])


def slower_after_release(rng: Generator) -> Situation:
    """Latency follows the load. A release adds a fifth to it for good, which is told once."""
    t = _every(5 * MINUTE, 4 * WEEK)
    release = Event(16 * DAY + 10 * HOUR, 3 * HOUR, "up")
    latency = (100 + 40 * _busy(t)) * rng.lognormal(0, 0.05, len(t))
    return Situation(t, latency * (1 + 0.2 * _during(t, release)), WEEK, [release])


SITUATIONS: list[Callable[[Generator], Situation]] = [
    day_by_the_second,
    opening_hours,
    uneven_cadence,
    month_end_job,
    weekly_backup,
    backup_fails_to_run,
    clocks_go_forward,
    noisy_by_day,
    thermostat,
    disk_is_rotated,
    autoscaling,
    steady_growth,
    table_grows,
    idle_queue,
    damper_jams,
    three_outages,
    flapping_link,
    slower_after_release,
]


def situations(detect: Detect, seed: int, runs: int = 10) -> Iterator[Row]:
    """The share of runs that are right, and the mean number of each fault."""
    for number, make in enumerate(SITUATIONS):
        cases = (make(default_rng([seed, number, run])) for run in range(runs))
        results = [
            case.judge(detect(case.values, START + case.seconds, case.timezone)) for case in cases
        ]
        means = {key: sum(result[key] for result in results) / runs for key in results[0]}
        yield make.__name__.replace("_", " "), means
