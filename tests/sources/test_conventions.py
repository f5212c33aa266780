"""Which metrics `suggest` takes for a service's errors and name, whatever an app calls them."""

import pytest

from app.cli.prometheus_source import Source
from app.cli.suggest import services
from app.cli.suggest.catalog import Catalog
from tests.support.query_api import QueryServer, matrix

PODS = [{"app": app, "job": "pods", "pod": f"{app}-{n}"} for app in ("a", "b") for n in range(3)]
HOSTS = [{"job": job, "instance": f"{job[::-1]}{n}:80"} for job in ("ab", "cd") for n in range(3)]


def suggested(metrics, targets=PODS):
    """`metrics` has each name's labels besides its target's."""

    def other(path, asked):
        if path.endswith("series"):
            found = [own | target for own in metrics[asked["match[]"]] for target in targets]
            return 200, {"data": found}
        return 200, {"data": list(metrics) if path.endswith("values") else {}}

    with QueryServer(lambda *_: matrix({}), other) as server, Source(server.url, []) as source:
        return {one.name: one for one in services.suggestions(Catalog(source, 1))}


@pytest.mark.parametrize(
    ("labels", "matcher"),
    [
        ([{"code": "200"}, {"code": "404"}], 'code=~"5.."'),
        ([{"status_class": "2xx"}], 'status_class=~"5.."'),
        ([{"grpc_code": "OK"}, {"grpc_code": "NotFound"}], 'grpc_code=~"Unknown|'),
        ([{"result": "success"}, {"result": "failure"}], 'result=~"(?i).*(err|fail'),
    ],
)
def test_a_status_label_gives_the_errors(labels, matcher):
    assert matcher in suggested({"api_requests_total": labels})["error_ratio"].query


@pytest.mark.parametrize(
    ("total", "twin"),
    [
        ("http_requests_total", "http_errors_total"),
        ("orders_total", "orders_failed_total"),
        ("http_requests_total", "shop_errors_total"),
    ],
)
def test_a_twin_gives_the_errors(total, twin):
    metrics = dict.fromkeys((total, twin, "cache_load_errors_total", "sent_bytes_total"), ({},))
    found = suggested(metrics)
    assert (found["error_ratio"].metrics, found["traffic"].metrics) == ([total, twin], [total])


def test_the_errors_of_a_part_are_not_the_services():
    assert list(suggested({"http_requests_total": [{}], "cache_load_errors_total": [{}]})) == [
        "traffic"
    ]


@pytest.mark.parametrize(("targets", "label"), [(PODS, "app"), (HOSTS, "job")])
def test_a_service_goes_by_the_label_that_tells_services_apart(targets, label):
    names = [f"{family}_seconds_{end}" for family in ("http", "sql") for end in ("sum", "count")]
    latency = suggested(dict.fromkeys(names, ({"path": "/"}, {"path": "/a"})), targets)["latency"]
    assert (latency.options["group_by"], latency.metrics[0]) == ([label], "http_seconds_sum")
