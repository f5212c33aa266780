"""Which streams take such large batches that their snapshots and compaction are put off."""

from app.store.streams.working_copy import WorkingCopy

_LARGE_BATCH = 256  # observations
_MOST_STREAMS = 512


class HotStreams:
    def __init__(self) -> None:
        self._ids: set[str] = set()

    def admit(self, copy: WorkingCopy, observations: int) -> bool:
        """Whether it is hot for this batch. Not if other workers write to it, and would replay."""
        if observations < _LARGE_BATCH or not copy.elements or copy.contended:
            return False
        if len(self._ids) < _MOST_STREAMS:
            self._ids.add(copy.id)
        return copy.id in self._ids

    def drain(self) -> set[str]:
        """Those that were admitted since the last call."""
        ids, self._ids = self._ids, set()
        return ids
