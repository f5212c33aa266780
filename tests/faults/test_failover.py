"""The primary changes: behind one address, or by Sentinels."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from tests.faults.traffic import assert_told_once, changing, subscribe
from tests.support.processes import Redis, Sentinel, Service, free_port, path_of, until
from tests.support.proxy import Proxy

SYNC_AT_ONCE = ("--repl-diskless-sync-delay", 0)


@pytest.fixture
def pair(tmp_path):
    with Redis(tmp_path / "a", *SYNC_AT_ONCE) as primary:
        follow = ("--replicaof", "127.0.0.1", primary.port)
        with Redis(tmp_path / "b", *SYNC_AT_ONCE, *follow) as replica:
            until(lambda: replica.client.info()["master_link_status"] == "up")
            yield primary, replica


def burst(service):
    """The statuses of many writes at once."""

    def write(number):
        return service.http.post(f"{path_of(f'burst-{number}')}/observations", json={"value": 1})

    with ThreadPoolExecutor(8) as pool:
        return {reply.status_code for reply in pool.map(write, range(24))}


def replicated(primary, replica):
    offset = primary.client.info()["master_repl_offset"]
    until(lambda: replica.client.info()["slave_repl_offset"] >= offset)


def test_writes_follow_an_address_to_the_new_primary(pair, tmp_path, receiver):
    (old, new), values = pair, changing(2_000)
    with (
        Proxy(old.port) as address,
        Service(tmp_path / "service", redis_url=f"redis://{address.address}") as service,
    ):
        subscribe(service, receiver, "pump")
        service.send("pump", values[:1_000])
        assert burst(service) == {200}

        old.client.execute_command("FAILOVER")
        until(lambda: old.client.info()["master_failover_state"] == "no-failover")
        assert burst(service) == {503}
        unready = service.http.get("/readyz")
        assert (unready.status_code, "replica" in unready.json()["detail"]) == (503, True)

        address.target = new.port
        until(service.answers, 10)
        assert burst(service) == {200}
        service.send("pump", values[1_000:])
        assert_told_once(service, receiver, "pump", values)
    assert "Traceback" not in service.log()


def test_writes_follow_the_sentinels_through_a_planned_failover_and_a_crash(
    pair, tmp_path, receiver
):
    (first, second), values = pair, changing(3_000)
    with ExitStack() as stack:
        sentinel = stack.enter_context(Sentinel(tmp_path / "sentinel", first, "s3/cr"))
        hosts = f"127.0.0.1:{free_port()},127.0.0.1:{sentinel.port}"  # the first is down
        url = f"redis+sentinel://{hosts}/main/2?sentinel_password=s3%2Fcr"
        service = stack.enter_context(Service(tmp_path / "service", redis_url=url))
        subscribe(service, receiver, "pump")
        service.send("pump", values[:1_000])
        until(lambda: len(receiver.requests) == len(service.alarms("pump")))
        assert burst(service) == {200}
        assert list(first.client.info("keyspace")) == ["db2"]

        # The old primary goes on as one, so no error tells the service to leave it.
        replicated(first, second)
        sentinel.client.execute_command("SENTINEL", "FAILOVER", "main")
        until(lambda: sentinel.primary_port() == second.port)
        time.sleep(1.5)
        assert first.client.info()["role"] == "master"
        service.send("pump", values[1_000:2_000])

        first.client.replicaof("127.0.0.1", second.port)  # as the Sentinel would, in 10 seconds
        until(lambda: len(set(receiver.ids)) == len(service.alarms("pump")))
        until(lambda: first.client.info()["master_link_status"] == "up")
        replicated(second, first)
        second.kill()
        until(lambda: sentinel.primary_port() == first.port, 60)
        until(service.answers, 10)
        assert burst(service) == {200}
        service.send("pump", values[2_000:])
        assert_told_once(service, receiver, "pump", values)
    assert "Traceback" not in service.log()
    assert "s3/cr" not in service.log()
