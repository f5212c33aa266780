"""A change that lasts while the detector that told of it is replaced."""

from collections.abc import Sequence

from app.streams.alert_state import Shift
from detectors.base import Change


def lasting_of(changes: Sequence[Change], since: int) -> tuple[Change, Shift] | None:
    """What a new detector still has open, of the changes that it found from the index `since`."""
    found: tuple[Change, Shift] | None = None
    for change in changes:
        if change.weak or (change.type == "spike" and not change.opens):
            continue
        if change.ends is not None:
            found = found if change.others_open else None
        elif found and not change.opens and found[1].is_undone_by(change.type, change.after):
            found = None
        elif found is None:
            figures = float(change.before), float(change.after)
            found = change, Shift(change.type, *figures, change.opens, since, since)
    return found
