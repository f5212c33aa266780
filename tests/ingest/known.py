"""Two known series of generated numbers, and ways to write them."""

import io
import zipfile
from datetime import UTC, datetime, timedelta

import numpy as np

from app.ingest.files import ReadOptions, read_table

N = 96
_random = np.random.default_rng(5)
A = (40 + _random.normal(0, 2, N) + 25 * (np.arange(N) >= 60)).round(2).tolist()
B = (7 + _random.normal(0, 0.5, N)).round(2).tolist()
WHOLE_A, WHOLE_B = [round(10 * a) for a in A], [round(10 * b) for b in B]
START = datetime(2024, 3, 4, 18, tzinfo=UTC)
T = [START + timedelta(minutes=15 * i) for i in range(N)]
HOURS = [START + timedelta(hours=i) for i in range(N)]
DAYS = [datetime(2024, 1, 1, tzinfo=UTC) + timedelta(days=i) for i in range(N)]
MONTHS = [datetime(2012 + i // 12, i % 12 + 1, 1, tzinfo=UTC) for i in range(N)]
YEARS = [datetime(1925 + i, 1, 1, tzinfo=UTC) for i in range(N)]
LATER = [t + timedelta(minutes=4) for t in T]
FROM_MIDNIGHT = [DAYS[0] + timedelta(hours=i) for i in range(N)]


def unix(moment, per_second=1):
    return int(moment.timestamp()) * per_second


def iso(moment):
    return f"{moment:%Y-%m-%dT%H:%M:%SZ}"


def lines(head, row, times=T, a=A, b=B, step=1):
    """`row` is a format, or a function, of the time t and the values a and b."""
    write = row if callable(row) else row.format
    rows = [write(t=t, a=x, b=y) for t, x, y in zip(times, a, b, strict=True)]
    return "\n".join([*([head] if head else []), *rows[::step]]) + "\n"


def each(item, values=A, times=T):
    return [item(t, value) for t, value in zip(times, values, strict=True)]


def both(first, second, times=T, a=A, b=B):
    return {first: (a, times), second: (b, times)}


def gaps(values, mark, places=(0, 17, 18, 40, 41, 55, 70)):
    return [mark if at in places else value for at, value in enumerate(values)]


def zipped(**members):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(f"{name}.csv", content)
    return file.getvalue()


def across(head, lead, width, values=A):
    rows = [values[at : at + width] for at in range(0, N, width)]
    return "\n".join([head, *(",".join([lead(i), *map(str, r)]) for i, r in enumerate(rows))])


HOSTS = (("web-1", A), ("web-2", B))
GAPPED = gaps(A, np.nan)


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
