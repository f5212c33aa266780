"""Units, annotations, limits and sources on the page."""

import re
from contextlib import ExitStack

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.support.alarms import steps
from tests.support.incidents import FIRST_TIME, STEP, the_incident
from tests.support.processes import path_of
from tests.support.prometheus import Prometheus
from tests.ui.pages import MARKUP, button, card, chart, incident_page, stream_page, warmth

# Keeps each text that is painted on a canvas, with how far across that it is.
PAINTED = """
window.painted = new Map();
const paint = CanvasRenderingContext2D.prototype.fillText;
CanvasRenderingContext2D.prototype.fillText = function (text, ...place) {
  painted.set(text, place[0] / this.canvas.width);
  paint.call(this, text, ...place);
};
"""


def painted(page, text):
    page.wait_for_function("text => painted.has(text)", arg=text)
    return page.evaluate("text => painted.get(text)", text)


def test_axes_and_figures_are_in_the_streams_unit(visit, service, stream):
    page = visit(service, None)
    page.add_init_script(PAINTED)
    for unit, low, high, tick, last in [
        ("bytes", 1e9, 3e9, "2 GB", "3 GB"),
        ("seconds", 0.1, 0.3, "200 ms", "300 ms"),
        ("ratio", 0.01, 0.03, "2%", "3%"),
        ("percent", 30, 50, "40%", "50%"),
        ("degrees", 340, 380, "10°", "20°"),
        ("orders", 60, 80, "70", "80 orders"),
    ]:
        name = f"{stream}-{unit}"
        service.ok("PUT", path_of(name), {"unit": unit})
        service.send(name, np.linspace(low, high, 9))
        page.goto(f"/{stream_page(name)}")
        assert painted(page, tick) < 0.1
        area = page.locator(".plot.values .u-over")
        area.hover(position={"x": area.bounding_box()["width"] - 2, "y": 20})
        expect(page.locator(".readout strong")).to_have_text(last)


def test_meaning_is_set_on_the_page_and_reaches_an_incident_with_its_annotation(
    visit, service, stream
):
    values, times = 0.12 + steps() / 1_000, FIRST_TIME + STEP * np.arange(600)
    service.ok("PUT", path_of(stream), {"labels": {"service": stream}})
    service.send(stream, values[:300], times[:300])
    for text, labels in ((MARKUP[:20], {"service": stream}), ("Elsewhere", {"service": "-"})):
        deploy = {"text": text, "time": int(times[298]), "labels": labels}
        service.ok("POST", "/v1/annotations", deploy)
    page = visit(service, None, "status of 422")
    page.add_init_script(PAINTED)
    page.goto(f"/{stream_page(stream)}/settings")
    page.get_by_label("Importance").select_option("high")
    page.get_by_label("Description").fill("{service} latency")
    page.get_by_label("Unit").fill("seconds")
    page.get_by_label("Runbook").fill("javascript:alert(1)")
    button(page, "Save").click()
    expect(page.get_by_label("Runbook")).to_have_accessible_description(
        re.compile("Must be a link")
    )
    page.get_by_label("Runbook").fill("https://wiki.example/{service}")
    button(page, "Save").click()
    expect(page.get_by_text(f"{stream} latency")).to_be_visible()
    service.send(stream, values[300:], times[300:])
    expect(chart(page, "600 points")).to_be_visible()
    expect(page.get_by_role("list", name="Annotations")).to_have_text(re.compile("^<img[^E]*$"))
    assert painted(page, MARKUP[:20]) == pytest.approx(0.45, abs=0.07)  # it ends at the middle
    page.get_by_role("link", name="Settings").click()
    expect(page.get_by_label("Description")).to_have_value("{service} latency")

    page.goto(f"/{incident_page(the_incident(service, stream=stream))}")
    title = page.get_by_role("heading", level=1)
    expect(title).to_contain_text(re.compile(f"^{stream} latency rose .* 2 minutes after '<img"))
    runbook = page.get_by_role("link", name="Runbook")
    expect(runbook).to_have_attribute("href", f"https://wiki.example/{stream}")
    expect(card(page, "Timeline").get_by_role("listitem").first).to_contain_text(MARKUP[:20])


def test_a_pause_in_the_data_is_no_line(visit, service, stream):
    service.send(stream, steps(0, 100), FIRST_TIME + STEP * np.r_[:50, 150:200])
    page = visit(service, stream_page(stream))
    expect(chart(page, "100 points")).to_be_visible()
    drawn = (warmth(page.locator(".plot.values")) < -8).any(axis=0)
    assert [part.mean().round(1) for part in np.array_split(drawn, 4)] == [1, 0, 0, 1]


def test_a_limit_is_added_with_its_bound_drawn(visit, service, stream):
    service.ok("PUT", path_of(stream), {"unit": "ratio"})
    service.send(stream, np.linspace(0.1, 0.3, 50), FIRST_TIME + STEP * np.arange(50))
    page = visit(service, f"{stream_page(stream)}/settings", "status of 422")
    kind = page.get_by_label("Detector", exact=True)
    kind.select_option("limit")
    expect(kind).to_have_accessible_description(re.compile("Needs a bound"))
    page.get_by_label("Alarm above").fill("90%")
    page.get_by_label("If it lasts for").fill("2 minutes")
    expect(card(page, "Preview")).to_contain_text("Limit: 90%")
    button(page, "Save").click()
    expect(card(page, "What it has learnt")).to_contain_text("Not in sight")
    (saved,) = service.ok("GET", path_of(stream))["detectors"]
    assert saved == {"kind": "limit", "above": 0.9, "below": None, "for": "2m", "within": None}
    expect(chart(page, "50 points")).to_be_visible()
    dashes = (warmth(page.locator(".plot.values")) > 40).mean(axis=1)
    assert dashes.max() > 0.5
    assert dashes.argmax() / len(dashes) < 0.1  # at the top, far above the values


def test_a_failing_query_shows_among_the_sources_and_on_the_overview(visit, service, tmp_path):
    prometheus = Prometheus(tmp_path)
    prometheus.configure({})
    both = " or ".join(f'label_replace(vector(1), "job", "{job}", "", "")' for job in "ab")
    queries = [{"name": "page_up", "query": both}, {"name": "page_bad", "query": "bad(1)"}]
    source = {"url": prometheus.url, "history": "10m", "queries": queries}
    with prometheus, ExitStack() as cleanup:
        service.ok("PUT", "/v1/rules", {"sources": [source]})
        cleanup.callback(service.ok, "PUT", "/v1/rules", {"sources": []})
        page = visit(service)
        expect(page.get_by_text("The query page_bad is failing")).to_be_visible()
        page.get_by_role("link", name="See the sources").click()
        rows = card(page, prometheus.url).get_by_role("listitem")
        expect(rows).to_contain_text([re.compile("page_badFailing.*unknown function"), "2 series"])
        rows.get_by_role("link", name="page_up").click()
        expect(page.get_by_role("rowheader")).to_have_text([f'page_up{{job="{j}"}}' for j in "ab"])
