import re

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.support.alarms import steps
from tests.support.processes import path_of
from tests.ui.pages import button, card, chart, logged_alarm, stream_page, warmth


def test_the_chart_and_the_learning_follow_the_stream(visit, service, stream):
    values = steps() + 50
    service.send(stream, values[:5])
    page = visit(service, stream_page(stream))
    expect(chart(page, "5 points with 0 changes")).to_be_visible()
    progress = service.ok("GET", path_of(stream))["learning"][0]["progress"]
    assert float(page.get_by_role("progressbar").get_attribute("value")) == progress > 0

    alarm = service.send(stream, values[5:])["alarms"][0]
    expect(chart(page, "600 points with 1 change")).to_be_visible()
    expect(card(page, "Alarms")).to_contain_text(alarm["message"])
    expect(card(page, "What it has learnt")).to_contain_text(re.compile(r"Expected level7[23]"))
    expect(page.locator("main .status")).to_have_text(["Changed", "Changed"])
    expect(page.get_by_text(re.compile("has been above its usual (49|50)"))).to_be_visible()


def test_the_band_is_drawn_and_a_change_is_shaded_from_its_start_to_its_alarm(
    visit, service, stream
):
    values = np.random.default_rng(0).normal(size=500) * np.where(np.arange(500) < 300, 1, 1.9)
    alarm = logged_alarm(service, stream, values, detectors=[{"kind": "cusum"}])
    page = visit(service, stream_page(stream))
    expect(chart(page, "500 points")).to_be_visible()
    for plot in page.locator(".plot").all():
        top = warmth(plot)[5]
        shaded = np.flatnonzero(top > 10) * 499 / len(top)
        assert [shaded[0], shaded[-1]] == pytest.approx(
            [alarm["start_index"], alarm["index"]], abs=2
        )
    pixels = warmth(page.locator(".plot.values"))
    banded = (pixels[:, int(0.3 * pixels.shape[1]) : int(0.5 * pixels.shape[1])] < -8).all(axis=1)
    assert banded.mean() > 0.25  # rows that are blue all along, which the line alone cannot be

    page.locator(".plot.values .u-over").hover()
    expect(page.locator(".readout")).to_contain_text(
        re.compile(r"Observation 2(49|50).*expected -\d.* to \d.*score \d.*threshold \d")
    )


def test_the_chart_zooms_by_pointer_and_keys_and_stays_zoomed_as_data_comes(visit, service, stream):
    service.send(stream, steps(0, 400), 1_700_000_000 + 60 * np.arange(400))
    page = visit(service, stream_page(stream))
    expect(chart(page, "400 points with 0 changes, from 14 Nov 2023, 22:13:20")).to_be_visible()
    area = page.locator(".plot.values .u-over").bounding_box()
    page.mouse.move(area["x"] + area["width"] * 0.25, area["y"] + 50)
    page.mouse.down()
    page.mouse.move(area["x"] + area["width"] * 0.5, area["y"] + 50, steps=3)
    page.mouse.up()
    expect(chart(page)).to_have_accessible_name(re.compile("Chart of (99|100|101) points"))
    zoomed = chart(page).get_attribute("aria-label")

    service.send(stream, [0.0], [1_700_000_000 + 60 * 400])
    expect(page.get_by_text("401 observations")).to_be_visible()
    expect(chart(page)).to_have_accessible_name(zoomed)
    chart(page).press("0")
    expect(chart(page, "401 points")).to_be_visible()
    chart(page).press("+")
    expect(chart(page, "201 points")).to_be_visible()
    for _ in range(2):
        button(page, "Earlier").click()
    expect(chart(page, "201 points with 0 changes, from 14 Nov 2023, 22:13:20")).to_be_visible()


def test_flat_huge_and_tiny_values_are_drawn(visit, service, stream):
    page = visit(service, None)
    for values in ([7.0] * 20, [1e308, -1e308, 1.0] * 7, [1e-20, 3e-20] * 11):
        service.send(f"{stream}-{len(values)}", values)
        page.goto(f"/{stream_page(stream)}-{len(values)}")
        expect(chart(page, f"{len(values)} points")).to_be_visible()
        line = warmth(page.locator(".plot.values")) < -40
        assert line.any(axis=0).mean() > 0.9
        assert (line.any(axis=1).mean() > 0.25) == (len(set(values)) > 1)


def test_a_stream_is_muted_reset_and_deleted(visit, service, stream):
    service.send(stream, steps(0))
    page = visit(service, stream_page(stream), expected="status of 404")  # a last refresh
    dialog = page.get_by_role("dialog")

    button(page, "Mute").click()
    dialog.get_by_label("For").select_option("8 hours")
    button(dialog, "Mute").click()
    expect(page.get_by_text("Muted until")).to_be_visible()
    assert service.ok("GET", path_of(stream))["muted_until"]
    button(page, "Unmute").click()
    expect(button(page, "Mute")).to_be_focused()
    assert service.ok("GET", path_of(stream))["muted_until"] is None

    button(page, "Delete").click()
    page.keyboard.press("Escape")
    button(page, "Reset").click()
    button(dialog, "Reset").click()
    expect(page.get_by_text("Learning what is usual")).to_be_visible()
    assert service.ok("GET", path_of(stream))["status"] == "learning"

    button(page, "Delete").click()
    with page.expect_navigation():
        button(dialog, "Delete").click()
    assert service.http.get(path_of(stream)).status_code == 404


def test_settings_are_previewed_and_stored_only_when_saved(visit, service, stream):
    values = steps(2)
    up, down = service.send(stream, values, 1_700_000_000 + 60 * np.arange(900))["alarms"]
    before = service.ok("GET", path_of(stream))
    page = visit(service, stream_page(stream), expected="status of 422")
    page.get_by_role("link", name="Settings").click()
    preview = card(page, "Preview")
    expect(preview.locator(".message")).to_have_text([up["message"], down["message"]])

    page.get_by_label("Direction").select_option("Down")
    page.get_by_label("One false alarm in").fill("100000m")
    expect(preview).to_contain_text("1 alarm with these settings, and 2 with the saved ones")
    expect(preview.locator(".message")).to_have_text([down["message"]])
    assert service.ok("GET", path_of(stream)) == before

    page.get_by_label("Alarm if data stops for").fill("soon")
    button(page, "Save").click()
    expect(page.get_by_label("Alarm if data stops for")).to_have_accessible_description(
        re.compile("Must be a duration")
    )
    page.get_by_label("Alarm if data stops for").fill("5d")
    page.get_by_label("Smallest change, in percent").fill("2.5")
    page.get_by_label("Time zone").fill("Europe/Berlin")
    page.get_by_label("Group").fill("7")
    button(page, "Add a label").click()
    page.keyboard.type("team")
    page.keyboard.press("Tab")
    page.keyboard.type("pumps\n")
    expect(page.get_by_text("team=pumps")).to_be_visible()
    saved = service.ok("GET", path_of(stream))
    changed = {"direction": "down", "false_alarm_every": "100000m"}
    changed |= {"min_change_percent": 2.5, "timezone": "Europe/Berlin"}
    assert saved["detectors"] == [before["detectors"][0] | changed]
    assert (saved["silence_after"], saved["status"]) == ("5d", "watching")
    assert saved["group"] == "7"


def test_another_detector_is_added_with_its_own_controls(visit, service, stream):
    service.send(stream, steps(0))
    page = visit(service, f"{stream_page(stream)}/settings", expected="status of 422")
    button(page, "Add a detector").click()
    page.get_by_label("Detector 2").select_option("shape")
    period = page.get_by_label("Period", exact=True).last
    expect(period).to_have_accessible_description(re.compile("Is required"))
    period.fill("24")
    page.get_by_label("Transform").select_option("Shift scale")
    button(page, "Save").click()
    page.get_by_label("Detector to draw").select_option("shape detector")
    auto, shape = service.ok("GET", path_of(stream))["detectors"]
    assert (auto["kind"], shape["period"], shape["transform"]) == ("auto", 24, "shift_scale")
