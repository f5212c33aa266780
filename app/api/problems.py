"""Every error as an RFC 9457 problem."""

from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from pydantic import BaseModel
from starlette.exceptions import HTTPException

from app.common.errors import CompilingError, KnickpointError
from app.common.validation import describe, first_fault

MEDIA_TYPE = "application/problem+json"
_MOST_ERRORS = 20


class Fault(BaseModel):
    field: str
    cause: str


class Problem(BaseModel):
    type: str
    title: str
    status: int
    detail: str
    errors: list[Fault] = []


def problem(status: int, detail: str, *faults: KnickpointError) -> dict[str, Any]:
    body: dict[str, Any] = {
        "type": "about:blank",
        "title": HTTPStatus(status).phrase,
        "status": status,
        "detail": detail,
    }
    if errors := [{"field": f.field, "cause": f.cause} for f in faults if f.field]:
        body["errors"] = errors
    return body


def problem_of(error: Exception) -> dict[str, Any]:
    if isinstance(error, CompilingError):
        return problem(error.status, str(error)) | {"progress": round(error.progress, 2)}
    if isinstance(error, KnickpointError):
        return problem(error.status, str(error), error)
    return problem(500, "something went wrong in the service: its log says what")


def respond(body: dict[str, Any], headers: Any = None) -> JSONResponse:
    headers = dict(headers or {})
    if body["status"] in (HTTPStatus.SERVICE_UNAVAILABLE, HTTPStatus.TOO_MANY_REQUESTS):
        headers["Retry-After"] = "1"
    return JSONResponse(body, body["status"], headers, MEDIA_TYPE)


async def _handle(_: Request, error: Exception) -> JSONResponse:
    if isinstance(error, RequestValidationError):
        errors = error.errors()[:_MOST_ERRORS]
        return respond(problem(422, str(first_fault(errors)), *map(describe, errors)))
    if isinstance(error, HTTPException):
        return respond(problem(error.status_code, error.detail), error.headers)
    return respond(problem_of(error))


def install(app: FastAPI) -> None:
    for kind in (KnickpointError, RequestValidationError, HTTPException, Exception):
        app.add_exception_handler(kind, _handle)
