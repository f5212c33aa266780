"""What is known of all streams without loading any: their groups, and which are in trouble."""

import asyncio
from typing import Literal

from app.store import keys
from app.store.connection import Connection

Condition = Literal["silent", "changed"]
CONDITIONS: tuple[Condition, ...] = ("silent", "changed")  # terms of the incidents' index
_PLACE = b"stream:"  # begins a stream's field in a census


async def groups(redis: Connection) -> dict[str, str]:
    """By stream. One that an earlier release stored is missing until its next observation."""
    censuses = (redis.call("HGETALL", keys.census(number)) for number in range(keys.PARTITIONS))
    return {
        field[len(_PLACE) :].decode(): place.partition(b"\0")[2].decode()
        for census in await asyncio.gather(*censuses)
        for field, place in census.items()
        if field.startswith(_PLACE)
    }


async def conditions(redis: Connection) -> dict[str, Condition]:
    """Of the streams that have not come back, as far as the incident engine has heard."""
    found: dict[str, Condition] = {}
    for term in CONDITIONS:
        members = await redis.call("ZRANGEBYLEX", keys.INCIDENT_INDEX, f"({term}\0", f"({term}\1")
        found |= {member.decode()[len(term) + 1 :]: term for member in members}
    return found
