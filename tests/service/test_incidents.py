"""Incidents on a running service, from observations to messages."""

import time
from itertools import islice

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

from knickpoint import Client
from tests.support.alarms import listen, steps
from tests.support.incidents import Fleet, act, heard, incidents, the_incident
from tests.support.processes import path_of, until


@pytest.fixture
def hook(service, stream, receiver):
    """A webhook for the incidents of this test's streams."""
    spec = {"url": receiver.url, "events": "incidents", "streams": f"{stream}/*"}
    path = f"/v1/webhooks/{service.ok('POST', '/v1/webhooks', spec)['id']}"
    yield receiver
    service.ok("DELETE", path)


def own(stream, count):
    """Streams of one group, whose metrics no other test has."""
    return [f"{stream}/{stream}-m{number}" for number in range(count)]


def gauges(service):
    families = text_string_to_metric_families(service.http.get("/metrics").text)
    return {f.name: f.samples for f in families if f.name.startswith("knickpoint_incident")}


def test_a_storm_is_one_incident_that_holds_up_no_other_and_resolves(service, stream, hook):
    storm = [f"{stream}/host-{number}/{stream}-latency" for number in range(120)]
    other = f"{stream}/db/{stream}-disk"
    fleet = Fleet(service, [*storm, other])
    fleet.send(12, storm[:10])
    until(lambda: hook.requests, 10)
    fleet.send(12, [*storm, other])
    until(lambda: len(hook.requests) == 2, 10)
    found = the_incident(service, stream=storm[-1])
    assert (found["stream_count"], found["group_count"], len(found["streams"])) == (120, 120, 100)
    assert found["title"].endswith(f"; {stream}-latency changed in 120 groups")
    severities = {s.labels["id"]: s.value for s in gauges(service)["knickpoint_incident_severity"]}
    assert severities[found["id"]] == found["severity"]

    fleet.send(30, [*storm, other])
    fleet.send(40, [*storm[:3], other])
    resolved = the_incident(service, stream=storm[0], state="resolved")
    assert resolved["resolution"] == "recovered"
    assert 108 <= resolved["recovered_count"] <= 117
    until(lambda: "resolved" in heard(hook))
    told = [(request.json["id"] == found["id"], request.json["event"]) for request in hook.requests]
    assert told == [(True, "opened"), (False, "opened"), (True, "resolved")]
    assert the_incident(service, stream=other)["state"] == "open"
    assert found["id"] not in {
        s.labels["id"] for s in gauges(service)["knickpoint_incident_severity"]
    }


def test_live_traffic_gives_the_incidents_of_a_backtest(service, stream):
    names = own(stream, 12)
    fleet = Fleet(service, names)
    for raised in (names[:6], [], names[5:], []):
        for _ in range(2):
            fleet.send(25 if raised else 200, raised)
    expected = fleet.backtest()
    assert [one["stream_count"] for one in expected] == [6, 7]
    until(lambda: len(incidents(service, group=stream, state="resolved")) == 2)

    def essence(incident):
        parts = [(p["stream"], p["severity"], p["recovered"]) for p in incident["streams"]]
        return parts, *map(incident.get, ("opened_at", "resolved_at", "resolution", "severity"))

    assert list(map(essence, incidents(service, group=stream))) == list(map(essence, expected))


def test_people_act_on_an_incident_and_followers_hear_of_it(service, stream, hook):
    note = "<b>on it</b>\n\u2028& \0"
    with Client(service.url) as client, client.watch_incidents() as events:
        fleet = Fleet(service, own(stream, 2))
        fleet.send(20, fleet.names)
        found = the_incident(service, group=stream)
        for _ in range(2):  # as when a reply is lost
            assert client.acknowledge(found["id"], note)["state"] == "acknowledged"
        assert [one["id"] for one in client.incidents("unresolved", stream)] == [found["id"]]
        assert client.resolve(found["id"])["resolution"] == "manual"
        told = list(islice((event for event in events if event["id"] == found["id"]), 3))
        timeline = client.incident(found["id"])["timeline"]
    story = [("opened", None), ("acknowledged", note), ("resolved", None)]
    assert [(item["event"], item["note"]) for item in timeline] == story
    assert [(event["event"], event["note"]) for event in told] == story
    until(lambda: len(hook.requests) == 3)
    assert [request.json for request in hook.requests] == told
    with listen(service.url, {"Last-Event-ID": told[0]["cursor"]}, "incidents") as resumed:
        assert next(e for e in resumed if e[2]["id"] == found["id"])[:2] == (
            "incident",
            told[1]["cursor"],
        )
    reply = service.http.post(f"/v1/incidents/{found['id']}/acknowledge")
    assert (reply.status_code, "resolved already" in reply.json()["detail"]) == (409, True)


def test_what_was_expected_is_normal_from_then_on(service, stream):
    fleet = Fleet(service, own(stream, 1))
    fleet.send(20, fleet.names)
    assert service.ok("GET", path_of(fleet.names[0]))["changed"]
    assert act(service, the_incident(service, group=stream), "expected")["resolution"] == "expected"
    assert not service.ok("GET", path_of(fleet.names[0]))["changed"]
    assert fleet.send(300, fleet.names) == []
    assert fleet.send(100) == []  # the earlier normal is no news either
    assert not service.ok("GET", path_of(fleet.names[0]))["changed"]
    fleet.send(20, fleet.names, by=-40)
    assert the_incident(service, group=stream, state="open")


def test_a_silent_host_is_one_incident_until_it_speaks(service, stream, hook):
    names = own(stream, 12)
    fleet = Fleet(service, names, learn=20)
    for name in names:
        service.ok("PUT", path_of(name), {"silence_after": "0.5s"})
    until(lambda: the_incident(service, group=stream)["stream_count"] == 12)
    assert the_incident(service, group=stream)["title"] == f"12 streams went silent on {stream}"
    for name in names:
        service.ok("PUT", path_of(name), {"silence_after": None})
    assert fleet.send(1) == []
    assert the_incident(service, group=stream, state="resolved")["resolution"] == "recovered"
    assert len(service.alarms(names[0])) == 1


def test_an_incident_ends_when_nothing_comes_back_or_its_stream_is_deleted(service, stream):
    service.ok("PUT", path_of(f"{stream}-a"), {"resolve_after": "1s"})
    for name in (f"{stream}-a", f"{stream}-b"):
        service.send(name, steps()[:320])
    service.ok("DELETE", path_of(f"{stream}-b"))
    for name, how in ((f"{stream}-a", "settled"), (f"{stream}-b", "manual")):
        assert the_incident(service, stream=name, state="resolved")["resolution"] == how


def test_what_outlasts_a_window_or_a_mute_is_delivered_at_its_end(service, stream, hook):
    timed, deleted, muted, passing = (f"{stream}/{n}/{stream}-{n}" for n in ("t", "d", "m", "p"))
    fleet = Fleet(service, [timed, deleted, muted, passing])
    service.ok("PUT", path_of(deleted), {"labels": {"rack": stream}})
    service.ok("POST", f"{path_of(muted)}/mute", {"duration": "1h"})
    window = service.ok("POST", "/v1/maintenance", {"labels": {"rack": stream}, "duration": "1h"})
    assert window["active"]
    assert window in service.ok("GET", "/v1/maintenance")["windows"]
    ends = time.monotonic() + 4
    service.ok("POST", "/v1/maintenance", {"streams": f"{stream}/?/*-?", "duration": 4})
    assert all(alarm["muted"] for alarm in fleet.send(30, fleet.names))
    fleet.send(40, [timed, deleted, muted])
    assert the_incident(service, stream=timed)["muted"]

    def told():
        return [request.json["streams"][0]["stream"] for request in hook.requests]

    assert until(told) == [timed]
    assert hook.requests[0].at >= ends
    service.ok("DELETE", f"/v1/maintenance/{window['id']}")
    until(lambda: told() == [timed, deleted])
    service.ok("DELETE", f"{path_of(muted)}/mute")
    until(lambda: told() == [timed, deleted, muted])
    assert heard(hook) == ["opened"] * 3
    assert the_incident(service, stream=passing, state="resolved")["muted"]


def test_history_is_logged_and_never_delivered(service, stream, hook):
    old, new = f"{stream}/old/{stream}-a", f"{stream}/new/{stream}-b"
    text = "\n".join(["value", *map(str, steps()[:320])])
    csv = {"content": text, "headers": {"Content-Type": "text/csv"}, "params": {"quiet": "true"}}
    (alarm, *_) = service.ok("POST", f"{path_of(old)}/observations", **csv)["alarms"]
    assert alarm["muted"]
    assert service.alarms(old)[0]["muted"]
    act(service, the_incident(service, stream=old), "resolve")
    service.send(new, steps()[:320])
    assert until(lambda: hook.requests)[0].json["streams"][0]["stream"] == new


def test_rules_name_groups_and_windows(service, stream):
    rule = {"streams": f"{stream}-*", "group_by": ["site", "rack"]}
    weekly = {"streams": stream, "start": "2020-01-04T22:00", "duration": "4h", "weekly": True}
    service.ok("PUT", "/v1/rules", {"rules": [rule], "maintenance": [weekly]})
    labels = {"site": "north", "rack": "7", "host": "a"}
    assert service.ok("PUT", path_of(f"{stream}-a"), {"labels": labels})["group"] == "north/7"
    (window,) = [w for w in service.ok("GET", "/v1/maintenance")["windows"] if w["declared"]]
    assert time.strptime(window["start"], "%Y-%m-%dT22:00:00Z").tm_wday == 5
    service.ok("PUT", "/v1/rules", {"maintenance": []})
    assert window not in service.ok("GET", "/v1/maintenance")["windows"]


def test_alarms_are_found_by_glob_label_type_and_time(service, stream):
    values, times = steps(changes=2), 1_700_000_000 + 60 * np.arange(900)
    values[200] += 100
    for name in "ab":
        service.ok("PUT", path_of(f"{stream}-{name}"), {"labels": {"team": f"{stream}{name}"}})
        service.send(f"{stream}-{name}", values, times)
    a, b = service.alarms(f"{stream}-a"), service.alarms(f"{stream}-b")

    def found(**query):
        return service.ok("GET", "/v1/alarms", params={"match": f"{stream}-*"} | query)

    assert found()["alarms"] == a + b
    assert found(label=f"team={stream}b")["alarms"] == b
    assert found(type="spike")["alarms"] == [x for x in a + b if x["type"] == "spike"] != []
    assert found(since=a[1]["time"], until=a[1]["time"])["alarms"] == [a[1], b[1]]
    assert found(until=1_700_000_000 + 60 * 250, newest=True, limit=1)["alarms"] == [b[0]]
    assert found(after=found(limit=1)["next"])["alarms"] == a[1:] + b


@pytest.mark.parametrize(
    ("request_line", "body", "status", "said"),
    [
        ("GET /v1/incidents/nope", None, 404, "no incident 'nope'"),
        ("POST /v1/incidents/nope/expected", None, 404, "no incident 'nope'"),
        ("POST /v1/incidents/nope/resolve", {"note": "x" * 2_001}, 422, "note:"),
        ("GET /v1/incidents?state=shut", None, 422, "state:"),
        ("GET /v1/alarms?since=noon", None, 422, "since: 'noon' is not"),
        ("GET /v1/alarms?since=20&until=10", None, 422, "until: must not be before"),
        ("POST /v1/streams/x/observations?quiet=hush", {"value": 1}, 422, "quiet: must be"),
        ("DELETE /v1/maintenance/nope", None, 404, "no maintenance window"),
        ("POST /v1/maintenance", {}, 422, "end: is required"),
        (
            "POST /v1/maintenance",
            {"start": "2100-01-02", "end": "2100-01-01"},
            422,
            "end: must be after",
        ),
        ("POST /v1/maintenance", {"start": "2020-01-01", "duration": 5}, 422, "in the past"),
        ("POST /v1/maintenance", {"duration": 5, "timezone": "Mars/Base"}, 422, "timezone: 'Mars"),
        ("POST /v1/maintenance", {"duration": 5, "timezone": "../x"}, 422, "timezone:"),
        ("POST /v1/maintenance", {"duration": "8d", "weekly": True}, 422, "less than a week"),
        ("PUT /v1/rules", {"maintenance": [{}]}, 422, "maintenance[0].end: is required"),
    ],
)
def test_bad_input_names_its_cause(service, request_line, body, status, said):
    reply = service.http.request(*request_line.split(), json=body)
    assert (reply.status_code, said in reply.json()["detail"]) == (status, True), reply.text


def test_all_streams_are_sorted_and_filtered_by_state_and_group(service, stream):
    calm = [f"{stream}/{number}/calm" for number in range(30)]
    service.ok("POST", "/v1/observations", [{"stream": name, "value": 1} for name in calm])
    changed, silent = f"{stream}/y/changed", f"{stream}/z/silent"
    fleet = Fleet(service, [changed, silent])
    fleet.send(20, [changed])
    service.ok("PUT", path_of(silent), {"silence_after": 0.1, "group": f"{stream}/0"})

    def listed(**query):
        return [one["id"] for one in service.streams(match=f"{stream}/*", limit=7, **query)]

    until(lambda: listed(changed=True) == [changed, silent])
    assert listed(order="state") == [silent, changed, *sorted(calm)]
    assert listed(order="group") == [calm[0], silent, *calm[1:], changed]
    assert listed(group=f"{stream}/0", order="state") == [silent, calm[0]]
    service.ok("DELETE", path_of(silent))
    fleet.names, fleet.table = [changed], fleet.table[:, :1]
    fleet.send(40)
    first = {"match": f"{stream}/*", "order": "state", "limit": 1}
    until(lambda: service.ok("GET", "/v1/streams", params=first)["next"] == calm[0])


def test_a_stream_that_joined_without_an_alarm_can_be_looked_at(service, stream):
    names = own(stream, 24)
    fleet = Fleet(service, names, learn=1_000)
    fleet.send(1, names)  # one value may be a spike or a step, so no stream has an alarm yet
    part = the_incident(service, group=stream)["streams"][0]
    alarm = service.ok("GET", f"/v1/alarms/{part['alarm']}")
    assert (alarm["stream"], alarm["index"], alarm["direction"]) == (part["stream"], 1_000, "up")
    assert (alarm["message"], bool(alarm["reasons"])) == (part["message"], True)
    assert alarm["id"] not in [one["id"] for one in service.alarms(part["stream"])]
    chart = service.ok("GET", f"/v1/alarms/{alarm['id']}/chart")
    assert (chart["indices"][-1], chart["values"][-1]) == (1_000, alarm["after"])
