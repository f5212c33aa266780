"""Annotations: deploys and the like, for charts and incidents."""

import time
from contextlib import suppress
from hashlib import blake2b
from typing import Annotated

import msgspec
from fastapi import APIRouter
from pydantic import Field
from typing_extensions import TypedDict

from app.api.bodies import JsonRoute
from app.api.params import Limit, Moment, OfStream, period
from app.api.service import ReadyService
from app.common import limits
from app.common.errors import NotFoundError
from app.incidents.annotations import Annotation, AnnotationView, annotation_view, between
from app.ingest.json_body import Time
from app.ingest.times import parse_time
from app.streams.config import Labels, Line, Runbook, Strict

router = APIRouter(prefix="/v1/annotations", tags=["annotations"], route_class=JsonRoute)


class AnnotationSpec(Strict):
    text: Annotated[Line, Field(max_length=limits.ANNOTATION_CHARS)]
    time: Time | None = Field(None, description="Default: now.")
    labels: Labels = Field({}, description="Labels a stream must have. The values are globs.")
    url: Runbook | None = None


class AnnotationList(TypedDict):
    annotations: list[AnnotationView]


@router.post("", status_code=201)
async def add_annotation(spec: AnnotationSpec, service: ReadyService) -> AnnotationView:
    """Say that something was done. With a `time`, it is safe to repeat."""
    when = time.time_ns() if spec.time is None else parse_time(spec.time)
    content = msgspec.json.encode([when, spec.text, spec.labels, spec.url], order="sorted")
    name = blake2b(content, digest_size=8).hexdigest()
    annotation = Annotation(name, when, spec.text, spec.labels, spec.url)
    await service.incidents.annotations.add(annotation)
    return annotation_view(annotation)


@router.get("")
async def list_annotations(
    service: ReadyService,
    stream: OfStream = None,
    since: Moment = None,
    until: Moment = None,
    limit: Limit = 1_000,
) -> AnnotationList:
    """The latest, oldest first. With `stream`, those that its labels fit."""
    await service.incidents.annotations.refresh()
    found = between(service.incidents.annotations.items, *period(since, until))
    if stream is not None and found:
        labels: dict[str, str] = {}
        with suppress(NotFoundError):
            labels = await service.streams.read(stream, lambda one: one.config.labels)
        found = [annotation for annotation in found if annotation.concerns(labels)]
    return {"annotations": [annotation_view(annotation) for annotation in found[-limit:]]}


@router.delete("/{id}", status_code=204)
async def delete_annotation(id: str, service: ReadyService) -> None:
    await service.incidents.annotations.delete(id)
