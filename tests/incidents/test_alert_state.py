"""From a stream's changes to its incidents, with a detector that raises what it is told to."""

import numpy as np
import pytest

from app.api import demo
from app.incidents import incidents_of
from app.ingest.batch import Batch
from app.ingest.times import SECOND, parse_time
from app.streams.config import StreamConfig
from app.streams.engine import Outcome, backtest, observe
from app.streams.grouping import place_of
from app.streams.rules import Rulebook
from app.streams.stream import Settings, Stream
from detectors.base import Change

ROW = 60 * SECOND


class Scripted:
    lookback, watching = 100, True

    def __init__(self, changes):
        self.changes, self.seen = changes, 0

    def advance(self, values, trace, times):
        start, self.seen, trace[:] = self.seen, self.seen + len(values), np.nan
        return [change for change in self.changes if start <= change.index < self.seen]


def change(index, before=0, after=10, kind="level", delay=0, **fields):
    direction = "up" if after > before else "down"
    return Change(
        kind, direction, index, index - delay, before, after, 2, 1, "It changed", **fields
    )


def outage(start, end, **fields):
    return [change(start, opens=True), change(end, 10, 0, ends=start, **fields)]


def run(changes, second=(), rows=3_000, batch=3_000):
    both = Settings(put={"detectors": [{"kind": "auto"}, {"kind": "cusum"}]})
    stream = Stream.new("pump", both if second else Settings(), Rulebook(), 0)
    for watcher, script in zip(stream.watchers, (changes, second), strict=False):
        watcher.detector = Scripted(script)
    whole, total = Batch(np.zeros(rows), ROW * np.arange(rows)), Outcome()
    for start in range(0, rows, batch):
        outcome = observe(stream, whole[start : start + batch], rows * ROW)
        total.raised += outcome.raised
        total.signals += outcome.signals
    return stream, total


def story(changes, **options):
    """Each incident's first row, last row and resolution."""

    def row(time):
        return time and parse_time(time) // ROW

    found = incidents_of([run(changes, **options)])
    return [(row(one["opened_at"]), row(one["resolved_at"]), one["resolution"]) for one in found]


@pytest.mark.parametrize("batch", [3_000, 7])
@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        (outage(100, 150) + outage(900, 950), [(100, 150, "recovered"), (900, 950, "recovered")]),
        ([change(100, opens=True), *outage(300, 400)], [(100, 400, "recovered")]),
        ([change(100, opens=True)], [(100, 100 + 1_440, "settled")]),
        ([change(2_000, opens=True)], [(2_000, None, None)]),
        ([change(100, kind="spike"), change(105, kind="spike")], [(100, 117, "recovered")]),
        ([*outage(100, 400), change(200, kind="spike")], [(100, 400, "recovered")]),
        # Detectors that give no all-clear.
        ([change(100), change(300, 10, 1)], [(100, 300, "recovered")]),
        ([change(100), change(200, 10, 30), change(300, 30, 2)], [(100, 300, "recovered")]),
        ([change(100), change(2_500, 10, 0)], [(100, 1_540, "settled"), (2_500, None, None)]),
    ],
    ids=range(9),
)
def test_trouble_ends_at_the_same_row_in_any_batching(changes, expected, batch):
    assert story(changes, batch=batch) == expected


@pytest.mark.parametrize(("calm", "pages"), [(20, 2), (50, 2), (100, 3)])
def test_a_fault_that_flaps_pages_a_few_times_and_resolves_when_it_stops(calm, pages):
    starts = range(100, 1_500, 20 + calm)
    found = story([one for start in starts for one in outage(start, start + 20)])
    assert len(found) == pages
    assert found[-1][2] == "recovered"
    assert starts[-1] + 20 < found[-1][1] <= starts[-1] + 20 + 300


@pytest.mark.parametrize(
    ("second", "expected"),
    [
        ([change(110, kind="pattern", delay=10)], [(100, 150, "recovered")]),
        ([change(105, delay=5), change(160, 10, 0, delay=16)], [(100, 150, "recovered")]),
        ([change(170, kind="pattern", delay=70)], [(100, 150, "recovered")]),
        # Another change altogether, before it or after.
        ([change(20, kind="pattern")], [(20, 1_540, "settled")]),
        ([change(400, kind="pattern")], [(100, 150, "recovered"), (400, 1_840, "settled")]),
    ],
)
def test_an_all_clear_speaks_for_other_detectors_that_saw_the_same_change(second, expected):
    assert story(outage(100, 150), second=second) == expected


def test_a_blip_before_an_outage_does_not_put_off_its_end():
    found = story([change(100, kind="spike"), *outage(130, 160)])
    assert found == [(100, 112, "recovered"), (130, 160, "recovered")]


@pytest.mark.parametrize(("on", "off"), [(5, 10), (10, 15), (20, 40), (10, 50)])
def test_a_fault_that_auto_stops_telling_of_pages_twice_and_is_open_while_it_flaps(on, off):
    faults = np.tile(np.r_[np.full(on, 20), np.zeros(off)], 7)
    values = np.r_[np.zeros(300), faults] + np.random.default_rng(0).normal(size=300 + len(faults))
    rows = Batch(100 + values, ROW * np.arange(len(values)))
    found = incidents_of([backtest(rows, StreamConfig(), len(values) * ROW)])
    assert [(one["state"], one["flapping"]) for one in found] == [
        ("resolved", False),
        ("open", True),
    ]


def test_spikes_that_keep_coming_page_twice():
    assert len(story([change(row, kind="spike") for row in range(100, 1_000, 30)])) == 2


def test_a_withheld_all_clear_resolves_and_is_no_alarm():
    changes = outage(100, 150, withheld=True)
    stream, outcome = run(changes)
    assert [alarm["index"] for alarm in outcome.alarms] == [100]
    assert stream.ledger.last_alarm["index"] == 100
    assert story(changes) == [(100, 150, "recovered")]


@pytest.mark.parametrize(
    ("stream", "config", "expected"),
    [
        ("a/cpu", {"group": "g", "group_by": ["x"], "labels": {"x": "1"}}, ("g", "cpu")),
        (
            "a/cpu",
            {"group_by": ["x", "y"], "labels": {"x": "1", "y": "2", "host": "h"}},
            ("1/2", "cpu"),
        ),
        (
            'up{instance="i"}',
            {"group_by": ["x"], "labels": {"instance": "i", "host": "h"}},
            ("i", "up"),
        ),
        ("web-1.latency", {"labels": {"host": "web-1"}}, ("web-1", "latency")),
        ("latency/web-1", {"labels": {"host": "web-1"}}, ("web-1", "latency")),
        ("dc/web/cpu", {"labels": {"host": "web"}}, ("web", "cpu")),
        ("plant/speed (m/s)", {"group": "plant"}, ("plant", "speed (m/s)")),
        ("a/b/cpu", {}, ("a/b", "cpu")),
        ('free{path="/var"}', {}, ('free{path="/var"}', "free")),
        ("pump", {}, ("pump", "pump")),
    ],
)
def test_a_streams_group_and_metric(stream, config, expected):
    assert place_of(stream, StreamConfig(**config)) == expected


@pytest.mark.parametrize("batch", [3_000, 7])
def test_a_limit_is_waited_for_past_resolve_after(batch):
    bound = [change(100, kind="limit", opens=True), change(2_500, 10, 0, kind="limit", ends=100)]
    assert story(bound[:1], batch=batch) == [(100, None, None)]
    assert story(bound, batch=batch) == [(100, 2_500, "recovered")]
    lasting = [change(100, opens=True)]
    assert story(bound, second=lasting, batch=batch) == [(100, 2_500, "settled")]


@pytest.mark.parametrize(
    ("old", "new", "how"),
    [
        ([{"kind": "auto"}], [{"kind": "auto", "timezone": "Asia/Tokyo"}], "recovered"),
        ([{"kind": "auto"}], [{"kind": "cusum"}, {"kind": "auto"}], "recovered"),
        ([{"kind": "auto"}], [{"kind": "ssa"}], "recovered"),
        ([{"kind": "ssa"}], [{"kind": "auto"}], "recovered"),
        ([{"kind": "auto"}], [{"kind": "shape", "period": 500}], "manual"),  # which is learning
    ],
)
def test_a_change_ends_though_its_detector_is_replaced_while_it_lasts(old, new, how):
    values = np.random.default_rng(0).normal(100, 1, 1_500) + 5 * np.sin(np.arange(1_500) / 3)
    values[700:900] += 30
    rows, now = Batch(values, ROW * np.arange(1_500)), 1_500 * ROW
    stream, first = backtest(rows[:800], StreamConfig(detectors=old), now)
    stream.configure({"detectors": new}, Rulebook())
    rest = observe(stream, rows[800:], now)
    (incident,) = incidents_of([(stream, Outcome(signals=first.signals + rest.signals))])
    assert (incident["resolution"], stream.ledger.is_changed) == (how, False)
    assert (parse_time(incident["resolved_at"]) >= 900 * ROW) == (how == "recovered")
    assert {alarm["ends"] for alarm in rest.alarms} <= {None, first.alarms[0]["id"]}


def test_the_demos_two_incidents_end_and_are_led_by_what_changed_first():
    def incidents(*names):
        stories = {name: values for name, (_, values) in demo._stories().items() if name in names}
        times = demo._STEP * np.arange(len(stories[names[0]]))
        runs = [backtest(Batch(x, times), StreamConfig(), ROW * 9, n) for n, x in stories.items()]
        return [(one["streams"][0]["stream"], one["resolution"]) for one in incidents_of(runs)]

    assert incidents("demo/latency", "demo/orders") == [("demo/latency", "recovered")]
    pump = incidents("demo/pressure", "demo/vibration", "demo/steady")
    assert pump == [("demo/pressure", "recovered")]
