"""A browser's own EventSource, as in a user's dashboard, behind the shipped nginx."""

import httpx

from tests.faults.nginx import Nginx
from tests.support.alarms import steps
from tests.support.processes import free_port, until
from tests.support.proxy import Proxy

FOLLOW = """stream => {
  window.source = new EventSource(`/v1/alarms/stream?after=0-0&stream=${stream}`);
  [window.failures, window.heard] = [0, []];
  source.onerror = () => failures++;
  source.addEventListener("alarm", (event) => heard.push(JSON.parse(event.data).id));
}"""


def test_it_outlasts_a_time_when_no_replica_answers(browser, service, stream, tmp_path):
    with (
        Proxy(free_port()) as replica,
        Nginx(tmp_path, [replica]) as nginx,
        browser.new_page() as page,
    ):
        assert httpx.get(f"{nginx.url}/v1/alarms/stream").status_code == 503  # for other clients
        page.route("**/dashboard", lambda route: route.fulfill(body="", content_type="text/html"))
        page.goto(f"{nginx.url}/dashboard")
        page.evaluate(FOLLOW, stream)
        until(lambda: page.evaluate("failures"))
        assert page.evaluate("source.readyState != EventSource.CLOSED")

        raised = [alarm["id"] for alarm in service.send(stream, steps())["alarms"]]
        replica.target = service.port
        assert raised
        until(lambda: page.evaluate("heard") == raised)
