"""The service on a real Redis Cluster, while the cluster changes under it."""

import re
import time

import pytest

from app.store.redis import keys
from tests.faults.cluster import Cluster
from tests.faults.traffic import Traffic
from tests.support.alarms import listen
from tests.support.processes import Service, path_of, until


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("cluster")) as running:
        yield running


@pytest.fixture(scope="module")
def running(tmp_path_factory, cluster):
    with Service(tmp_path_factory.mktemp("service"), redis_url=cluster.url) as one:
        yield one


def slots_of(cluster, traffic):
    return [cluster.slot_of(keys.stream(name)) for name, *_ in traffic.parts()]


def test_streams_are_spread_over_all_nodes_and_listed_as_one(service, cluster):
    names = [f"spread-{number:03}" for number in range(300)]
    service.ok("POST", "/v1/observations", [{"stream": name, "values": [1]} for name in names])
    for node in cluster.nodes[:3]:
        assert 50 < len(node.client.keys("*:stream:spread-*")) < 150
    listed = service.ok("GET", "/v1/streams", params={"limit": 1_000})["streams"]
    assert [one["id"] for one in listed if one["id"].startswith("spread-")] == names


def test_the_downtime_of_one_node_is_not_silence(service, cluster):
    def node_of(key):
        return cluster.owner_of(cluster.slot_of(key))

    names = [f"quiet-{number}" for number in range(40)]
    node = next(n for n in map(node_of, map(keys.stream, names)) if n is not node_of(keys.LOG))
    returns, stays_away, *_ = [name for name in names if node_of(keys.stream(name)) is node]
    for name in (returns, stays_away):
        service.ok("PUT", path_of(name), {"silence_after": "4s"})
        service.send(name, [1.0])
    node.kill()
    time.sleep(2)  # a restarted node waits two seconds more before it serves
    node.start()
    until(lambda: service.http.get(path_of(returns)).is_success)
    time.sleep(1)  # a sender that is slow to come back

    def alarms_while_sending():
        service.http.post(f"{path_of(returns)}/observations", json={"value": 1})
        return service.alarms(stays_away)

    assert [alarm["type"] for alarm in until(alarms_while_sending)] == ["silence"]
    assert service.alarms(returns) == []


def test_moving_the_slots_of_streams_and_the_log_loses_nothing(service, cluster, receiver, stream):
    with listen(service.url, stream=f"{stream}-0") as events:
        for number in range(2):  # these have deadlines to keep too
            service.ok("PUT", path_of(f"{stream}-{number}"), {"silence_after": "1h"})
        with Traffic(stream, [service], pause=0.005) as traffic:
            traffic.flows(20)
            log = cluster.slot_of(keys.LOG)  # the webhooks' queues are there too
            for slot in [log, *slots_of(cluster, traffic), log]:
                cluster.move(slot, between_keys=lambda: time.sleep(0.1))
                traffic.flows()
        traffic.assert_told_once(service, receiver)
        logged = service.alarms(f"{stream}-0")
        assert [next(events)[2] for _ in logged] == logged


def test_replicas_on_a_cluster_share_a_collector_through_a_moved_slot_and_a_kill(
    service, cluster, receiver, stream, tmp_path
):
    with Service(tmp_path, redis_url=cluster.url) as peer:
        with Traffic(stream, [service], streams=0, pause=0.005, collected=12) as traffic:
            until(lambda: re.search("observations_total [1-9]", peer.http.get("/metrics").text))
            traffic.flows(10)
            for slot in slots_of(cluster, traffic)[:2]:
                cluster.move(slot, between_keys=lambda: time.sleep(0.05))
            traffic.flows()
            peer.kill()
            traffic.flows()
        traffic.assert_told_once(service, receiver)
        assert "Traceback" not in peer.log()


def test_a_node_added_to_the_cluster_is_used_at_once(service, cluster, receiver, stream):
    with Traffic(stream, [service], streams=2, pause=0.005) as traffic:
        traffic.flows()
        newcomer = cluster.add_node()
        for slot in [*slots_of(cluster, traffic), cluster.slot_of(keys.LOG)]:
            cluster.move(slot, between_keys=lambda: time.sleep(0.1), target=newcomer)
        traffic.flows()
    assert newcomer.client.exists(keys.LOG)
    traffic.assert_told_once(service, receiver)


def test_a_planned_failover_of_the_logs_node_loses_nothing(service, cluster, receiver, stream):
    primary = cluster.owner_of(cluster.slot_of(keys.LOG))
    replica = cluster.add_node(replica_of=primary)
    with Traffic(stream, [service], pause=0.005) as traffic:
        traffic.flows(20)
        cluster.fail_over(replica)
        traffic.flows()
        primary.kill()
        try:
            traffic.flows(20)
        finally:
            primary.start()
    assert replica.client.role()[0] == b"master"
    traffic.assert_told_once(service, receiver)
