"""With times, `auto` knows the hour, the weekday and the place in the month."""

from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from tests.support.streams import (
    DAY,
    HOUR,
    MINUTE,
    MONDAY,
    alarms,
    auto,
    every,
    found,
    mostly,
    noise,
    since,
    traffic,
)


def days(count, cadence):
    seconds = np.arange(0.0, count * DAY, 1)
    rng = np.random.default_rng(0)
    return {
        "hourly": seconds[::HOUR],
        "ten seconds": seconds[::10],
        "uneven": np.sort(rng.choice(seconds, count * 200, replace=False)),
        "opening hours": seconds[::300][np.abs(seconds[::300] % DAY / HOUR - 14) < 5],
    }[cadence]


@pytest.mark.parametrize(
    ("cadence", "count"),
    [("hourly", 30), ("ten seconds", 9), ("uneven", 20), ("opening hours", 20)],
)
def test_a_daily_peak_that_fails_to_come_is_news_at_any_cadence(cadence, count):
    seconds = days(count, cadence)
    x = traffic(seconds / HOUR) + 6 * noise(len(seconds))
    last_day = np.searchsorted(seconds, (count - 1) * DAY)
    assert len(alarms(x, after=len(x) * 2 // 3, times=MONDAY + seconds)) <= 1
    x[last_day:] = 80 + 6 * noise(len(x) - last_day, seed=1)  # a level that it has every night
    changes = alarms(x, after=last_day, times=MONDAY + seconds)
    change, *more = [change for change in changes if seconds[change.index] % DAY > 5 * HOUR]
    assert len(more) <= 2
    assert change.direction == "down"
    assert seconds[change.index] % DAY <= 14 * HOUR


def test_weekends_are_learnt_and_the_status_says_so():
    hours, detector = np.arange(8 * 168), auto()
    x = np.random.default_rng(0).poisson(traffic(hours, weekend=0.3))
    changes = detector.update(x, times=every(HOUR, len(x)))
    assert [change for change in changes if change.index > 3 * 168] == []
    learnt = detector.status().learnt
    assert (learnt["periods"], learnt["calendar"]) == ([168, 24], ["day", "week"])


def test_a_change_of_the_clocks_is_no_news_in_the_streams_own_zone():
    times = datetime(2025, 3, 3, tzinfo=UTC).timestamp() + 900.0 * np.arange(35 * 96)
    clock = [datetime.fromtimestamp(time, ZoneInfo("Europe/Berlin")) for time in times]
    x = noise(len(times)) + 50 * np.array([8 <= moment.hour < 18 for moment in clock])
    assert alarms(x, after=14 * 96, times=times, timezone="Europe/Berlin") == []
    assert alarms(x, after=27 * 96, times=times) != []


def test_an_unknown_zone_is_refused_by_name():
    with pytest.raises(ValueError, match="'Mars/Olympus' is not a time zone"):
        auto(timezone="Mars/Olympus")


def test_a_job_at_each_months_end_is_told_twice_and_again_only_if_it_overruns():
    times = every(600, 160 * 144)
    tomorrow = [datetime.fromtimestamp(time + DAY, UTC) for time in times]
    running = np.array([moment.day == 1 and moment.hour == 22 for moment in tomorrow])
    starts = np.flatnonzero(np.diff(running * 1) > 0) + 1  # 31 December to 31 May
    running[starts[5] : starts[5] + 100] = True
    changes = alarms(noise(len(times)) + 40 * running, times=times)
    assert [change.start_index for change in changes if change.severity > 2] == [
        starts[0],
        starts[1],
        starts[5],
    ]


def test_a_small_change_is_found_in_quiet_hours_although_others_are_noisy():
    times = every(300, 21 * 288)
    loud = (times % DAY >= 8 * HOUR) & (times % DAY < 20 * HOUR)
    x = 100 + noise(len(times)) * np.where(loud, 10, 1)
    night = 20 * 288 + 24
    x[night : night + 24] += 8  # less than one deviation of the day's noise
    (change,) = alarms(x, after=20 * 288, times=times)
    assert change.start_index == pytest.approx(night, abs=1)


def test_steady_growth_is_not_taken_for_a_daily_pattern():
    x, detector = np.random.default_rng(0).poisson(30, 5 * 1_440).cumsum(), auto()
    changes = detector.update(x, times=every(MINUTE, len(x)))
    assert [change for change in changes if change.index > 300] == []
    assert detector.status().learnt["calendar"] == []


def test_a_ramp_that_is_told_has_come_as_far_as_the_settings_ask():
    hours, moves = np.arange(14 * 288) / 12, []
    for seed in range(20):  # weekends that it has not learnt yet look like ramps
        x = np.random.default_rng(seed).poisson(traffic(hours, weekend=0.4))
        for change in alarms(x, times=every(300, len(x)), min_change=100, types=["trend"]):
            usual, now = change.sentence.figures[2:]
            moves.append(abs(now.value - usual.value))
    assert moves
    assert min(moves) >= 80


@mostly(0.7, runs=10)
def test_a_step_in_steady_growth_is_told_once(seed):
    rows = 1e6 + np.random.default_rng(seed).poisson(30, 8 * 1_440).cumsum()
    rows -= 1e5 * since(7 * 1_440, len(rows))
    (change,) = alarms(rows, 7 * 1_440, every(MINUTE, len(rows)))
    assert (change.type, change.start_index) == ("level", 7 * 1_440)


@pytest.mark.parametrize(("zone", "start"), [("UTC", "14:05 UTC"), ("Asia/Tokyo", "23:05 JST")])
def test_messages_give_the_percentage_the_clock_time_and_the_duration(zone, start):
    x = 120 + 360 * (since(845, 900) - since(853, 900))
    alarm, clear = found(x, times=every(MINUTE, 900), timezone=zone)
    assert alarm.message == f"Level rose from 120 to 480 (+300%), since {start}."
    assert clear.message == "Level is back to normal at 120, after 8 minutes."


def test_a_stream_that_goes_below_zero_gets_no_percentage():
    (change,) = found(1 + noise(700) + 30 * since(600, 700))
    assert "%" not in change.message
