"""A stream of peers tells of the odd one by name, and not of a deploy."""

import re

import numpy as np
import pytest

from app.sources.prometheus import Matrix, Range
from app.sources.results import Steps, result_of
from app.sources.spec import QuerySpec
from app.streams.engine import observe
from app.streams.rules import Rulebook
from app.streams.stream import Settings, Stream
from tests.support.streams import mostly

QUERY = QuerySpec(name="latency", query="x", peers=["service"], unit="seconds")
ROWS, DEPLOY, MINUTE = 900, 600, 60_000


def pods(seed, count, slower=1.0, odd=1.0):
    """Pods are replaced one a minute. Each lingers for the rate's window, and starts cold."""
    rng, series = np.random.default_rng(seed), []
    for slot in range(count):
        for name, rows in (("old", range(DEPLOY + slot + 4)), ("new", range(DEPLOY + slot, ROWS))):
            level = 0.1 * rng.normal(1, 0.03) * (slower if name == "new" else 1)
            level *= odd if (name, slot) == ("new", 1) else 1
            values = level * rng.normal(1, 0.02, len(rows))
            values[:4] *= 2
            labels = {"service": "shop", "pod": f"{name}-{slot}", "instance": f"{name}{slot}:80"}
            series.append(Range(labels, [(60 * r, v) for r, v in zip(rows, values, strict=True)]))
    return Matrix(series)


def alarms(matrix, at_once=ROWS):
    rules = Rulebook(queries=[QUERY.rule()])
    stream, found = Stream.new('latency{service="shop"}', Settings(), rules, 0), []
    for first in range(0, ROWS, at_once):
        steps = Steps(first * MINUTE, (first + at_once - 1) * MINUTE, MINUTE)
        for series in result_of(QUERY, matrix, steps).series:
            assert series.stream == stream.id
            found += observe(stream, series.batch, 10**18).alarms
    return found


@pytest.mark.parametrize("count", [3, 12])
@mostly(0.9, runs=10)
def test_a_pod_that_is_slow_from_its_birth_is_named_within_15_minutes(count, seed):
    (alarm,) = alarms(pods(seed, count, odd=3))
    assert DEPLOY < alarm["index"] + 7 <= DEPLOY + 1 + 15  # the first 7 rows give no value
    assert alarm["member"] == "new-1"
    said = re.match(r"new-1 is at (\d+) ms while its peers are at ([\d.]+) ms", alarm["message"])
    assert [float(figure) for figure in said.groups()] == pytest.approx([300, 100], rel=0.15)


@pytest.mark.parametrize("count", [3, 4, 12, 24])
@pytest.mark.parametrize("slower", [1, 2, 0.5])
@mostly(0.9, runs=10)
def test_a_rolling_deploy_raises_nothing(count, slower, seed):
    assert alarms(pods(seed, count, slower)) == []


def test_of_two_neither_is_the_odd_one():
    assert alarms(pods(0, 2, odd=3)) == []


def test_the_length_of_a_request_changes_nothing():
    matrix = pods(0, 5, odd=3)
    assert alarms(matrix, 20) == alarms(matrix) != []
