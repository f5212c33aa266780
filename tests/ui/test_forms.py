"""Forms say what a setting will match or destroy, and refuse at the field."""

import re

from playwright.sync_api import expect

from tests.support.alarms import steps
from tests.support.processes import path_of
from tests.ui.pages import button, card, chart, stream_page


def says(control, text):
    expect(control).to_have_accessible_description(re.compile(text))


def test_a_dialog_does_not_outlive_its_page(visit, service, stream):
    for name in (stream, f"{stream}-b"):
        service.send(name, [1])
    page = visit(service, stream_page(stream))
    page.goto(f"/{stream_page(stream)}-b")
    button(page, "Delete").click()
    expect(page.get_by_role("dialog")).to_contain_text(f"{stream}-b")
    page.go_back()
    expect(page.get_by_role("dialog")).to_have_count(0)
    assert service.http.get(path_of(f"{stream}-b")).is_success


def test_settings_take_what_people_type_and_warn_of_what_they_erase(visit, service, stream):
    values = steps(0, 600)
    values[400:440] += 30
    service.send(stream, values)
    page = visit(service, f"{stream_page(stream)}/settings", "status of (404|503)")
    expect(card(page, "Preview")).to_contain_text("1 alarm with these")  # and its all-clear
    run, least = page.get_by_label("One false alarm in"), page.get_by_label("change to report")
    run.fill("30d")
    says(run, "since this stream's have no times")
    run.fill("")
    least.fill("5%")
    says(least, "Must be a plain number")
    page.route("**/v1/backtest*", lambda route: route.fulfill(status=503), times=1)
    least.fill("0,5")
    expect(card(page, "Preview")).to_contain_text("not answering")
    expect(card(page, "Preview")).to_contain_text("1 alarm with these")
    page.get_by_label("Smallest change, in percent").fill("5%")
    page.get_by_label("Close its incident after").fill("")
    page.get_by_label("Delete the stream if idle for").fill("2")
    says(page.get_by_label("Delete the stream if idle for"), "Needs a unit")
    page.get_by_label("Delete the stream if idle for").fill("2 weeks")
    page.get_by_label("It is a counter").check()
    expect(page.get_by_text("erases its 600 recent points")).to_be_visible()
    button(page, "Save").click()
    button(page.get_by_role("dialog"), "Cancel").click()
    page.get_by_label("It is a counter").uncheck()
    button(page, "Save").click()
    expect(chart(page, "600 points")).to_be_visible()
    page.get_by_role("link", name="Settings").click()
    saved = service.ok("GET", path_of(stream))
    (auto,) = saved["detectors"]
    assert (auto["min_change"], auto["min_change_percent"]) == (0.5, 5)
    assert (saved["resolve_after"], saved["expire_after"]) == ("1d", "2w")

    page.get_by_label("Description").fill("Too late")
    service.ok("DELETE", path_of(stream))
    button(page, "Save").click()
    expect(page.get_by_text("Not saved. There is no stream")).to_be_visible()
    assert service.http.get(path_of(stream)).status_code == 404


def test_a_window_shows_what_it_matches(visit, service, stream):
    service.send(f"{stream}/cpu", [1])
    page = visit(service, "#/maintenance", "status of 422")
    form = card(page, "Add a window")
    form.get_by_label("Streams").fill(stream)
    button(form, f"Use {stream}/*").click()
    expect(form).to_contain_text(f"Matches 1 stream: {stream}/cpu")
    form.get_by_label("Streams").fill(stream)
    form.get_by_label("Lasts").fill("2")
    button(form, "Add window").click()
    says(form.get_by_label("Lasts"), "Needs a unit: 2m for minutes, 2h for hours")
    form.get_by_label("Lasts").fill("20 s")
    form.get_by_label("Starts").fill("2020-01-02T22:00")
    button(form, "Add window").click()
    says(form.get_by_label("Starts"), "the window would be over")
    form.get_by_label("Starts").fill("")
    button(form, "Add window").click()
    window = card(page, "Windows").get_by_role("listitem").filter(has_text=stream)
    expect(window).to_contain_text("Matches no stream")
    expect(window).not_to_contain_text("On now")
