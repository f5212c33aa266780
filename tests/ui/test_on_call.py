"""A night on call: acting on incidents, finding them again, and reviewing the week."""

import re
import time

import numpy as np
from playwright.sync_api import expect

from tests.support.alarms import steps
from tests.support.incidents import Fleet, act, the_incident
from tests.support.processes import path_of, until
from tests.ui.pages import MARKUP, button, card, incident_page, stream_page


def test_a_note_outlives_a_recovery_and_a_turn_of_the_page(visit, service, stream):
    fleet = Fleet(service, [stream])
    fleet.send(20, [stream])
    page = visit(service, stream_page(stream))
    page.get_by_role("link", name=the_incident(service, stream=stream)["title"]).click()
    dialog = page.get_by_role("dialog")
    button(page, "Resolve").click()
    dialog.get_by_label("Note").fill("It was the cable")
    page.go_back()
    expect(dialog).to_have_count(0)
    page.go_forward()
    button(page, "Resolve").click()
    dialog.get_by_label("Your name").fill(MARKUP)
    fleet.send(60)
    the_incident(service, stream=stream, state="resolved")
    button(dialog, "Resolve").click()
    expect(page.get_by_text("It had ended already. Your note is saved.")).to_be_visible()
    last = card(page, "Timeline").get_by_role("listitem").last
    expect(last).to_contain_text(f"Note by {MARKUP}")
    expect(last).to_contain_text("It was the cable")
    button(page, "Add a note").click()
    expect(dialog.get_by_label("Your name")).to_have_value(MARKUP)
    expect(dialog.get_by_label("Note")).to_be_empty()


def test_one_click_quiets_a_bump_and_the_review_counts_it_and_undoes_it(visit, service, stream):
    bump = np.repeat([0, 25, 0], [300, 15, 385])
    values = steps(0, 1_400) + np.tile(bump, 2)
    times = time.time() - 1_400 + np.arange(1_400)
    service.ok("PUT", path_of(stream), {"unit": "seconds"})
    service.send(stream, values[:310], times[:310])
    first = act(service, the_incident(service, stream=stream), "acknowledge")
    service.send(stream, values[310:700], times[310:700])
    page = visit(service, incident_page(first))
    expect(card(page, "Timeline")).to_contain_text("came back to normal")
    button(page, "Not worth a page").click()
    expect(page.get_by_text("The like of it is now muted")).to_be_visible()
    service.send(stream, values[700:], times[700:])
    held = the_incident(service, stream=stream, muted=True)

    def only_ours(route):  # the service is shared
        route.continue_(url=f"{route.request.url}&stream={stream}")

    page.route("**/v1/incidents?*", only_ours)
    page.get_by_role("link", name="Review").click()
    for tile, figure in {"Pages": "1", "Acknowledged": "1", "Marked as noise": "1"}.items():
        expect(card(page, tile).locator("strong")).to_have_text(figure)
    expect(card(page, "Time to acknowledge")).to_contain_text("second")
    expect(card(page, "By day").get_by_role("link", name="1 page")).to_have_count(1)
    expect(card(page, "By group").get_by_role("row").last).to_have_text(f"{stream}111")
    settings = card(page, "Noisiest streams").get_by_role("link", name=stream)
    expect(settings).to_have_attribute("href", f"{stream_page(stream)}/settings")
    mark = card(page, "Not worth a page").locator(f"[data-key='{first['id']}']")
    expect(mark).to_contain_text(re.compile(r"a change of up to \d\d s.*Held back 1 page"))
    expect(mark.locator(f"[href='{incident_page(held)}']")).to_be_visible()
    button(mark, "Undo").click()
    expect(mark).to_have_count(0)
    expect(card(page, "Marked as noise").locator("strong")).to_have_text("0")


def test_what_matters_is_not_muted_without_a_warning(visit, service, stream):
    service.ok("PUT", path_of(stream), {"importance": "high"})
    service.send(stream, steps()[:320])
    page = visit(service, incident_page(the_incident(service, stream=stream)), "status of 409")
    button(page, "Not worth a page").click()
    expect(page.get_by_role("dialog")).to_contain_text(f"{stream} is of high importance")
    assert not the_incident(service, stream=stream)["noise"]
    button(page, "Mark it anyway").click()
    expect(button(page, "Undo")).to_be_visible()
    assert the_incident(service, stream=stream)["state"] == "resolved"


def test_a_past_incident_is_found_and_back_keeps_the_search(visit, service, stream):
    names = [f"{stream}/{host}/{stream}-{host}" for host in ("db-1", "db-2")]
    Fleet(service, names).send(20, names)
    past = act(service, the_incident(service, stream=names[0]), "resolve")
    page = visit(service, "#/incidents")
    rows = card(page, "Incidents").get_by_role("listitem")
    page.get_by_label("Search").fill(f"DB-1 {stream}/")
    page.get_by_label("To", exact=True).fill("2023-11-14")
    expect(page.get_by_text("No incident matches")).to_be_visible()
    page.get_by_label("To", exact=True).fill("2023-11-15")
    expect(rows).to_contain_text([past["title"]])
    rows.click()
    card(page, "Streams").get_by_role("link", name=names[0], exact=True).click()
    expect(card(page, "Past incidents")).to_contain_text(past["title"])
    page.go_back()
    page.go_back()
    expect(page.get_by_label("Search")).to_have_value(f"DB-1 {stream}/")
    expect(rows).to_have_count(1)


def test_muted_incidents_hide_no_real_one_and_a_failing_webhook_shows(
    visit, service, stream, receiver
):
    receiver.answer = lambda request: 500
    spec = {"url": receiver.url, "events": "incidents", "streams": stream}
    webhook = service.ok("POST", "/v1/webhooks", spec)
    service.ok("PUT", path_of(stream), {"importance": "high"})
    Fleet(service, [stream]).send(20, [stream], by=4_000)  # to outrank other tests' incidents
    real = the_incident(service, stream=stream)
    old = [f"{stream}-old-{number}" for number in range(101)]
    Fleet(service, old, learn=100).send(10, old, quiet="true")
    the_incident(service, stream=old[-1])
    page = visit(service)
    expect(card(page, "Wrong now")).to_contain_text(real["title"])
    expect(card(page, "Wrong now")).to_contain_text("100+ muted")
    expect(page.get_by_text(f"{receiver.url} is failing")).to_be_visible()
    page.get_by_role("link", name="See the webhooks").click()
    expect(card(page, receiver.url)).to_contain_text("not arriving: the endpoint answered 500")
    expect(page.get_by_text("Messages have no link")).to_be_visible()
    service.ok("DELETE", f"/v1/webhooks/{webhook['id']}")
    act(service, real, "resolve")


def test_an_open_alarm_page_learns_of_the_end_and_keeps_to_one_zone(visit, service, stream):
    service.ok("PUT", path_of(stream), {"detectors": [{"kind": "auto", "direction": "up"}]})
    fleet = Fleet(service, [stream])
    (alarm,) = fleet.send(20, [stream])
    until(lambda: service.alarms(stream))
    page = visit(service, f"#/alarms/{alarm['id']}", timezone_id="Asia/Tokyo")
    assert alarm["message"].endswith("since 03:13 UTC.")
    expect(page.get_by_role("heading", level=1)).to_contain_text("since 12:13.")
    expect(page.get_by_text("This is still going")).to_be_visible()
    fleet.send(60)
    expect(page.get_by_text("This ended at 15 Nov 2023, 12:")).to_be_visible()
    expect(page.get_by_text("This is still going")).to_be_hidden()
