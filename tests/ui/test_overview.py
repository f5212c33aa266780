import re

import numpy as np
from playwright.sync_api import expect

from tests.support.alarms import steps
from tests.support.incidents import the_incident
from tests.support.processes import Service, path_of
from tests.ui.pages import MARKUP, button, card, chart, logged_alarm, stream_page


def test_a_stream_shows_its_status_and_its_alarm_arrives_live(visit, service, stream):
    values = steps()
    service.send(stream, values[:5])
    page = visit(service)
    page.get_by_label("Search streams").fill(stream)
    row = page.get_by_role("row").filter(has=page.get_by_role("link", name=stream, exact=True))
    expect(row).to_contain_text("Learning")
    expect(row.locator("svg path")).to_have_attribute("d", re.compile(r"^M[^L]+(L[^L]+){4}$"))
    expect(page.locator("#connection")).to_have_text("Live")

    alarm = service.send(stream, values[5:])["alarms"][0]
    expect(row).to_contain_text(re.compile("Changed.*Level"))
    news = card(page, "Latest alarms").locator(f"[href$='{alarm['id']}']")
    expect(news).to_contain_text(alarm["message"])
    expect(news).to_contain_text(re.compile(r"Severity \d"))
    news.click()
    expect(page.get_by_role("heading", level=1)).to_have_text(alarm["message"])


def test_names_and_labels_stay_text_on_every_page(visit, service):
    alarm = logged_alarm(service, MARKUP, steps(), labels={"<b>k</b>": "<i>v</i>"})
    page = visit(service)
    page.get_by_label("Search streams").fill("<i>V")
    page.get_by_role("link", name=MARKUP, exact=True).click()
    expect(page.get_by_role("heading", level=1)).to_have_text(MARKUP)
    expect(chart(page, "600 points")).to_be_visible()
    incident = f"#/incidents/{the_incident(service, stream=MARKUP)['id']}"
    for address in ("#/", stream_page(MARKUP), f"#/alarms/{alarm['id']}", incident):
        page.goto(f"/{address}")
        expect(page.get_by_text("<b>k</b>=<i>v</i>")).to_be_visible()
        expect(page.get_by_text(MARKUP, exact=True).first).to_be_visible()
        expect(page.locator("main").locator("img, b, i:not(.key)")).to_have_count(0)


def test_ten_thousand_streams_are_paged_and_searched_a_few_at_a_time(visit, tmp_path):
    with Service(tmp_path) as service:
        many = [{"stream": f"host-{i:05}", "values": [i]} for i in range(10_000)]
        service.ok("POST", "/v1/observations", many)
        service.ok("PUT", path_of("host-09876"), {"labels": {"rack": "Needle"}})
        page = visit(service)
        names = page.get_by_role("rowheader").get_by_role("link")
        expect(page.get_by_text("1–25 of 10,000 streams")).to_be_visible()
        button(page, "Next").click()
        expect(names).to_have_text([f"host-{i:05}" for i in range(25, 50)])
        button(page, "Previous").click()
        expect(names.first).to_have_text("host-00000")

        page.get_by_label("Search streams").fill("needle")
        expect(names).to_have_text(["host-09876"])
        page.get_by_label("Search streams").fill("haystack")
        expect(page.get_by_text("No stream matches")).to_be_visible()
        page.close()


def tab_to(page, control):
    for _ in range(12):
        page.keyboard.press("Tab")
        if control.evaluate("control => control === document.activeElement"):
            return
    raise AssertionError(f"Tab does not reach {control}")


def test_the_keyboard_reaches_a_stream_and_keeps_its_place_through_refreshes(visit, service):
    service.send("typed-for", np.arange(5.0))
    page = visit(service)
    expect(page.get_by_label("Search streams")).to_be_visible()
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")  # on "Skip to content"
    tab_to(page, page.get_by_label("Search streams"))
    page.keyboard.type("typed-for")
    expect(page.get_by_role("rowheader")).to_have_text(["typed-for"])
    tab_to(page, page.get_by_role("rowheader").get_by_role("link"))
    service.send("typed-for", [77.25])
    expect(page.get_by_role("cell", name="77.25")).to_be_visible()
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", level=1)).to_have_text("typed-for")


def test_every_page_fits_a_phone_and_follows_dark_mode(visit, service, receiver):
    name = "a-very-long-name/" * 12
    alarm = logged_alarm(service, name, steps(), labels={"note": "x" * 300})
    webhook = service.ok("POST", "/v1/webhooks", {"url": receiver.url + "o" * 200, "streams": "-"})
    incident = the_incident(service, stream=name)
    page = visit(service, None, phone=True, color_scheme="dark")
    for address, last in {
        "#/": "a-very-long-name",
        stream_page(name): "False alarms",
        f"{stream_page(name)}/settings": "with these settings",
        f"#/alarms/{alarm['id']}": "Alarm id",
        "#/incidents": "a-very-long-name",
        f"#/incidents/{incident['id']}": "Observations since",
        "#/review": "Noisiest streams",
        "#/sources": "No sources yet",
        "#/maintenance": "Add window",
        "#/file": "Use a sample",
        "#/webhooks": "Send a test",
    }.items():
        page.goto(f"/{address}")
        expect(page.get_by_text(last).first).to_be_visible()
        assert page.evaluate("document.documentElement.scrollWidth") <= 360, address
    service.ok("DELETE", f"/v1/webhooks/{webhook['id']}")

    def brightness():
        colour = page.evaluate("getComputedStyle(document.documentElement).backgroundColor")
        return np.mean([int(part) for part in re.findall(r"\d+", colour)])

    assert brightness() < 50
    page.emulate_media(color_scheme="light")
    assert brightness() > 200


def test_a_wrong_address_says_so(visit, service):
    page = visit(service, None, expected="status of 404")
    for address, said in {
        "#/streams/never-sent": "No such stream",
        "#/streams/..": "This stream has no page",
        "#/alarms/0123": "No such alarm",
        "#/incidents/0123": "No such incident",
        "#/streams/%E0%A4%A": "No such page",
    }.items():
        page.goto(f"/{address}")
        expect(page.get_by_role("heading", level=1)).to_have_text(said)
