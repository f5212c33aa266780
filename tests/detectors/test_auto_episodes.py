"""The account of an outage is true: told once, open while it lasts, and over when it is."""

import itertools

import numpy as np
import pytest

from app.incidents import incidents_of
from app.ingest.batch import Batch
from app.ingest.times import SECOND, parse_time
from app.streams.config import StreamConfig
from app.streams.engine import backtest
from detectors.auto.episodes import table
from detectors.auto.episodes.table import Action, Event, Phase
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

# The table


def test_whatever_happens_an_all_clear_answers_an_alarm_and_nothing_else():
    for events in itertools.product(Event, repeat=5):
        phase, owed = Phase.CLOSED, False
        for event in events:
            phase, action = table.after(phase, event)
            assert (action == Action.ALARM) == (event == Event.CHANGED)
            assert (action == Action.ALL_CLEAR) == (owed and event == Event.RETURNED)
            owed = event == Event.CHANGED or (owed and event == Event.EXCLUDED)


@pytest.mark.parametrize("phase", Phase)
@pytest.mark.parametrize("event", [Event.RETURNED, Event.EXPIRED])
def test_every_episode_can_end(phase, event):
    assert table.after(phase, event)[0] == Phase.CLOSED


# Outages


def outage(seed, start=1_000, end=1_400, length=2_000):
    return 200 + noise(length, seed) + 40 * (since(start, length) - since(end, length))


def incident_rows(values):
    times = MINUTE * SECOND * np.arange(len(values))
    stamps = [
        (one["opened_at"], one["resolved_at"])
        for one in incidents_of([backtest(Batch(values, times), StreamConfig(), int(times[-1]))])
    ]
    return [[at and parse_time(at) // SECOND // MINUTE for at in pair] for pair in stamps]


@mostly(0.9)
def test_a_freeze_within_an_outage_does_not_end_its_incident(seed):
    x = outage(seed)
    x[1_100:1_140] = x[1_100]
    assert [(c.type, c.ends is not None) for c in found(x, after=900)] == [
        ("level", False),
        ("variance", False),
        ("variance", True),
        ("level", True),
    ]
    assert incident_rows(x)[-1] == pytest.approx([1_002, 1_405], abs=2)


@mostly(0.9)
def test_a_second_step_soon_after_the_first_is_told(seed):
    x = outage(seed) + 40 * (since(1_015, 2_000) - since(1_400, 2_000))
    first, second, clear = found(x, after=900)
    assert (first.start_index, second.start_index, clear.ends) == (1_000, 1_015, second.index)


@mostly(0.9)
def test_the_eighth_outage_is_told_like_the_first(seed):
    starts = 3_000 + np.random.default_rng(seed).integers(400, 900, 8).cumsum()
    x = noise(starts[-1] + 200, seed)
    for start in starts:
        x[start : start + 100] += 30
    told = {change.start_index for change in alarms(x, times=every(MINUTE, len(x)))}
    assert told >= set(starts)


@mostly(0.9)
def test_the_end_of_a_surge_is_no_fault_where_direction_hid_its_start(seed):
    assert found(outage(seed), after=900, direction="down") == []


@mostly(0.9)
def test_small_steps_are_told_once_they_add_up_past_min_change(seed):
    x = 100 + noise(1_200, seed) / 2 + 4 * np.maximum(np.arange(1_200) // 100 - 5, 0)
    first = alarms(x, min_change=10)[0]
    assert 800 <= first.index < 820
    assert (first.before, first.after) == pytest.approx((100, 112), abs=1)


def test_a_stuck_value_becomes_the_normal_in_the_end():
    detector = auto()
    (change,) = detector.update(np.r_[noise(1_000), np.full(1_000, 0.3)])
    assert ("stuck" in change.message, "stuck" in detector.status().note) == (True, True)
    assert detector.update(np.full(6_000, 0.3)) == []
    assert (detector.status().learnt["open"], detector.status().learnt["noise"]) == (None, 0)


@mostly(0.85)
def test_a_cycle_of_another_length_is_one_pattern_alarm_and_its_return_the_all_clear(seed):
    periods = np.repeat([20, 31, 20], [1_500, 800, 500])
    x = np.sin(np.cumsum(2 * np.pi / periods)) + noise(2_800, seed) / 10
    alarm, clear = found(x, after=1_400)
    assert (alarm.type, clear.type, clear.ends) == ("pattern", "pattern", alarm.index)
    assert (alarm.index < 1_540, 2_300 < clear.index < 2_400) == (True, True)


@mostly(1.0, runs=10)
def test_days_at_half_the_traffic_get_no_all_clear_while_they_last(seed):
    seconds, at = every(10 * MINUTE, 20 * 144), 14 * 144 + 14 * seed
    x = (traffic((seconds - MONDAY) / HOUR) + 100) * (1 + noise(len(seconds), seed) / 50)
    x[at:] /= 2
    alarm, *later = found(x, at, seconds)
    assert (alarm.direction, alarm.opens) == ("down", True)
    assert [change for change in later if change.type == "level" and change.ends] == []


# "Expected"


@pytest.mark.parametrize("said_after", [1, 3, 10, 300])
@pytest.mark.parametrize(("times", "plus"), [(1, 300), (2, 0), (0.5, 0)])
@mostly(0.8, runs=10)
def test_what_was_expected_stays_quiet_on_a_daily_cycle_and_so_does_its_end(
    times, plus, said_after, seed
):
    seconds, at = every(10 * MINUTE, 24 * 144), 14 * 144 + 14 * seed
    x = (traffic((seconds - MONDAY) / HOUR) + 100) * (1 + noise(len(seconds), seed) / 50)
    x[at : at + 6 * 144] = times * x[at : at + 6 * 144] + plus
    detector, said = auto(), at + said_after
    detector.update(x[:said], times=seconds[:said])
    detector.adopt()
    assert detector.update(x[said:], times=seconds[said:]) == []


@mostly(0.9)
def test_the_earlier_normal_is_remembered_through_another_outage(seed):
    x, detector = outage(seed, end=2_000, length=2_400), auto()
    x[1_400:1_500] += 100
    detector.update(x[:1_100])
    detector.adopt()
    alarm, clear = detector.update(x[1_100:])
    assert (alarm.start_index, clear.start_index, clear.ends) == (1_400, 1_500, alarm.index)


# Young, slow and sparse streams


def test_monthly_figures_that_jump_are_told_in_that_month():
    x = 100 + 400 * since(20, 24) + 3 * noise(24)
    (change,) = found(x, times=every(30 * DAY, 24))
    assert (change.type, change.index, change.start_index) == ("level", 20, 20)


@mostly(0.85, runs=40)
def test_six_deviations_at_the_twentieth_run_are_told_once(seed):
    (change,) = alarms(100 + noise(60, seed) + 6 * since(19, 60))
    assert (change.type, change.start_index) == ("level", 19)


@mostly(0.95, runs=100)
def test_sixty_runs_with_no_change_raise_nothing(seed):
    assert found(100 + noise(60, seed)) == []


@mostly(0.9)
def test_one_bad_day_is_told_that_day(seed):
    x = 1_000 + 30 * noise(100, seed) - 300 * (np.arange(100) == 80)
    alarm, clear = found(x, after=80, times=every(DAY, 100))
    assert (alarm.index, alarm.direction, clear.start_index) == (80, "down", 81)


@mostly(0.85)
def test_noise_that_triples_under_a_weekly_pattern_is_told(seed):
    hours = np.arange(8 * 168)
    x = traffic(hours, weekend=0.3) + 8 * noise(len(hours), seed) * np.where(hours < 1_000, 1, 3)
    told = alarms(x, after=1_000, times=every(HOUR, len(x)))
    assert any(change.type == "variance" and change.index < 1_100 for change in told)


@mostly(0.8)
def test_a_step_in_rare_counts_is_told_once(seed):
    rates = np.where(since(2_000, 3_000), 0.4, 0.03)
    changes = found(np.random.default_rng(seed).poisson(rates), after=2_000)
    assert [(c.type, c.direction) for c in changes] == [("level", "up")]


@mostly(0.85)
def test_a_step_is_told_where_most_values_are_missing(seed):
    x = noise(6_000, seed) + 4 * since(4_000, 6_000)
    x[np.random.default_rng(seed).random(6_000) < 0.8] = np.nan
    (change,) = found(x, after=4_000)
    assert (change.type, change.index < 4_150) == ("level", True)


def test_an_alarm_says_what_weighed_most():
    stuck, small = np.r_[noise(1_000), np.zeros(50)], noise(1_200) + since(1_000, 1_200)
    assert "repeated" in alarms(stuck, after=1_000)[0].reasons[0]
    assert "above the forecast" in alarms(small, after=1_000)[0].reasons[0]


@mostly(0.9)
def test_a_gradual_return_to_nearly_the_old_level_is_an_all_clear(seed):
    """As a rolling deploy mends a latency that is a rate over five minutes."""
    wander = np.convolve(noise(3_180, seed), np.exp(-np.arange(181) / 30), "valid") / 200
    level = np.interp(np.arange(3_000), [2_000, 2_012, 2_500, 2_512], [1, 1.3, 1.3, 1.03])
    values = np.convolve(level * (1 + wander), np.ones(5) / 5, "valid")
    (clear,) = found(values, 2_400, min_change_percent=10)
    assert (clear.ends is not None, clear.index < 2_560) == (True, True)
