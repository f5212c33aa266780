"""What `auto` promises its users. Each stream is made here, so the truth about it is known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from detectors.base import LOWER, SCORE, THRESHOLD, UPPER
from tests.support.streams import (
    SEEDS,
    alarms,
    auto,
    found,
    mostly,
    noise,
    since,
    sine,
    traffic,
    types,
)

# Constant streams, stuck sensors, spikes, steps and ramps


@pytest.mark.parametrize("level", [0.0, 0.1, -3e12])
def test_a_constant_stream_alarms_only_at_its_first_step(level):
    (change,) = found(level + 2 * since(5_000, 6_000))
    assert (change.type, change.direction, change.start_index) == ("level", "up", 5_000)
    assert (change.before, change.after) == pytest.approx((level, level + 2), abs=1e-3)
    assert change.index <= 5_005


@pytest.mark.parametrize("season", [0, 3])
@mostly(0.9)
def test_a_stuck_sensor_is_one_variance_alarm(seed, season):
    x = 20 + noise(2_000, seed) + season * sine(2_000, 50)
    x[1_000:] = x[1_000]
    (change,) = found(x, after=100)  # the season has been seen twice
    assert (change.type, change.direction, change.after) == ("variance", "down", 0)
    assert change.start_index == 1_000
    assert "stuck at" in change.message


def test_a_flat_stream_that_turns_noisy_is_one_variance_alarm():
    (change,) = found(5 + noise(2_000) * since(1_000, 2_000))
    assert (change.type, change.direction, change.before) == ("variance", "up", 0)


@pytest.mark.parametrize("size", [15, -1e3, 1e300])
@pytest.mark.parametrize("background", ["flat", "noise", "season", "walk"])
@mostly(0.9, runs=10)
def test_one_wild_value_is_one_spike(background, size, seed):
    x = {
        "flat": np.full(2_000, 7.0),
        "noise": noise(2_000, seed),
        "season": 20 * sine(2_000, 24) + noise(2_000, seed),
        "walk": noise(2_000, seed).cumsum(),
    }[background]
    x[1_200] += size
    (change,) = found(x, after=1_000)
    assert (change.type, change.start_index) == ("spike", 1_200)
    assert change.direction == ("up" if size > 0 else "down")
    assert change.index <= 1_206


def test_a_spike_does_not_disturb_the_baseline():
    x = noise(2_000) + 1.5 * since(700, 2_000)
    x[600] = 1e6
    spike, step = found(x)
    assert (spike.type, spike.after) == ("spike", pytest.approx(1e6))
    assert (step.type, step.before) == ("level", pytest.approx(0, abs=0.15))
    assert step.index < 740


def test_spikes_that_keep_coming_stop_being_news_and_the_status_says_so():
    x, detector = noise(4_000), auto()
    x[np.random.default_rng(1).choice(np.arange(500, 4_000, 7), 70, replace=False)] += 40
    told = [change.index for change in detector.update(x)]
    assert 1 <= len(told) <= 10
    assert max(told) < 2_500
    assert "keep coming" in detector.status().note


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("size", [2, -6, 100, 1e12])
def test_a_step_is_one_level_alarm(size, seed):
    (change,) = found(10 + noise(2_000, seed) + size * since(1_000, 2_000))
    assert change.type == "level"
    assert abs(change.start_index - 1_000) <= (8 if size == 2 else 0)
    assert (change.before, change.after) == pytest.approx((10, 10 + size), rel=1e-6, abs=1.5)


@pytest.mark.parametrize("season", [0, 4])
@pytest.mark.parametrize(
    ("levels", "lengths"),
    [
        ([0, 6, 13, 0, -7, 5, -5], [400, 250, 650, 200, 750, 350, 400]),
        (10 * np.arange(8), [300, 420, 260, 510, 330, 280, 450, 300]),
        ([0, 10] * 3 + [0], [350, 280, 430, 390, 250, 320, 300]),
        ([0, 23, -4_000, 900, 8_000, 8_030, -50], 300),
    ],
    ids=["irregular", "stairs", "up and down", "huge"],
)
@mostly(0.8)
def test_each_of_many_steps_is_told_once(levels, lengths, season, seed):
    truth = np.repeat(levels, lengths)
    changes = found(truth + season * sine(len(truth), 24) + noise(len(truth), seed))
    starts = np.flatnonzero(np.diff(truth)) + 1
    assert [change.type for change in changes] == ["level"] * len(starts)
    assert [change.start_index for change in changes] == pytest.approx(starts, abs=2)


@mostly(0.8)
def test_each_rise_and_fall_of_the_noise_is_told_once(seed):
    sizes = np.repeat([1, 4] * 3, [420, 380, 420, 720, 680, 560])
    changes = [
        change for change in found(sizes * noise(len(sizes), seed)) if change.type != "spike"
    ]
    assert [(c.type, c.direction) for c in changes] == [
        ("variance", way) for way in ("up", "down", "up", "down", "up")
    ]


def test_an_outage_and_its_end_are_told_and_the_old_baseline_returns():
    x = 50 + noise(2_000) + 1.5 * since(1_200, 2_000)
    x[1_000:1_080] -= 30
    assert [(c.type, c.direction) for c in found(x)] == [
        ("level", "down"),
        ("level", "up"),
        ("level", "up"),
    ]


@pytest.mark.parametrize("slope", [0.015, -0.15, 1])
def test_a_ramp_is_one_alarm_and_often_a_trend(slope):
    ramp = slope * np.maximum(np.arange(2_500) - 1_000, 0)
    runs = [types(ramp + noise(2_500, seed), after=1_000) for seed in range(12)]
    assert sum(len(run) == 1 for run in runs) >= 10
    assert sum(run[:1] == ["trend"] for run in runs) >= 4


def test_a_slow_cycle_is_not_told_bend_by_bend_before_it_is_learnt():
    counts = []
    for seed in SEEDS:
        values = 20 * np.sin(2 * np.pi * np.arange(5_000) / 1_440)
        values += lfilter([1], [1, -0.7], noise(5_000, seed)) + 30 * since(2_000, 5_000)
        changes = alarms(values)
        assert any(c.type == "level" and abs(c.start_index - 2_000) <= 2 for c in changes)
        counts.append(len(changes))
    assert np.mean(counts) <= 7


def test_a_noiseless_ramp_is_one_trend():
    (change,) = found(3 + 0.5 * np.maximum(np.arange(3_000) - 1_000, 0))
    assert (change.type, change.before, change.after) == ("trend", 0, pytest.approx(0.5, rel=0.2))


@pytest.mark.parametrize(
    ("kind", "before", "after"),
    [
        ("variance", lambda e: e, lambda e: 2.5 * e),
        ("variance", lambda e: e, lambda e: 0.3 * e),
        ("pattern", lambda e: 3 * sine(2_500, 10) + e, lambda e: 3 * sine(2_500, 7) + e),
        ("pattern", lambda e: e, lambda e: 0.5 * lfilter([1], [1, 0.85], e)),
    ],
    ids=["louder", "quieter", "frequency", "correlation"],
)
def test_changes_of_noise_and_pattern_are_named(kind, before, after):
    shocks = [noise(2_500, seed) for seed in range(10)]
    runs = [found(np.where(since(1_500, 2_500), after(e), before(e)), after=1_500) for e in shocks]
    assert sum([change.type for change in run] == [kind] for run in runs) >= 6
    assert np.median([abs(run[0].start_index - 1_500) for run in runs if run]) <= 10


@mostly(0.6)
def test_a_new_shape_in_a_loosely_repeating_stream_is_found(seed):
    rng, beats = np.random.default_rng(seed), []
    for beat in range(70):
        t = np.linspace(0, 1, rng.integers(32, 48))
        second = 0.55 if beat < 40 else 0.75
        humps = np.exp(-(((t - 0.3) / 0.05) ** 2)) + 0.5 * np.exp(-(((t - second) / 0.08) ** 2))
        beats.append(rng.uniform(0.8, 1.2) * humps + rng.normal(0, 0.02, len(t)))
    (change,) = [c for c in found(np.concatenate(beats), after=300) if c.type != "spike"]
    assert change.type == "pattern"
    assert change.start_index == pytest.approx(sum(map(len, beats[:40])), abs=60)


# Streams that are ordinary

ORDINARY = {
    "mostly zeros": lambda rng, n: rng.poisson(0.03, n),
    "zeros and amounts": lambda rng, n: (rng.random(n) < 0.1) * rng.lognormal(3, 0.5, n),
    "rounded": lambda rng, n: np.round(rng.normal(20.2, 0.6, n)),
    "two values": lambda rng, n: rng.choice([3.0, 8.0], n),
    "latencies": lambda rng, n: rng.lognormal(0, 1, n),
    "random walk": lambda rng, n: rng.normal(size=n).cumsum(),
    "correlated": lambda rng, n: lfilter([1], [1, -0.9], rng.normal(size=n)),
    "trend": lambda rng, n: 0.05 * np.arange(n) + rng.normal(size=n),
    "straight line": lambda rng, n: 0.1 * np.arange(n),
    "noiseless cycle": lambda rng, n: sine(n, 19.3),
    "cron job": lambda rng, n: 50 * (np.arange(n) % 60 == 5) + rng.normal(size=n),
}


@pytest.mark.parametrize("family", ORDINARY)
def test_a_stream_that_never_changes_is_left_in_peace(family):
    # 0.3 false alarms are allowed in this many values, so three would be a 1 in 280 chance.
    assert len(found(ORDINARY[family](np.random.default_rng(0), 31_000), after=1_000)) <= 2


@mostly(0.85)
def test_a_rise_in_a_mostly_zero_stream_is_found(seed):
    rates = np.where(since(2_000, 2_500), 0.4, 0.03)
    changes = found(np.random.default_rng(seed).poisson(rates), after=2_000)
    assert [(c.type, c.direction) for c in changes if c.type != "spike"] == [("level", "up")]


def test_false_alarms_come_about_as_often_as_asked():
    alarms = len(found(noise(60_000), false_alarm_every=1_000))
    assert 500 <= 60_000 / alarms <= 3_000


# Gaps, scales and offsets


@pytest.mark.parametrize("period", [24, 23.7])
@pytest.mark.parametrize("gap", [7, 100, 500, 20_011])
def test_a_gap_keeps_the_phase_and_raises_nothing(gap, period):
    x = 10 * sine(3_000 + gap, period) + noise(3_000 + gap)
    x[2_000 : 2_000 + gap] = np.nan
    x[np.random.default_rng(1).random(len(x)) < 0.1] = np.nan
    detector, trace = auto(), np.empty((len(x), 4))
    assert [change for change in detector.update(x, trace) if change.index > 1_000] == []
    # A free-running cycle cannot be followed through a long gap, and is learnt again.
    first = 2_000 + gap + (400 if gap > 1_000 and period % 1 else 0)
    middle = trace[first : first + 50, [LOWER, UPPER]].mean(axis=1)
    assert np.nanmax(np.abs(middle - 10 * sine(len(x), period)[first : first + 50])) < 3


def test_a_step_taken_during_a_long_gap_is_found_after_it():
    x = noise(12_000) + 5 * since(5_000, 12_000)
    x[1_000:11_000] = np.nan
    (change,) = found(x)
    assert (change.type, change.start_index) == ("level", 11_000)


@pytest.mark.parametrize(("scale", "offset"), [(1e-9, 0), (1e40, 0), (37.3, -1e6), (1, 1e9)])
@pytest.mark.parametrize("rounded", [False, True])
def test_scaling_and_offsetting_change_no_alarm(scale, offset, rounded):
    x = noise(5_000) * (2 + 3 * since(3_500, 5_000)) + 9 * since(1_500, 5_000) + 6 * sine(5_000, 24)
    x[800] = 90
    x = np.round(x) if rounded else x
    plain, moved = found(x), found(scale * x + offset)
    assert len(plain) >= 3
    assert [(c.type, c.index, c.start_index) for c in moved] == [
        (c.type, c.index, c.start_index) for c in plain
    ]
    assert moved[1].after == pytest.approx(scale * plain[1].after + offset, rel=1e-4)


# Seasons


@pytest.mark.parametrize("per_hour", [1, 12])
@mostly(0.7, runs=10)  # each run has up to 11,000 values in which to raise a false alarm
def test_a_daily_peak_and_a_quiet_weekend_are_not_news_once_learnt(per_hour, seed):
    week = 168 * per_hour
    x = np.random.default_rng(seed).poisson(traffic(np.arange(9 * week) / per_hour, weekend=0.3))
    detector = auto()
    assert [change for change in detector.update(x) if change.index > 3.5 * week] == []
    assert detector.status().learnt["periods"] == [week, week / 7]


def test_a_shift_of_several_hours_is_news():
    t = np.arange(2_000)
    x = np.random.default_rng(0).poisson(traffic(t + 5 * (t >= 1_490)))
    assert 1 <= len(alarms(x, after=1_490)) <= 3


def test_the_season_is_still_known_after_a_level_change():
    x = 10 * sine(4_000, 288) + noise(4_000) + 8 * since(3_000, 4_000) + 4 * since(3_450, 4_000)
    detector = auto()
    (first,) = [change for change in detector.update(x[:3_100]) if change.index > 1_500]
    assert first.type == "level"
    assert detector.status().learnt["period"] == pytest.approx(288, abs=0.5)
    (second,) = detector.update(x[3_100:])
    assert (second.type, second.start_index) == ("level", pytest.approx(3_450, abs=2))


def test_two_fractional_seasons_are_learnt_at_once():
    detector = auto()
    detector.update(3 * sine(4_000, 61.8) + 2 * sine(4_000, 9.43) + noise(4_000))
    assert detector.status().learnt["periods"] == pytest.approx([61.8, 9.43], rel=0.002)


def test_a_longer_season_is_learnt_when_given():
    x = 10 * sine(30_000, 5_000) + noise(30_000) + 3 * since(26_000, 30_000)
    detector = auto(period=5_000)
    (change,) = [change for change in detector.update(x) if change.index > 15_000]
    assert (change.type, change.start_index) == ("level", pytest.approx(26_000, abs=2))
    assert detector.status().learnt["period"] == 5_000


# Settings


def eventful():
    """A small step up, a spike, a large step down, a large step up, and more noise."""
    levels = np.repeat([0, 2, -10, 5], [700, 800, 900, 1_600])
    x = levels + noise(4_000) * (1 + 2 * since(3_200, 4_000))
    x[1_200] += 40
    return x


@pytest.mark.parametrize(
    ("settings", "starts"),
    [
        ({}, [700, 1_200, 1_500, 2_400, 3_200]),
        ({"direction": "down"}, [1_500]),
        ({"direction": "up"}, [700, 1_200, 2_400, 3_200]),
        ({"min_change": 8}, [1_200, 1_500, 2_400]),
        ({"types": ["spike", "variance"]}, [1_200, 3_200]),
    ],
)
def test_settings_hold_alarms_back_while_the_baseline_moves_on(settings, starts):
    changes = found(eventful(), **settings)
    assert [change.start_index for change in changes] == pytest.approx(starts, abs=8)
    # Whether it opens an excursion depends on what has been told before it.
    everything = {replace(change, opens=False) for change in found(eventful())}
    assert {replace(change, opens=False) for change in changes} <= everything


def test_a_ramp_is_told_once_it_has_grown_past_min_change():
    x = noise(3_000) + 0.5 * np.maximum(np.arange(3_000) - 1_000, 0)
    (change,) = found(x, min_change=100)
    assert change.type == "trend"
    assert 1_190 <= change.index <= 1_500


def test_settings_can_be_adjusted_without_learning_anew():
    x, detector = eventful(), auto()
    detector.update(x[:1_000])
    settings = {"false_alarm_every": 1e7, "direction": "down", "min_change": 3, "types": ["level"]}
    adjusted = detector.adjusted(auto(**settings).config)
    assert adjusted.status() == detector.status()
    assert [change.start_index for change in adjusted.update(x[1_000:])] == [1_500]
    assert detector.adjusted(auto(period=24).config) is None


@pytest.mark.parametrize(
    "bad", [{"period": 1}, {"period": 1e9}, {"types": []}, {"types": ["x"]}, {"min_change": -1}]
)
def test_a_bad_setting_is_refused_by_name(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        auto(**bad)


# What the user is shown


def test_it_watches_after_eight_values():
    detector = auto()
    detector.update([*noise(4), np.nan])
    assert (detector.watching, detector.status().progress) == (False, 0.5)
    detector.update(noise(4, seed=1))
    assert detector.watching


def test_the_status_says_what_has_been_learnt():
    detector = auto()
    detector.update(500 + 40 * sine(3_000, 23.7) + 4 * noise(3_000))
    learnt = detector.status().learnt
    assert learnt["period"] == pytest.approx(23.7, abs=0.02)
    assert learnt["level"] == pytest.approx(500, abs=0.5)
    assert learnt["noise"] == pytest.approx(4, rel=0.07)


def test_messages_read_well():
    step, spike = np.repeat([120.0, 480.0], 200), np.full(200, 12.0)
    spike[150] = 9_500
    assert (
        found(step)[0].message == "Level rose from 120 to 480 (+300%), starting 2 observations ago."
    )
    assert found(spike)[0].summary == "Spike to 9,500 where about 12 was expected"


@pytest.mark.parametrize("family", ["latencies", "correlated", "trend"])
def test_the_band_holds_about_99_of_100_values(family):
    x = ORDINARY[family](np.random.default_rng(0), 12_000)
    trace = np.empty((len(x), 4))
    auto().update(x, trace)
    inside = (trace[:, LOWER] <= x) & (x <= trace[:, UPPER])
    assert 0.98 <= inside[2_000:].mean() <= 0.996


def test_the_score_reaches_the_threshold_at_each_alarm():
    trace = np.empty((4_000, 4))
    at = [change.index for change in auto().update(eventful(), trace) if change.ends is None]
    assert (trace[at, SCORE] >= trace[at, THRESHOLD]).all()
    assert np.nanmedian(trace[:, SCORE] / trace[:, THRESHOLD]) < 0.5


def test_a_mature_stream_without_a_long_season_saves_small():
    detector = auto()
    detector.update(noise(20_000))
    assert len(detector.save()) < 30_000
