"""The drafts that a worker keeps between requests."""

import random
from collections import OrderedDict
from collections.abc import Callable

from app.store.draft import Draft

_ADMITTED = 1 / 8


class Cache:
    """Drops what was used least lately, but once full lets in only some newcomers.

    A collector visits its streams in turn, so letting all in would drop each just before its turn.
    """

    def __init__(self, size: int, on_drop: Callable[[str], None] = lambda _: None) -> None:
        self._drafts: OrderedDict[str, Draft] = OrderedDict()
        self._room, self._on_drop = size, on_drop
        self.get = self._drafts.get

    def keep(self, draft: Draft) -> None:
        drafts = self._drafts
        held = drafts.get(draft.id)
        if held is None and self._room < draft.nbytes and random.random() > _ADMITTED:
            return
        if held is not draft:
            self.drop(draft.id)
            drafts[draft.id], draft.charged = draft, 0
        drafts.move_to_end(draft.id)
        self._room -= draft.nbytes - draft.charged
        draft.charged = draft.nbytes
        while self._room < 0:
            self.drop(next(iter(drafts)))

    def drop(self, stream_id: str) -> None:
        if (draft := self._drafts.pop(stream_id, None)) is not None:
            self._room += draft.charged
            self._on_drop(stream_id)

    def ids(self) -> list[str]:
        return list(self._drafts)
