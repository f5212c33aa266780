"""The annotations, in the order of their times."""

from app.common import limits
from app.common.errors import UnavailableError
from app.incidents.annotations import Annotation
from app.store.redis import keys
from app.store.redis.connection import Connection
from app.store.repositories.cached_hash import CachedHash

_TRIES = 5


class Annotations(CachedHash[Annotation]):
    def __init__(self, redis: Connection) -> None:
        super().__init__(
            redis,
            keys.ANNOTATIONS,
            Annotation,
            "annotation",
            limits.ANNOTATIONS,
            lambda annotation: (annotation.time, annotation.id),
        )

    async def add(self, annotation: Annotation) -> None:
        """The oldest makes room. Another worker may take that room first."""
        oldest: list[str] = []
        for attempt in range(_TRIES):
            if await self._change({annotation.id: annotation}, oldest):
                return
            oldest = [old.id for old in self.items[: attempt + 1]]
        raise UnavailableError("too many annotations are being added at once")
