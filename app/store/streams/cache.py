"""The working copies that a worker keeps between requests."""

import random
import time
from collections import OrderedDict
from collections.abc import Callable, Iterable

from app.ingest.times import SECOND
from app.store.streams.working_copy import WorkingCopy

_ADMITTED = 1 / 8
# A stream is idle after this many of its steps, within these times.
_IDLE_STEPS, _SOONEST_IDLE, _LATEST_IDLE = 4, 600 * SECOND, 3_600 * SECOND
_WORTH_RELEASING = 16 * 2**20


class Cache:
    """Drops what was used least lately, but once full lets in only some newcomers.

    A collector visits its streams in turn, so letting all in would drop each just before its turn.
    """

    def __init__(self, size: int, on_drop: Callable[[str], None] = lambda _: None) -> None:
        self._copies: OrderedDict[str, WorkingCopy] = OrderedDict()
        self._room, self._on_drop = size, on_drop
        self._size, self._least_room = size, size  # since it last shrank
        self.get = self._copies.get

    def keep(self, copy: WorkingCopy) -> None:
        copies = self._copies
        held = copies.get(copy.id)
        if held is None and self._room < copy.nbytes and random.random() > _ADMITTED:
            return
        if held is not copy:
            self.drop(copy.id)
            copies[copy.id], copy.charged = copy, 0
        copies.move_to_end(copy.id)
        self._room -= copy.nbytes - copy.charged
        copy.charged, copy.used = copy.nbytes, time.time_ns()
        self._least_room = min(self._least_room, self._room)
        while self._room < 0:
            self.drop(next(iter(copies)))

    def drop(self, stream_id: str) -> None:
        if (copy := self._copies.pop(stream_id, None)) is not None:
            self._room += copy.charged
            self._on_drop(stream_id)

    def drop_idle(
        self, copies: Iterable[WorkingCopy], last_fed: Callable[[str], int], now: int
    ) -> None:
        for copy in copies:
            wait = min(max(_IDLE_STEPS * copy.stream.intake.step, _SOONEST_IDLE), _LATEST_IDLE)
            if now - max(copy.used, last_fed(copy.id)) > wait:
                self.drop(copy.id)

    def has_shrunk(self) -> bool:
        """Whether it has lost much since it last said so."""
        freed, most_held = self._room - self._least_room, self._size - self._least_room
        if freed < max(_WORTH_RELEASING, most_held // 8):
            return False
        self._least_room = self._room
        return True

    def ids(self) -> list[str]:
        return list(self._copies)
