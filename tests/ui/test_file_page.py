import csv
import json
import re
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
from playwright.sync_api import expect

from tests.support.alarms import steps
from tests.ui.pages import button, card, chart

DROP = """text => {
  const dataTransfer = new DataTransfer();
  dataTransfer.items.add(new File([text], "plant.csv"));
  const options = {dataTransfer, bubbles: true, cancelable: true};
  document.querySelector("h1").dispatchEvent(new DragEvent("drop", options));
}"""


def table(header, *columns):
    return "\n".join([header, *(",".join(map(str, row)) for row in zip(*columns, strict=True))])


def choose(page, text):
    with page.expect_file_chooser() as chooser:
        button(page, "Choose a file").click()
    chooser.value.set_files({"name": "plant.csv", "mimeType": "text/csv", "buffer": text.encode()})


def test_a_dropped_file_shows_its_changes_at_the_false_alarm_setting(visit, service):
    values = steps(length=1_000)
    page = visit(service, "#/file")
    page.evaluate(DROP, table("flow", values))
    usual = [alarm["message"] for alarm in service.backtest(values)]
    messages = card(page, "Alarms").locator(".message")
    expect(messages).to_have_text(usual)
    expect(chart(page, "2,000 points with 1 change")).to_be_visible()

    page.get_by_role("slider").press("Home")
    expect(page.get_by_text("one in 100 observations")).to_be_visible()
    eager = service.backtest(values, detectors=[{"kind": "auto", "false_alarm_every": 100}])
    assert len(eager) > len(usual)
    expect(messages).to_have_text([alarm["message"] for alarm in eager])
    messages.last.click()
    expect(chart(page, "2,000 points")).to_be_hidden()


def test_the_download_holds_every_columns_alarms_and_no_formula(visit, service):
    names = ['=HYPERLINK("x")', "a;@b"]
    header = ",".join('"{}"'.format(name.replace('"', '""')) for name in names)
    page = visit(service, "#/file")
    choose(page, table(header, steps() - 100, -steps(seed=1)))
    page.get_by_label("Column to show").select_option(index=1)
    expect(card(page, "Alarms")).to_contain_text("Level fell")
    with page.expect_download() as download:
        button(page, "Download the alarms").click()
    assert download.value.suggested_filename == "plant-alarms.csv"
    with open(download.value.path(), encoding="utf-8-sig", newline="") as file:
        first, second = csv.DictReader(file)
    assert [first["stream"], second["stream"]] == ['\'=HYPERLINK("x")', "a;'@b"]
    (alarm,) = service.backtest(steps() - 100)
    assert json.loads(first["before"]) == alarm["before"] < 0  # a number stays one
    assert (int(first["start_index"]), first["message"]) == (alarm["start_index"], alarm["message"])
    assert (json.loads(first["severity"]), first["ends"]) == (alarm["severity"], "")


def test_a_files_incident_leads_to_its_likeliest_cause(visit, service):
    noise = np.random.default_rng(0).normal(size=(3, 900))
    outage = (np.arange(900) >= 500) & (np.arange(900) < 540)
    columns = noise + np.outer([0, 15, 90], outage)
    page = visit(service, "#/file")
    choose(page, table("time,calm,effect,cause", 1_700_000_000 + 60 * np.arange(900), *columns))
    incident = card(page, "Incidents").get_by_role("button")
    expect(incident).to_have_text(re.compile("^cause: Level.*2 streams changed.*Resolved"))
    incident.click()
    expect(page.get_by_role("status").first).to_contain_text(
        "1 change in 900 observations of cause"
    )
    expect(card(page, "Alarms").locator(".badge.good")).to_have_text(["All clear"])
    with page.expect_download() as download:
        button(page, "Download the alarms").click()
    with open(download.value.path(), encoding="utf-8-sig", newline="") as file:
        alarm, all_clear = (row for row in csv.DictReader(file) if row["stream"] == "cause")
    assert all_clear["ends"] == alarm["id"] != ""


def test_an_ambiguous_file_names_the_control_that_settles_it(visit, service):
    times = [f"01/02/2024 {minute // 60:02}:{minute % 60:02}" for minute in range(600)]
    page = visit(service, "#/file", expected="status of 422")
    choose(page, table("time,flow", times, steps()))
    expect(page.get_by_role("main").get_by_role("alert")).to_contain_text("Date order")
    page.get_by_label("Date order").select_option("dmy")
    expect(chart(page, "600 points with 1 change, from 1 Feb 2024, 00:00:00")).to_be_visible()
    expect(page.get_by_text("Read 600 rows from 2024-02-01 00:00:00 to")).to_be_visible()

    choose(page, "only words\nand no numbers\n")
    expect(page.get_by_role("main").get_by_role("alert")).to_contain_text("number")
    expect(chart(page)).to_be_hidden()


def test_the_sample_has_changes_to_find(visit, service):
    page = visit(service, "#/file")
    button(page, "Use a sample").click()
    expect(card(page, "Alarms")).to_contain_text("15 Mar 2025")


def test_a_file_that_is_too_short_is_not_called_calm(visit, service):
    months = [f"2023-{month:02}-01" for month in range(1, 9)]
    page = visit(service, "#/file")
    choose(page, table("month,orders", months, np.repeat([100, 500], 4) + np.arange(8) % 3))
    expect(page.get_by_role("status").first).to_contain_text("Too short to test")
    expect(card(page, "Incidents")).to_contain_text("Not tested")


def test_todays_export_from_the_east_asks_for_its_zone_and_is_shown_in_it(visit, service):
    now = datetime.now(ZoneInfo("Asia/Tokyo")).replace(second=0)
    times = [now - timedelta(minutes=600 - minute) for minute in range(600)]
    page = visit(service, "#/file")
    choose(page, table("time,flow", [f"{time:%Y-%m-%d %H:%M:%S}" for time in times], steps()))
    expect(page.get_by_text("name their zone")).to_be_visible()
    page.get_by_text("How to read the file", exact=True).click()
    page.get_by_label("Timezone").fill("Asia/Tokyo")
    page.keyboard.press("Tab")
    expect(chart(page, "600 points")).to_have_accessible_name(
        re.compile(f"{times[0]:%H:%M}:00,? to")
    )
    expect(card(page, "Alarms")).to_contain_text(f"since {times[300]:%H:%M}")
