"""The stream, observation, alarm and backtest routes."""

import gzip
import json

import numpy as np
import pytest

from tests.support.alarms import essence, listen, steps
from tests.support.processes import body, path_of, until


def test_a_write_says_what_became_of_it(service, stream):
    path = f"{path_of(stream)}/observations"
    service.ok("POST", path, {"value": 1.5, "time": "2024-01-01T00:01:00Z"})
    times = ["2024-01-01T00:00:00Z", 1_704_067_260, 1_704_067_320_000, "2200-01-01T00:00:00Z"]
    assert service.send(stream, [1, 1.5, None, 2], times) == {
        "stream": stream,
        "accepted": 1,
        "skipped": {"late": 1, "duplicate": 1, "future": 1},
        "count": 2,
        "status": "learning",
        "alarms": [],
    }
    history = service.ok("GET", f"{path_of(stream)}/history")
    assert history["values"] == [1.5, None]
    assert history["times"] == ["2024-01-01T00:01:00Z", "2024-01-01T00:02:00Z"]


@pytest.mark.parametrize(
    "name",
    ["a/history", "a/observations", "}{x}", "100%2F", "температура °C", "<b>?#&", " ", "x" * 256],
)
def test_any_printable_id_is_a_stream_of_its_own(service, name):
    (alarm,) = service.send(name, steps())["alarms"]
    assert service.ok("GET", path_of(name))["id"] == alarm["stream"] == name
    assert [logged["id"] for logged in service.alarms(name)] == [alarm["id"]]
    service.ok("DELETE", path_of(name))
    assert service.http.get(path_of(name)).status_code == 404


@pytest.mark.parametrize("encoded", ["a%00b", "a%0Ab", "%FF", "x" * 257])
def test_other_ids_are_refused(service, encoded):
    reply = service.http.post(f"/v1/streams/{encoded}/observations", json={"value": 1})
    assert (reply.status_code, reply.json()["errors"][0]["field"]) == (422, "stream")


@pytest.mark.parametrize(
    ("text", "field"),
    [
        ('{"values": [1, "2"]}', "values[1]"),
        ('{"values": [1, true]}', "values[1]"),
        ('{"values": [1, 2], "times": [1]}', "times"),
        ('{"values": [1, 2], "times": [1, "noon"]}', "times[1]"),
        ('{"values": [1, 2], "times": [1, null]}', "times[1]"),
        ('{"value": 1, "values": [2]}', "value"),
        ('{"value": 1, "times": [2]}', "times"),
        ('{"valeu": 1}', "valeu"),
        ("{}", "value"),
        ('{"value": 1', "body"),
        ("[1]", "body"),
        ("", "body"),
    ],
)
def test_bad_observations_name_the_field_and_change_nothing(service, stream, text, field):
    reply = service.http.post(f"{path_of(stream)}/observations", content=text)
    assert reply.status_code == reply.json()["status"] == 422
    assert reply.headers["content-type"] == "application/problem+json"
    assert reply.json()["detail"].startswith(f"{field}: ")
    assert service.http.get(path_of(stream)).status_code == 404


@pytest.mark.parametrize(
    ("config", "field"),
    [
        ({"detectors": [{"kind": "magic"}]}, "detectors[0].kind"),
        ({"detectors": [{"kind": "cusum", "ratoi": 2}]}, "detectors[0].ratoi"),
        (
            {"detectors": [{"kind": "auto", "false_alarm_every": 1}]},
            "detectors[0].false_alarm_every",
        ),
        (
            {"detectors": [{"kind": "ssa", "false_alarm_every": "x"}]},
            "detectors[0].false_alarm_every",
        ),
        ({"detectors": [{"kind": "shape"}]}, "detectors[0].period"),
        ({"detectors": [{"kind": "auto"}] * 2}, "detectors"),
        ({"detectors": []}, "detectors"),
        ({"labels": {"a": 1}}, "labels.a"),
        ({"labels": {str(n): "" for n in range(65)}}, "labels"),
        ({"silence_after": "soon"}, "silence_after"),
        ({"expire_after": -1}, "expire_after"),
    ],
)
def test_bad_settings_name_the_field_and_change_nothing(service, stream, config, field):
    reply = service.http.put(path_of(stream), json=config)
    assert reply.status_code == 422
    assert reply.json()["detail"].startswith(f"{field}: ")
    assert service.http.get(path_of(stream)).status_code == 404


def test_nan_and_infinity_are_missing_and_a_huge_value_poisons_nothing(service, stream):
    path, values = f"{path_of(stream)}/observations", steps(length=500)
    service.send(stream, values[:200])
    odd = service.ok("POST", path, content='{"values": [NaN, Infinity, -1e999, 1e308]}')
    history = service.ok("GET", f"{path_of(stream)}/history", params={"limit": 4})
    assert history["values"] == [None, None, None, 1e308]
    assert history["indices"] == [200, 201, 202, 203]
    alarms = odd["alarms"] + service.send(stream, values[204:])["alarms"]
    assert [alarm["type"] for alarm in alarms] == ["spike", "level"]
    assert abs(alarms[1]["before"]) < 1


def test_put_changes_only_what_it_names_and_the_same_body_nothing(service, stream):
    config = {"detectors": [{"kind": "cusum", "ratio": 3}], "silence_after": "1d"}
    service.ok("PUT", path_of(stream), config)
    service.send(stream, steps(changes=0, length=3_000))
    before = service.ok("GET", path_of(stream))
    assert (before["status"], before["detectors"][0]["ratio"]) == ("watching", 3)
    assert service.ok("PUT", path_of(stream), config) == before
    assert service.ok("PUT", path_of(stream), {"detectors": before["detectors"]}) == before
    change = {"labels": {"site": "b"}, "silence_after": None}
    assert service.ok("PUT", path_of(stream), change) == before | change


def test_reset_learns_again_and_keeps_counting(service, stream):
    values = steps()
    service.send(stream, values[:300])
    assert service.ok("POST", f"{path_of(stream)}/reset")["status"] == "learning"
    reply = service.send(stream, values[300:])
    assert (reply["count"], reply["alarms"]) == (600, [])


def test_the_list_is_paged_in_order_and_filtered(service, stream):
    names = [f"{stream}/{n:03}" for n in range(250)]
    service.ok("POST", "/v1/observations", [{"stream": name, "value": 1} for name in names])
    service.ok("PUT", path_of(names[7]), {"labels": {"site": "Old"}})
    service.ok("PUT", path_of(names[7]), {"labels": {"site": f"North-{stream}"}})
    service.send(names[9], steps(changes=0))

    def listed(**query):
        return [view["id"] for view in service.streams(match=f"{stream}/*", limit=60, **query)]

    assert listed() == names
    assert listed(label="site=North*") == listed(search=f"north-{stream}") == [names[7]]
    assert listed(label="site=Old") == []
    assert listed(status="watching") == [names[9]]


def test_many_streams_at_once_are_all_or_nothing_on_bad_input_and_safe_to_repeat(service, stream):
    a, b = f"{stream}-a", f"{stream}-b"
    items = [{"stream": a, "values": [1, 2]}, {"stream": b, "value": 3}, {"stream": a, "value": 4}]
    bad = service.http.post(
        "/v1/observations", json=[*items, {"stream": b, "values": [1], "times": []}]
    )
    assert (bad.status_code, bad.json()["errors"][0]["field"]) == (422, "[3].times")
    key = {"Idempotency-Key": "once"}
    first, second = (service.ok("POST", "/v1/observations", items, headers=key) for _ in range(2))
    assert [(r["stream"], r["count"]) for r in first] == [(a, 2), (b, 1), (a, 3)]
    assert [(r["accepted"], r["skipped"]["duplicate"]) for r in second] == [(0, 2), (0, 1), (0, 1)]


def test_csv_gzip_and_json_give_the_same_alarms(service, stream):
    values, times = steps(), 1_700_000_000 + 60 * np.arange(600)
    expected = essence(service.backtest(values, times), timed=True)
    text = "time,load\n" + "".join(
        f"{t},{v!r}\n" for t, v in zip(times, values.tolist(), strict=True)
    )
    csv = {"content": text, "headers": {"Content-Type": "text/csv"}}
    zipped = gzip.compress(json.dumps(body(values, times)).encode())
    replies = [
        service.ok("POST", "/v1/backtest", **csv),
        service.ok("POST", f"{path_of(stream)}/observations", **csv),
        service.ok(
            "POST",
            f"{path_of(stream)}-z/observations",
            content=zipped,
            headers={"Content-Encoding": "gzip"},
        ),
    ]
    assert len(expected) == 1
    assert [essence(reply["alarms"], timed=True) for reply in replies] == [expected] * 3


def test_a_backtests_thinned_chart_keeps_the_extremes(service):
    values = steps(changes=0, length=20_000)
    values[[777, 15_001]] = 99, -99
    reply = service.ok("POST", "/v1/backtest", body(values), params={"points": 300})
    chart = reply["streams"][0]["chart"]
    assert 100 < len(chart["indices"]) <= 300
    assert {777, 15_001} <= set(chart["indices"])
    assert chart["values"] == values[chart["indices"]].tolist()


def test_alarms_are_paged_by_cursor(service, stream):
    raised = [alarm["id"] for alarm in service.send(stream, steps(changes=5))["alarms"]]

    def page(**query):
        reply = service.ok("GET", "/v1/alarms", params={"stream": stream, "limit": 3} | query)
        return [alarm["id"] for alarm in reply["alarms"]], reply["next"]

    first, cursor = page()
    second, cursor = page(after=cursor)
    assert (len(first), first + second) == (3, raised)
    assert page(after=cursor)[0] == []
    assert page(newest=True)[0] == raised[-3:]
    assert service.http.get("/v1/alarms/stream", params={"after": "x"}).status_code == 422


def test_an_alarm_keeps_its_chart_when_the_stream_is_gone(service, stream):
    values = steps()
    (alarm,) = service.send(stream, values)["alarms"]
    service.ok("DELETE", path_of(stream))
    assert service.ok("GET", f"/v1/alarms/{alarm['id']}")["message"] == alarm["message"]
    chart = service.ok("GET", f"/v1/alarms/{alarm['id']}/chart")
    assert chart["indices"][0] < alarm["start_index"] - 200
    assert chart["indices"][-1] == alarm["index"]
    assert chart["values"] == values[chart["indices"]].tolist()


def test_a_muted_alarm_is_logged_and_not_delivered(service, stream, receiver):
    hook = service.ok("POST", "/v1/webhooks", {"url": receiver.url, "streams": stream})
    values = steps(changes=2)
    service.send(stream, values[:100])
    with listen(service.url, stream=stream) as events:
        assert service.ok("POST", f"{path_of(stream)}/mute", {"duration": "1h"})["muted_until"]
        service.send(stream, values[100:500])
        service.ok("DELETE", f"{path_of(stream)}/mute")
        service.send(stream, values[500:])
        muted, told = service.alarms(stream)
        assert next(events)[2] == told
    assert (muted["muted"], "muted" in told) == (True, False)
    assert until(lambda: receiver.ids) == [told["id"]]
    service.ok("DELETE", f"/v1/webhooks/{hook['id']}")


def test_silence_is_one_alarm_each_time_data_stops(service, stream):
    service.ok("PUT", path_of(stream), {"silence_after": "1s"})
    for count in (1, 2):
        assert service.send(stream, [1])["status"] == "learning"
        until(lambda: service.ok("GET", path_of(stream))["status"] == "silent")
        alarms = service.alarms(stream)
        assert [(a["type"], a["index"]) for a in alarms] == [("silence", n) for n in range(count)]
        assert alarms[-1]["statistic"] >= alarms[-1]["threshold"] == 1
