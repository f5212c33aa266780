"""The OpenAPI description, with what FastAPI cannot see: raw bodies, problems and tokens."""

from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic import BaseModel

from app.api.access import needed
from app.api.problems import MEDIA_TYPE, Problem
from app.ingest.files import ReadOptions

_REF = "#/components/schemas/{model}"
_schemas: dict[str, Any] = {}

IDEMPOTENCY_KEY = {
    "name": "Idempotency-Key",
    "in": "header",
    "description": "A batch sent again with the same key counts as duplicate.",
    "schema": {"type": "string"},
}
QUIET = {
    "name": "quiet",
    "in": "query",
    "description": "This is history: it is learnt and logged, and never delivered.",
    "schema": {"type": "boolean", "default": False},
}


def _reference(model: type[BaseModel]) -> dict[str, str]:
    schema = model.model_json_schema(ref_template=_REF)
    _schemas.update(schema.pop("$defs", {}))
    _schemas[model.__name__] = schema
    return {"$ref": _REF.format(model=model.__name__)}


def raw_body(
    model: type[BaseModel], *parameters: dict[str, Any], many: bool = False, csv: bool = False
) -> dict[str, Any]:
    """`openapi_extra` for a route that reads its own body."""
    schema: dict[str, Any] = _reference(model)
    content = {
        "application/json": {"schema": {"type": "array", "items": schema} if many else schema}
    }
    options = ReadOptions.model_json_schema()["properties"] if csv else {}
    if csv:
        for kind in ("text/csv", "application/x-ndjson", "application/vnd.apache.parquet"):
            content[kind] = {"schema": {"type": "string"}}
    queries = [{"name": name, "in": "query", "schema": kind} for name, kind in options.items()]
    return {
        "requestBody": {"required": True, "content": content},
        "parameters": [*parameters, *queries],
    }


def describe(app: FastAPI) -> dict[str, Any]:
    if app.openapi_schema is None:
        spec = get_openapi(
            title=app.title, version=app.version, description=app.description, routes=app.routes
        )
        problem = {
            "description": "An RFC 9457 problem that names the field and the cause.",
            "content": {MEDIA_TYPE: {"schema": _reference(Problem)}},
        }
        for path, operations in spec["paths"].items():
            for method, operation in operations.items():
                operation["responses"].pop("422", None)
                operation["responses"] = {"4XX": problem, "503": problem} | operation["responses"]
                if needed(method.upper(), path) != "none":
                    operation["security"] = [{"token": []}, {}]
        components = spec["components"]
        components["schemas"] = _schemas | components["schemas"]
        for unused in ("HTTPValidationError", "ValidationError"):
            components["schemas"].pop(unused, None)
        components["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        app.openapi_schema = spec
    return app.openapi_schema
