"""What people do to an incident: acknowledge, resolve, add a note, mark as noise."""

from msgspec.structs import replace

from app.incidents import timers
from app.incidents.model import Action, Moment
from app.incidents.noise import Mark
from app.incidents.state import EngineState, add_moment
from app.incidents.views import view_of
from app.ingest.times import SECOND, format_time
from app.streams.signals import Resolution


def take_action(state: EngineState, action: Action, now: int) -> None:
    incident, stamp = state.incidents.get(action.incident), format_time(now)
    if action.incident in state.unannounced:
        return
    if action.verb == "noise":
        _mark(state, action, now)
    elif action.verb == "unmark":
        if state.marks.remove(action.incident):
            state.changes.remarks.append(("unmarked", action))
            timers.reconsider_held(state, now)
    elif incident is None:  # it may have ended while someone typed
        state.changes.remarks += [("noted", action)] * bool(action.note)
    elif action.verb in ("resolve", "expected"):
        how: Resolution = "expected" if action.verb == "expected" else "manual"
        state.resolve(incident, how, stamp, action.note, action.by)
    elif action.verb == "acknowledge" and incident.header.state == "open":
        header = incident.header
        header.state = "acknowledged"
        header.acknowledged_after = (
            (now - header.announced_at) / SECOND if header.announced_at else None
        )
        state.emit(incident, "acknowledged", stamp, action.note, action.by)
    elif action.note:
        header, count = incident.header, len(incident.members)
        if (action.note, action.by) != (header.timeline[-1].note, header.timeline[-1].by):
            add_moment(
                header, Moment("noted", stamp, count, header.severity, action.note, action.by)
            )
            state.touch(incident)


def _mark(state: EngineState, action: Action, now: int) -> None:
    name, mark = action.incident, action.mark
    incident = state.incidents.get(name) or state.changes.incidents.get(name)
    if incident is not None:
        mark = Mark(name, view_of(incident)["title"], incident.likes())
    if mark is None or name in state.marks.all:
        return
    likes = [like for like in mark.likes if action.force or not like.extent.vital]
    state.marks.add(replace(mark, likes=likes, time=now, by=action.by, note=action.note))
    if incident is not None and name in state.incidents:
        incident.header.noise = True
        state.resolve(incident, "manual", format_time(now), action.note, action.by)
        action = replace(action, note=None)
    state.changes.remarks.append(("noise", action))
