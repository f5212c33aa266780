"""The maintenance windows, of which every worker keeps a copy."""

import logging
import os
import time
from collections.abc import Sequence

from app import limits
from app.errors import NotFoundError, TooManyError
from app.incidents.maintenance import Window
from app.store import keys, records
from app.store.connection import Argument, Connection, Script

log = logging.getLogger(__name__)

_SAVE = Script("windows")
_DELETE = Script("windows", "allow-oom")


class Maintenance:
    def __init__(self, redis: Connection) -> None:
        self._redis = redis
        self.windows: Sequence[Window] = ()
        self.version = b""

    async def refresh(self) -> None:
        version = await self._redis.call("HGET", keys.SERVICE, "windows-version") or b""
        if version == self.version:
            return
        windows = []
        for name, record in (await self._redis.call("HGETALL", keys.WINDOWS)).items():
            try:
                windows.append(records.read(record, Window, f"maintenance window {name.decode()}"))
            except records.DamagedError as error:
                log.error("%s: add it again", error)
        self.windows, self.version = sorted(windows, key=lambda w: (w.start, w.id)), version

    async def add(self, window: Window) -> None:
        await self.refresh()
        now = time.time_ns()
        # One that the rules declare stays, or applying them again would start it anew.
        over = [w.id for w in self.windows if not w.declared and w.next_turn(now) is None]
        await self._change([window], over)

    async def delete(self, window_id: str) -> None:
        if not await self._redis.call("HEXISTS", keys.WINDOWS, window_id):
            raise NotFoundError(f"there is no maintenance window {window_id!r}")
        await self._change([], [window_id])

    async def declare(self, windows: Sequence[Window]) -> None:
        """Make these the windows that the rules declare. One whose id is known stays as it is."""
        await self.refresh()
        old, new = {w.id for w in self.windows if w.declared}, {w.id: w for w in windows}
        if old != set(new):
            await self._change([w for w in new.values() if w.id not in old], list(old - set(new)))

    async def _change(self, added: Sequence[Window], deleted: Sequence[str]) -> None:
        args: list[Argument] = [limits.WINDOWS, os.urandom(8).hex()]
        args += [part for window in added for part in (window.id, records.write(window))]
        args += [part for name in deleted for part in (name, "")]
        script = _SAVE if added else _DELETE
        if not await self._redis.run(script, [keys.WINDOWS, keys.SERVICE], args):
            raise TooManyError(f"there can be at most {limits.WINDOWS:,} maintenance windows")
        await self.refresh()
