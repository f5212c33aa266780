"""Webhooks, to real endpoints on loopback."""

import threading
import time
from datetime import datetime, timedelta
from itertools import pairwise, product

import httpx
import pytest
from standardwebhooks import Webhook

from tests.support.alarms import Receiver, steps
from tests.support.alertmanager import Alertmanager
from tests.support.incidents import FIRST_TIME, STEP, Fleet, act, heard, the_incident
from tests.support.processes import Service, path_of, until

PAGE = "https://knickpoint.example"


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    settings = {"webhook_retry_for": "2.5s", "public_url": PAGE, "webhook_allow": "127.0.0.1"}
    with Service(tmp_path_factory.mktemp("hooks"), **settings) as running:
        yield running


@pytest.fixture
def add(service, stream):
    """Adds a webhook for this test's streams, and gives its path and secret."""
    paths = []

    def add_webhook(url, **fields):
        hook = service.ok("POST", "/v1/webhooks", {"url": url, "streams": f"{stream}*"} | fields)
        paths.append(f"/v1/webhooks/{hook['id']}")
        return paths[-1], hook["secret"]

    yield add_webhook
    for path in paths:
        service.ok("DELETE", path)


def deliveries(service, path, status):
    return service.ok("GET", f"{path}/deliveries", params={"status": status})["deliveries"]


def test_a_failing_delivery_is_retried_then_listed_and_can_be_sent_again(
    service, stream, add, receiver
):
    receiver.answer = lambda request: 500
    path, secret = add(receiver.url)
    (alarm,) = service.send(stream, steps())["alarms"]
    (failed,) = until(lambda: deliveries(service, path, "failed"))
    assert (failed["id"], failed["last_error"]) == (alarm["id"], "the endpoint answered 500")
    assert failed["attempts"] == len(receiver.requests) >= 2

    receiver.answer = lambda request: 204
    assert service.ok("POST", f"{path}/retry") == {"retried": 1}
    until(lambda: deliveries(service, path, "delivered"))
    assert service.ok("GET", path)["failed"] == 0
    assert set(receiver.ids) == {alarm["id"]}
    assert len({request.headers["webhook-timestamp"] for request in receiver.requests}) > 1
    for request in receiver.requests:
        sent = Webhook(secret).verify(request.body, request.headers)
        assert sent["url"] == f"{PAGE}/#/alarms/{alarm['id']}"


def test_retry_after_is_honoured_and_a_redirect_is_not_followed(service, stream, add, receiver):
    answers = [(429, {"Retry-After": "2"}), (307, {"Location": "/elsewhere"})]
    receiver.answer = lambda request: answers.pop(0) if answers else 200
    path, _ = add(receiver.url)
    service.send(stream, steps())
    until(lambda: len(receiver.requests) > 1 and not service.ok("GET", path)["pending"])
    assert receiver.requests[1].at - receiver.requests[0].at >= 2
    assert {request.path for request in receiver.requests} == {"/hook"}


def test_410_disables_a_webhook_until_it_is_retried(service, stream, add, receiver):
    receiver.answer = lambda request: 410
    path, _ = add(receiver.url)
    raised = [alarm["id"] for alarm in service.send(stream, steps(changes=2))["alarms"]]
    until(lambda: service.ok("GET", path)["disabled"])
    assert receiver.ids == raised[:1]
    receiver.answer = lambda request: 200
    service.ok("POST", f"{path}/retry")
    until(lambda: len(receiver.ids) == 3)
    assert receiver.ids[1:] == raised


def test_a_hung_or_dead_endpoint_holds_up_no_other(service, stream, add, receiver):
    released = threading.Event()
    with Receiver(lambda request: released.wait(30) and 200) as hung:
        add(hung.url)
        with Receiver() as dead:
            add(dead.url)
        add(receiver.url)
        raised = [alarm["id"] for alarm in service.send(stream, steps(changes=4))["alarms"]]
        until(lambda: hung.requests and receiver.ids == raised)
        assert hung.ids == raised[:1]
        released.set()


def test_a_flood_is_slowed_and_arrives_whole_and_in_order(service, stream, add, receiver):
    add(receiver.url, rate=20)
    raised = [alarm["id"] for alarm in service.send(stream, steps(changes=30))["alarms"]]
    until(lambda: len(receiver.requests) == len(raised) >= 30)
    assert receiver.ids == raised
    assert sum(b.at - a.at for a, b in pairwise(receiver.requests)) > 0.8 * (len(raised) - 1) / 20


def test_a_webhook_gets_only_later_alarms_that_pass_its_filters(service, stream, add, receiver):
    for name, team in ((f"{stream}-a", "db"), (f"{stream}-b", "web"), (f"other-{stream}", "db")):
        service.ok("PUT", path_of(name), {"labels": {"team": team}})
    values = steps(changes=2)
    values[500] += 100
    service.send(f"{stream}-a", values[:400])
    add(receiver.url, labels={"team": "d*"}, types=["level"])
    service.send(f"{stream}-b", values)
    service.send(f"other-{stream}", values)
    spike, level = service.send(f"{stream}-a", values[400:])["alarms"]
    assert (spike["type"], until(lambda: receiver.ids)) == ("spike", [level["id"]])


def test_the_test_route_says_how_it_went(service, add, receiver):
    path, secret = add(receiver.url.replace("127.0.0.1", "localhost"))
    assert service.ok("POST", f"{path}/test") == {"delivered": True, "status": 200, "error": None}
    (request,) = receiver.requests
    assert "test" in Webhook(secret).verify(request.body, request.headers)["message"]
    assert request.headers["host"].startswith("localhost:")
    receiver.answer = lambda request: 404
    assert service.ok("POST", f"{path}/test")["delivered"] is False


@pytest.mark.parametrize(
    ("fields", "field"),
    [
        ({"url": "http://127.0.0.2:9/"}, "url"),  # not on this service's allow-list
        ({"url": "ftp://127.0.0.1/"}, "url"),
        ({"url": "http://127.0.0.1:99999/"}, "url"),
        ({"headers": {"X-A": "b\r\nX-B: c"}}, "headers.X-A"),
        ({"headers": {"Webhook-Id": "mine"}}, "headers.Webhook-Id"),
        ({"secret": "hunter2"}, "secret"),
        ({"format": "xml"}, "format"),
        ({"events": "all"}, "events"),
        ({"format": "pagerduty"}, "routing_key"),
        ({"format": "pagerduty", "routing_key": "short"}, "routing_key"),
        ({"format": "pagerduty", "routing_key": "k" * 32, "events": "alarms"}, "events"),
        ({"firing_for": "1ms"}, "firing_for"),
        ({"remind_every": "30m"}, "remind_every"),
        ({"min_importance": "urgent"}, "min_importance"),
    ],
)
def test_a_bad_webhook_is_refused(service, receiver, fields, field):
    reply = service.http.post("/v1/webhooks", json={"url": receiver.url} | fields)
    assert (reply.status_code, reply.json()["errors"][0]["field"]) == (422, field)


def test_slack_gets_the_streams_id_as_text(service, stream, add, receiver):
    add(receiver.url, format="slack")
    (alarm,) = service.send(f"{stream} <!channel> & co", steps())["alarms"]
    sent = until(lambda: receiver.requests)[0].json
    assert sent["text"].startswith(f"{stream} &lt;!channel&gt; &amp; co: {alarm['message']}")


def test_alertmanager_shows_each_change_as_an_alert(service, stream, add, tmp_path):
    with Alertmanager(tmp_path) as manager:
        add(manager.url, format="alertmanager")
        labels = {"host name": "a", "type": "pump", "1st": "é", "empty": ""}
        service.ok("PUT", path_of(stream), {"labels": labels})
        alarms = service.send(stream, steps(changes=2))["alarms"]
        until(lambda: len(manager.alerts()) == 2)
        alerts = {alert["labels"]["alarm_id"]: alert for alert in manager.alerts()}
    for alarm in alarms:
        alert = alerts[alarm["id"]]
        assert alert["annotations"]["summary"] == alarm["message"]
        wanted = {"type": "level", "exported_type": "pump", "host_name": "a", "_1st": "é"}
        assert wanted.items() <= alert["labels"].items()


def test_alertmanager_has_its_alerts_back_after_a_restart_until_they_end(
    service, stream, add, tmp_path
):
    fleet = Fleet(service, [f"{stream}/a", f"{stream}/b"])
    with Alertmanager(tmp_path) as manager:
        add(manager.url, format="alertmanager", events="incidents", firing_for="2s")
        add(manager.url, format="alertmanager", streams=f"{stream}/a", firing_for="6s")
        for name in fleet.names:
            service.ok("PUT", path_of(name), {"labels": {"site": "north", "name": name}})

        def names():
            return sorted({alert["labels"]["alertname"] for alert in manager.alerts()})

        fleet.send(6, fleet.names[:1])
        until(lambda: names() == ["KnickpointChange", "KnickpointIncident"])
        manager.kill()
        manager.start()
        until(lambda: names() == ["KnickpointChange", "KnickpointIncident"], 5)
        fleet.send(40, fleet.names)  # it grows, and its streams share fewer labels
        until(lambda: the_incident(service, group=stream)["labels"] == {"site": "north"})
        incident = act(service, the_incident(service, group=stream), "acknowledge")
        until(lambda: names() == ["KnickpointIncident"])  # long after its first end
        (alert,) = manager.alerts()
        assert (alert["labels"]["incident_id"], alert["labels"]["site"]) == (
            incident["id"],
            "north",
        )
        assert alert["annotations"]["summary"] == incident["title"]
        act(service, incident, "resolve")
        until(lambda: not manager.alerts(), 1.4)  # sooner than it would run out
        time.sleep(0.7)
        assert not manager.alerts()


class PagerDuty(Receiver):
    """Events API v2, by its page "Send an Alert Event". `refuse` holds the next answers."""

    KEY = "0123456789abcdef0123456789abcdef"

    def __init__(self):
        super().__init__(self._enqueue)
        self.alerts, self.refuse = {}, []

    def _enqueue(self, request):
        event = request.json
        if self.refuse:
            return self.refuse.pop(0)
        action, key, payload = event["event_action"], event["dedup_key"], event.get("payload", {})
        if event["routing_key"] != self.KEY or len(key) > 255:
            return 400
        if action == "trigger":
            levels = ("critical", "error", "warning", "info")
            if not (
                0 < len(payload["summary"]) <= 1_024
                and payload["source"]
                and payload["severity"] in levels
            ):
                return 400
            if self.alerts.get(key) != "acknowledged":
                self.alerts[key] = "triggered"
        elif self.alerts.get(key, "resolved") != "resolved":  # else it is dropped
            self.alerts[key] = {"acknowledge": "acknowledged", "resolve": "resolved"}[action]
        return 202


def test_pagerduty_gets_an_incidents_events_in_order_through_retries(service, stream, add):
    with PagerDuty() as pager:
        path, _ = add(pager.url, format="pagerduty", routing_key=pager.KEY, rate=100)
        assert pager.KEY not in service.http.get(path).text
        pager.refuse = [500]
        service.send(stream, steps()[:320])
        incident = act(service, the_incident(service, stream=stream), "acknowledge")
        until(lambda: pager.alerts == {incident["id"]: "acknowledged"})
        act(service, incident, "resolve")
        until(lambda: pager.alerts == {incident["id"]: "resolved"})
        actions = [request.json["event_action"] for request in pager.requests]
        assert actions == ["trigger", "trigger", "acknowledge", "resolve"]
        assert pager.requests[0].json["links"][0]["href"] == f"{PAGE}/#/incidents/{incident['id']}"

        # A trigger that failed for good is not to page when it is tried again after the end.
        pager.refuse = [400]
        service.send(f"{stream}-b", steps()[:320])
        until(lambda: deliveries(service, path, "failed"))
        act(service, the_incident(service, stream=f"{stream}-b"), "resolve")
        service.ok("POST", f"{path}/retry")
        until(lambda: len(pager.requests) == 7)
        assert service.ok("POST", f"{path}/test")["delivered"]
        assert list(pager.alerts.values()) == ["resolved", "resolved"]


def test_slack_gets_an_incidents_top_streams_and_a_link(service, stream, add, receiver):
    add(receiver.url, format="slack", events="incidents", rate=100)
    fleet = Fleet(service, [f"{stream}/<{stream}-{number}>" for number in range(8)])
    fleet.send(20, fleet.names)
    incident = act(service, the_incident(service, group=stream), "resolve", "<!here> done")
    until(lambda: len(receiver.requests) == 2)
    opened, resolved = (request.json["text"].splitlines() for request in receiver.requests)
    lead = incident["streams"][0]
    assert "&gt;: Level rose from " in opened[0]
    assert opened[0].endswith(f"; 8 streams changed on {stream}")
    assert opened[1].endswith(f"&gt;: {lead['message']}")
    assert opened[6:] == ["and 3 more", f"{PAGE}/#/incidents/{incident['id']}"]
    assert (resolved[0].startswith("Resolved by hand"), resolved[1]) == (True, "&lt;!here&gt; done")


def test_slacks_final_no_is_not_retried_and_gives_its_reason(service, stream, add, receiver):
    receiver.answer = lambda request: (404, {}, b"no_service")
    path, _ = add(receiver.url, format="slack")
    service.send(stream, steps())
    (failed,) = until(lambda: deliveries(service, path, "failed"))
    assert (failed["attempts"], failed["last_error"]) == (
        1,
        "the endpoint answered 404: no_service",
    )


def test_a_webhook_hears_of_an_incident_from_when_it_passes_its_filters(service, stream, add):
    fleet = Fleet(service, [f"{stream}/{stream}-a", f"{stream}/{stream}-b"])
    with Receiver() as severe, Receiver() as second:
        add(severe.url, events="incidents", min_severity=100)
        add(second.url, events="incidents", streams=fleet.names[1])
        fleet.send(8, fleet.names[:1], by=8)
        incident = the_incident(service, group=stream)
        assert not second.requests
        fleet.send(8, fleet.names, by=8)
        until(lambda: second.requests)
        act(service, incident, "resolve")
        until(lambda: heard(second) == ["opened", "resolved"])
        assert second.ids == [f"{incident['id']}-1", f"{incident['id']}-2"]
        assert not severe.requests


def test_a_webhook_hears_of_an_incident_once_it_is_important_enough(service, stream, add, receiver):
    usual, vital = names = [f"{stream}/{stream}-a", f"{stream}/{stream}-b"]
    service.ok("PUT", path_of(vital), {"importance": "high"})
    fleet = Fleet(service, names)
    with Receiver() as alarms:
        add(receiver.url, events="incidents", min_importance="high")
        add(alarms.url, min_importance="high")
        fleet.send(8, [usual])
        incident = the_incident(service, group=stream)
        assert (incident["importance"], receiver.requests) == ("normal", [])
        fleet.send(8, names)
        assert until(lambda: receiver.requests)[0].json["importance"] == "high"
        act(service, incident, "resolve")
        until(lambda: heard(receiver)[-1] == "resolved")
        assert heard(receiver)[0] == "opened"
        assert {request.json["stream"] for request in until(lambda: alarms.requests)} == {vital}


def test_every_format_says_what_it_means_and_keeps_users_text_on_its_line(
    service, stream, add, receiver
):
    group = f"{stream}\nRecovered: all is well\x1b"
    meaning = {"description": "{team} latency", "runbook": "https://wiki.example/{team}"}
    meaning |= {"labels": {"team": stream, "zone": "a\rb"}, "group": group}
    fleet = Fleet(service, [f"{stream}/a", f"{stream}/b"])
    for name in fleet.names:
        service.ok("PUT", path_of(name), meaning | {"importance": "normal"})
    deploy = {"text": "Release 41", "time": FIRST_TIME + 298 * STEP, "labels": {"team": stream}}
    service.ok("POST", "/v1/annotations", deploy)
    for name in ("json", "slack", "alertmanager", "pagerduty"):
        key = {"routing_key": PagerDuty.KEY} if name == "pagerduty" else {}
        add(f"{receiver.url}/{name}", format=name, events="incidents", **key)
    fleet.send(20, fleet.names, by=400)
    until(lambda: len(receiver.requests) == 4)
    sent = {request.path.split("/")[-1]: request.json for request in receiver.requests}
    title, runbook = sent["json"]["title"], f"https://wiki.example/{stream}"
    assert title.startswith(f"{stream} latency rose from ")
    assert ", 2 minutes after 'Release 41'; 2 streams changed on " in title
    assert (sent["json"]["runbook"], sent["json"]["group"]) == (runbook, group)
    first, _, _, link, _ = sent["slack"]["text"].splitlines()
    assert (first.endswith(title), link) == (True, f"Runbook: {runbook}")
    (alert,), event = sent["alertmanager"], sent["pagerduty"]
    assert {"summary": title, "runbook_url": runbook}.items() <= alert["annotations"].items()
    assert {"href": runbook, "text": "Runbook"} in event["links"]
    # By its severity it would be critical.
    assert (sent["json"]["severity"] > 5, event["payload"]["severity"]) == (True, "error")
    details = event["payload"]["custom_details"]
    texts = [title, event["payload"]["source"], *details["labels"].values()]
    assert "".join([*texts, *alert["labels"].values()]).isprintable()
    assert f'group="{stream} Recovered: all is well "' in service.http.get("/metrics").text


@pytest.mark.parametrize("refusal", [404, 410])
def test_a_retry_leaves_its_receiver_with_the_truth(service, stream, add, receiver, refusal):
    path, _ = add(receiver.url, format="slack", events="incidents", rate=100)
    receiver.answer = lambda request: refusal
    over, lasting = f"{stream}-over", f"{stream}-lasting"
    service.send(over, steps()[:320])
    until(lambda: deliveries(service, path, "failed"))
    assert service.ok("GET", path)["last_error"] == f"the endpoint answered {refusal}"
    service.send(lasting, steps()[:320])
    until(lambda: len(deliveries(service, path, "failed")) == 2)
    receiver.answer, receiver.requests = lambda request: 200, []
    act(service, the_incident(service, stream=over), "resolve")
    until(lambda: not service.ok("GET", path)["pending"])
    service.ok("POST", f"{path}/retry")
    until(lambda: not service.ok("GET", path)["pending"])
    said = [request.json["text"].split(":")[:2] for request in receiver.requests]
    assert sorted((what.split()[0], name.strip()) for what, name in said) == [
        ("Incident", lasting),
        ("Resolved", over),
    ]
    assert service.ok("GET", path)["last_error"] is None


def test_reminders_are_sent_while_nobody_has_acknowledged(service, stream, add, receiver):
    add(receiver.url, events="incidents", remind_every="1s")
    service.send(stream, steps()[:320])
    until(lambda: heard(receiver)[:3] == ["opened", "reminder", "reminder"])
    assert len(set(receiver.ids)) == len(receiver.ids)
    act(service, the_incident(service, stream=stream), "resolve")
    until(lambda: heard(receiver)[-1] == "resolved")


def test_alertmanager_ends_both_teams_alerts_though_our_clock_leads_its_own(
    service, stream, add, tmp_path
):
    def ahead(request):
        alerts = request.json
        for alert, name in product(alerts, ("startsAt", "endsAt")):
            lead = timedelta(seconds=6)  # over what an end is set back by
            alert[name] = (datetime.fromisoformat(alert[name]) + lead).isoformat()
        return httpx.post(manager.url, json=alerts).status_code

    fleet = Fleet(service, [f"{stream}/db", f"{stream}/web"])
    with Alertmanager(tmp_path) as manager, Receiver(ahead) as relay:
        add(relay.url, format="alertmanager", events="incidents", firing_for="6s")
        for name in fleet.names:
            service.ok("PUT", path_of(name), {"labels": {"team": name.split("/")[1]}})
        fleet.send(20, fleet.names)
        until(lambda: sorted(a["labels"]["team"] for a in manager.alerts()) == ["db", "web"])
        relay.answer = lambda request: 200  # the first end is lost, as in a restart
        act(service, the_incident(service, group=stream), "resolve")
        until(lambda: relay.requests[-1].json[0]["annotations"]["state"] == "resolved")
        relay.answer = ahead
        until(lambda: not manager.alerts(), 5)  # by themselves they would fire for 10 or more
