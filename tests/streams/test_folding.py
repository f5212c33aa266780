"""A classic histogram's buckets, arriving apart."""

import math
from dataclasses import replace

import numpy as np

from app.ingest.times import SECOND
from app.streams.folding import Fold
from tests.support.histograms import GROWTH, parts


def take(fold, scrape, *bounds):
    return fold.take(parts(scrape, *bounds), 60 * scrape * SECOND).values.tolist()


def test_buckets_that_always_come_second_are_waited_for():
    fold = Fold()
    found = [take(fold, i, 1, math.inf) + take(fold, i, 2, 4) for i in range(5)]
    np.testing.assert_array_equal(found, [[math.nan]] * 2 + [[3]] * 3)


def test_a_bucket_that_is_gone_delays_the_rest_only_once():
    fold = Fold()
    found = [take(fold, i, *(GROWTH if i < 2 else (1, 4, math.inf))) for i in range(30)]
    values = [value for some in found for value in some]
    np.testing.assert_array_equal(values, [math.nan, 3, math.nan] + [3.25] * 27)
    assert found[10:] == [[3.25]] * 20


def test_the_classic_form_takes_over_five_minutes_after_the_native_one_stops():
    fold, found = Fold(), []
    for i in range(1, 15):
        found += take(fold, i, *GROWTH) if i > 1 else []
        if i < 4:
            native = replace(parts(i, 1, 4, math.inf), whole=True)
            found += fold.take(native, 60 * i * SECOND).values.tolist()
    np.testing.assert_array_equal(found, [math.nan, 3.25, 3.25, math.nan] + [3] * 10)
