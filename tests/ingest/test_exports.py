import numpy as np
import pytest

from app.ingest.files import ReadOptions, read_table
from tests.ingest.exports import EXPORTS, unix


def read(data, **options):
    return read_table(data.encode() if isinstance(data, str) else data, ReadOptions(**options))


def assert_holds(table, streams):
    assert set(table.columns) == set(streams)
    for name, (values, times) in streams.items():
        batch = table.columns[name]
        np.testing.assert_allclose(batch.values, values, rtol=1e-9)
        if times is None:
            assert batch.times is None
        else:
            assert batch.times.tolist() == [unix(t, 10**9) + t.microsecond * 1000 for t in times]


@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_gives_its_series_with_no_option(name):
    data, streams = EXPORTS[name]
    assert_holds(read(data), streams)
