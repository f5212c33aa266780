"""The maintenance windows, of which every worker keeps a copy."""

import time
from collections.abc import Sequence

from app.common import limits
from app.common.errors import TooManyError
from app.incidents.maintenance import Window
from app.store.redis import keys
from app.store.redis.connection import Connection
from app.store.repositories.cached_hash import CachedHash


class Maintenance(CachedHash[Window]):
    def __init__(self, redis: Connection) -> None:
        noun = "maintenance window"
        super().__init__(
            redis, keys.WINDOWS, Window, noun, limits.WINDOWS, lambda w: (w.start, w.id)
        )

    @property
    def windows(self) -> Sequence[Window]:
        return self.items

    async def add(self, window: Window) -> None:
        await self.refresh()
        now = time.time_ns()
        # One that the rules declare stays, or applying them again would start it anew.
        over = [w.id for w in self.windows if not w.declared and w.next_occurrence(now) is None]
        await self._replace([window], over)

    async def declare(self, windows: Sequence[Window]) -> None:
        """Make these the windows that the rules declare. One whose id is known stays as it is."""
        await self.refresh()
        old, new = {w.id for w in self.windows if w.declared}, {w.id: w for w in windows}
        if old != set(new):
            await self._replace([w for w in new.values() if w.id not in old], list(old - set(new)))

    async def _replace(self, added: Sequence[Window], deleted: Sequence[str]) -> None:
        if not await self._change({window.id: window for window in added}, deleted):
            raise TooManyError(f"there can be at most {limits.WINDOWS:,} maintenance windows")
