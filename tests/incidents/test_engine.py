"""The incident engine, on signals made by hand. Rows are a minute apart."""

import itertools
import random

import msgspec
import pytest
from msgspec.structs import replace

from app.common import limits
from app.incidents.maintenance import Window
from app.incidents.model import Action, Header, Member
from app.incidents.replay import replay
from app.ingest.times import SECOND
from app.streams.signals import Muted
from tests.support.engine import Live, ended, streams_of, weak
from tests.support.incidents import DAY, ROW, changed


def test_in_a_small_group_any_alarm_opens_an_incident_and_its_all_clear_resolves_it():
    live = Live(changed("pump/flow", 100, severity=1.0, group_size=3))
    live.until(700 * ROW)
    assert live.told == ["opened"]
    live.take(ended("pump/flow", 800))
    live.wait()
    (incident,) = live.incidents
    assert (incident["opened_at"], incident["resolved_at"]) == (
        "1970-01-01T01:40:00Z",
        "1970-01-01T13:20:00Z",
    )
    assert (incident["resolution"], incident["streams"][0]["recovered"]) == ("recovered", True)
    assert incident["title"] == "pump/flow: It rose"


def test_a_large_group_takes_one_severe_alarm_or_several_at_once():
    def sizes(*alarms):
        return Live(*(changed(f"db/m{n}", *a, group_size=100) for n, a in enumerate(alarms))).sizes

    assert sizes((0, 1.5)) == []
    assert sizes(*((30 * n, 1.5) for n in range(20))) == []
    assert sizes((0, 50)) == [1]
    assert sizes(*((n // 4, 1.5) for n in range(20))) == [20]


def test_one_stream_cannot_bear_itself_out():
    assert Live(*(changed("db/m", 0, 1.5, group_size=100) for _ in range(20))).sizes == []


@pytest.mark.parametrize(
    ("name", "fields", "title"),
    [
        ("host-{}/latency", {"metric_size": 300}, "; latency changed in 300 groups"),
        ("host-{}/latency", {"metric_size": 300, "group_size": 100}, "changed in 300 groups"),
        ("db/m{}", {"group_size": 300}, "It rose; 300 streams changed on db"),
        ("db/m{}", {"group_size": 300, "type": "silence"}, "300 streams went silent on db"),
    ],
)
def test_a_storm_gives_three_messages_and_stragglers_do_not_hold_it(name, fields, title):
    names = [name.format(number) for number in range(300)]
    live = Live(*(changed(s, number // 30, **fields) for number, s in enumerate(names)))
    live.take(changed("other/disk", 10), *(ended(stream, 100) for stream in names[5:]))
    live.wait()
    storm, other = live.incidents
    told = [event["event"] for event in live.engine.changes.events if event["id"] == storm["id"]]
    assert told == ["opened", "grew", "resolved"]
    assert (storm["stream_count"], storm["recovered_count"], other["state"]) == (300, 295, "open")
    assert storm["title"].endswith(title)


def test_a_storm_of_several_metrics_that_arrives_together_is_one_incident():
    signals = [changed(f"host-{n}/{metric}", 0) for n in range(50) for metric in "abc"]
    random.Random(0).shuffle(signals)
    live = Live()
    for signal in signals:
        live.engine.take(signal, 0)
    live.wait()
    assert (live.sizes, live.told) == ([150], ["opened"])


def test_a_gross_fault_that_lasts_is_no_straggler():
    live = Live(changed("db/disk", 0, 60), *(changed(f"db/m{n}", 1) for n in range(50)))
    live.take(*(ended(f"db/m{n}", 30) for n in range(50)))
    live.wait()
    assert live.incidents[0]["state"] == "open"


def test_noise_elsewhere_does_not_spread_an_incident_over_the_fleet():
    large = {"group_size": 100, "metric_size": 300}
    live = Live(changed("a/cpu", 0, 50, **large), changed("b/cpu", 1, 1.1, **large))
    live.take(changed("b/disk", 9, 50, **large))
    assert [incident["streams"][0]["stream"] for incident in live.incidents] == ["a/cpu", "b/disk"]


def test_an_open_incident_does_not_swallow_a_later_problem():
    live = Live(changed("db/cpu", 0), changed("db/slow", 40, began=1), changed("db/disk", 200))
    live.take(changed("db/cpu", 400, direction="down"))
    assert live.sizes == [2, 1, 1]


def test_a_chain_of_alarms_does_not_go_on_for_ever():
    assert len(Live(*(changed(f"db/m{n}", 10 * n) for n in range(30))).sizes) > 3


def test_an_acknowledged_incident_takes_only_what_had_begun():
    live = Live(changed("db/cpu", 10))
    live.take(Action(live.incidents[0]["id"], "acknowledge"))
    live.take(changed("db/load", 12, began=9), changed("db/disk", 14))
    assert [(i["state"], i["stream_count"]) for i in live.incidents] == [
        ("acknowledged", 2),
        ("open", 1),
    ]


def test_a_fault_that_keeps_growing_is_told_once_more():
    live = Live(*(changed("db/cpu", 50 * n, 1.6**n) for n in range(10)))
    live.wait(60)
    assert (live.sizes, live.told) == ([1], ["opened", "grew"])


def test_the_large_and_the_early_are_ranked_first():
    alarms = {"db/late": (9, 5), "db/early": (0, 5), "db/gross": (5, 80), "db/small": (9, 1.2)}
    signals = [changed(stream, row, size) for stream, (row, size) in alarms.items()]
    signals += [changed(f"db/tiny{n}", 10, 1.0) for n in range(500)]
    ranked = streams_of(Live(*sorted(signals, key=lambda signal: signal.time)).incidents[0])
    assert (ranked[:4], len(ranked)) == (["db/gross", "db/early", "db/late", "db/small"], 100)


def test_a_wild_spike_or_a_hair_on_a_smooth_gauge_does_not_lead_a_plain_step():
    live = Live(changed("db/scrape", 0, 100, type="spike", evidence=2.0))
    live.take(changed("db/free", 0, 30, evidence=0.2), changed("db/cpu", 1, 3, evidence=2.0))
    assert streams_of(live.incidents[0])[0] == "db/cpu"


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_all_that_is_shown_of_a_stream_comes_from_one_alarm(order):
    kinds = [("spike", 50, "Spike."), ("level", 6, "Far."), ("level", 2, "Near.")]
    alarms = [
        replace(changed("db/cpu", row, kinds[n][1], type=kinds[n][0]), message=kinds[n][2])
        for row, n in enumerate(order)
    ]
    (incident,) = Live(*alarms).incidents
    (part,) = incident["streams"]
    assert (part["type"], part["severity"], part["message"]) == kinds[1]
    assert (part["alarm"], incident["severity"]) == (alarms[order.index(1)].alarm, 50)


@pytest.mark.parametrize(
    ("others", "state"),
    [
        ([{"type": "pattern", "open_ended": True}], "resolved"),
        ([{"type": "pattern", "open_ended": True, "severity": 90}], "open"),
        ([{"type": "pattern", "open_ended": True}] * 2, "open"),
        ([{"type": "variance"}], "open"),  # whose all-clear will come
    ],
)
def test_a_stream_that_came_back_speaks_for_one_that_cannot_say_so(others, state):
    live = Live(changed("db/cpu", 0), *(changed(f"db/m{n}", 1, **f) for n, f in enumerate(others)))
    live.take(ended("db/cpu", 30))
    live.wait()
    assert [incident["state"] for incident in live.incidents] == [state]


@pytest.mark.parametrize(("evidence", "sizes"), [(0.5, []), (2.0, [1])])
def test_a_detectors_own_evidence_counts_and_not_its_severity(evidence, sizes):
    assert Live(changed("a/memory", 0, 100, evidence=evidence, group_size=900)).sizes == sizes


def test_evidence_alone_opens_an_incident_which_ends_by_itself():
    live = Live(*(weak(f"db/m{n}", 100 + n // 3, 0.25) for n in range(4)))
    live.until(111 * ROW)
    assert (live.sizes, live.told) == ([4], ["opened"])
    assert not any(part["recovered"] for part in live.incidents[0]["streams"])
    live.until(114 * ROW)
    assert (live.told, live.incidents[0]["resolution"]) == (["opened", "resolved"], "recovered")


@pytest.mark.parametrize(
    "signals",
    [
        [weak(f"db/m{n}", 30 * n, 0.3) for n in range(20)],
        [weak("db/m", n, 0.3) for n in range(20)],
        [weak(f"db/m{n}", 0, 2.0, group_size=5) for n in range(5)],
        [weak(f"host-{n}/m", 0, 0.3, metric_size=20) for n in range(20)],
    ],
    ids=["far apart", "one stream", "a small group", "one metric of many groups"],
)
def test_evidence_that_does_not_add_up_opens_nothing(signals):
    assert Live(*signals).sizes == []


def test_an_alarm_takes_the_place_of_its_streams_evidence_and_holds_the_incident():
    live = Live(weak("db/a", 100, 1.0), weak("db/b", 100, 0.3))
    alarm = changed("db/a", 102, 9, began=100, evidence=0.5, group_size=30)
    live.take(alarm, weak("db/a", 105, 3.0))
    live.until(500 * ROW)
    (incident,) = live.incidents
    assert (incident["state"], incident["streams"][0]["alarm"]) == ("open", alarm.alarm)
    live.take(ended("db/a", 500))
    live.wait()
    assert live.told == ["opened", "resolved"]


def test_of_two_like_changes_the_one_that_is_three_rows_earlier_leads():
    live = Live(
        changed("db/cause", 2, began=0, evidence=2.0),
        changed("db/effect", 5, began=3, evidence=3.0),
    )
    assert streams_of(live.incidents[0]) == ["db/cause", "db/effect"]


def test_a_spike_that_is_over_speaks_for_no_other_stream():
    live = Live(changed("db/a", 0, type="spike"), changed("db/b", 1, open_ended=True))
    live.take(ended("db/a", 12))
    live.wait()
    assert live.incidents[0]["state"] == "open"


@pytest.mark.parametrize(("back", "state"), [("idle user", "resolved"), ("idle", "open")])
def test_a_large_groups_drifting_gauges_do_not_hold_its_incident(back, state):
    host = {"group_size": 900}
    live = Live(changed("a/idle", 20, 10, **host), changed("a/user", 20, 10, **host))
    live.take(*(changed(f"a/m{n}", 21 + n // 4, 1.5, 0, evidence=0.05, **host) for n in range(40)))
    live.take(*(ended(f"a/{metric}", 50) for metric in back.split()))
    live.wait()
    assert [(one["stream_count"], one["state"]) for one in live.incidents] == [(42, state)]


def test_a_spike_that_was_over_before_it_opened_does_not_end_an_incident():
    host = {"group_size": 100}
    live = Live(changed("a/x", 0, 2, type="spike", **host), ended("a/x", 3))
    live.take(changed("a/y", 5, 1.2, **host))
    live.wait()
    assert [(one["stream_count"], one["state"]) for one in live.incidents] == [(2, "open")]


def test_a_group_that_is_always_in_alarm_takes_more_to_open_one():
    def sizes(background):
        host = {"group_size": 900}
        live = Live(*(changed(f"a/m{n}", 7 * n, 2, **host) for n in range(background)))
        live.take(*(changed(f"a/{name}", 7 * background + 13, 2, **host) for name in "xy"))
        live.take(*(changed(f"a/{name}", 7 * background + 60, 30, **host) for name in "uv"))
        return live.sizes

    assert (sizes(background=0), sizes(background=20)) == ([2, 2], [2])


def test_a_severe_step_or_a_silence_opens_one_amid_any_background_alarms():
    for last in ({"severity": 30}, {"type": "silence"}):
        host = {"group_size": 10_000}
        live = Live(*(changed(f"a/m{n}", 2 * n, 1.1, **host) for n in range(100)))
        live.wait(3_600)
        before = live.sizes
        live.take(changed("a/x", 260, **host, **last))
        assert live.sizes == [*before, 1]


def test_background_alarms_do_not_keep_an_incident_open_to_the_next_problem():
    host = {"group_size": 900}
    live = Live(changed("a/disk", 0, 30, **host))
    live.take(*(changed(f"a/m{n}", 8 * n, 1.1, **host) for n in range(1, 7)))
    live.take(changed("a/m1", 55, 60, **host))
    assert [streams_of(incident)[0] for incident in live.incidents] == ["a/disk", "a/m1"]


def test_a_storm_that_spreads_and_then_gets_worse_is_still_three_messages():
    names = [f"host-{n}/latency" for n in range(30)]
    live = Live(*(changed(stream, n // 10) for n, stream in enumerate(names)))
    live.take(*(changed(stream, 200, 50) for stream in names))
    live.take(*(ended(stream, 300) for stream in names))
    live.wait()
    assert live.told == ["opened", "grew", "resolved"]


def test_one_flapping_bystander_does_not_make_an_incident_flap():
    live = Live(changed("db/cpu", 0, 10), changed("db/m", 1, flapping=True))
    live.take(changed("other/x", 1, flapping=True))
    assert [incident["flapping"] for incident in live.incidents] == [False, True]


def test_it_settles_after_a_day():
    live = Live(changed("db/cpu", 0))
    live.until(DAY - 1)
    assert live.told == ["opened"]
    live.wait()
    assert live.incidents[0]["resolution"] == "settled"


def test_streams_sent_one_after_the_other_give_what_a_backtest_does():
    by_stream = [
        signal
        for n in range(10)
        for row in (100 + n % 3, 900 + n % 3)
        for signal in (changed(f"db/m{n}", row, 1.5, group_size=10), ended(f"db/m{n}", row + 30))
    ]
    live = Live()
    for signal in by_stream:
        live.engine.take(signal, 0)
        live.engine.tick(0)
    live.wait()
    assert live.sizes == [one["stream_count"] for one in replay(by_stream, "db", 10)] == [10, 10]
    assert sorted(live.told) == ["opened", "opened", "resolved", "resolved"]


def test_a_straggler_in_data_that_outruns_the_clock_does_not_revive_a_storm():
    signals = [changed(f"db/m{n}", 0, group_size=20) for n in range(20)]
    signals += [ended(f"db/m{n}", 10) for n in range(1, 20)]
    signals += [changed("db/m0", 20, 30, group_size=20)]
    live = Live()
    for signal in signals:
        live.engine.take(signal, 0)
    live.wait()
    for found in (live.incidents, replay(signals, "db", 20)):
        assert [(i["stream_count"], i["state"]) for i in found] == [(20, "resolved"), (1, "open")]


def test_a_held_incident_is_told_when_the_last_of_its_mutes_and_windows_ends():
    live = Live()
    live.engine.set_windows([Window("w", "db/*", {}, 0, 3 * DAY, False, "UTC", None)], 0)
    live.take(changed("db/cpu", 0, lane="held", muted_until=DAY), ended("db/cpu", 1_440, "settled"))
    live.take(Muted("db/cpu", 4 * DAY))
    live.until(4 * DAY - 1)
    assert live.told == []
    live.wait()
    assert (live.told, live.incidents[0]["state"]) == (["opened"], "open")


def test_what_is_muted_neither_wakes_anyone_nor_hides_what_is_not():
    held = {"lane": "held", "muted_until": DAY}
    live = Live(changed("db/a", 0, **held), changed("db/b", 1, lane="history"), changed("db/c", 2))
    assert (live.told, [i["muted"] for i in live.incidents]) == (["opened"], [True, True, False])


def test_past_the_limits_the_oldest_settles_and_a_full_one_takes_no_more(monkeypatch):
    monkeypatch.setattr(limits, "OPEN_INCIDENTS", 2)
    monkeypatch.setattr(limits, "INCIDENT_STREAMS", 4)
    live = Live(*(changed(f"db/m{n}", 0) for n in range(10)))
    assert live.sizes == [4, 4, 2]
    assert [incident["resolution"] for incident in live.incidents] == ["settled", None, None]


@pytest.mark.parametrize("seed", range(5))
def test_any_signals_open_and_resolve_each_incident_once_and_leave_nothing_behind(seed):
    chance, live, row = random.Random(seed), Live(), 0
    for _ in range(1_500):
        row += chance.choice([0, 0, 0, 1, 20])
        stream = f"g{chance.randrange(6)}/m{chance.randrange(6)}"
        fields = {
            "lane": chance.choice(["live", "live", "held"]),
            "flapping": chance.random() < 0.1,
        }
        fields |= {"group_size": chance.choice([1, 30]), "direction": chance.choice(["up", "down"])}
        entry = changed(stream, row - chance.randrange(5), chance.choice([1, 3, 30]), **fields)
        entry = chance.choice([entry, ended(stream, row)])
        live.engine.take(entry, live.now)
        if chance.random() < 0.3:
            live.until(row * ROW)
            if live.engine.incidents and chance.random() < 0.1:
                verb = chance.choice(["acknowledge", "resolve"])
                live.take(Action(chance.choice(list(live.engine.incidents)), verb))
    for _ in range(2):
        live.wait(2 * 86_400)
    stories = {}
    for event in live.engine.changes.events:
        if not event["muted"]:
            stories.setdefault(event["id"], []).append(event["event"])
    assert len(stories) > 50
    for story in stories.values():
        assert (story[0], story[-1]) == ("opened", "resolved")
        assert story.count("opened") == story.count("resolved") == 1
    kept = vars(live.engine) | vars(live.engine.evidence)
    assert {name for name, held in kept.items() if held and isinstance(held, dict)} <= {"changed"}


def test_an_engine_that_is_restored_goes_on_as_it_would_have():
    first = Live(*(changed(f"db/m{n}", n // 10, 2 + n % 7, group_size=50) for n in range(30)))
    second = Live()
    second.now = first.now
    for incident in first.engine.incidents.values():
        stored = msgspec.msgpack.encode((incident.header, list(incident.members.values())))
        second.engine.restore(*msgspec.msgpack.decode(stored, type=tuple[Header, list[Member]]))
    first.engine.changes.events.clear()
    rest = [changed("db/new", 5, 1.0, group_size=50), *(ended(f"db/m{n}", 50) for n in range(30))]
    for live in (first, second):
        live.take(*rest)
        live.wait()
    assert first.told == second.told
    assert (first.sizes, first.told[-1]) == ([31], "resolved")
    assert first.incidents == second.incidents


def test_a_change_that_began_with_a_spike_outlasts_its_mute_and_a_lone_spike_does_not():
    held = {"lane": "held", "muted_until": 10 * ROW}
    live = Live(*(changed(stream, 0, 9, type="spike", **held) for stream in ("a/x", "b/y")))
    live.take(changed("a/x", 3, 2, **held))
    live.until(2 * DAY)
    assert live.told == ["opened"]
    assert [(one["muted"], one["state"]) for one in live.incidents] == [
        (False, "open"),
        (True, "resolved"),
    ]


def test_a_stream_that_is_still_off_counts_towards_the_next_problem():
    large = {"group_size": 38}
    live = Live(changed("db/a", 0, 50, **large), changed("db/a", 500, 5, **large))
    live.take(changed("db/b", 501, 5, **large))
    assert live.sizes == [1, 2]


def test_an_incident_that_only_a_flapping_stream_holds_open_says_so():
    live = Live(changed("db/cpu", 0, 10), changed("db/m", 1, 9, flapping=True))
    live.take(ended("db/cpu", 30))
    live.wait()
    assert [(one["state"], one["flapping"]) for one in live.incidents] == [("open", True)]


def test_a_lead_of_six_rows_counts_also_in_streams_of_many_rows_a_second():
    def fast(stream, row, evidence):
        time = row * SECOND // 20
        signal = changed(stream, 0, evidence=evidence, timed=True, step=SECOND // 20)
        return replace(signal, time=time, onset=time)

    live = Live(fast("shop/latency", 0, 2.0), fast("shop/orders", 6, 3.0))
    assert streams_of(live.incidents[0]) == ["shop/latency", "shop/orders"]
