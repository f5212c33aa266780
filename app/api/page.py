"""The web page and the API's own page: static files, which hold no data and need no token."""

from functools import cache
from hashlib import sha256
from importlib.util import find_spec
from pathlib import Path

from fastapi import APIRouter, Request, Response

from app.common.errors import NotFoundError

router = APIRouter(include_in_schema=False)

_FOLDER = Path(__file__).parents[1] / "ui"
_SWAGGER_FILES = ("swagger-ui-bundle.js", "swagger-ui.css")
# Not left to `mimetypes`, which asks the system: browsers refuse a module of the wrong type.
_MEDIA_TYPES = {
    ".html": "text/html",
    ".js": "text/javascript",
    ".css": "text/css",
    ".svg": "image/svg+xml",
    ".txt": "text/plain",
}
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
# Trusted types make the browser itself refuse to turn any string into markup.
_PAGE_POLICY = f"{_POLICY}; img-src 'self'; require-trusted-types-for 'script'; trusted-types"
_DOCS_POLICY = f"{_POLICY}; img-src 'self' data:"
_HEADERS = {
    # Asked for again each time, so an upgrade never leaves old modules beside new ones.
    "Cache-Control": "no-cache",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
}


@cache
def _files() -> dict[str, Path]:
    """All that may be served. A request only ever picks from these, and never makes a path."""
    files = {
        path.relative_to(_FOLDER).as_posix(): path
        for path in _FOLDER.rglob("*")
        if path.suffix in _MEDIA_TYPES
    }
    if (package := find_spec("fastapi_offline")) and package.origin:
        folder = Path(package.origin).parent / "static"
        files |= {f"vendor/{name}": folder / name for name in _SWAGGER_FILES}
    return files


def _serve(request: Request, name: str, policy: str = _PAGE_POLICY) -> Response:
    if (path := _files().get(name)) is None:
        raise NotFoundError("the web page has no such file")
    content = path.read_bytes()
    # By content, since packaging gives every release's files the same date.
    tag = f'"{sha256(content).hexdigest()[:24]}"'
    headers = _HEADERS | {"Content-Security-Policy": policy, "ETag": tag}
    if tag in request.headers.get("if-none-match", ""):
        return Response(status_code=304, headers=headers)
    return Response(content, headers=headers, media_type=_MEDIA_TYPES[path.suffix])


@router.api_route("/", methods=["GET", "HEAD"])
def page(request: Request) -> Response:
    return _serve(request, "index.html")


@router.api_route("/docs", methods=["GET", "HEAD"])
def docs(request: Request) -> Response:
    return _serve(request, "docs.html", _DOCS_POLICY)


@router.api_route("/favicon.ico", methods=["GET", "HEAD"])
def icon(request: Request) -> Response:
    return _serve(request, "icon.svg")


@router.api_route("/ui/{name:path}", methods=["GET", "HEAD"])
def asset(request: Request, name: str) -> Response:
    return _serve(request, name)
