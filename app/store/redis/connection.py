"""Calls to Redis, alone, behind Sentinels or a cluster. Any failure is `UnavailableError`."""

import asyncio
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from hashlib import sha1
from importlib.resources import files
from typing import Any, TypeVar

from redis import exceptions
from redis.asyncio import RedisCluster
from redis.asyncio.cluster import ClusterNode
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff

from app.common.errors import UnavailableError
from app.store.redis import keys as key_names
from app.store.redis.address import Address

T = TypeVar("T")
Argument = bytes | str | int | float

_TIMEOUT = 3.0
_CALLS_AT_ONCE = 64
_FAIL_FAST_FOR = 0.5
_ASK_SENTINELS_EVERY = 0.5
_DEMOTED = (exceptions.ReadOnlyError, exceptions.MasterDownError)


def too_old(version: str) -> str | None:
    if int(version.partition(".")[0]) < 7:
        return f"Redis {version} is too old: 7.0 or later is needed."
    return None


class Script:
    """A file of the lua folder. Its flags make Redis refuse it whole, not halfway, when full."""

    def __init__(self, name: str, flags: str = "") -> None:
        folder = files(__package__) / "lua"
        parts = [(folder / f"{part}.lua").read_text() for part in ("common", name)]
        self.source = "\n".join([f"#!lua flags={flags}" if flags else "#!lua", *parts])
        self.sha = sha1(self.source.encode()).hexdigest()


class _Cluster(RedisCluster):
    def get_node(
        self, host: str | None = None, port: int | None = None, node_name: str | None = None
    ) -> ClusterNode | None:
        """redis-py knows only nodes with slots, and fails when sent to one getting its first."""
        node = super().get_node(host, port, node_name)
        if node is None and host and port:
            node = ClusterNode(host, port, "primary", **self.nodes_manager.connection_kwargs)
            self.nodes_manager.nodes_cache[node.name] = node
        return node


class Connection:
    def __init__(self, url: str) -> None:
        self._address = Address.of(url)
        self._following: asyncio.Task[None] | None = None
        self._client: Any = None
        self._connecting = asyncio.Lock()
        self._calls = asyncio.Semaphore(_CALLS_AT_ONCE)
        self._hung_until = 0.0
        self.is_cluster = True  # safe to assume until the server has said
        self._is_sharded = False  # behind a proxy that passes for one server

    async def call(self, *command: Argument) -> Any:
        """Run one command, once: after a lost reply only the sender can safely try again."""
        async with self._calls:
            if self._hung_until and time.monotonic() < self._hung_until:
                raise UnavailableError("Redis is not answering")
            try:
                client = self._client or await self._connect()
                return await client.execute_command(*command)
            except exceptions.NoScriptError:
                raise
            except exceptions.OutOfMemoryError as error:
                raise UnavailableError("Redis is full, so nothing can be stored") from error
            except _DEMOTED as error:
                await self._start_afresh()
                raise UnavailableError("Redis is a replica, so nothing can be stored") from error
            except exceptions.TimeoutError as error:
                self._hung_until = time.monotonic() + _FAIL_FAST_FOR
                await self._start_afresh()
                raise UnavailableError("Redis is not answering") from error
            except (exceptions.RedisError, exceptions.RedisClusterException, OSError) as error:
                self._is_sharded |= _spans_slots(error)  # shards can be added while it runs
                raise UnavailableError(f"Redis is unavailable: {error}") from error

    async def run(self, script: Script, keys: Sequence[bytes], args: Sequence[Argument]) -> Any:
        try:
            return await self.call("EVALSHA", script.sha, len(keys), *keys, *args)
        except exceptions.NoScriptError:
            return await self.call("EVAL", script.source, len(keys), *keys, *args)

    def by_slot(self, items: Iterable[T], partition: Callable[[T], int]) -> list[list[T]]:
        """Groups of items whose keys one script may touch together."""
        if not (self.is_cluster or self._is_sharded):
            return [group] if (group := list(items)) else []
        groups = defaultdict(list)
        for item in items:
            groups[partition(item)].append(item)
        return list(groups.values())

    async def warnings(self) -> list[str]:
        """What in the servers' settings could lose data."""
        await self.call("PING")
        try:
            if self.is_cluster:
                nodes = self._client.get_primaries()
                infos = [await self._client.info(target_nodes=node) for node in nodes]
            else:
                infos = [await self._client.info()]
        except (exceptions.RedisError, exceptions.RedisClusterException) as error:
            return [f"Redis' settings could not be checked: {error}"]
        found = set()
        for info in infos:
            # The volatile-* policies evict only keys that expire: an inbox, which can be spared.
            if (policy := info.get("maxmemory_policy", "")).startswith("allkeys"):
                found.add(
                    f"Redis may evict streams and alarms: its maxmemory-policy is {policy}. "
                    "Set it to noeviction."
                )
            if not info.get("aof_enabled", 1):
                found.add(
                    "Redis would lose recent writes in a crash. Set appendonly to yes, or where "
                    "that is not offered, keep a replica that takes over."
                )
        return sorted(found)

    async def close(self) -> None:
        while self._following is not None and self._following.cancel():
            await asyncio.wait([self._following], timeout=0.1)
        if self._client is not None:
            await self._close(self._client)

    async def _close(self, client: Any) -> None:
        await client.aclose()
        if self._address.sentinels:
            for sentinel in client.connection_pool.sentinel_manager.sentinels:
                await sentinel.aclose()

    async def _start_afresh(self) -> None:
        """Retire every connection: after a failover, only a new one reaches the new primary."""
        if self._client is not None and not self.is_cluster:
            await self._client.connection_pool.update_active_connections_for_reconnect()
            with suppress(exceptions.RedisError, OSError):
                await self._client.connection_pool.disconnect(inuse_connections=False)

    async def _follow_sentinels(self) -> None:
        """A replaced primary takes writes for seconds more, and loses them: leave it at once."""
        while True:
            await asyncio.sleep(_ASK_SENTINELS_EVERY)
            with suppress(exceptions.RedisError, OSError):
                await self._client.connection_pool.get_master_address()  # drops those to another

    async def _connect(self) -> Any:
        async with self._connecting:
            if self._client is not None:
                return self._client
            if time.monotonic() < self._hung_until:
                raise exceptions.TimeoutError
            options: dict[str, Any] = {
                "protocol": 2,
                "retry": Retry(NoBackoff(), 0),
                "socket_timeout": _TIMEOUT,
                "socket_connect_timeout": _TIMEOUT,
            }
            client: Any = self._address.client(options)
            try:
                clustered = await _is_cluster(client)
                if clustered:
                    await client.aclose()
                    url = self._address.url
                    client = _Cluster.from_url(url, require_full_coverage=False, **options)
                    await client.initialize()
                else:
                    self._is_sharded = await _is_sharded(client)
            except BaseException as error:
                if isinstance(error, exceptions.TimeoutError):
                    self._hung_until = time.monotonic() + _FAIL_FAST_FOR
                await self._close(client)
                raise
            self._client, self.is_cluster = client, clustered
            if self._address.sentinels:
                self._following = asyncio.create_task(self._follow_sentinels())
            return client


def _spans_slots(error: Exception) -> bool:
    return isinstance(error, exceptions.ClusterCrossSlotError) or "CROSSSLOT" in str(error)


async def _is_sharded(client: Any) -> bool:
    """Managed services hide their shards, and yet refuse a script whose keys span slots."""
    try:
        await client.execute_command("EVAL", "return 0", 2, key_names.index(0), key_names.index(1))
    except exceptions.ResponseError as error:
        return _spans_slots(error)
    return False


async def _is_cluster(client: Any) -> bool:
    """Raises if the server is not one that can be used."""
    try:
        info = await client.info()
        version = str(info.get("redis_version", 7))
        mode = "cluster" if info.get("cluster_enabled") else info.get("redis_mode")
        mode = mode or info.get("server_mode")  # Valkey's name for it
    except exceptions.NoPermissionError:  # INFO is in @dangerous, and HELLO is open to all
        words = await client.execute_command("HELLO")
        hello = dict(zip(words[::2], words[1::2], strict=True))
        version, mode = hello[b"version"].decode(), hello[b"mode"].decode()
    if complaint := too_old(version):
        raise UnavailableError(complaint)
    if mode == "sentinel":
        raise UnavailableError(
            "Redis' address is a Sentinel's: give it as redis+sentinel://host:port/name"
        )
    return mode == "cluster"
