"""A known table, written in a layout drawn at random, is read back as it was."""

import csv
import gzip
import io
import json
import random
from datetime import UTC, datetime, timedelta, timezone

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.common.errors import KnickpointError
from app.ingest.files import ReadOptions, read_table
from tests.ingest.exports import EXPORTS
from tests.ingest.known import assert_holds, read, unix, zipped

NAMES = ["inlet", "outlet", "pump 2", "Kühlung", "web-1:9100"]
EAST = timezone(timedelta(hours=5, minutes=30))
CLOCKS = [  # the names of the columns, and a time's cells
    (["time"], lambda t: [f"{t:%F %T}"]),
    (["ts"], lambda t: [unix(t, 1000)]),
    (["stamp"], lambda t: [f"{t:%Y%m%d%H%M}"]),
    (["Date", "Time"], lambda t: [f"{t:%d.%m.%Y}", f"{t:%H:%M}"]),
    (["Date Time"], lambda t: [f"{t:%m/%d/%Y %I:%M:%S %p}"]),
    (["Date (YY/MM/DD)"], lambda t: [f"{t:%y/%m/%d %T}"]),
    (["Time (UTC+05:30)"], lambda t: [f"{t.astimezone(EAST):%F %T}"]),
    (["when", "tz"], lambda t: [f"{t - timedelta(hours=7):%F %T}", "PDT"]),
    (["year", "month", "day", "hour", "minute"], lambda t: list(t.timetuple()[:5])),
]
SCALES = [("ms", "s", 1000), ("MiB", "GiB", 1024), ("", "K", 1000), ("kB/s", "MB/s", 1000)]
MARKS = ["", "NaN", "unavailable", "MM", "-9999", "-999.99", "<0.5"]
QUICK = settings(max_examples=120, derandomize=True, deadline=None, database=None)


def known_series(draw, own_times):
    """By name, values with a few gaps, and their times, which span more than a day."""
    start = datetime(2021, 1, 1, tzinfo=UTC) + timedelta(minutes=draw.randrange(10**6))
    step, size = draw.choice([45, 60, 360, 1440]), draw.randint(40, 70)
    series = {}
    for place, name in enumerate(draw.sample(NAMES, draw.randint(2, 3))):
        level, gaps = draw.uniform(300, 800), draw.sample(range(size), draw.choice([0, 4]))
        values = [round(level * (1 + 2 * (i > 25)) + draw.gauss(0, 20), 1) for i in range(size)]
        times = [start + timedelta(minutes=step * i + 7 * place * own_times) for i in range(size)]
        series[name] = ([float("nan") if i in gaps else v for i, v in enumerate(values)], times)
    return series


def as_text(draw):
    shape = draw.choice(["wide", "long", "long, own times", "in blocks", "a table each"])
    series = known_series(draw, own_times=shape not in ("wide", "long"))
    (clock, cells_of), mark = draw.choice(CLOCKS), draw.choice(MARKS)
    separator, scale = draw.choice(",;\t|"), draw.choice([None, None, *SCALES])
    ids, backwards = (
        draw.choice([{}, {"Serial No": 99017342}, {"site_id": 17}]),
        draw.random() < 0.3,
    )

    def cell(value):
        if value != value:
            return mark
        if scale is not None:
            small, large, size = scale
            value = f"{value} {small}" if value < 1000 else f"{value / size!r} {large}"
        return str(value).replace(".", "," if separator == ";" else ".")

    def table(names, rows):
        rows = [[*ids.values(), *cells_of(time), *rest] for time, *rest in rows]
        return [[*ids, *clock, *names], *(rows[::-1] if backwards else rows)]

    long = [
        (t, name, cell(v)) for name, (vs, ts) in series.items() for v, t in zip(vs, ts, strict=True)
    ]
    if shape == "wide":
        columns = [list(map(cell, values)) for values, _ in series.values()]
        rows = table(series, zip(next(iter(series.values()))[1], *columns, strict=True))
    elif shape == "a table each":
        parts = (table([name], [(t, c) for t, n, c in long if n == name]) for name in series)
        rows = [row for part in parts for row in (*part, [])]
    else:
        key = draw.choice(["sensor", "what"])
        rows = table([key, "value"], long if shape == "in blocks" else sorted(long))
    banner = draw.choice([[], [["# exported by a logger"]], [["Plant 7"], ["Rows", 60], []]])
    csv.writer(file := io.StringIO(), delimiter=separator).writerows([*banner, *rows])
    return file.getvalue().encode(draw.choice(["utf-8", "utf-8-sig", "utf-16"])), series


def as_json(draw):
    series = known_series(draw, own_times=draw.random() < 0.5)
    time = draw.choice([unix, lambda t: unix(t, 1000), datetime.isoformat])
    number, step = draw.choice([float, str]), draw.choice([1, -1])
    points = draw.choice(
        [
            lambda pairs: {"values": pairs},
            lambda pairs: {"values": [pair[::-1] for pair in pairs]},
            lambda pairs: {"data": [{"x": t, "y": v} for t, v in pairs]},
            lambda pairs: {"data": dict(pairs)},
            lambda pairs: {"at": [t for t, _ in pairs], "values": [v for _, v in pairs]},
            lambda pairs: {"columns": ["time", "value"], "rows": pairs},
        ]
    )
    parts = {
        name: points(
            [[time(t), number(v) if v == v else None] for v, t in zip(*both, strict=True)][::step]
        )
        for name, both in series.items()
    }
    field = draw.choice([None, "name", "sensor"])
    document = (
        [{field: name, "step": "1m", **part} for name, part in parts.items()] if field else parts
    )
    for wrapper in draw.sample(["result", "data", "body"], draw.randint(0, 3)):
        document = {"status": "ok", wrapper: document, "warnings": []}
    return json.dumps(document, indent=draw.choice([None, 1])).encode(), series


@pytest.mark.parametrize("write", [as_text, as_json])
@QUICK
@given(st.integers(0, 2**32).map(random.Random))
def test_a_table_in_any_layout_is_read_back(write, draw):
    data, series = write(draw)
    table = read(draw.choice([bytes, gzip.compress, lambda data: zipped(export=data)])(data))
    for name, batch in table.columns.items():  # whichever unit came first is the stream's
        sizes = {large: size for _, large, size in SCALES}
        table.columns[name].values = batch.values * sizes.get(batch.unit, 1)
    assert_holds(table, series)


PIECES = [
    *',;\t \n"#{}[]:.-/<0',
    "\n\n",
    "NA",
    "1e999",
    "-999",
    "12:00",
    "2024-01-01",
    "null",
    "[]",
    "{}",
]


def damaged(draw, data):
    """With a few stretches cut out, repeated, or replaced by something that has a meaning."""
    for _ in range(draw.randint(1, 5)):
        start = draw.randrange(min(len(data), draw.choice([200, 10**6])) + 1)
        end = start + draw.choice([0, 1, 3, 20, 300, 10**6])
        new = draw.choice(
            [b"", 2 * data[start:end], draw.choice(PIECES).encode(), draw.randbytes(1)]
        )
        data = data[:start] + new + data[end:]
    return data


def assert_read_or_refused(data, options):
    try:
        table = read_table(data, options, most_values=10**5)
    except KnickpointError:
        return
    assert table.columns
    assert table.summary().isprintable()
    for name, batch in table.columns.items():
        assert name.isprintable()
        assert name
        assert batch.times is None or (batch.times[1:] >= batch.times[:-1]).all()


@settings(QUICK, max_examples=200)
@given(st.integers(0, 2**32).map(random.Random))
@pytest.mark.filterwarnings("error")
def test_a_damaged_export_gives_a_table_or_a_clear_error(draw):
    data, _ = draw.choice(list(EXPORTS.values()))
    data = data.encode() if isinstance(data, str) else data
    assert_read_or_refused(damaged(draw, data), ReadOptions())
