"""A service of its own, with tokens, which these tests may empty, stop and fail to deliver from."""

import re
import subprocess

import pytest
from playwright.sync_api import expect
from standardwebhooks import Webhook

from tests.support.alarms import steps
from tests.support.processes import Service, environment, free_port, path_of, until
from tests.ui.pages import button, card, chart, stream_page

FULL, READ = "full-secret", "read-secret"
REFUSED = "status of 40[13]"


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    port = free_port()
    settings = {"port": port, "public_url": f"http://127.0.0.1:{port}", "webhook_retry_for": "1s"}
    folder = tmp_path_factory.mktemp("guarded")
    with Service(folder, token=FULL, read_token=READ, **settings) as running:
        yield running


def give(page, token):
    page.get_by_label("Token", exact=True).fill(token)
    page.keyboard.press("Enter")


def test_a_token_is_asked_for_when_needed_and_never_put_in_an_address(visit, service, stream):
    service.send(stream, steps(0))
    page = visit(service, None, expected=REFUSED)
    addresses = []
    page.on("request", lambda request: addresses.append(request.url))
    page.goto(f"/{stream_page(stream)}")
    give(page, "wröng ✓")
    expect(page.get_by_role("dialog")).to_contain_text("That token is wrong")
    give(page, READ)
    expect(chart(page, "300 points")).to_be_visible()
    page.reload()
    expect(page.locator("#connection")).to_have_text("Live")
    assert page.evaluate("localStorage.length") == 0

    button(page, "Reset").click()
    button(page.get_by_role("dialog"), "Reset").click()
    expect(page.get_by_role("dialog")).to_contain_text("This token may only read")
    give(page, "mistyped")
    expect(page.get_by_role("dialog")).to_contain_text("That token is wrong")
    button(page.get_by_role("dialog"), "Cancel").click()
    page.reload()  # with the first token still
    button(page, "Reset").click()
    button(page.get_by_role("dialog"), "Reset").click()
    page.get_by_label("Remember it on this device").check()
    give(page, FULL)
    expect(page.get_by_text("Learning what is usual")).to_be_visible()
    assert not any("secret" in address for address in [*addresses, page.url])

    other = page.context.new_page()
    other.goto("/")
    expect(other.locator("#connection")).to_have_text("Live")
    button(other, "Forget token").click()
    for tab in (other, page):
        expect(tab.get_by_role("dialog")).to_contain_text("needs a token")


def test_with_no_streams_the_curl_line_and_the_demo_both_work(visit, service):
    for known in service.ok("GET", "/v1/streams")["streams"]:
        service.ok("DELETE", path_of(known["id"]))
    page = visit(service, expected=REFUSED)
    give(page, FULL)
    line = page.get_by_text(re.compile("^curl ")).inner_text()
    assert FULL not in line
    env = environment(token=FULL) | {"no_proxy": "127.0.0.1"}
    subprocess.run(line, shell=True, check=True, env=env, capture_output=True)
    expect(page.get_by_role("rowheader")).to_have_text(["my-stream"])

    service.ok("DELETE", path_of("my-stream"))
    button(page, "Run the demo").click()
    expect(page.get_by_role("rowheader")).to_have_count(5)
    expect(card(page, "Latest alarms")).to_contain_text("demo/latency")
    expect(card(page, "Wrong now")).to_contain_text("demo")


def test_a_webhook_is_added_tested_retried_and_links_to_its_incident(
    visit, service, stream, receiver
):
    page = visit(service, "#/webhooks", expected="status of 4(01|04|22)")
    give(page, FULL)
    page.get_by_label("URL").fill("ftp://127.0.0.1/")
    button(page, "Add webhook").click()
    expect(page.get_by_label("URL")).to_have_accessible_description(re.compile("http://"))
    page.get_by_label("URL").fill(receiver.url)
    page.get_by_label("Streams", exact=True).fill(stream)
    button(page, "Add webhook").click()
    secret = page.get_by_text("whsec_").inner_text()

    webhook = card(page, receiver.url)
    button(webhook, "Send a test").click()
    expect(webhook).to_contain_text("The test incident arrived")
    Webhook(secret).verify(receiver.requests[0].body, receiver.requests[0].headers)

    receiver.answer = lambda request: 500
    (alarm,) = service.send(stream, steps())["alarms"]
    button(webhook, "Deliveries").click()
    delivery = webhook.get_by_role("listitem")
    expect(delivery).to_contain_text(re.compile("Failed.*500"))
    receiver.answer = lambda request: 200
    button(webhook, "Retry now").click()
    expect(delivery).to_contain_text(re.compile(f"DeliveredIncident opened.*{stream}: Level"))
    url = receiver.requests[-1].json["url"]
    assert url.endswith(delivery.get_by_role("link").get_attribute("href"))

    button(webhook, "Remove").click()
    button(page.get_by_role("dialog"), "Remove").click()
    expect(page.get_by_text("No webhooks yet")).to_be_visible()
    page.goto(url)
    expect(card(page, "Streams").locator(".message")).to_have_text(alarm["message"])


def test_a_lost_connection_is_told_and_what_was_missed_is_caught_up(visit, service, stream):
    values = steps(3)
    service.send(stream, values[:600])
    page = visit(service, expected=f"{REFUSED}|status of 503|net::ERR_")
    give(page, READ)
    mine = card(page, "Latest alarms").get_by_role("link").filter(has_text=re.compile(stream))
    expect(mine).to_have_count(1)

    service.stop()
    expect(page.get_by_text("Connection lost")).to_be_visible()
    page.context.set_offline(True)
    service.start()
    service.send(stream, values[600:900])
    until(lambda: len(service.alarms(stream)) == 2)
    expect(mine).to_have_count(1)
    page.context.set_offline(False)
    expect(page.get_by_text("Connection lost")).to_be_hidden()
    service.send(stream, values[900:])
    logged = until(lambda: len(found := service.alarms(stream)) == 3 and found)
    expect(mine.locator(".message")).to_have_text([alarm["message"] for alarm in logged[::-1]])
