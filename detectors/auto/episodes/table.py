"""The life of an episode, as a table. It knows nothing of statistics."""

from enum import Enum, IntEnum, auto


class Phase(IntEnum):
    CLOSED = 0
    SILENT = 1  # the stream is away from its normal, and nobody has been told
    ALERTING = 2  # an alarm awaits its all-clear
    ACCEPTED = 3  # this is the normal now, and so would the earlier one be


class Event(Enum):
    CHANGED = auto()  # it left the normal, or moved again
    EXCLUDED = auto()  # the same, but the settings or a greater change keep it quiet
    RETURNED = auto()
    EXPECTED = auto()  # a person said so
    EXPIRED = auto()  # it has lasted so long that it is the normal


class Action(Enum):
    NOTHING = auto()
    ALARM = auto()
    ALL_CLEAR = auto()


_TRANSITIONS = {
    (Phase.CLOSED, Event.CHANGED): (Phase.ALERTING, Action.ALARM),
    (Phase.CLOSED, Event.EXCLUDED): (Phase.SILENT, Action.NOTHING),
    (Phase.SILENT, Event.CHANGED): (Phase.ALERTING, Action.ALARM),
    (Phase.SILENT, Event.RETURNED): (Phase.CLOSED, Action.NOTHING),
    (Phase.SILENT, Event.EXPECTED): (Phase.ACCEPTED, Action.NOTHING),
    (Phase.SILENT, Event.EXPIRED): (Phase.CLOSED, Action.NOTHING),
    (Phase.ALERTING, Event.CHANGED): (Phase.ALERTING, Action.ALARM),
    (Phase.ALERTING, Event.RETURNED): (Phase.CLOSED, Action.ALL_CLEAR),
    (Phase.ALERTING, Event.EXPECTED): (Phase.ACCEPTED, Action.NOTHING),
    (Phase.ALERTING, Event.EXPIRED): (Phase.CLOSED, Action.NOTHING),
    (Phase.ACCEPTED, Event.CHANGED): (Phase.ALERTING, Action.ALARM),
    (Phase.ACCEPTED, Event.EXCLUDED): (Phase.SILENT, Action.NOTHING),
    (Phase.ACCEPTED, Event.RETURNED): (Phase.CLOSED, Action.NOTHING),
    (Phase.ACCEPTED, Event.EXPIRED): (Phase.CLOSED, Action.NOTHING),
}


def after(phase: int, event: Event) -> tuple[Phase, Action]:
    """Any pair that is not in the table changes nothing."""
    return _TRANSITIONS.get((Phase(phase), event), (Phase(phase), Action.NOTHING))


def is_away(phase: int) -> bool:
    """Whether a further change is held against the normal from before the episode."""
    return phase in (Phase.SILENT, Phase.ALERTING)
