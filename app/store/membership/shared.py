"""What all workers must agree on: the key layout, the last outage and the rules."""

from collections.abc import Sequence
from typing import Any

import msgspec

from app.store.redis import keys, records
from app.store.redis.connection import Connection, Script
from app.streams.idle import Uptime
from app.streams.rules import Rule, Rulebook

BEAT_EVERY = 0.5
_OUTAGE_MS = 1_500
_HEARTBEAT = Script("heartbeat")  # refused when Redis is full, which is an outage too
_READY = Script("ready")
_SET_RULES = Script("rules")


class Declared(msgspec.Struct):
    """The sources, and a rule for each of their queries, as JSON values."""

    sources: list[object]
    rules: list[object]


class SharedState:
    def __init__(self, redis: Connection) -> None:
        self._redis = redis
        self.rules = Rulebook()
        self.sources: list[object] | None = None  # as the rules declare them, if they ever have

    async def check(self) -> None:
        """Raise unless Redis answers and this release can use what it holds."""
        layout = await self._redis.call("HGET", keys.SERVICE, "layout")
        _check_layout(int(layout or 0))

    async def check_writable(self) -> None:
        """Also raise if Redis would refuse a write: as a replica, or with no room or disk."""
        _check_layout(await self._redis.run(_READY, [keys.SERVICE], [keys.LAYOUT]))

    async def beat(self, now: int, *, after_outage: bool = False) -> Uptime:
        """`after_outage` reports one that the beats did not show, such as of another shard."""
        layout, since, grace, rules_version = await self._redis.run(
            _HEARTBEAT, [keys.SERVICE], [keys.LAYOUT, -1 if after_outage else _OUTAGE_MS]
        )
        _check_layout(layout)
        if rules_version != self.rules.version:
            await self.load_rules()
        return Uptime(now + since * 10**6, now + grace * 10**6)

    async def load_rules(self) -> None:
        fields = "rules", "sources", "rules-version"
        rules, sources, version = await self._redis.call("HMGET", keys.SERVICE, *fields)
        stored = records.read(rules, list[dict[str, Any]], "the rules") if rules else []
        declared = records.read(sources, Declared, "the sources") if sources else None
        self.rules = Rulebook(
            list(map(Rule.model_validate, stored)),
            int(version or 0),
            list(map(Rule.model_validate, declared.rules if declared else ())),
        )
        self.sources = declared.sources if declared else None

    async def set_rules(
        self, rules: Sequence[Rule], file_digest: str = "", sources: Declared | None = None
    ) -> None:
        """With no `sources`, those declared before stay."""
        record = records.write([rule.chosen() for rule in rules])
        declared = records.write(sources) if sources else b""
        await self._redis.run(_SET_RULES, [keys.SERVICE], [record, file_digest, declared])
        await self.load_rules()

    async def file_digest(self) -> str:
        """Of the rules file that was last applied."""
        digest: bytes = await self._redis.call("HGET", keys.SERVICE, "rules-file") or b""
        return digest.decode()


def _check_layout(layout: int) -> None:
    if layout > keys.LAYOUT:
        raise records.newer("the data in this Redis", layout, keys.LAYOUT)
