"""Signals, people's actions and ticks of the clock in; incident events out.

The result depends on those alone. No step goes through the open incidents, and only an incident's
end, or the end of its maintenance, goes through its streams.
"""

from collections.abc import Iterable, Sequence

from app.common import limits
from app.incidents import actions, grouping, members, timers
from app.incidents.maintenance import Window
from app.incidents.model import Action, Header, Incident, Member
from app.incidents.state import EngineState
from app.ingest.times import format_time
from app.streams.signals import Changed, Ended, Muted, Signal

Entry = Signal | Action


class Engine(EngineState):
    def restore(self, header: Header, stored: Iterable[Member]) -> None:
        incident = self.incidents[header.id] = Incident(header)
        for member in stored:
            self.index(incident, member)
        self.schedule(incident)

    def take(self, entry: Entry, now: int) -> None:
        match entry:
            case Changed():
                grouping.take_alarm(self, entry, now)
            case Ended():
                members.take_end(self, entry, now)
            case Muted():
                members.take_mute(self, entry, now)
            case Action():
                actions.take_action(self, entry, now)

    def set_windows(self, windows: Sequence[Window], now: int) -> None:
        self.windows = windows
        timers.reconsider_held(self, now)

    def is_due(self, now: int) -> bool:
        """Whether a tick may have anything to do."""
        return self.evidence.is_due(now) or self.has_due_timer(now)

    def tick(self, now: int) -> None:
        """Announce the incidents that have opened since the last tick, and run the timers."""
        for incident in self.unannounced.values():
            self.announce(incident, incident.header.opened_at, now)
        self.unannounced = {}
        self.evidence.expire(now)
        for incident in self.pop_due(now):
            timers.run(self, incident, now)
        while len(self.incidents) > limits.OPEN_INCIDENTS:
            note = f"Over {limits.OPEN_INCIDENTS:,} incidents were open, and this was the oldest."
            self.resolve(next(iter(self.incidents.values())), "settled", format_time(now), note)
