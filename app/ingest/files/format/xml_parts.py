"""The XML parts of a workbook's zip, read as events, so that nothing is held but what is wanted."""

import posixpath
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple
from xml.parsers import expat

from app.ingest.files.allowance import Allowance

Attributes = dict[str, str]

_CHUNK = 2**16
_BYTES_A_TAG = 64  # of text, that cost about as much
_LONGEST_TAG = 2**22  # expat reads an unfinished one again with each chunk


class Link(NamedTuple):
    kind: str  # such as worksheet or styles
    part: str


class Handlers(NamedTuple):
    """A tag's name may have a prefix, which `local` removes."""

    start: Callable[[str, Attributes], None]
    end: Callable[[str], None] | None = None
    text: Callable[[str], None] | None = None


def local(name: str) -> str:
    return name.rpartition(":")[2]


class Package:
    """Its methods raise ValueError, KeyError, ExpatError or the zip's errors if it is damaged."""

    def __init__(self, archive: zipfile.ZipFile, left: Allowance) -> None:
        self._archive, self._left = archive, left

    def links(self, part: str) -> dict[str, Link]:
        """A part's relationships, by id. The package's own are those of the empty name."""
        (folder, name), found = posixpath.split(part), {}

        def start(tag: str, fields: Attributes) -> None:
            if local(tag) == "Relationship":
                path = posixpath.normpath(posixpath.join("/", folder, fields["Target"]))
                found[fields["Id"]] = Link(fields["Type"].rpartition("/")[2], path.lstrip("/"))

        self.read(posixpath.join(folder, "_rels", f"{name}.rels"), Handlers(start))
        return found

    def has(self, part: str) -> bool:
        return part in self._archive.NameToInfo

    def read(self, part: str, handlers: Handlers) -> None:
        for _ in self.steps(part, handlers):
            pass

    def steps(self, part: str, handlers: Handlers) -> Iterator[None]:
        """Pauses after each chunk."""
        if self._left.is_limited:  # counting is a hundred times as quick as parsing
            for chunk in self._chunks(part):
                tags = chunk.count(b"<") - chunk.count(b"</")
                self._left.go_through(tags + len(chunk) // _BYTES_A_TAG)
        parser, fed = expat.ParserCreate(), 0
        parser.buffer_text, parser.StartDoctypeDeclHandler = True, _refuse_doctype
        parser.StartElementHandler, parser.EndElementHandler = handlers.start, handlers.end
        parser.CharacterDataHandler = handlers.text
        for chunk in self._chunks(part):
            parser.Parse(chunk, False)
            if (fed := fed + len(chunk)) - parser.CurrentByteIndex > _LONGEST_TAG:
                raise ValueError(f"it has a tag of over {_LONGEST_TAG // 2**20} MiB")
            yield
        parser.Parse(b"", True)
        yield

    def _chunks(self, part: str) -> Iterator[bytes]:
        member = self._archive.getinfo(part)
        # The library unpacks the other methods in steps of no bounded size.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError("it is packed by an unusual method")
        with self._archive.open(member) as file:
            yield from iter(partial(file.read, _CHUNK), b"")


def _refuse_doctype(*_: object) -> None:
    raise ValueError("it declares a document type, as no workbook does")
