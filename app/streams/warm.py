"""Compiles every loop, or loads it from numba's cache, before the first real observation.

The two halves share almost no code, so two processes can take one each.
"""

import numpy as np

from app.ingest.batch import Batch
from app.ingest.otlp import parse_protobuf
from app.ingest.prometheus import compile_parser
from app.ingest.samples import Samples
from app.ingest.times import SECOND
from app.streams.batch_executor import BatchExecutor
from app.streams.config import StreamConfig
from app.streams.engine import backtest
from app.streams.intake import POINT, Intake
from detectors.auto.warm import compile_rare_kernels

_PERIOD = 12


def compile_detectors() -> None:
    compile_auto()
    compile_rest()


def compile_auto() -> None:
    _run_through_change({"kind": "auto"})
    compile_rare_kernels()


def compile_rest() -> None:
    _run_through_change(
        {"kind": "ssa"},
        {"kind": "cusum"},
        {"kind": "shape", "period": _PERIOD},
        {"kind": "limit", "above": 2, "within": 100},
    )
    Intake().to_rates(np.zeros(1, POINT))
    compile_parser()
    parse_protobuf(b"")
    # Last, since these run `auto`'s loop, which by now the other process has compiled.
    backtest(Batch(np.zeros(1)), StreamConfig(), 0)  # one value takes a way of its own
    _compile_executor()


def _run_through_change(*detectors: dict[str, object]) -> None:
    """Take them through learning, watching and a change."""
    steps = np.arange(1_500)
    values = np.sin(2 * np.pi * steps / np.where(steps < 1_200, _PERIOD, _PERIOD / 3))
    values += np.random.default_rng(0).normal(0, np.where(steps < 1_200, 0.1, 2))
    config = StreamConfig.model_validate({"detectors": detectors})
    backtest(Batch(values, steps * SECOND), config, now=len(steps) * SECOND)


def _compile_executor() -> None:
    executor, times = BatchExecutor(), np.arange(2) * SECOND
    stream, _ = backtest(Batch(np.zeros(1), times[:1]), StreamConfig(), 0)
    sample = Samples([stream.id], np.zeros(1, np.uint8), np.zeros(1), times[1:], None)
    executor.take(np.array([executor.assign(stream, 1)]), sample, 0)
    stream.history.pack()
