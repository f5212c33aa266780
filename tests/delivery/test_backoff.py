import pytest

from app.delivery.sender import Attempt
from app.delivery.webhook_worker import judge
from app.ingest.times import SECOND
from app.store.repositories.webhooks import Delivery

DAY = 86_400


def test_retries_go_from_a_second_to_hours_for_a_day():
    delivery, waits = Delivery({}), []
    while True:
        verdict = judge(delivery, Attempt(500, "no"), int((1 + sum(waits)) * SECOND) + 1, DAY)
        if verdict.status != "pending":
            break
        waits.append(verdict.wait)
    assert verdict.status == "failed"
    assert waits[:3] == pytest.approx([1, 2, 4], rel=0.1)
    assert 3 * 3_600 < max(waits) < 5 * 3_600
    assert sum(waits) == pytest.approx(DAY)
    # Taken off the failed list, it gets another day.
    assert judge(delivery, Attempt(500, "no"), 2 * DAY * SECOND, DAY).wait < 2


@pytest.mark.parametrize(
    ("status", "slowed"), [(429, True), (502, True), (504, True), (500, False)]
)
def test_an_overloaded_endpoint_slows_the_whole_webhook(status, slowed):
    delivery = Delivery({})
    pauses = [judge(delivery, Attempt(status, "no"), SECOND, DAY).pause for _ in range(8)]
    assert pauses == pytest.approx([slowed * s for s in (1, 2, 4, 8, 16, 32, 60, 60)], rel=0.11)
