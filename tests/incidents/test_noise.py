"""Marks of noise in the incident engine. Rows are a minute apart."""

import numpy as np
import pytest

from app.incidents.model import Action
from app.ingest.batch import Batch
from app.streams.config import StreamConfig
from app.streams.engine import backtest
from tests.support.engine import Live, ended, streams_of
from tests.support.incidents import DAY, ROW, changed


def marked(force=False, **fields):
    """After a bump of 10 that lasted 20 rows, and was not worth a page."""
    live = Live(changed("a/x", 0, **{"size": 10} | fields), ended("a/x", 20))
    live.wait()
    live.mark = live.incidents[0]["id"]
    live.take(Action(live.mark, "noise", force=force))
    live.engine.changes.events.clear()
    return live


@pytest.mark.parametrize(
    ("fields", "told"),
    [
        ({"size": 3}, []),
        ({"size": 15, "severity": 90}, []),
        ({"size": 15, "type": "spike"}, []),
        ({"size": 30}, ["opened"]),
        ({"size": 10, "direction": "down"}, ["opened"]),
        ({"size": 10, "type": "variance"}, ["opened"]),
        ({"size": 10, "type": "limit"}, ["opened"]),
        ({"size": 10, "importance": "high"}, ["opened"]),
    ],
)
def test_only_the_like_of_it_is_muted(fields, told):
    live = marked()
    live.take(changed("a/x", 1_000, **fields))
    assert (live.told, live.incidents[1]["held_by"]) == (told, None if told else live.mark)
    assert live.engine.marks.all[live.mark].held_count == (not told)


def test_another_stream_still_pages_and_the_marked_one_is_then_part_of_that():
    live = marked()
    live.take(changed("a/y", 1_000, size=1), changed("a/x", 1_001, size=10))
    assert (live.told, streams_of(live.incidents[1])) == (["opened"], ["a/y", "a/x"])


@pytest.mark.parametrize("how", ["grows", "lasts", "is undone"])
def test_what_is_held_back_pages_once_when_it(how):
    live = marked()
    live.take(changed("a/x", 1_000, size=10), changed("a/x", 1_030, size=11))
    live.until(1_059 * ROW)
    assert live.told == []
    if how == "grows":
        live.take(changed("a/x", 1_059, size=40))
    elif how == "is undone":
        live.take(Action(live.mark, "unmark"))
    else:
        live.until(1_061 * ROW)
    assert live.told == ["opened"]
    live.take(ended("a/x", 1_200))
    live.wait()
    assert (live.told, live.sizes) == (["opened", "resolved"], [1, 1])
    assert not any(mark.held_count for mark in live.engine.marks.all.values())


@pytest.mark.parametrize("fields", [{"importance": "high"}, {"type": "limit"}])
@pytest.mark.parametrize("force", [False, True])
def test_what_was_asked_for_is_muted_only_by_force(fields, force):
    live = marked(force, **fields)
    live.take(changed("a/x", 1_000, size=10, **fields))
    assert live.told == ([] if force else ["opened"])


def test_marking_an_open_incident_ends_it_and_its_like_may_last_until_it_settles():
    live = Live(changed("a/x", 0, size=10))
    live.take(Action(live.incidents[0]["id"], "noise", by="Ann"), changed("a/x", 900, size=10))
    live.until(3 * DAY)
    live.take(ended("a/x", 5_000, "settled"))
    live.wait()
    assert live.told == ["opened", "resolved"]
    assert [(one["noise"], one["resolution"]) for one in live.incidents] == [
        (True, "manual"),
        (False, "settled"),
    ]


@pytest.mark.parametrize("pause", [70, 700])
@pytest.mark.parametrize("seed", range(3))
def test_with_auto_one_mark_quiets_a_recurring_bump_and_not_an_outage(seed, pause):
    rng = np.random.default_rng(seed)
    values = rng.normal(100, 1, 9_000)
    starts = 600 + np.cumsum(rng.integers(pause, 1.5 * pause, 6))
    for start in starts:
        values[start : start + rng.integers(8, 16)] += rng.uniform(16, 24)
    values[8_500:8_600] += 100
    rows = Batch(values, ROW * np.arange(len(values)))
    live = Live()
    for signal in backtest(rows, StreamConfig(), 9_000 * ROW)[1].signals:
        if signal.time > (starts[0] + 40) * ROW and not live.engine.marks.all:
            live.wait(20 * 60)
            live.take(Action(live.incidents[0]["id"], "noise"))
        live.take(signal)
    events = live.engine.changes.events
    paged = [e["streams"][0]["time"] for e in events if e["event"] == "opened" and not e["muted"]]
    assert [time[:13] for time in paged[1:]] == ["1970-01-06T21"]  # row 8,500
