import numpy as np
import pytest
from playwright.sync_api import expect

from tests.support.alarms import steps
from tests.support.processes import path_of, until
from tests.ui.pages import card, chart, logged_alarm, warmth


def test_an_alarm_keeps_its_chart_when_the_history_moves_on_or_the_stream_goes(
    visit, service, stream
):
    values = steps(length=400) + 100
    alarm = logged_alarm(service, stream, values)
    stored = len(service.ok("GET", f"/v1/alarms/{alarm['id']}/chart")["values"])
    page = visit(service, f"#/alarms/{alarm['id']}")
    expect(page.get_by_role("heading", level=1)).to_have_text(alarm["message"])
    expect(chart(page, f"{2 * stored} points with 1 change")).to_be_visible()  # with what followed
    for name, level in (("Before", 100), ("After", 123)):
        assert float(card(page, name).locator("strong").inner_text()) == pytest.approx(level, abs=2)
    before, after = (card(page, name).bounding_box() for name in ("Before", "After"))
    assert before["y"] == after["y"]

    service.send(stream, np.random.default_rng(1).normal(123, 1, 5_000))
    assert service.ok("GET", f"{path_of(stream)}/history")["indices"][0] > alarm["index"]
    for _ in ("moved on", "deleted"):
        page.reload()
        expect(chart(page, f"{stored} points with 1 change")).to_be_visible()
        service.http.delete(path_of(stream))


def test_an_all_clear_and_its_alarm_lead_to_each_other(visit, service, stream):
    values = steps(0, 600) + 30 * ((np.arange(600) >= 400) & (np.arange(600) < 440))
    service.send(stream, values)
    alarm, all_clear = until(lambda: len(found := service.alarms(stream)) > 1 and found)
    page = visit(service, f"#/alarms/{all_clear['id']}")
    expect(page.locator("main .summary .badge")).to_have_text(["All clear"])
    expect(card(page, "While it lasted")).to_contain_text("The 40 observations before it")
    page.get_by_role("link", name="See the alarm that it ends").click()
    expect(page.get_by_role("heading", level=1)).to_have_text(alarm["message"])
    page.get_by_role("link", name=all_clear["message"]).click()
    expect(page.get_by_role("heading", level=1)).to_have_text(all_clear["message"])


def test_a_new_frequency_shows_the_heterogeneity_matrix(visit, service, stream):
    t = np.arange(800)
    values = np.sin(2 * np.pi * t / np.where(t < 500, 20, 11))
    values += np.random.default_rng(0).normal(0, 0.05, len(t))
    alarm = logged_alarm(service, stream, values, detectors=[{"kind": "ssa"}])
    page = visit(service, f"#/alarms/{alarm['id']}")
    expect(card(page, "Before")).to_contain_text("period, in observations")
    matrix = page.get_by_role("img", name="Heterogeneity matrix")
    expect(matrix.locator("canvas")).to_be_visible()
    pixels = warmth(matrix)
    # Old against old and new against new are alike; old against new is not.
    assert max(pixels[-20, 20], pixels[20, -20]) < 20
    assert min(pixels[20, 20], pixels[-20, -20]) > 120


def test_a_new_profile_shows_the_two_shapes_even_once_the_stream_is_gone(visit, service, stream):
    t = np.arange(24 * 36)
    evening = (t >= 24 * 30) * 80 * np.exp(-(((t % 24 - 19) / 1.5) ** 2))
    values = 200 - 50 * np.cos(2 * np.pi * t / 24) + evening
    values += np.random.default_rng(0).normal(0, 2, len(t))
    alarm = logged_alarm(service, stream, values, detectors=[{"kind": "shape", "period": 24}])
    service.ok("DELETE", path_of(stream))
    page = visit(service, f"#/alarms/{alarm['id']}")
    shapes = card(page, "The two shapes").get_by_role("img")
    expect(shapes.locator("canvas")).to_be_visible()
    pixels = warmth(shapes)
    old, new = (pixels[:, int(19 / 23 * pixels.shape[1]) - 1] * sign for sign in (-1, 1))
    assert old.argmax() - new.argmax() > len(pixels) / 2  # the new one is far higher at step 20


def test_a_silence_shows_the_last_data(visit, service, stream):
    service.ok("PUT", path_of(stream), {"silence_after": 0.2})
    service.send(stream, steps(0, 50), 1_700_000_000 + np.arange(50))
    (alarm,) = until(lambda: service.alarms(stream))
    page = visit(service, f"#/alarms/{alarm['id']}")
    expect(card(page, "Why it fired")).to_contain_text("after 0.2 seconds without data")
    expect(chart(page, "50 points with 1 change")).to_be_visible()
