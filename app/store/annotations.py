"""The annotations, in the order of their times."""

from app import limits
from app.errors import UnavailableError
from app.incidents.annotations import Annotation
from app.store import keys
from app.store.connection import Connection
from app.store.mirror import Mirror

_TRIES = 5


class Annotations(Mirror[Annotation]):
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
