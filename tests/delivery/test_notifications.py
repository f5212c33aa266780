"""What each webhook is sent of an incident, on signals made by hand."""

import pytest

from app.delivery.formats import body_of
from app.delivery.notifications import deliveries
from app.delivery.spec import WebhookSpec
from app.incidents.model import Action
from app.ingest.times import SECOND
from app.store.repositories.journal import State
from tests.support.engine import ended
from tests.support.incidents import ROW, changed

PAGERDUTY = {"format": "pagerduty", "routing_key": "k" * 32}


class Listener:
    def __init__(self, **fields):
        spec = WebhookSpec(url="http://127.0.0.1/", events="incidents", **fields)
        self.webhook, self.state = spec.webhook("w", "0-0"), State(b"", "0-0")

    def at(self, row, *entries):
        """The bodies that are sent in the half minute from that row."""
        bodies = []
        for entry in entries:
            self.state.engine.take(entry, row * ROW)
        for now in (row * ROW, row * ROW + 30 * SECOND):
            self.state.engine.tick(now)
            for *_, one in deliveries(self.state.take_changes(), self.state, [self.webhook], now):
                bodies.append(body_of(self.webhook, one, None, now))
        return bodies


def test_reminders_come_until_someone_acknowledges():
    hook = Listener(remind_every="30m")
    (opened,) = hook.at(0, changed("a/x", 0))
    reminded = [
        row for row in range(1, 100) for body in hook.at(row) if body["event"] == "reminder"
    ]
    assert reminded == [30, 60, 90]
    assert len(hook.at(100, Action(opened["id"], "acknowledge"))) == 1
    assert not any(hook.at(row) for row in range(101, 200))


def test_pagerduty_is_triggered_again_only_for_a_higher_level():
    def levels(**later):
        hook = Listener(**PAGERDUTY)
        bodies = hook.at(0, changed("a/x", 0, 3))
        bodies += hook.at(2, *(changed(f"a/m{n}", 2, **later) for n in range(4)))
        return [body["payload"]["severity"] for body in bodies]

    assert levels(severity=4) == ["error"]
    assert levels(severity=9) == levels(importance="high") == ["error", "critical"]


@pytest.mark.parametrize(
    ("label", "fields"), [("team", {}), ("squad", {}), ("unit", {"route_by": ["unit"]})]
)
def test_alertmanager_gets_an_alert_for_each_team_also_one_that_joins_later(label, fields):
    def teams(body):
        assert len({alert["labels"]["incident_id"] for alert in body}) == 1
        return {alert["labels"][label]: alert["labels"].get("pod") for alert in body}

    hook = Listener(format="alertmanager", **fields)
    first = hook.at(0, changed("a/x", 0, labels={label: "db", "pod": "x"}))
    second = hook.at(2, changed("a/y", 2, labels={label: "web", "pod": "y"}))
    last = hook.at(50, ended("a/x", 50), ended("a/y", 50))
    both = {"db": "x", "web": None}
    assert list(map(teams, first + second + last)) == [{"db": "x"}, both, both]


def test_a_webhook_for_one_label_has_it_on_its_alert():
    hook = Listener(format="alertmanager", labels={"unit": "web"})
    signals = [changed(f"a/{unit}", 0, labels={"unit": unit}) for unit in ("db", "web")]
    ((alert,),) = hook.at(0, *signals)
    assert alert["labels"]["unit"] == "web"


def test_the_demo_reaches_only_a_webhook_that_asks_for_it():
    def heard(**fields):
        return len(Listener(**fields).at(0, changed("demo/x", 0, labels={"source": "demo"})))

    assert (heard(), heard(streams="demo/*")) == (0, 1)
