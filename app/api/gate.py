"""What every request passes before its route: access, and the measuring of its time."""

import time
from collections.abc import Callable
from functools import cache, partial

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.api import bodies, collectors, observations, otlp
from app.api.access import Access
from app.api.problems import problem, problem_of, respond
from app.api.service import Service
from app.common.errors import KnickpointError
from app.runtime.metrics import REQUESTS

_STREAMS = "/v1/streams/"


@cache
def _timer(route: str, status: int) -> Callable[[float], None]:
    return REQUESTS.labels(route, str(status)).observe


class Gate:
    def __init__(self, app: ASGIApp, service: Service) -> None:
        self._app, self._service = app, service
        self._access = Access(service.settings)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        began, route = time.perf_counter(), "other"
        if scope["path"].startswith(_STREAMS):
            # Routed undecoded, so that an id's %2F is not taken for a separator.
            scope["path"] = scope["raw_path"].decode("latin-1")

        async def timed(message: Message) -> None:
            if message["type"] == "http.response.start":
                name = scope["route"].path if "route" in scope else route
                _timer(name, message["status"])(time.perf_counter() - began)
            await send(message)

        try:
            if refusal := self._access.refusal(scope):
                challenge = {"WWW-Authenticate": "Bearer"} if refusal[0] == 401 else {}
                refuse = collectors.refuse if scope["path"] in collectors.INFLUX_PATHS else respond
                if scope["path"] == otlp.PATH:
                    refuse = partial(otlp.refuse, scope)
                await refuse(problem(*refusal), challenge)(scope, receive, timed)
            elif scope["method"] == "POST" and (
                found := observations.PATH.fullmatch(scope["path"])
            ):
                # The hot route skips FastAPI's layers, which cost more than its own work does.
                route = observations.ROUTE
                try:
                    reply = await observations.observe(self._service, found[1], scope, receive)
                except KnickpointError as error:
                    reply = respond(problem_of(error))
                await reply(scope, receive, timed)
            else:
                await self._app(scope, receive, timed)
        finally:
            bodies.release(scope)
