"""Importance, limits, titles and annotations in the incident engine. Rows are a minute apart."""

import pytest

from app.incidents.annotations import Annotation
from app.ingest.times import SECOND
from tests.support.engine import Live, ended, streams_of, weak
from tests.support.incidents import DAY, ROW, changed

HOST = {"group_size": 900}
VITAL = [{"importance": "high"}, {"type": "limit"}]


@pytest.mark.parametrize("fields", VITAL)
def test_the_mildest_alarm_opens_an_incident_in_any_group_if_it_was_asked_for(fields):
    mild = {"severity": 1.0, "evidence": 0.01} | HOST
    assert Live(changed("a/up", 0, **mild)).told == []
    assert Live(changed("a/up", 0, **mild, **fields)).told == ["opened"]


def test_mere_evidence_of_high_importance_opens_nothing():
    assert Live(weak("a/up", 0, 0.1, importance="high")).sizes == []


@pytest.mark.parametrize("size", [1, 30])
@pytest.mark.parametrize("kind", ["level", "silence", "limit"])
def test_low_importance_opens_nothing(kind, size):
    low = {"importance": "low", "type": kind, "group_size": size, "metric_size": 30}
    names = [f"{group}/m{n}" for group in "abcd" for n in range(size)]
    assert Live(*(changed(name, 0, 100, **low) for name in names)).sizes == []


def test_low_importance_adds_no_evidence():
    def sizes(importance):
        first = changed("a/x", 0, evidence=1.0, importance=importance, **HOST)
        return Live(first, changed("a/y", 1, evidence=1.0, **HOST)).sizes

    assert (sizes("normal"), sizes("low")) == ([2], [])


def test_low_importance_joins_but_neither_leads_nor_holds_nor_is_news():
    low = {"importance": "low", "severity": 90}
    live = Live(changed("a/before", 0, **low), changed("a/latency", 2, 2))
    live.take(*(changed(f"a/after{n}", 4, **low) for n in range(3)))
    live.wait(60)
    (incident,) = live.incidents
    assert (streams_of(incident)[:2], incident["stream_count"]) == (["a/latency", "a/before"], 5)
    assert (incident["severity"], incident["importance"]) == (2, "normal")
    live.take(ended("a/latency", 50))
    live.wait()
    assert live.told == ["opened", "resolved"]


def test_an_incident_that_rises_to_high_importance_says_so_and_is_led_by_that_stream():
    live = Live(changed("a/traffic", 0, 50), changed("a/up", 3, 1, importance="high"))
    live.wait(60)
    told = [(e["event"], e["importance"], e["title"][:5]) for e in live.engine.changes.events]
    assert told == [("opened", "normal", "a/tra"), ("grew", "high", "a/up:")]


@pytest.mark.parametrize(("fields", "state"), [({}, "resolved"), *((one, "open") for one in VITAL)])
@pytest.mark.parametrize("size", [1, 900])
def test_what_was_asked_for_is_neither_a_straggler_nor_a_remnant(fields, state, size):
    crowd = [changed(f"a/m{n}", 0, 90, group_size=size) for n in range(40)]
    live = Live(*crowd, changed("a/last", 1, 1.0, group_size=size, **fields))
    live.take(*(ended(signal.stream, 30) for signal in crowd))
    live.wait()
    assert [incident["state"] for incident in live.incidents] == [state]


def test_an_incident_does_not_settle_while_a_limit_lasts():
    live = Live(changed("a/disk", 0, 60), changed("a/disk", 1, 1, type="limit"), changed("a/x", 1))
    live.until(5 * DAY)
    assert live.told == ["opened"]
    live.take(ended("a/disk", 8_000))
    live.wait(3_600)
    assert live.incidents[0]["resolution"] == "settled"


def test_a_limit_is_news_after_a_change_and_again_when_it_is_reached():
    ahead, past = ({"type": "limit", "message": text} for text in ("Ahead.", "Past."))
    live = Live(changed("a/disk", 0), changed("a/disk", 300, **ahead), changed("a/disk", 600))
    live.take(changed("a/disk", 900, **past))
    live.wait(60)
    told = [(event["event"], event["title"]) for event in live.engine.changes.events]
    assert told[1:] == [("opened", "a/disk: Ahead"), ("grew", "a/disk: Past")]


@pytest.mark.parametrize(
    ("message", "title"),
    [
        (
            "Level rose from 1.5 s to 2 s (+33%), since 14:05 UTC.",
            "lag rose from 1.5 s to 2 s (+33%)",
        ),
        ("Level fell from 1,200 to 9, starting 3 observations ago.", "lag fell from 1,200 to 9"),
        ("Spike to 9 where 1 is usual, at 23:52 CET on 3 Jan.", "lag spiked to 9 where 1 is usual"),
        ("The value is stuck at 4, since 3 Jan 2026.", "lag is stuck at 4"),
        ("No data has arrived for 5 minutes.", "lag: No data has arrived for 5 minutes"),
        ("Level rose, since 14:05 UTC. It is pod-1.", "lag rose. It is pod-1"),
    ],
)
def test_a_title_says_what_happened_to_what(message, title):
    (incident,) = Live(changed("a/x", 0, description="lag", message=message)).incidents
    assert incident["title"] == title


def test_a_title_names_a_long_id_by_its_metric_and_group_on_one_line():
    signal = changed("db\n1/load", 0)
    signal.stream = "load{" + 'label="value",' * 9 + "}"
    assert Live(signal).incidents[0]["title"] == "load on db 1: It rose"


def test_an_incident_lists_the_annotations_that_fit_its_labels_and_came_shortly_before():
    live = Live()
    live.engine.annotations = [
        Annotation(text, round(row * ROW), text, labels, None)
        for row, text, labels in [
            (300, "Long before", {}),
            (470, "For all", {}),
            (498, "Release 41", {"service": "check*"}),
            (499, "Elsewhere", {"service": "search"}),
            (520, "Afterwards", {}),
        ]
    ]
    about = {"description": "checkout latency", "message": "Level rose from 120 ms to 156 ms."}
    live.engine.take(changed("a/x", 505, 9, 500, labels={"service": "checkout"}, **about), 0)
    live.engine.take(changed("a/y", 505), 0)
    live.until(SECOND)
    (event,) = live.engine.changes.events
    assert [one["text"] for one in event["annotations"]] == ["Release 41", "For all"]
    assert event["title"] == (
        "checkout latency rose from 120 ms to 156 ms, 2 minutes after 'Release 41'; "
        "2 streams changed on a"
    )
