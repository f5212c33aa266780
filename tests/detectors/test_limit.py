"""`limit`: a bound that is past, and one that is ahead. Expected times come from the geometry."""

import re

import numpy as np
import pytest

import detectors

HOUR, DAY = 60, 1_440  # rows of a minute
DISK = {"kind": "limit", "below": 0, "within": "3d"}


def changes(config, values, step=60):
    return detectors.create(config).update(values, times=step * np.arange(len(values)))


def path(*corners):
    """Straight lines through pairs of day and value."""
    days, values = np.transpose(corners)
    return np.interp(np.arange(days[-1] * DAY) / DAY, days, values)


def noise(seed, count, size, memory=30):
    kernel = np.exp(-np.arange(6 * memory) / memory)
    white = np.random.default_rng(seed).normal(size=count + len(kernel) - 1)
    return size * np.convolve(white, kernel / np.linalg.norm(kernel), "valid")


def teeth(days, length, depth):
    return -depth * (np.arange(days * DAY) % length) / length


def story(found):
    return ["clear" if change.ends is not None else change.measure for change in found]


def test_a_bound_must_be_past_and_back_for_so_long():
    values = np.repeat([50, 95, 50, 95, 50, 95, 50], [10, 2, 10, 20, 2, 20, 10])
    alarm, clear = changes({"kind": "limit", "above": 90, "for": "2m"}, values)
    assert (alarm.type, alarm.direction, alarm.start_index, alarm.index) == ("limit", "up", 22, 24)
    assert alarm.message_in("percent") == (
        "The value is 95%, above its limit of 90%, for 2 minutes now."
    )
    assert (clear.index, clear.ends) == (66, 24)
    assert clear.message == "The value is back within its limit at 50, after 44 minutes."


def test_a_value_on_the_bound_is_not_past_it_and_a_missing_one_changes_nothing():
    found = changes({"kind": "limit", "below": 1}, [1, 1, np.nan, 0, np.nan, 0, 1])
    assert [(change.index, change.ends) for change in found] == [(3, None), (6, 3)]


def test_a_leap_from_one_bound_to_the_other_is_no_recovery():
    found = changes({"kind": "limit", "below": 0, "above": 10}, [5, 20, -5, -5, 20, 5])
    assert [c.index for c in found if c.ends is not None and not c.others_open] == [5]


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({}, "needs a bound"),
        ({"above": 1, "below": 2}, "every value would be past"),
        ({"above": 1, "for": "soon"}, "must be a duration"),
        ({"above": 1, "within": 0}, "above zero"),
    ],
)
def test_settings_that_cannot_work_are_refused(fields, cause):
    with pytest.raises(ValueError, match=cause):
        detectors.create({"kind": "limit", **fields})


@pytest.mark.parametrize("seed", range(5))
def test_a_disk_that_fills_steadily_is_told_once_about_three_days_ahead(seed):
    free = path((0, 160), (19, 8))
    (alarm,) = changes(DISK, free + noise(seed, len(free), 0.1))
    assert alarm.index == pytest.approx(17 * DAY, abs=8 * HOUR)


def test_a_runaway_is_told_with_the_time_left_and_stays_open_when_the_disk_is_full():
    free = path((0, 200e9), (5, 200e9), (7, 0), (12, 0), (12.01, 150e9), (13, 150e9))
    ahead, full, clear = changes(DISK, free)
    assert 5 * DAY < ahead.index < 5 * DAY + 10 * HOUR
    said = r".* will reach 0 B in about (.+) hours: it is (.+) GB and falling by (.+) GB an hour."
    figures = [float(text) for text in re.fullmatch(said, ahead.message_in("bytes")).groups()]
    truth = [(7 * DAY - ahead.index) / HOUR, free[ahead.index] / 1e9, 100 / 24]
    assert figures == pytest.approx(truth, rel=0.1)
    assert (full.index, full.severity > 2 * ahead.severity) == (7 * DAY, True)
    assert (12 * DAY < clear.index < 12 * DAY + HOUR, clear.ends) == (True, ahead.index)


@pytest.mark.parametrize(("memory", "size"), [(1, 5), (30, 3), (300, 2)])
def test_noise_is_no_trend(memory, size):
    runs = [changes(DISK, 50 + noise(seed, 14 * DAY, size, memory)) for seed in range(20)]
    assert sum(map(bool, runs)) <= 1


def test_a_step_or_a_spike_is_no_trend():
    free = path((0, 100), (3, 100), (3.001, 30), (6, 30), (6.001, 5), (6.01, 30), (9, 30))
    assert changes(DISK, free + noise(0, len(free), 0.1)) == []


@pytest.mark.parametrize("length", [HOUR, 6 * HOUR, DAY, 7 * DAY])
@pytest.mark.parametrize("depth", [20, 70])
def test_a_sawtooth_is_known_after_its_first_tooth(length, depth):
    free = 100 + teeth(28, length, depth) + noise(0, 28 * DAY, 0.2)
    assert [c for c in changes(DISK, free) if c.index > length + HOUR] == []


def test_a_daily_swing_is_known_after_its_first_day():
    free = 50 + 30 * np.sin(2 * np.pi * np.arange(14 * DAY) / DAY) + noise(0, 14 * DAY, 0.3)
    assert [c for c in changes(DISK, free) if c.index > 1.5 * DAY] == []


def test_a_sawtooth_that_grows_is_told_once_by_where_its_teeth_end():
    free = path((0, 120), (24, 24)) + teeth(24, DAY, 20)  # the teeth would touch 0 on day 25
    (alarm,) = [c for c in changes(DISK, free + noise(0, len(free), 0.1)) if c.index > 2 * DAY]
    assert alarm.index == pytest.approx(22 * DAY, abs=1.1 * DAY)


def test_a_clean_up_that_fails_to_come_is_told_before_the_disk_is_full():
    free = np.r_[100 + teeth(8, DAY, 40), path((0, 100), (2.4, 4))]
    (alarm,) = [c for c in changes(DISK, free) if c.index > 2 * DAY]
    assert 9 * DAY < alarm.index < 9.5 * DAY


def test_nightly_steps_are_a_trend():
    free = 200 - 10 * (np.arange(19 * DAY) // DAY) + noise(0, 19 * DAY, 0.05)
    (alarm,) = changes(DISK, free)
    assert alarm.index == pytest.approx(17 * DAY, abs=1.1 * DAY)


def test_only_a_clean_up_that_is_enough_ends_it():
    start = (0, 200), (9, 20)
    small, large = (path(*start, (9.001, top), (10, top - 20)) for top in (30, 180))
    assert story(changes(DISK, small)) == ["forecast"]
    _, clear = changes(DISK, large)
    assert clear.index == pytest.approx(9 * DAY, abs=15)
    assert clear.message.startswith("The value is no longer heading for 0: it is 1")


def test_a_trend_that_halts_ends_unless_the_bound_is_as_good_as_reached():
    assert story(changes(DISK, path((0, 200), (8, 40), (14, 40)))) == ["forecast", "clear"]
    assert story(changes(DISK, path((0, 200), (9.95, 1), (16, 1)))) == ["forecast"]


@pytest.mark.parametrize("step", [10, 3_600, 86_400])
def test_the_forecast_does_not_depend_on_the_cadence(step):
    used = np.arange(0, 29 * 86_400, step) / 86_400
    (alarm,) = changes({"kind": "limit", "above": 30, "within": "3d"}, used, step)
    assert alarm.index * step == pytest.approx(27 * 86_400, abs=max(step, 600))
    assert alarm.direction == "up"


def test_what_was_expected_gets_no_all_clear_and_what_nobody_heard_is_told_again():
    expected, unheard = (detectors.create({"kind": "limit", "above": 1}) for _ in range(2))
    expected.update([2])
    expected.adopt()
    assert [change.index for change in expected.update([2, 0, 2])] == [3]
    unheard.update([2])
    unheard.forget_alarms()
    assert story(unheard.update([2, 0])) == ["value", "clear"]
