"""Annotations: things that people did, such as a deploy, which may explain an incident."""

from bisect import bisect_left, bisect_right
from collections.abc import Mapping, Sequence
from operator import attrgetter

import msgspec
from typing_extensions import TypedDict

from app.common import limits
from app.common.durations import spoken
from app.ingest.times import SECOND, format_time
from app.streams.rules import selects

_TITLE_CHARS = 80  # of an annotation's text


class Annotation(msgspec.Struct):
    id: str
    time: int
    text: str
    labels: dict[str, str]  # globs, which a stream's must fit
    url: str | None

    def concerns(self, labels: Mapping[str, str]) -> bool:
        return selects("*", self.labels, "", labels)


class AnnotationView(TypedDict):
    id: str
    time: str
    text: str
    labels: dict[str, str]
    url: str | None


class Context(msgspec.Struct):
    """What annotations are matched against, whenever an incident is read or sent."""

    since: int
    onset: int
    until: int
    labels: list[dict[str, str]]  # of its leading streams
    cut: int  # where in its title to name one


def annotation_view(annotation: Annotation) -> AnnotationView:
    return AnnotationView(
        id=annotation.id,
        time=format_time(annotation.time),
        text=annotation.text,
        labels=annotation.labels,
        url=annotation.url,
    )


def between(annotations: Sequence[Annotation], since: int, until: int) -> Sequence[Annotation]:
    """Of annotations that are in the order of time."""
    key = attrgetter("time")
    first = bisect_left(annotations, since, key=key)
    return annotations[first : bisect_right(annotations, until, first, key=key)]


def explaining(annotations: Sequence[Annotation], context: Context) -> list[Annotation]:
    """The nearest to the onset first."""
    found = [
        annotation
        for annotation in between(annotations, context.since, context.until)
        if any(map(annotation.concerns, context.labels))
    ]
    found.sort(key=lambda annotation: abs(context.onset - annotation.time))
    return found[: limits.ANNOTATIONS_SHOWN]


def mention(annotation: Annotation, onset: int) -> str:
    """For a title: ", 2 minutes after 'Release 41'"."""
    text, gap = annotation.text, round((onset - annotation.time) / SECOND)
    if len(text) > _TITLE_CHARS:
        text = f"{text[: _TITLE_CHARS - 1]}…"
    if gap <= 0:
        return f", at the time of '{text}'"
    minutes = round(gap / 60)
    length = spoken(gap) if gap < 60 else "1 minute" if minutes == 1 else spoken(60 * minutes)
    return f", {length} after '{text}'"
