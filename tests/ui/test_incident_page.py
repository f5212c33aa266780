import re

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.support.incidents import Fleet, incidents, the_incident
from tests.support.processes import Service, path_of, until
from tests.ui.pages import MARKUP, button, card, chart, incident_page, stream_page, warmth


def decide(page, action, note):
    button(page, action).click()
    page.get_by_role("dialog").get_by_label("Note").fill(note)
    button(page.get_by_role("dialog"), action).click()


def shaded(plot):
    """Where the shade begins and ends, as shares of the plot's width."""
    columns = (warmth(plot) > 10).mean(axis=0) > 0.5
    return np.flatnonzero(columns)[[0, -1]] / len(columns)


def test_a_storm_is_one_line_that_comes_and_goes_live(visit, tmp_path):
    hosts = [f"web-{number}/latency" for number in range(300)]
    with Service(tmp_path) as service:
        fleet = Fleet(service, [*hosts, "a/calm", "z/calm", "z/quiet"])
        page = visit(service)
        wrong, names = card(page, "Wrong now"), page.get_by_role("rowheader").get_by_role("link")
        expect(wrong).to_contain_text("No incident is open")
        fleet.send(20, hosts)
        expect(wrong.get_by_role("listitem")).to_have_text([re.compile("in 300 groups.*Open")])

        expect(names.first).to_have_text("a/calm")
        page.get_by_label("Order").select_option("Sort by state")
        expect(names.first).to_have_text(hosts[0])
        page.get_by_label("Order").select_option("Sort by group")
        expect(names).to_have_text(["a/calm", *hosts[:24]])  # web-2 comes before web-10
        page.get_by_label("Order").select_option("Sort by name")
        page.get_by_label("State").select_option("Watching")
        expect(names).to_have_text(["a/calm", "z/calm", "z/quiet"])
        button(page, "z").first.click()
        expect(names).to_have_text(["z/calm", "z/quiet"])
        page.get_by_label("State").select_option("Changed")
        expect(page.get_by_text("No stream matches")).to_be_visible()
        page.get_by_label("Group").fill("web-299")
        expect(names).to_have_text([hosts[299]])

        wrong.get_by_role("listitem").click()
        expect(chart(page)).to_have_count(10)
        expect(page.get_by_text("The first 10 of 300 streams")).to_be_visible()
        button(page, "Show more").click()
        expect(chart(page)).to_have_count(20)
        ranked = [part["stream"] for part in the_incident(service)["streams"][:20]]
        expect(card(page, "Streams").locator("a.name")).to_have_text(ranked)

        fleet.send(60)
        expect(card(page, "Timeline")).to_contain_text("Its streams came back to normal")
        expect(page.get_by_text("Back to normal", exact=True)).to_have_count(20)
        expect(button(page, "Acknowledge")).to_be_hidden()
        page.get_by_role("link", name="Overview").click()
        expect(wrong).to_contain_text("No incident is open")
        wrong.get_by_role("link", name="Past incidents").click()
        expect(card(page, "Incidents").get_by_role("listitem")).to_contain_text("Resolved")
        page.get_by_role("link", name="Unresolved").click()
        expect(page.get_by_text("No unresolved incidents")).to_be_visible()

        crowd = [{"stream": f"a/{number}", "value": 1} for number in range(1_000)]
        service.ok("POST", "/v1/observations", crowd)
        fleet.send(20, ["z/quiet"])
        page.get_by_role("link", name="Overview").click()
        page.get_by_label("Group").fill("")
        page.get_by_label("State").select_option("Any state")
        page.get_by_label("Order").select_option("Sort by state")
        expect(names.first).to_have_text("z/quiet")
        page.close()


def test_the_streams_share_one_axis_with_the_cause_first_and_outlive_their_history(
    visit, service, stream
):
    effect, cause = names = [f"{stream}/a-effect", f"{stream}/cause"]
    fleet = Fleet(service, names)
    fleet.send(8, [cause], by=90)
    fleet.send(32, names, by=90)
    fleet.send(60)
    incident = the_incident(service, group=stream, state="resolved")
    page = visit(service, incident_page(incident))
    rows = card(page, "Streams").locator(".strips li")
    expect(rows).to_contain_text([f"{cause}Likeliest cause", f"{effect}Back to normal"])
    expect(rows).to_contain_text(["Changed first", "8 minutes later"])
    # The 40 rows of the outage, with 60 before and 20 or so after.
    expect(chart(page)).to_have_count(2)
    (label,) = {plot.get_attribute("aria-label") for plot in chart(page).all()}
    assert ", from 15 Nov 2023, 02:" in label
    width = int(label.split()[2]) - 1
    first, second = (shaded(plot) * width for plot in chart(page).all())
    assert [first[1] - first[0], *(second - first)] == pytest.approx([40, 8, 0], abs=1.5)
    chart(page).first.hover()
    expect(rows.last.locator(".strip-readout")).to_contain_text("at 15 Nov 2023")

    service.ok("DELETE", path_of(cause))
    fleet.names = [effect]
    fleet.table = fleet.table[:, :1]
    fleet.send(3_000)
    page.reload()
    expect(chart(page)).to_have_count(2)
    for plot, rows in zip(chart(page).all(), (40, 32), strict=True):
        assert (warmth(plot) < -40).any(axis=0).mean() > 0.8
        assert np.diff(shaded(plot)) * width == pytest.approx(rows, abs=3)


@pytest.mark.parametrize(
    ("action", "resolution", "state"),
    [("Resolve", "manual", "Changed"), ("Mark as expected", "expected", "Watching")],
)
def test_an_incident_is_acknowledged_and_ended_with_notes_that_stay_text(
    visit, service, stream, action, resolution, state
):
    Fleet(service, [stream]).send(20, [stream])
    incident = the_incident(service, stream=stream)
    page = visit(service, stream_page(stream))
    page.get_by_role("link", name=incident["title"]).click()
    notes = card(page, "Timeline").locator("blockquote")
    decide(page, "Acknowledge", MARKUP)
    decide(page, "Add a note", "Found it")
    expect(notes).to_have_text([MARKUP, "Found it"])
    assert the_incident(service, stream=stream)["state"] == "acknowledged"
    decide(page, action, "<b>Done</b>")
    expect(notes).to_have_text([MARKUP, "Found it", "<b>Done</b>"])
    expect(page.locator("main").locator("img, b")).to_have_count(0)
    assert the_incident(service, stream=stream)["resolution"] == resolution
    card(page, "Streams").get_by_role("link", name=stream, exact=True).click()
    expect(page.locator(".summary .status")).to_have_text(state)


def test_incidents_arrive_with_no_polling_and_are_paged(visit, service, stream):
    names = [f"{stream}-{number:02}" for number in range(27)]
    fleet, page = Fleet(service, names), visit(service, None)
    page.clock.install(time=0)
    page.clock.pause_at(1)  # no timer runs, so only the service's events bring news
    with page.expect_response("**/v1/incidents/stream*"):
        page.goto("/#/incidents")
    fleet.send(20, names)
    titles = card(page, "Incidents").locator("strong.name").filter(has_text=f"{stream}-")
    expect(titles).to_have_count(25)
    newer = titles.all_inner_texts()
    button(page, "Older").click()
    expect(titles).to_have_count(2)
    page.reload()
    expect(titles).to_have_count(2)
    assert sorted(title.split(":")[0] for title in newer + titles.all_inner_texts()) == names


def test_a_silent_stream_is_shaded_from_its_last_data_on(visit, service, stream):
    Fleet(service, [stream], learn=100)
    service.ok("PUT", path_of(stream), {"silence_after": 0.2})
    page = visit(service, incident_page(the_incident(service, stream=stream)))
    expect(chart(page)).to_be_visible()
    line = np.flatnonzero((pixels := warmth(chart(page))).min(axis=0) < -40) / pixels.shape[1]
    assert shaded(chart(page)) == pytest.approx([line[-1], 1], abs=0.02)
    assert line[-1] < 0.95


def test_a_maintenance_window_is_made_mutes_and_is_removed(visit, service, stream):
    fleet = Fleet(service, [stream])
    page = visit(service, "#/maintenance", expected="status of 422", timezone_id="Asia/Tokyo")
    form, window = card(page, "Add a window"), card(page, "Windows").get_by_role("listitem")
    form.get_by_label("Streams").fill(f"{stream}-later")
    form.get_by_label("Starts").fill("2100-01-02T22:00")
    form.get_by_label("Again every week").check()
    form.get_by_label("Time zone").fill("Mars/Olympus")
    button(form, "Add window").click()
    expect(form.get_by_label("Time zone")).to_have_accessible_description(re.compile("not a time"))
    form.get_by_label("Time zone").fill("Europe/Berlin")
    button(form, "Add window").click()
    later = window.filter(has_text=f"{stream}-later")
    expect(later).to_contain_text("Every Saturday at 22:00 (Europe/Berlin), for 2 hours")
    expect(later).to_contain_text(re.compile("To come.*Next on 3 Jan 2100, 06:00:00"))

    form.get_by_label("Streams").fill(stream)
    form.get_by_label("Note").fill(MARKUP)
    button(form, "Add window").click()
    now = window.filter(has=page.get_by_text(MARKUP, exact=True))
    expect(now).to_contain_text("On now")
    expect(form.get_by_label("Note")).to_be_empty()
    fleet.send(20, [stream])
    assert the_incident(service, stream=stream)["muted"]
    for one in (now, later):
        button(one, "Remove").click()
        button(page.get_by_role("dialog"), "Remove").click()
        expect(one).to_have_count(0)
    until(lambda: not incidents(service, stream=stream)[0]["muted"])


def test_a_pagerduty_webhook_takes_a_key_and_a_least_severity(visit, service, stream, receiver):
    page = visit(service, "#/webhooks")
    key = page.get_by_label("Integration key")
    expect(key).to_be_hidden()
    page.get_by_label("URL").fill(receiver.url)
    page.get_by_label("Send", exact=True).select_option("Every alarm")
    page.get_by_label("Format").select_option("PagerDuty")
    page.get_by_label("Least severity").fill("2.5")
    page.get_by_label("Streams", exact=True).fill(stream)
    key.fill("short")
    button(page, "Add webhook").click()
    expect(key).to_be_focused()  # by the browser, which refuses it
    key.fill("k" * 32)
    button(page, "Add webhook").click()
    webhook = card(page, receiver.url)
    expect(webhook).to_contain_text("PagerDutyIncidentsFrom severity 2.5")
    button(webhook, "Send a test").click()
    expect(webhook).to_contain_text("The test incident arrived")
    assert receiver.requests[0].json["routing_key"] == "k" * 32
    button(webhook, "Remove").click()
    button(page.get_by_role("dialog"), "Remove").click()
    expect(webhook).to_be_hidden()
