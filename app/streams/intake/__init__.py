"""Which observations a stream accepts, and the points that its detectors get for them."""

from app.streams.intake.admission import AHEAD, admit_each
from app.streams.intake.classification import FIRST_LOOK
from app.streams.intake.layout import POINT, Points
from app.streams.intake.state import Intake, PointBuffer

__all__ = ["AHEAD", "FIRST_LOOK", "POINT", "Intake", "PointBuffer", "Points", "admit_each"]
