"""Which OTLP scope owns each plain stream id. An owner is forgotten with its stream."""

import asyncio
from collections.abc import Callable, Sequence
from hashlib import blake2b

from app.ingest import scopes
from app.ingest.batch import Series
from app.ingest.naming import Parsed
from app.ingest.scopes import Scoped
from app.store.redis import keys
from app.store.redis.connection import Argument, Connection, Script

_OWNERS = Script("scope_owners")
_EXISTING = Script("existing", "no-writes")
_AT_ONCE = 2_000
_OWNS, _OTHER, _UNOWNED = 1, 0, -1  # as scope_owners.lua answers


class Scopes:
    def __init__(self, redis: Connection) -> None:
        self._redis = redis

    async def separate(self, parsed: Parsed, is_kept: Callable[[Series], bool]) -> None:
        """Give each scope's series a stream of its own. Only one that `is_kept` can own an id."""
        found = await self._owners(scopes.scoped_series(parsed), claim=False)
        if unowned := [one for one, answer in found.items() if answer == _UNOWNED]:
            # A labelled stream keeps its id when the owner's is deleted.
            names = [scopes.labelled_id(parsed, *one) for one in unowned]
            existing = await self._ask(_EXISTING, names, keys.stream, [()] * len(names))
            found |= {one: _OTHER for one, exists in zip(unowned, existing, strict=True) if exists}
            new = [one for one in parsed.series if found.get(_scoped(one)) == _UNOWNED]
            found |= await self._owners(list(map(_scoped, filter(is_kept, new))), claim=True)
        if others := {one for one, answer in found.items() if answer == _OTHER}:
            scopes.add_labels(parsed, others)

    async def _owners(self, series: list[Scoped], claim: bool) -> dict[Scoped, int]:
        args = [(stream, _digest(scope), int(claim)) for stream, scope in series]
        answers = await self._ask(_OWNERS, [stream for stream, _ in series], _group_counts_of, args)
        return dict(zip(series, answers, strict=True))

    async def _ask(
        self,
        script: Script,
        streams: list[str],
        key: Callable[[str], bytes],
        args: Sequence[tuple[Argument, ...]],
    ) -> list[int]:
        """Run a script that takes a key and some arguments for each stream, and answers each."""
        answers = [0] * len(streams)

        async def ask(places: list[int]) -> None:
            names = [key(streams[place]) for place in places]
            reply = await self._redis.run(script, names, [a for p in places for a in args[p]])
            for place, answer in zip(places, reply, strict=True):
                answers[place] = answer

        for start in range(0, len(streams), _AT_ONCE):
            some = range(start, min(start + _AT_ONCE, len(streams)))
            groups = self._redis.by_slot(some, lambda place: keys.partition_of(streams[place]))
            await asyncio.gather(*map(ask, groups))
        return answers


def _scoped(series: Series) -> Scoped:
    return series.stream, series.scope or ""


def _group_counts_of(stream: str) -> bytes:
    return keys.group_counts(keys.partition_of(stream))


def _digest(scope: str) -> bytes:
    return blake2b(scope.encode(), digest_size=8).digest()
