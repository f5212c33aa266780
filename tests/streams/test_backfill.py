"""Backfilling a live stream."""

import numpy as np

from app.ingest.batch import Batch
from app.ingest.times import SECOND
from app.streams import backfill
from app.streams.config import StreamConfig
from app.streams.engine import backtest, observe
from app.streams.signals import Ended

NOW = 2_000_000_000 * SECOND


def batch(levels, lengths):
    values = np.random.default_rng(0).normal(np.repeat(levels, lengths))
    return Batch(values, (1_700_000_000 + 60 * np.arange(len(values))) * SECOND)


def test_a_change_that_was_told_is_not_told_again_and_still_ends():
    whole = batch([10, 40, 10], [2_000, 60, 200])
    stream, live = backtest(whole[1_500:2_030], StreamConfig(), NOW)
    assert len(live.alarms) == 1
    backfilled = backfill.merge(stream, *backfill.replay_past(stream, whole[:2_030], NOW), NOW)
    assert (backfilled.learnt, backfilled.raised, backfilled.signals) == (1_500, [], [])
    rest = observe(stream, whole[2_030:], NOW)
    assert [(alarm["direction"], alarm["start_index"]) for alarm in rest.alarms] == [
        ("down", 2_060)
    ]
    assert [(type(signal), signal.how) for signal in rest.signals] == [(Ended, "recovered")]


def test_what_arrives_during_the_replay_is_kept_also_beyond_the_history():
    whole = batch([10], [6_000])
    stream, _ = backtest(whole[1_000:5_900], StreamConfig(), NOW)
    shadow, replay = backfill.replay_past(stream, whole[:5_950], NOW)
    observe(stream, whole[5_900:5_920], NOW)
    assert backfill.merge(stream, shadow, replay, NOW).learnt == 1_000
    assert observe(stream, whole[5_920:], NOW).accepted == 80
    assert stream.history.last(1_000).points["value"].tolist() == whole.values[-1_000:].tolist()
