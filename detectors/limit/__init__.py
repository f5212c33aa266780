"""A bound that a value must not pass, and a forecast of when it will."""

from detectors.limit.config import LimitConfig
from detectors.limit.detector import Limit

__all__ = ["Limit", "LimitConfig"]
