"""The promises of detectors/base.py, checked for every registered detector."""

import json
import math
from dataclasses import asdict

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import detectors
from detectors import saved
from detectors.registry import KINDS

PERIOD = 12
CONFIGS = {
    "auto": {"kind": "auto"},
    "auto-period": {"kind": "auto", "period": PERIOD, "false_alarm_every": 1_000},
    "ssa": {"kind": "ssa"},
    "ssa-calibrated": {"kind": "ssa", "false_alarm_every": 100_000},
    "ssa-column": {"kind": "ssa", "function": "column"},
    "ssa-diagonal": {"kind": "ssa", "function": "diagonal"},
    "ssa-symmetric": {"kind": "ssa", "function": "symmetric"},
    "ssa-auto-rank": {"kind": "ssa", "rank": "auto"},
    "cusum": {"kind": "cusum"},
    "cusum-given": {"kind": "cusum", "mean": 0, "variance": 0.5, "direction": "up"},
    "shape": {"kind": "shape", "period": PERIOD},
    "limit": {"kind": "limit", "above": 2, "below": -2},
    "limit-ahead": {"kind": "limit", "above": 2, "for": 0, "within": "30s"},
}
LEVELS = ("mean", "above", "below")  # settings that are in the stream's units


@pytest.fixture(scope="module", params=CONFIGS)
def config(request):
    return CONFIGS[request.param]


def eventful():
    """Four regimes that differ in frequency and size, with missing values and a long gap."""
    rng = np.random.default_rng(1)
    t = np.arange(1_200)
    regimes = [(PERIOD, 1), (PERIOD / 3, 4), (PERIOD, 1), (PERIOD / 2, 3)]
    x = np.concatenate([size * np.sin(2 * np.pi * t / period) for period, size in regimes])
    x += rng.normal(0, 0.15, len(x))
    x[rng.integers(0, len(x), 20)] = np.nan
    x[3_200:3_240] = np.nan
    return x


def moved(config, offset):
    return config | {name: config[name] + offset for name in LEVELS if name in config}


def run(detector, values):
    trace = np.full((len(values), 4), -7.0)
    return detector.update(values, trace), trace


def assert_finite(detector, changes):
    json.dumps([asdict(detector.status()), *map(asdict, changes)], allow_nan=False)


def test_every_kind_is_covered():
    assert {config["kind"] for config in CONFIGS.values()} == set(KINDS)


def test_it_reports_changes_and_goes_on(config):
    detector = detectors.create(config)
    changes, trace = run(detector, eventful())
    assert any(1_200 <= change.index < 2_400 for change in changes)
    assert any(change.index >= 3_600 for change in changes)
    assert [c.index for c in changes] == sorted(c.index for c in changes)
    for change in changes:
        assert 0 <= change.index - change.start_index <= detector.lookback
        assert change.start_index >= 0
        assert change.message.endswith(".")
    assert_finite(detector, changes)
    assert not (trace == -7).any()
    assert not np.isinf(trace).any()
    assert detector.watching == detector.status().watching


@settings(max_examples=6, deadline=None, derandomize=True, database=None)
@given(cuts=st.lists(st.integers(0, 4_800), min_size=3, max_size=30), reload=st.booleans())
def test_batching_and_saving_change_nothing(config, cuts, reload):
    x = eventful()
    whole = detectors.create(config)
    expected, expected_trace = run(whole, x)
    detector, changes, traces = detectors.create(config), [], []
    for part in np.split(x, sorted(cuts)):
        found, trace = run(detector, part)
        changes += found
        traces.append(trace)
        detector.status()
        if reload:
            detector = detectors.load(detector.save())
    assert changes == expected
    np.testing.assert_array_equal(np.concatenate(traces), expected_trace)
    assert detector.status() == whole.status()


def test_one_value_at_a_time_changes_nothing(config):
    x = eventful()
    detector, changes = detectors.create(config), []
    for i, value in enumerate(x):
        changes += detector.update([value])
        if i % 37 == 0:
            detector = detectors.load(detector.save())
    assert changes == detectors.create(config).update(x)


@pytest.mark.parametrize("value", [0.0, 0.1, 1e9, math.nan, math.inf])
def test_a_constant_or_absent_stream_raises_nothing(config, value):
    detector = detectors.create(moved(config, value if math.isfinite(value) else 0))
    assert detector.update(np.full(3_000, value)) == []
    assert_finite(detector, [])


def test_an_offset_of_a_billion_moves_no_alarm(config):
    x = np.round(eventful() * 1024) / 1024  # so that the offset costs no digit
    expected = [change.index for change in detectors.create(config).update(x)]
    found = detectors.create(moved(config, 1e9)).update(x + 1e9)
    assert [change.index for change in found] == expected


@pytest.mark.parametrize("at", [0, 50, 600])
def test_a_huge_value_poisons_nothing(config, at):
    x = eventful()
    x[at], x[at + 7] = 1e308, -1e308
    given_values = x.copy()
    detector = detectors.create(config)
    changes = detector.update(x)
    assert any(3_600 <= change.index < 4_000 for change in changes)
    assert_finite(detector, changes)
    np.testing.assert_array_equal(x, given_values)


def test_memory_is_bounded(config):
    rng = np.random.default_rng(2)
    detector, sizes = detectors.create(config), []
    for _ in range(3):
        detector.update(np.sin(2 * np.pi * np.arange(24_000) / PERIOD) + rng.normal(0, 0.2, 24_000))
        sizes.append(len(detector.save()))
    assert sizes[-1] <= 1.2 * sizes[0] < 100_000


def test_damaged_and_newer_state_is_refused(config):
    data = detectors.create(config).save()
    for damaged in (b"", data[:-1], data[:20] + b"?" + data[21:]):
        with pytest.raises(detectors.StateError, match="damaged"):
            detectors.load(damaged)
    stored, version, state = saved.unpack(data)
    with pytest.raises(detectors.StateError, match="upgrade"):
        detectors.load(saved.pack(stored, version + 1, state))


def test_an_unknown_field_is_refused(config):
    with pytest.raises(ValueError, match="sensitivty"):
        detectors.create(config | {"sensitivty": 3})
