"""The application: the routes behind the gate."""

import asyncio
import gc
import multiprocessing
import os
import signal
import sys
import warnings
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import partial

from fastapi import FastAPI
from starlette.types import ASGIApp

from app import VERSION
from app.api import (
    alarms,
    analysis,
    annotations,
    backtest,
    collectors,
    demo,
    health,
    incidents,
    maintenance,
    noise,
    observations,
    openapi,
    otlp,
    page,
    past,
    problems,
    rules,
    sources,
    streams,
    webhooks,
)
from app.api.gate import Gate
from app.api.service import Service
from app.runtime import logs
from app.runtime.settings import Settings

_ROUTES = (
    *(observations, streams, alarms, incidents, noise, annotations, maintenance, webhooks, rules),
    *(sources, backtest, analysis),
    *(collectors, otlp, past, demo, health, page),
)


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    service: Service = app.state.service
    service.start()
    asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, service.reload_rules)
    if parent := multiprocessing.parent_process():
        # A worker whose supervisor was killed would otherwise keep the port for ever.
        def orphaned() -> None:
            loop.remove_reader(parent.sentinel)
            os.kill(os.getpid(), signal.SIGTERM)

        loop = asyncio.get_running_loop()
        loop.add_reader(parent.sentinel, orphaned)
    yield
    await service.stop()


def create_app() -> ASGIApp:
    """Called in each worker, with the settings in the environment."""
    settings = Settings()
    logs.configure(settings.log_format)
    # The event loop waits this long for a busy thread each time it needs the interpreter back.
    sys.setswitchinterval(0.0005)
    # Cached streams are many and long-lived, a collector's request makes some 30,000 objects, and
    # neither has cycles. A large middle generation would take seconds while streams are loaded.
    gc.set_threshold(100_000, 2, 1_000)
    # FastAPI hides this one while it builds a route, but numba's thread can reset the filters then.
    warnings.filterwarnings("ignore", "The '.*' attribute with value .* `Field\\(\\)` function")
    app = FastAPI(
        title="Knickpoint",
        version=VERSION,
        description="Observations in, plain-worded alarms out.",
        lifespan=_lifespan,
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
    )
    app.state.service = Service(settings)
    app.openapi = partial(openapi.describe, app)  # type: ignore[method-assign]
    problems.install(app)
    for module in _ROUTES:
        app.include_router(module.router)
    return Gate(app, app.state.service)
