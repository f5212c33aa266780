"""The observations of a stream of peers, which know who stood furthest from the rest."""

from dataclasses import dataclass, replace

from app.common import limits
from app.ingest.batch import Batch
from detectors import words
from detectors.base import Change, Floats


@dataclass(slots=True, kw_only=True)
class OddMembers(Batch):
    """`values` are shares of the median, and `unit` is that of the members' own values."""

    names: list[str]
    own: Floats
    medians: Floats

    def told(self, change: Change, time: int) -> tuple[Change, str | None]:
        """A change at one of these times, in words about its member; and that member."""
        assert self.times is not None
        if change.ends is not None:
            return replace(change, summary="Its members are alike again", sentence=None), None
        at = int(self.times.searchsorted(time))
        if change.direction == "down" or not self.values[at] > 0:
            return change, None
        name = "".join(filter(str.isprintable, self.names[at]))[: limits.DESCRIPTION_CHARS]
        median, own = (f.text(self.unit) for f in words.pair(self.medians[at], self.own[at]))
        summary = f"{name} is at {own} while its peers are at {median}"
        return replace(change, summary=summary, sentence=None), name
