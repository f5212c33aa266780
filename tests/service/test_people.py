"""What people do with incidents on a running service: notes, searching, and alarms' ends."""

import numpy as np
import pytest

from tests.support.alarms import steps
from tests.support.incidents import FIRST_TIME, STEP, Fleet, act, incidents, the_incident
from tests.support.processes import path_of, until


def test_a_note_is_kept_in_any_state_with_who_wrote_it(service, stream):
    Fleet(service, [stream]).send(20, [stream])
    path = f"/v1/incidents/{the_incident(service, stream=stream)['id']}"
    story = [
        ("notes", "Looking", "Ann", 200, "noted"),
        ("acknowledge", None, "Bo", 200, "acknowledged"),
        ("resolve", "Done", "Bo", 200, "resolved"),
        ("resolve", "I was typing", "Cy", 200, "noted"),
        ("acknowledge", "So was I", "Di", 409, "noted"),
        ("notes", "It was the disk", None, 200, "noted"),
    ]
    for verb, note, by, status, _ in story:
        for _ in range(2):  # as when a reply is lost
            reply = service.http.post(f"{path}/{verb}", json={"note": note, "by": by})
            assert reply.status_code == status
    found = service.ok("GET", path)
    told = [(item["event"], item["note"], item["by"]) for item in found["timeline"][1:]]
    assert told == [(event, note, by) for _, note, by, _, event in story]
    assert 0 < found["acknowledged_after"] < 60
    for bad in ({}, {"note": ""}, {"note": "x", "by": "a\nb"}):
        assert service.http.post(f"{path}/notes", json=bad).status_code == 422


def test_incidents_are_found_by_words_labels_and_time_also_by_a_stream_not_listed(service, stream):
    storm = [f"{stream}/host-{number}/{stream}-lag" for number in range(100, 210)]
    other = f"{stream}/db/{stream}-disk"
    service.ok("PUT", path_of(storm[-1]), {"labels": {"rack": f"{stream}-R7"}})
    service.ok("PUT", path_of(other), {"labels": {"rack": f"{stream}-r8"}})
    fleet = Fleet(service, [*storm, other])
    fleet.send(10, storm[:-1])
    fleet.send(90, storm)
    fleet.send(10, fleet.names)
    late = act(service, the_incident(service, stream=other), "notes", "Swapped the Cable")
    early = the_incident(service, stream=storm[-1])
    assert storm[-1] not in [part["stream"] for part in early["streams"]]

    def found(words="", **query):
        return [one["id"] for one in incidents(service, search=f"{stream}/ {words}", **query)]

    both = [early["id"], late["id"]]
    assert found() == found(label=f"rack={stream}-*") == found(muted=False) == both
    assert found("HOST-209") == found(f"rack={stream}-r7") == found(label="rack=*R7") == both[:1]
    assert found("cable disk") == found(since=FIRST_TIME + 350 * STEP) == both[1:]
    assert found(until=early["opened_at"]) == both[:1]
    assert found("cable host-209") == found(muted=True) == found(muted=True, state="open") == []
    assert found(limit=1, newest=True) == found(after=early["cursor"]) == both[1:]
    page = service.ok("GET", "/v1/incidents", params={"search": f"{stream}/", "limit": 1})
    assert page["next"] == early["cursor"]


def wave(periods):
    angles = 2 * np.pi * np.cumsum(1 / np.repeat(periods, 400))
    return np.sin(angles) + np.random.default_rng(0).normal(0, 0.05, len(angles))


@pytest.mark.parametrize(
    ("detector", "values"),
    [
        ({"kind": "auto"}, steps(0, 1_200) + np.repeat([0, 0, 0, 0, 30, 90, 0, 0], 150)),
        ({"kind": "auto", "direction": "up"}, steps(0, 1_200) + np.repeat([0, 0, 30, 0], 300)),
        ({"kind": "cusum"}, steps(0, 1_200, seed=1) * np.repeat([1, 1, 5, 1], 300)),
        ({"kind": "ssa"}, wave([20, 11, 20])),
    ],
    ids=["two steps", "no all-clear", "cusum", "ssa"],
)
def test_an_alarm_ends_with_its_stream_and_its_incident(service, stream, detector, values):
    service.ok("PUT", path_of(stream), {"detectors": [detector]})
    times = FIRST_TIME + STEP * np.arange(1_200)
    raised = service.send(stream, values[:790], times[:790])["alarms"]
    incident = the_incident(service, stream=stream)

    def ends():
        details = [service.ok("GET", f"/v1/alarms/{alarm['id']}") for alarm in raised]
        assert {detail["incident"] for detail in details} == {incident["id"]}
        return {(detail["ended_at"], detail["resolution"]) for detail in details}

    assert ends() == {(None, None)}
    service.send(stream, values[790:], times[790:])
    ((ended, how),) = ends()
    assert (how, service.ok("GET", path_of(stream))["changed"]) == ("recovered", False)
    assert act(service, incident, "notes", "Read")["streams"][0]["recovered"]
    assert raised[-1]["time"] < ended


def test_a_silent_stream_is_listed_as_such_until_its_data_is_back(service, stream):
    service.ok("PUT", path_of(stream), {"silence_after": 0.1})
    service.send(stream, [1], [FIRST_TIME])
    path = f"/v1/alarms/{until(lambda: service.alarms(stream))[0]['id']}"
    assert service.ok("GET", path)["ended_at"] is None
    service.ok("POST", f"{path_of(stream)}/reset")
    assert until(lambda: service.ok("GET", path)["resolution"]) == "manual"
    assert [one["id"] for one in service.streams(match=stream, status="silent")] == [stream]
    service.send(f"a/{stream}", [1])
    by_state = service.streams(match=f"*{stream}", order="state")
    assert [one["id"] for one in by_state] == [stream, f"a/{stream}"]


def test_streams_are_found_by_several_words_and_by_labels_as_they_are_shown(service, stream):
    for host, job in (("db-1", "node"), ("db-2", "node"), ("db-1x", "app")):
        service.ok("PUT", path_of(f"{stream}/{host}/load1"), {"labels": {"job": job}})

    def found(words):
        return [one["id"].split("/")[1] for one in service.streams(search=f"{stream}/ {words}")]

    assert (found("load1 db-1"), found("job=node")) == (["db-1", "db-1x"], ["db-1", "db-2"])
    assert (found("DB-1 job=node"), found("job")) == (["db-1"], [])


def test_a_put_refuses_what_would_stop_a_stream_and_need_not_make_one(service, stream):
    service.send(stream, [1])
    monthly = {"detectors": [{"kind": "auto", "false_alarm_every": "30d"}]}
    (fault,) = service.http.put(path_of(stream), json=monthly).json()["errors"]
    assert fault["field"] == "detectors[0].false_alarm_every"
    assert service.send(stream, [2])["accepted"] == 1
    service.ok("DELETE", path_of(stream))
    assert service.http.put(path_of(stream), json={}, headers={"If-Match": "*"}).status_code == 404
    assert service.http.get(path_of(stream)).status_code == 404
