import pytest

from app.common.durations import seconds
from app.common.errors import BadInputError
from app.ingest.times import SECOND, format_time, parse_time, parse_times
from app.streams.idle import Uptime

MOMENT = 1_700_000_000  # 2023-11-14T22:13:20Z, by `date -u -d @1700000000`


@pytest.mark.parametrize(
    ("given", "nanoseconds"),
    [
        (MOMENT, 0),
        (MOMENT + 0.123, 123_000_000),
        (MOMENT * 10**3 + 5, 5_000_000),
        (MOMENT * 10**6 + 5, 5_000),
        (MOMENT * 10**9 + 5, 5),
        ("2023-11-14T22:13:20Z", 0),
        ("2023-11-14t22:13:20.5z", 500_000_000),
        ("2023-11-15T00:13:20.000000007+02:00", 7),
        ("2023-11-14 22:13:20", 0),
    ],
)
def test_every_spelling_of_a_time_is_read_exactly(given, nanoseconds):
    assert parse_time(given) == MOMENT * SECOND + nanoseconds
    assert parse_times([given] * 40).tolist() == [MOMENT * SECOND + nanoseconds] * 40


def test_each_time_of_a_list_is_told_by_its_own_size():
    assert set(parse_times([MOMENT, MOMENT * 1_000] * 20)) == {MOMENT * SECOND}


@pytest.mark.parametrize(
    "given", ["soon", "", "9999-01-01T00:00:00Z", 1e300, float("nan"), 9 * 10**10]
)
def test_a_bad_time_is_named_by_its_place(given):
    with pytest.raises(BadInputError, match=r"times\[20\]"):
        parse_times([1] * 20 + [given])


def test_times_are_written_with_the_digits_they_need():
    written = [format_time(MOMENT * SECOND + n) for n in (0, 120_000_000, 1)]
    assert written == [f"2023-11-14T22:13:20{part}Z" for part in ("", ".120", ".000000001")]


def test_durations():
    assert [seconds(d) for d in (90, "250ms", "1h30m", "2w")] == [90, 0.25, 5_400, 1_209_600]


def test_a_wait_starts_again_after_an_outage_but_restarts_cannot_put_it_off_for_ever():
    uptime = Uptime(since=1_000 * SECOND, grace_until=5_000 * SECOND)
    assert uptime.deadline(990 * SECOND, 60) == 1_060 * SECOND
    assert uptime.deadline(2_000 * SECOND, 60) == 2_060 * SECOND
    assert uptime.deadline(0, "1d") == 86_400 * SECOND
