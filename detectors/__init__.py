"""Incremental change-point detectors, and analyses of what changed. NumPy in, results out."""

from detectors.auto import Auto, AutoConfig
from detectors.base import Change, Detector, Status
from detectors.cusum import Cusum, CusumConfig, design_cusum
from detectors.limit import Limit, LimitConfig
from detectors.registry import create, load
from detectors.saved import StateError
from detectors.shape import Shape, ShapeConfig, analyse_shapes, compare_shapes, forecast
from detectors.ssa import Ssa, SsaConfig, decompose, heterogeneity

__all__ = [
    "Auto",
    "AutoConfig",
    "Change",
    "Cusum",
    "CusumConfig",
    "Detector",
    "Limit",
    "LimitConfig",
    "Shape",
    "ShapeConfig",
    "Ssa",
    "SsaConfig",
    "StateError",
    "Status",
    "analyse_shapes",
    "compare_shapes",
    "create",
    "decompose",
    "design_cusum",
    "forecast",
    "heterogeneity",
    "load",
]
