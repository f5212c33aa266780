"""An alarm or an incident's event as each kind of destination wants it."""

import re
from bisect import bisect_right
from typing import Any

from typing_extensions import TypedDict

from app.common.text import one_line
from app.incidents.titles import sentence_about
from app.incidents.views import IncidentEvent
from app.ingest.times import SECOND, format_time
from app.store.repositories.webhooks import Alert, Delivery, Webhook
from app.streams.alarm import Alarm

_TOP_STREAMS = 5
_PAGERDUTY_ACTIONS = {"acknowledged": "acknowledge", "resolved": "resolve"}
_PAGERDUTY_SUMMARY = 1_024  # characters
PAGERDUTY_LEVELS = ("warning", "error", "critical")
_PAGERDUTY_SEVERITIES = (2.0, 5.0)  # from which the next of those begins
# Alertmanager ignores an end that lies ahead of its own clock, which ours may lead.
_CLOCK_LEAD = 5 * SECOND
_OPENINGS = {"opened": "Incident", "grew": "Incident grew", "reminder": "Still not acknowledged"}
_PAGERDUTY_IMPORTANCE = {"high": "critical", "normal": "error", "low": "warning"}
_ENDINGS = {
    "recovered": "Recovered",
    "expected": "Marked as expected",
    "manual": "Resolved by hand",
    "settled": "Settled without coming back",
}


class _Slack(TypedDict):
    text: str
    mrkdwn: bool


def body_of(webhook: Webhook, delivery: Delivery, page: str | None, now: int) -> Any:
    """The JSON to send. `page` is the web page's address, if it is known."""
    item, link = delivery.item, _link(delivery, page)
    if webhook.format == "alertmanager":
        return alerts_of(delivery, page, now, now + webhook.firing_for)
    if webhook.format == "json":
        return {**item, "url": link} if link else item
    if delivery.incident is None:
        assert delivery.alarm is not None
        alarm = delivery.alarm
        said = sentence_about(alarm["stream"], alarm.get("description"), alarm["message"])
        return _slack([said, *_runbook(alarm.get("runbook"))], link)
    if webhook.format == "slack":
        return _slack(_story(delivery.incident), link)
    return _pagerduty(delivery.incident, webhook.routing_key or "", link)


def _link(delivery: Delivery, page: str | None) -> str | None:
    return (
        page and f"{page}/#/{'incidents' if delivery.incident else 'alarms'}/{delivery.item['id']}"
    )


def _slack(lines: list[str], link: str | None) -> _Slack:
    text = "\n".join(map(one_line, [*lines, link] if link else lines))
    text = text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    # With markup off, the underscores and stars in a stream's id stay as they are.
    return {"text": text, "mrkdwn": False}


def _runbook(link: str | None) -> list[str]:
    return [f"Runbook: {link}"] if link else []


def _top_streams(incident: IncidentEvent) -> list[str]:
    lines = [
        one_line(f"• {sentence_about(part['stream'], part.get('description'), part['message'])}")
        for part in incident["streams"][:_TOP_STREAMS]
    ]
    rest = incident["stream_count"] - len(lines)
    return [*lines, f"and {rest:,} more"] if rest else lines


def _story(incident: IncidentEvent) -> list[str]:
    event, note = incident["event"], [incident["note"]] if incident["note"] else []
    who = f" ({incident['by']})" if incident.get("by") else ""
    if event == "acknowledged":
        return [f"Acknowledged{who}: {incident['title']}", *note]
    if incident["resolution"]:
        ending = "Not worth a page" if incident["noise"] else _ENDINGS[incident["resolution"]]
        return [f"{ending}{who}: {incident['title']}", *note]
    word = _OPENINGS[event]
    weight = "high importance, " * (incident["importance"] == "high")
    lines = [f"{word} ({weight}severity {incident['severity']:.3g}): {incident['title']}", *note]
    if incident["flapping"]:
        lines.append("It comes and goes, so it stays open until it has been calm for a while.")
    lead = incident["streams"][0]
    if incident["stream_count"] > 1:
        lines += _top_streams(incident)
    elif lead["stream"] not in incident["title"]:
        lines.append(f"Stream: {lead['stream']}")
    lines += [
        f"See also: {one['text']} {one['url']}" for one in incident["annotations"] if one["url"]
    ]
    return lines + _runbook(incident["runbook"])


def pagerduty_level(incident: IncidentEvent) -> str:
    """By importance where the user has set it, and else by severity."""
    importance = incident["importance"]
    chosen = {part.get("importance") for part in incident["streams"]}
    if importance == "high" or importance in chosen:
        return _PAGERDUTY_IMPORTANCE[importance]
    return PAGERDUTY_LEVELS[bisect_right(_PAGERDUTY_SEVERITIES, incident["severity"])]


def _pagerduty(incident: IncidentEvent, routing_key: str, link: str | None) -> dict[str, object]:
    action = _PAGERDUTY_ACTIONS.get(incident["event"], "trigger")
    body: dict[str, object] = {
        "routing_key": routing_key,
        "event_action": action,
        "dedup_key": incident["id"],
    }
    if action != "trigger":
        return body
    lead = incident["streams"][0]
    body["client"] = "Knickpoint"
    body["payload"] = {
        "summary": one_line(incident["title"])[:_PAGERDUTY_SUMMARY],
        "source": one_line(incident["group"]),
        "severity": pagerduty_level(incident),
        "timestamp": incident["opened_at"],
        "component": lead["stream"],
        "class": lead["type"],
        "custom_details": {
            "severity": round(incident["severity"], 2),
            "streams": _top_streams(incident),
            "importance": incident["importance"],
            "labels": {one_line(k): one_line(v) for k, v in incident["labels"].items()},
        },
    }
    links = [(link, "The incident's charts"), (incident["runbook"], "Runbook")]
    links += [(annotation["url"], annotation["text"]) for annotation in incident["annotations"]]
    if given := [{"href": href, "text": text} for href, text in links if href]:
        body["links"] = given
    if link:
        body["client_url"] = link
    return body


def alerts_of(delivery: Delivery, page: str | None, now: int, until: int) -> list[Alert]:
    """For Alertmanager, firing `until` then unless it is resolved."""
    if delivery.incident is None:
        assert delivery.alarm is not None
        alerts = [_alarm_alert(delivery.alarm, until)]
    else:
        routes = delivery.routes or [delivery.labels]
        alerts = [_incident_alert(delivery.incident, labels, now, until) for labels in routes]
    for alert in alerts:
        if runbook := delivery.item.get("runbook"):
            alert["annotations"]["runbook_url"] = runbook
        if link := _link(delivery, page):
            alert["generatorURL"] = link
    return alerts


def _alarm_alert(alarm: Alarm, until: int) -> Alert:
    own = {
        "alertname": "KnickpointChange",
        "stream": alarm["stream"],
        "type": alarm["type"],
        "direction": alarm["direction"],
        "alarm_id": alarm["id"],  # so that a retry is the same alert, and a later change is not
    }
    summary = alarm["message"]
    if description := alarm.get("description"):
        summary = sentence_about(alarm["stream"], description, summary)
    return Alert(
        labels=_alert_labels(own, alarm["labels"]),
        annotations={"summary": one_line(summary), "change_started": alarm["start_time"]},
        startsAt=alarm["raised_at"],
        endsAt=format_time(until),
    )


def _incident_alert(event: IncidentEvent, labels: dict[str, str], now: int, until: int) -> Alert:
    own = {"alertname": "KnickpointIncident", "incident_id": event["id"], "group": event["group"]}
    # Labels are an alert's identity, so what can change is an annotation.
    annotations = {
        "summary": one_line(event["title"]),
        "description": "\n".join(_top_streams(event)),
        "severity": f"{event['severity']:.3g}",
        "importance": event["importance"],
        "state": event["state"],
        "opened_at": event["opened_at"],
    }
    if event["state"] == "resolved":
        now = until = now - _CLOCK_LEAD
    # Observations' times can lie ahead of Alertmanager's clock. It keeps the earliest start.
    return Alert(
        labels=_alert_labels(own, labels),
        annotations=annotations,
        startsAt=format_time(now),
        endsAt=format_time(until),
    )


def _alert_labels(own: dict[str, str], users: dict[str, str]) -> dict[str, str]:
    labels = dict(own)
    for name, value in users.items():
        name = re.sub(r"[^a-zA-Z0-9_]|^(?=[0-9])", "_", name)
        while name in labels:
            name = f"exported_{name}"
        if value:
            labels[name] = value
    return {name: one_line(value) for name, value in labels.items()}
