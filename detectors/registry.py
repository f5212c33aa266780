"""Detectors by kind."""

from collections.abc import Mapping
from typing import Any

from detectors import saved
from detectors.auto import Auto
from detectors.base import Config, Detector
from detectors.cusum import Cusum
from detectors.limit import Limit
from detectors.shape import Shape
from detectors.ssa import Ssa

KINDS: dict[str, type[Detector[Any]]] = {
    "auto": Auto,
    "ssa": Ssa,
    "cusum": Cusum,
    "shape": Shape,
    "limit": Limit,
}


def _class_of(kind: object) -> type[Detector[Any]]:
    if not isinstance(kind, str) or kind not in KINDS:
        raise ValueError(f"kind must be one of {', '.join(KINDS)}, not {kind!r}")
    return KINDS[kind]


def create(config: Config | Mapping[str, Any]) -> Detector[Any]:
    """A new detector, from its config or a mapping such as `{"kind": "cusum", "ratio": 3}`."""
    if isinstance(config, Config):
        return _class_of(config.kind)(config)
    detector = _class_of(config.get("kind"))
    return detector(detector.config_type.model_validate(config))


def load(data: bytes) -> Detector[Any]:
    """The detector, of any kind, that `save` wrote."""
    config, version, state = saved.unpack(data)
    return _class_of(config["kind"])._restored(config, version, state)
