"""The marks of noise, as every worker sees them. Only the incident engine's commit writes them."""

from collections.abc import Sequence

from app.common import limits
from app.incidents.noise import Extent, Mark, Marks
from app.store.redis import keys
from app.store.redis.connection import Connection
from app.store.repositories.cached_hash import CachedHash
from app.streams.alarm import Alarm


class Noise(CachedHash[Mark]):
    def __init__(self, redis: Connection) -> None:
        noun = "mark of noise"
        super().__init__(
            redis, keys.NOISE, Mark, noun, limits.NOISE_MARKS, lambda m: (m.time, m.id)
        )
        self._indexed: tuple[Sequence[Mark], Marks] = (self.items, Marks())

    def covers(self, alarm: Alarm) -> bool:
        items, marks = self._indexed
        if items is not self.items:
            marks = Marks(items := self.items)
            self._indexed = items, marks
        return marks.covering(alarm["stream"], Extent.of_alarm(alarm)) is not None
