"""From streams' signals to incidents. Pure: live traffic, backtests and `scan` all come here."""

from app.incidents.replay import incidents_of
from app.incidents.views import IncidentView

__all__ = ["IncidentView", "incidents_of"]
