"""A stream's unit, description and runbook reach its alarms."""

import numpy as np
import pytest

from app.ingest.batch import Batch
from app.ingest.times import SECOND
from app.streams.config import StreamConfig
from app.streams.engine import backtest, observe
from app.streams.meaning import unit_of
from detectors.words import moved
from tests.support.alarms import essence
from tests.support.streams import noise, since

TIMES = 60 * SECOND * np.arange(600)


def alarms(values, name="a", **options):
    return backtest(Batch(values, TIMES), StreamConfig(**options), 10**18, name)[1].alarms


@pytest.mark.parametrize(
    ("unit", "before", "after", "words"),
    [
        ("seconds", 0.12, 0.156, "120 ms to 156 ms (!)"),
        ("seconds", 0.9, 150, "900 ms to 2.5 min (!)"),
        ("seconds", 0, 2e-5, "0 s to 20 µs (!)"),
        ("bytes", 198_789_378_639, 198_961_745_673, "198.79 GB to 198.96 GB (!)"),
        ("bytes/s", 900, 2_500, "900 B/s to 2.5 kB/s (!)"),
        ("ratio", 0.01, 0.052, "1% to 5.2% (!)"),
        ("percent", 40, 95, "40% to 95% (!)"),
        ("degrees", 350, 380, "350° to 20°"),
        ("{0} jobs", 3, 40, "3 {0} jobs to 40 {0} jobs (!)"),
    ],
)
def test_figures_are_written_as_people_would(unit, before, after, words):
    assert moved("Level", before, after, " (!)").text(unit) == f"Level rose from {words}"


@pytest.mark.parametrize(
    ("name", "options", "unit"),
    [
        ('node_memory_MemAvailable_bytes{instance="a_seconds"}', {}, "bytes"),
        ("node_network_receive_bytes_total", {"counter": True}, "bytes/s"),
        ("node_cpu_seconds_total", {"counter": True}, "ratio"),
        ("http_duration_seconds:p95", {}, "seconds"),
        ("http_duration_seconds_count", {"counter": True}, None),
        ("last_backup_timestamp_seconds", {}, None),
        ("wait_seconds", {"unit": "ticks"}, "ticks"),
        ("a", {"unit": "By"}, "bytes"),
        ("a", {"unit": "{request}/s"}, None),
        ("a", {"unit": "kWh", "counter": True}, "kWh/s"),
    ],
)
def test_a_unit_comes_from_the_option_or_else_the_name(name, options, unit):
    assert unit_of(name, StreamConfig(**options)) == unit


@pytest.mark.parametrize("kind", ["auto", "cusum"])
def test_an_alarm_has_its_streams_meaning_and_a_label_stays_text(kind):
    values = 0.12 + noise(600) / 1_000 * (1 + 9 * since(500, 600))
    first, *_ = alarms(
        values,
        detectors=[{"kind": kind}],
        unit="seconds",
        labels={"service": "a/b\n{pod}", "pod": "c"},
        description="{service} latency {absent}",
        runbook="https://wiki.example/{service}#slow",
    )
    assert first["message"].count(" ms") + first["message"].count(" µs") == 2
    assert first["description"] == "a/b {pod} latency"
    assert first["runbook"] == "https://wiki.example/a%2Fb%0A%7Bpod%7D#slow"


@pytest.mark.parametrize("link", ["javascript:alert(1)", "{label}", "https://a/\n"])
def test_a_runbook_is_a_web_link(link):
    with pytest.raises(ValueError, match="must be"):
        StreamConfig(runbook=link)


def test_an_angle_that_passes_360_is_no_fall():
    heading = 358 + 3 * noise(600)
    heading[300] += 179  # a wild value adds no turn
    assert [a["type"] for a in alarms(heading % 360, unit="degrees")] in ([], ["spike"])
    (alarm,) = alarms((350 + noise(600) / 10 + 30 * since(500, 600)) % 360, unit="degrees")
    assert alarm["message"].startswith("Level rose from 350° to 20°, since ")


def test_angles_give_the_same_one_at_a_time():
    values = (350 + 5 * noise(600) + 100 * since(500, 600)) % 360
    stream, _ = backtest(Batch(values[:0], TIMES[:0]), StreamConfig(unit="degrees"), 10**18, "a")
    parts = [Batch(values[at : at + 1], TIMES[at : at + 1]) for at in range(600)]
    found = [alarm for part in parts for alarm in observe(stream, part, 10**18).alarms]
    assert essence(found) == essence(alarms(values, unit="degrees")) != []
