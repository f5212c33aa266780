"""What time alone does to an incident: it resolves, settles, grows, or outlasts its mute."""

from collections import Counter

from app.incidents.model import Incident
from app.incidents.state import LINGER, EngineState
from app.ingest.times import format_time


def run(state: EngineState, incident: Incident, now: int) -> None:
    header = incident.header
    if header.resolve_due is not None and header.resolve_due <= now:
        endings = Counter(m.ended for m in incident.members.values() if m.ended)
        how = max(sorted(endings), key=endings.__getitem__)
        return state.resolve(incident, how, header.over_stamp)
    if header.release_due is not None and header.release_due <= now:
        _release(state, incident, now)
    if header.release_due is None and header.settle_due <= now:
        if header.over is None and not incident.past_limit:
            return state.resolve(incident, "settled", format_time(now))
        header.settle_due = now + (header.grouping_window if incident.past_limit else LINGER)
    if header.grow_due is not None and header.grow_due <= now:
        header.grow_due = None
        if header.over is None:
            header.grew = True
            state.emit(incident, "grew", format_time(header.latest))
    return state.touch(incident)


def _release(state: EngineState, incident: Incident, now: int) -> None:
    """Deliver an incident that has outlasted its mute or maintenance."""
    header = incident.header
    lasting = [m for m in incident.alerting.values() if m.is_lasting and not m.is_minor]
    header.release_due = min((state.held_until(m, now) for m in lasting), default=None)
    if header.release_due == now and header.over is not None:
        header.release_due = now + LINGER
    elif header.release_due == now:
        header.lane, header.release_due = "live", None
        header.settle_due = now + max(member.signal.resolve_after for member in lasting)
        note = "It began while nobody was to be paged, and still lasts."
        state.announce(incident, format_time(now), now, note)


def reconsider_held(state: EngineState, now: int) -> None:
    for incident in state.incidents.values():
        if incident.header.lane == "held":
            incident.header.release_due = now
            state.schedule(incident)
