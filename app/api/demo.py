"""Generated streams with known changes, so that a newcomer sees alarms and incidents at once."""

import asyncio
import logging
import time
from contextlib import suppress

import numpy as np
from fastapi import APIRouter, Request
from typing_extensions import TypedDict

from app.api.service import ReadyService, Service
from app.api.views import stream_view
from app.common.errors import KnickpointError, NotFoundError
from app.ingest.batch import Batch, Series
from app.ingest.times import SECOND
from detectors.base import Floats

log = logging.getLogger(__name__)
router = APIRouter(tags=["streams"])

_STEP = SECOND // 20
_PAST, _LIVE, _PER_WRITE = 900, 700, 5
_GROUPS = {
    "demo/latency": "demo shop",
    "demo/orders": "demo shop",
    "demo/pressure": "demo pump",
    "demo/vibration": "demo pump",
    "demo/steady": "demo pump",
}


class Demo(TypedDict):
    streams: dict[str, str]  # each one's story
    seconds: float
    after: str  # the cursor to follow its alarms from


def _stories() -> dict[str, tuple[str, Floats]]:
    rng, size = np.random.default_rng(0), _PAST + _LIVE  # so that everyone sees the same
    step = np.arange(size)
    second = (step - _PAST) * _STEP / SECOND
    day = np.sin(2 * np.pi * step / 48) + 0.4 * np.sin(4 * np.pi * step / 48)
    return {
        "demo/latency": (
            "gets slower after 3 seconds, and recovers after 9",
            np.where((second >= 3) & (second < 9), 240, 120) * rng.lognormal(0, 0.12, size),
        ),
        "demo/orders": (
            "drops with it: one incident, which resolves",
            rng.poisson(np.where((second >= 3.3) & (second < 9), 300, 500) + 150 * day).astype(
                float
            ),
        ),
        "demo/pressure": (
            "is noisier from 14 seconds to 20",
            4.2 + rng.normal(0, np.where((second >= 14) & (second < 20), 0.07, 0.02)),
        ),
        "demo/vibration": (
            "changes frequency from 15 seconds to 20",
            np.sin(2 * np.pi * step / np.where((second >= 15) & (second < 20), 13, 20))
            + rng.normal(0, 0.15, size),
        ),
        "demo/steady": ("never changes", 21 + rng.normal(0, 0.3, size)),
    }


async def _feed(service: Service, values: dict[str, Floats]) -> None:
    times = time.time_ns() // _STEP * _STEP + (np.arange(_PAST + _LIVE) - _PAST) * _STEP
    sent = 0
    try:
        for end in range(_PAST, _PAST + _LIVE + 1, _PER_WRITE):
            await asyncio.sleep(max(0, times[end - 1] - time.time_ns()) / SECOND)
            await service.observe(
                [Series(name, Batch(x, times)[sent:end]) for name, x in values.items()]
            )
            sent = end
    except KnickpointError as error:
        log.warning("the demo stopped: %s", error)


@router.post("/v1/demo", status_code=202)
async def run_demo(service: ReadyService, request: Request) -> Demo:
    """Feed five generated streams, named `demo/…`, for about half a minute. They last a day.

    Only a webhook whose `streams` begins with `demo` hears of them.
    """
    if running := getattr(request.app.state, "demo", None):
        running.cancel()
    stories, after = _stories(), await service.alarms.head()
    for name in stories:
        with suppress(NotFoundError):
            await service.streams.delete(name)
        settings = {"labels": {"source": "demo"}, "expire_after": "1d", "group": _GROUPS[name]}
        await service.streams.put(name, settings, stream_view)
    values = {name: x for name, (_, x) in stories.items()}
    request.app.state.demo = service.spawn(_feed(service, values))
    told = {name: story for name, (story, _) in stories.items()}
    return {"streams": told, "seconds": _LIVE * _STEP / SECOND, "after": after}
