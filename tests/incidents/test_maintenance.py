import pytest

from app.incidents.maintenance import WindowSpec, covered_until
from app.ingest.times import parse_time


@pytest.mark.parametrize(
    ("now", "until"),
    [
        ("2026-01-03T20:59:59Z", None),
        ("2026-01-03T21:00:00Z", "2026-01-04T03:00:00Z"),
        ("2026-01-04T03:00:00Z", None),
        ("2026-03-28T21:00:00Z", "2026-03-29T02:00:00Z"),  # summer time begins in this turn
        ("2026-07-04T20:00:00Z", "2026-07-05T02:00:00Z"),
        ("2026-07-05T02:30:00Z", None),
        ("2036-11-02T02:59:00Z", "2036-11-02T03:00:00Z"),
    ],
)
def test_a_weekly_window_follows_the_zones_clocks(now, until):
    saturday_night = {"start": "2026-01-03T22:00", "end": "2026-01-04T04:00", "weekly": True}
    spec = WindowSpec(labels={"env": "prod*"}, timezone="Europe/Berlin", **saturday_night)
    windows, now = [spec.window("id", 0)], parse_time(now)
    assert covered_until(windows, "db", {"env": "production"}, now) == (
        parse_time(until) if until else 0
    )
    assert covered_until(windows, "db", {"env": "test"}, now) == 0


def test_one_that_began_in_summer_time_still_ends_late_in_winter():
    spec = WindowSpec(
        start="2026-07-04T22:00", duration="2h", weekly=True, timezone="Europe/Berlin"
    )
    now, end = parse_time("2026-12-05T22:30:00Z"), parse_time("2026-12-05T23:00:00Z")
    assert covered_until([spec.window("id", 0)], "db", {}, now) == end
