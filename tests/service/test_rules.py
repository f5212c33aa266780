"""Rules, from the documented file and over the API, and the metrics and logs of several workers."""

import json
import re
import signal
import subprocess

import httpx
import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.support.alarms import steps
from tests.support.processes import COMMAND, ROOT, Service, environment, path_of, until


def kinds(service, name):
    return [detector["kind"] for detector in service.ok("GET", path_of(name))["detectors"]]


def test_the_documented_rules_file_does_what_it_says(tmp_path, receiver):
    recipe = re.search(r"```yaml\n(.*?)```", (ROOT / "docs/rules.md").read_text(), re.S)[1]
    file = tmp_path / "rules.yml"
    file.write_text(re.sub(r"url: \S+", f"url: {receiver.url}", recipe))
    with Service(tmp_path, "--rules", file) as service:
        assert service.send("go_goroutines", [1])["status"] == "ignored"
        assert service.http.get(path_of("go_goroutines")).status_code == 404
        service.send("pump-7/vibration", [1])
        assert kinds(service, "pump-7/vibration") == ["ssa", "cusum"]
        service.ok("PUT", path_of("orders"), {"labels": {"env": "production"}})
        (alarm,) = service.send("orders", steps())["alarms"]
        assert service.ok("GET", path_of("orders"))["silence_after"] == "10m"
        (alert,) = until(lambda: receiver.requests)[0].json
        assert alarm["message"] in alert["annotations"]["description"]

        # A PUT wins over a rule, and new rules reach existing streams.
        service.ok("PUT", path_of("orders"), {"silence_after": "1h"})
        rules = {"rules": [{"detectors": [{"kind": "cusum"}], "silence_after": "5m"}]}
        service.ok("PUT", "/v1/rules", rules)
        service.send("orders", [23])
        view = service.ok("GET", path_of("orders"))
        assert (kinds(service, "orders"), view["silence_after"]) == (["cusum"], "1h")

        # The file is applied again only when it has changed.
        service.stop()
        service.start()
        assert service.ok("GET", "/v1/rules") == rules
        assert len(service.ok("GET", "/v1/webhooks")["webhooks"]) == 1
        file.write_text("rules: []")
        service.stop()
        service.start()
        assert service.ok("GET", "/v1/rules") == {"rules": []}
        assert service.ok("GET", "/v1/webhooks") == {"webhooks": []}


@pytest.mark.parametrize(
    ("text", "said"),
    [("rules:\n  - strems: a\n", "rules[0].strems: is not a known"), ("a: b\n c: [", "line 2")],
)
def test_a_bad_rules_file_stops_the_start_and_says_where(tmp_path, text, said):
    (tmp_path / "rules.yml").write_text(text)
    command = [*COMMAND, "serve", "--rules", "rules.yml"]
    run = subprocess.run(
        command, cwd=tmp_path, env=environment(), capture_output=True, text=True, timeout=60
    )
    assert run.returncode == 1
    assert said in run.stderr


def test_several_workers_share_rules_add_up_their_metrics_and_log_json(tmp_path, receiver):
    receiver.answer = lambda request: 503
    with Service(tmp_path, workers=2, log_format="json") as service:
        until(lambda: service.log().count("ready after") == 2)
        rules = {
            "rules": [{"streams": "noise*", "ignore": True}],
            "webhooks": [{"url": receiver.url}],
        }
        service.ok("PUT", "/v1/rules", rules)
        service.send("private-name", steps(), range(1, 601))
        with httpx.Client(base_url=service.url, headers={"Connection": "close"}) as http:
            for _ in range(20):  # each on a new connection, so that both workers get some
                late = {"values": [1, 2], "times": [5, 6]}
                http.post(f"{path_of('private-name')}/observations", json=late)
                http.post(f"{path_of('noise')}/observations", json={"value": 1})
            until(lambda: receiver.requests and "knickpoint_streams 1" in http.get("/metrics").text)
            text = http.get("/metrics").text
    samples = {
        (sample.name.removeprefix("knickpoint_"), *sorted(sample.labels.values())): sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
    }
    expected = {
        ("observations_total",): 600,
        ("observations_skipped_total", "late"): 40,
        ("observations_skipped_total", "ignored"): 20,
        ("alarms_total", "level"): 1,
        ("webhook_backlog",): 1,
        ("request_duration_seconds_count", "/v1/streams/{id}/observations", "200"): 41,
    }
    assert {key: samples.get(key) for key in expected} == expected
    assert "private-name" not in text
    assert all(json.loads(line)["message"] for line in service.log().splitlines())


def check(tmp_path, text, **variables):
    (tmp_path / "rules.yml").write_text(text)
    command, env = [*COMMAND, "check", "rules.yml"], environment() | variables
    return subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)


def test_check_needs_no_service_and_shows_no_secret(tmp_path):
    text = 'sources: [{url: "${URL}", queries: [{name: a, query: "$${kept} ${1}"}]}]'
    right = check(tmp_path, text, URL="http://me:hunter2@127.0.0.1:1")
    assert (right.returncode, "1 query" in right.stdout) == (0, True), right.stderr
    unset, wrong = check(tmp_path, text), check(tmp_path, text, URL="hunter2")
    assert (unset.returncode, wrong.returncode) == (1, 1)
    assert "sources[0].url: needs the variable URL, which is not set" in unset.stderr
    assert ("sources[0].url: must be" in wrong.stderr, "hunter2" in wrong.stderr) == (True, False)


@pytest.mark.parametrize("workers", [1, 2])
def test_a_hangup_reloads_the_file_and_a_bad_one_changes_nothing(tmp_path, workers):
    file, variable = tmp_path / "rules.yml", "${KNICKPOINT_TEAM}"
    file.write_text("rules: []")

    def groups():
        return [rule["group"] for rule in service.ok("GET", "/v1/rules")["rules"]]

    with Service(tmp_path, "--rules", file, workers=workers, team="a: [b") as service:
        until(lambda: service.log().count("ready after") == workers)
        service.ok("PUT", "/v1/rules", {"rules": [{"group": variable}]})
        assert groups() == [variable]  # or the API would give away the server's secrets
        file.write_text(f'rules: [{{group: "{variable}"}}]')
        service.process.send_signal(signal.SIGHUP)
        until(lambda: groups() == ["a: [b"])
        file.write_text("rules: [{grup: c}]")
        service.process.send_signal(signal.SIGHUP)
        until(lambda: "rules[0].grup: is not a known field" in service.log())
        assert groups() == ["a: [b"]
        assert 'rules_reloads_total{result="failed"} 1' in service.http.get("/metrics").text
        assert service.log().count("ready after") == workers
