"""Servers and URLs that are set up in other ways than ours."""

import asyncio
import re
import socket

import pytest

from app.common.errors import BadInputError, UnavailableError
from app.store.membership.shared import SharedState
from app.store.redis import keys
from app.store.redis.address import Address
from app.store.redis.connection import Connection, Script
from tests.faults.cluster import Cluster
from tests.support.processes import ROOT, Redis, Sentinel, Service
from tests.support.proxy import Proxy
from tests.support.remote_write import SNAPPY, remote_write


def connect(url):
    """Whether it is a cluster, and the warnings, if a write would succeed."""

    async def run():
        redis = Connection(url)
        try:
            await SharedState(redis).check_writable()
            return redis.is_cluster, await redis.warnings()
        finally:
            await redis.close()

    return asyncio.run(run())


def test_the_rights_in_the_manual_are_enough_for_one_server_and_a_cluster(redis_server, tmp_path):
    rights = re.search(r"`(~kp:.*?)`", (ROOT / "docs" / "operating.md").read_text())[1].split()
    with Cluster(tmp_path, size=1) as cluster:
        for server, clustered in ((redis_server, False), (cluster.nodes[0], True)):
            server.client.execute_command("ACL", "SETUSER", "app", "on", ">pw", *rights)
            found, (warning,) = connect(server.url.replace("//", "//app:pw@"))
            assert found is clustered
            assert "could not be checked" in warning


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("CONFIG SET maxmemory 1", "full"),
        ("CONFIG SET min-replicas-to-write 1", "Not enough good replicas"),
        ("ACL SETUSER default -@write", "can't run this command|no permissions"),
    ],
)
def test_a_redis_that_answers_but_refuses_writes_is_not_ready(redis_server, command, cause):
    assert connect(redis_server.url) == (False, [])
    redis_server.client.execute_command(*command.split())
    with pytest.raises(UnavailableError, match=cause):
        connect(redis_server.url)


def test_a_policy_that_evicts_only_expiring_keys_gets_no_warning(redis_server):
    redis_server.client.config_set("maxmemory-policy", "volatile-lru")
    assert connect(redis_server.url) == (False, [])


def test_an_old_redis_is_refused_by_its_version(redis_server):
    def as_6(data):
        return re.sub(rb"(?<=redis_version:)\d", b"6", data) if b"redis_version" in data else None

    with Proxy(redis_server.port, as_6) as old, pytest.raises(UnavailableError, match="too old"):
        connect(f"redis://{old.address}")


@pytest.fixture(scope="module")
def sharded(tmp_path_factory):
    """As a managed service is: it says that it is no cluster, and refuses keys of two slots."""

    def disguise(data):
        return data.replace(b"cluster_enabled:1", b"cluster_enabled:0").replace(
            b"redis_mode:cluster", b"redis_mode:managed"
        )

    with (
        Cluster(tmp_path_factory.mktemp("sharded"), size=1) as cluster,
        Proxy(cluster.nodes[0].port, edit=disguise) as proxy,
    ):
        yield f"redis://{proxy.address}"


def test_shards_behind_one_address_take_a_collectors_first_write(sharded, tmp_path):
    assert connect(sharded) == (False, [])
    with Service(tmp_path, redis_url=sharded) as service:
        for time in range(1, 4):
            body = remote_write(*(({"__name__": f"m{n}"}, [(n, time)]) for n in range(40)))
            service.ok("POST", "/api/v1/write", content=body, headers=SNAPPY)
        assert [stream["count"] for stream in service.streams()] == [3] * 40


def test_shards_that_are_added_later_cost_one_refusal(redis_server):
    refusal = b"-ERR CROSSSLOT Keys in request don't hash to the same slot\r\n"

    async def run(url):
        redis, script = Connection(url), Script("existing")
        await redis.call("PING")
        assert redis.by_slot([0, 1], int) == [[0, 1]]
        with pytest.raises(UnavailableError, match="CROSSSLOT"):
            await redis.run(script, [keys.index(0), keys.index(1)], [])
        assert redis.by_slot([0, 1], int) == [[0], [1]]
        await redis.close()

    with Proxy(
        redis_server.port, edit=lambda data: refusal if data[:2] == b"*2" else data
    ) as proxy:
        asyncio.run(run(f"redis://{proxy.address}"))


def test_a_mistake_about_sentinels_is_named(redis_server, tmp_path):
    with Sentinel(tmp_path / "sentinel", redis_server, "pw") as sentinel:
        host = f"127.0.0.1:{sentinel.port}"
        for url, cause in {
            f"redis://:pw@{host}": "redis+sentinel://",
            f"redis+sentinel://{host}/other?sentinel_password=pw": "'other' is: the name is unk",
            f"redis+sentinel://:pw@{host}/main": "uthentication required",
        }.items():
            with pytest.raises(UnavailableError, match=re.escape(cause)):
                connect(url)


def test_a_sentinel_that_hangs_is_passed_over_and_the_primary_has_its_own_password(tmp_path):
    with (
        Redis(tmp_path / "redis") as primary,
        Sentinel(tmp_path / "sentinel", primary, "pw") as sentinel,
        socket.create_server(("127.0.0.1", 0)) as hung,
    ):
        primary.client.execute_command("ACL", "SETUSER", "app", "on", ">a@b", "~*", "+@all")
        primary.client.execute_command("ACL", "SETUSER", "default", "-@write")
        hosts = f"127.0.0.1:{hung.getsockname()[1]},127.0.0.1:{sentinel.port}"
        url = f"redis+sentinel://app:a%40b@{hosts}/main?sentinel_password=pw"
        assert connect(url) == (False, [])


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("redis://:secret@host?ssl=true", "unknown option, ssl: for TLS"),
        ("rediss://:secret@host?ssl_cert_reqs=maybe", "maybe"),
        ("redis://:secret@host?sentinel_password=secret", "unknown option, sentinel_password"),
        ("redis+sentinel://:secret@host:26379", "must look like"),
        ("redis+sentinel://:secret@host:port/main", "must look like"),
        ("redis+sentinel://:secret@host,/main", "must look like"),
    ],
)
def test_a_url_that_could_never_work_is_refused_without_its_password(url, cause):
    with pytest.raises(BadInputError, match=cause) as refusal:
        Address.of(url)
    assert "secret" not in str(refusal.value)
