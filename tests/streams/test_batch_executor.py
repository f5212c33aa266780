"""The batch executor is only a quicker way to do what the engine does."""

import numpy as np
import pytest

from app.ingest.times import SECOND
from app.streams import batch_executor
from app.streams.rules import Rule, Rulebook
from tests.support import fleet

NAMES = [f"s{number}" for number in range(24)]
RULES = Rulebook(
    [
        Rule(streams="s1?", detectors=[{"kind": "auto", "timezone": "America/New_York"}]),
        Rule(streams="s2", detectors=[{"kind": "auto"}, {"kind": "cusum"}]),
        Rule(streams="s4", detectors=[{"kind": "auto", "false_alarm_every": "30d"}]),
        Rule(resolve_after="12h", history=200),
    ],
    version=1,
)


def assert_addresses_hold(slot, stream):
    """Those of a slot that may take more are still those of its stream's arrays."""
    if slot["left"] > 0:
        assert tuple(slot["intake"]) == stream.intake.addresses
        assert tuple(slot["detector"]) == stream.watchers[0].detector.addresses


@pytest.mark.parametrize("seed", range(2))
def test_the_executor_and_the_engine_give_the_same_streams_alarms_and_signals(seed):
    rng, now = np.random.default_rng(seed), 1_800_000_000 * SECOND
    plain, batched = ({n: fleet.new_stream(n, 0, RULES, now) for n in NAMES} for _ in range(2))
    slots, executor, calm, signals = {}, batch_executor.BatchExecutor(), [], set()
    for samples in fleet.requests(seed, NAMES, 1_300):
        now += SECOND
        for name, stream in batched.items():
            if name not in slots and stream.ledger.count and batch_executor.fits(stream):
                slots[name] = executor.assign(stream, rng.integers(1, 600))
        at = np.array([slots.get(name, -1) for name in samples.streams])
        taken = executor.take(at, samples, now)
        assert not taken.failed
        for name, slot in slots.items():
            assert_addresses_hold(executor._slots[slot], batched[name])
        calm += taken.calm.tolist()
        for place, name in enumerate(samples.streams):
            expected = fleet.observe(plain[name], samples, place, now)
            signals |= {getattr(signal, "how", "changed") for signal in expected.signals}
            if taken.calm[place]:
                assert (expected.accepted, expected.raised, expected.signals) == (1, [], [])
                continue
            if name in slots:
                executor.release(slots.pop(name))
            found = taken.outcomes.get(place) or fleet.observe(batched[name], samples, place, now)
            assert (found.accepted, found.alarms) == (expected.accepted, expected.alarms)
            assert found.signals == expected.signals
    for slot in slots.values():
        executor.release(slot)
    for name, stream in batched.items():
        assert (stream.ledger, fleet.learnt(stream)) == (
            plain[name].ledger,
            fleet.learnt(plain[name]),
        )
        for one in (stream, plain[name]):
            one.history.pack()  # which rounds the traces
        traces = [one.history.last(200).traces for one in (stream, plain[name])]
        np.testing.assert_array_equal(*traces)
    assert np.mean(calm) > 0.8
    assert signals == {"changed", "recovered", "settled"}
