import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from influxdb_client import Point

from app.common import limits
from app.common.errors import BadInputError, TooLargeError
from app.ingest.batch import check_stream_id
from app.ingest.influx import parse_lines
from app.ingest.naming import stream_id
from app.ingest.prometheus import parse_remote_write
from app.streams.config import StreamConfig
from tests.support.remote_write import STALE, message, remote_write, snappy

seeded = settings(max_examples=200, derandomize=True, deadline=None, database=None)
UP = {"__name__": "up", "job": "node"}
MINUS_ONE = b"\xff" * 9 + b"\x01"  # as a varint


def summary(parsed):
    return {
        one.stream: (
            one.batch.values.tolist(),
            None if one.batch.times is None else one.batch.times.tolist(),
        )
        for one in parsed.series
    }


def lines(text, precision="ns"):
    return parse_lines(text.encode(), precision, now=99)


def check_valid(parsed):
    for one in parsed.series:
        check_stream_id(one.stream)
        StreamConfig(labels=one.labels).model_dump_json()
        assert one.batch.times is None or len(one.batch.times) == len(one.batch) > 0


def test_ids_read_like_prometheus_own_names():
    assert stream_id("up", {"job": "node", "instance": "a:1"}) == 'up{instance="a:1",job="node"}'
    assert stream_id("cpu", {"host": "a"}, "idle") == 'cpu.idle{host="a"}'
    assert stream_id("up", {}) == "up"


def test_different_series_never_share_an_id():
    texts = ["a", "a.a", "a.", ".a", "\\", "\n", "\\n", 'a",a="a', 'a{a="a"}', 'a="a",a', "a" * 300]
    texts.append("a" * 300 + "b")
    label_sets = [{}, {"a": "a", "b": "a"}, {"a": 'a",b="a'}, {'a="a",b': "a"}]
    label_sets += [{name: value} for name in texts for value in texts]
    ids = [stream_id(n, labels, f) for n in texts for labels in label_sets for f in texts]
    assert len(set(map(check_stream_id, ids))) == len(ids)


def test_long_label_sets_get_a_valid_id_whatever_their_order():
    labels = {"__name__": "wide"} | {f"label{i}": "0" * 3_000 for i in range(70)}
    turned = dict(reversed(labels.items()))
    parsed = parse_remote_write(remote_write((labels, [(1, 1)]), (turned, [(1, 2)])))
    check_valid(parsed)
    first, second = parsed.series
    assert first.stream == second.stream
    assert first.stream.startswith('wide{label0="000')


@seeded
@given(
    st.lists(
        st.lists(
            st.tuples(st.floats(allow_nan=False), st.integers(-(10**12), 4 * 10**12)), min_size=1
        ),
        max_size=5,
    )
)
def test_samples_are_those_that_the_protobuf_library_wrote(samples):
    request = message(*(({"__name__": f"m{i}"}, some) for i, some in enumerate(samples)))
    request.metadata.add(name=b"passed over")
    for series in request.timeseries:
        series.exemplars.add(value=5, timestamp=5)
    assert summary(parse_remote_write(snappy(request.SerializeToString()))) == {
        f"m{i}": ([value for value, _ in some], [time * 10**6 for _, time in some])
        for i, some in enumerate(samples)
    }


def test_counters_are_known_by_their_suffix():
    names = ["a_total", "a_count", "a_sum", "a_bucket", "a_bytes", "total_a"]
    parsed = parse_remote_write(remote_write(*(({"__name__": n}, [(1, 1)]) for n in names)))
    assert [one.counter for one in parsed.series] == [True] * 4 + [False] * 2


def test_a_stale_marker_is_no_observation_but_nan_is_a_missing_one():
    body = remote_write(
        (UP, [(1, 1), (STALE, 2), (np.nan, 3)]), ({"__name__": "gone"}, [(STALE, 2)])
    )
    (series,) = parse_remote_write(body).series
    np.testing.assert_array_equal(series.batch.values, [1, np.nan])
    assert series.labels == {"job": "node"}


def test_a_bad_series_does_not_cost_the_rest():
    bad = [({"job": "x"}, [(1, 1)]), ({"__name__": b"\xff"}, [(1, 1)]), (UP, [(1, 2**62)])]
    parsed = parse_remote_write(remote_write(*bad, (UP, [(7, 1)])))
    assert summary(parsed) == {'up{job="node"}': ([7], [10**6])}
    for cause, rejected in zip(("__name__", "UTF-8", "time"), parsed.rejected, strict=True):
        assert cause in rejected


def test_remote_write_is_measured_before_it_is_unpacked():
    with pytest.raises(TooLargeError):
        parse_remote_write(b"\xff\xff\xff\xff\x07")  # says 2 GiB
    with pytest.raises(TooLargeError):
        parse_remote_write(snappy(b"\x0a\x00" * (limits.STREAMS_PER_REQUEST + 1)))
    with pytest.raises(BadInputError, match="snappy"):
        parse_remote_write(b"plain text")


def test_damaged_remote_write_gives_valid_series_or_a_clear_error():
    rng, refused = np.random.default_rng(0), 0
    good = message((UP, [(1.5, 10**12), (0, 0)]), (UP | {"é": "\n"}, [(2, -1)])).SerializeToString()
    for _ in range(3_000):
        data = bytearray(good[: rng.integers(len(good) // 2, 2 * len(good))])
        at = rng.integers(len(data))
        data[at : at + rng.integers(3)] = rng.bytes(1) if rng.random() < 0.7 else MINUS_ONE
        try:
            check_valid(parse_remote_write(snappy(bytes(data))))
        except BadInputError:
            refused += 1
    assert 0 < refused < 3_000


def test_each_numeric_field_is_a_series():
    parsed = lines(
        '# hello\n\ncpu,b=2,a=1 x=1.5,n=-2i,u=3u,ok=t,no=FALSE,s="a, b=\\"1\n" 5\r\n', "s"
    )
    assert summary(parsed) == {
        f'cpu.{field}{{a="1",b="2"}}': ([value], [5 * 10**9])
        for field, value in {"x": 1.5, "n": -2, "u": 3, "ok": 1, "no": 0}.items()
    }
    assert parsed.series[0].labels == {"a": "1", "b": "2"}
    assert parsed.rejected == []


def test_points_are_put_in_order_and_need_no_time():
    parsed = lines("a,x=1,y=2 v=2 20\na,y=2,x=1 v=1 10\nb v=1\nb v=1\nc v=2\nc v=1 10")
    assert list(summary(parsed).values()) == [
        ([1, 2], [10, 20]),
        ([1, 1], None),
        ([1, 2], [10, 99]),
    ]


@pytest.mark.parametrize(
    "bad", ["cpu", "cpu v=", "cpu a=1,v=x", 'cpu s="open', "cpu v=1 soon", "cpu,a=1,a=2 v=1"]
)
def test_a_bad_line_does_not_cost_the_rest(bad):
    parsed = lines(f'm v=1 1\n{bad}\nm v=2,s="x" 2\n')
    assert summary(parsed) == {"m.v": ([1, 2], [1, 2])}
    (rejected,) = parsed.rejected
    assert rejected.startswith("line 2 ")


def test_the_wrong_precision_is_named():
    assert "precision" in lines("m v=1 1700000000000000000", "s").rejected[0]
    with pytest.raises(BadInputError, match="precision"):
        lines("m v=1", "days")


NAMES = st.text('ab ,="é', min_size=1, max_size=6)


@seeded
@given(NAMES, st.dictionaries(NAMES, NAMES, max_size=3), NAMES, st.integers(-999, 999), st.text())
def test_lines_written_by_the_influx_client_are_read_back(name, tags, field, value, remark):
    point = Point.from_dict(
        {"measurement": name, "tags": tags, "fields": {field: value}, "time": 7}
    )
    parsed = lines(point.field("remark", remark).to_line_protocol())
    assert summary(parsed) == {stream_id(name, tags, field): ([value], [7])}
    assert parsed.series[0].labels == tags


@seeded
@given(st.lists(st.sampled_from([*b'm ,=\\"\n\r1i.e-#\xff\0', *b"  ==11"])).map(bytes))
def test_damaged_lines_give_valid_series_and_spare_the_others(damage):
    parsed = parse_lines(b"good v=1 1\nm,t=" + damage + b"x v=1 1\n" + damage, "ms", 0)
    check_valid(parsed)
    assert parsed.series[0].stream == "good.v"
