"""What is known without loading any stream: their groups, and which are changed or silent."""

import asyncio
from typing import Literal

from app.store.redis import keys
from app.store.redis.connection import Connection

Condition = Literal["silent", "changed"]
CONDITIONS: tuple[Condition, ...] = ("silent", "changed")  # terms of the incidents' index
_PLACE = b"stream:"  # begins a stream's field in a partition's group counts


async def groups(redis: Connection) -> dict[str, str]:
    """By stream. One that an earlier release stored is missing until its next observation."""
    calls = (redis.call("HGETALL", keys.group_counts(number)) for number in range(keys.PARTITIONS))
    return {
        field[len(_PLACE) :].decode(): place.partition(b"\0")[2].decode()
        for fields in await asyncio.gather(*calls)
        for field, place in fields.items()
        if field.startswith(_PLACE)
    }


async def conditions(redis: Connection) -> dict[str, Condition]:
    """Of the streams that have not come back, as far as the incident engine has heard."""
    found: dict[str, Condition] = {}
    for term in CONDITIONS:
        members = await redis.call("ZRANGEBYLEX", keys.INCIDENT_INDEX, f"({term}\0", f"({term}\1")
        found |= {member.decode()[len(term) + 1 :]: term for member in members}
    return found
