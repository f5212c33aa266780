"""Protobuf's wire format, for compiled loops, and message classes without generated code."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from detectors.compiled import kernel

if TYPE_CHECKING:
    from google.protobuf.descriptor import Descriptor

Bytes = NDArray[np.uint8]
Integers = NDArray[np.int64]

# A tag is a field's number, then three bits for one of these.
VARINT, FIXED64, DELIMITED, FIXED32 = 0, 1, 2, 5

_DEEPEST = 100  # the protobuf library's own limit
_PLAIN, _LIST = -1, -2  # in a layout, in place of a message's row


@kernel
def _varint(data: Bytes, at: int, end: int) -> tuple[int, int]:
    """The number and the place after it, which is past `end` if the number is broken."""
    number = 0
    for shift in range(0, 70, 7):
        if at >= end:
            break
        byte = np.int64(data[at])
        at += 1
        number |= int(byte & 0x7F) << shift
        if byte < 0x80:
            return number, at
    return 0, end + 1


@kernel
def read_field(data: Bytes, at: int, end: int) -> tuple[int, int, int]:
    """A field's tag, its number or the start of its bytes, and its end. The tag is 0 if broken."""
    tag, at = _varint(data, at, end)
    wire, content = tag & 7, 0
    if wire == VARINT:
        content, at = _varint(data, at, end)
    elif wire == DELIMITED:
        length, content = _varint(data, at, end)
        at = content + length if 0 <= length <= end else end + 1
    elif wire == FIXED64 and at + 8 <= end:
        for place in range(8):
            content |= int(np.int64(data[at + place])) << 8 * place
        at += 8
    elif wire == FIXED32:
        at += 4
    else:
        at = end + 1
    return (tag, content, at) if at <= end and tag >= 8 else (0, 0, end)


def layout_of(root: "Descriptor") -> Integers:
    """For `count_parts`: a row for each kind of message, which says what its fields hold."""
    kinds, cells = [root], {}
    for row, kind in enumerate(kinds):
        for field in kind.fields:
            if field.message_type is not None:
                if field.message_type not in kinds:
                    kinds.append(field.message_type)
                cells[row, field.number] = kinds.index(field.message_type)
            elif field.default_value == []:
                cells[row, field.number] = _LIST
    layout = np.full((len(kinds), max(number for _, number in cells) + 1), _PLAIN, np.int64)
    for place, content in cells.items():
        layout[place] = content
    return layout


@kernel
def count_parts(data: Bytes, layout: Integers) -> int:
    """How many messages parsing would make, with 8 bytes of a list as one. -1 if it is broken.

    Two bytes can make a message of a hundred, so a body's size says little about its cost.
    """
    kinds, ends = np.zeros(_DEEPEST, np.int64), np.full(_DEEPEST, len(data))
    depth = at = parts = 0
    while at < len(data):
        if at == ends[depth]:
            depth -= 1
            continue
        tag, start, after = read_field(data, at, ends[depth])
        if tag == 0 or depth == _DEEPEST - 1:
            return -1
        content = layout[kinds[depth], tag >> 3] if tag >> 3 < layout.shape[1] else _PLAIN
        if content >= 0 and tag & 7 == DELIMITED:
            depth, parts, after, end = depth + 1, parts + 1, start, after
            kinds[depth], ends[depth] = content, end
        elif content == _LIST:
            parts += 1 + (after - at) // 8
        at = after
    return parts


def message_class(messages: Mapping[str, Mapping[int, str]]) -> Any:
    """The first of `messages`. A field is `type name`, or `type[] name` if it repeats."""
    from google.protobuf import descriptor_pool, message_factory
    from google.protobuf.descriptor_pb2 import FieldDescriptorProto as Field
    from google.protobuf.descriptor_pb2 import FileDescriptorProto

    file = FileDescriptorProto(name="ours.proto", syntax="proto3")
    for message, fields in messages.items():
        add = file.message_type.add(name=message).field.add
        for number, text in fields.items():
            kind, name = text.replace("[]", "").split()
            label = Field.LABEL_REPEATED if "[]" in text else Field.LABEL_OPTIONAL
            if kind in messages:
                add(name=name, number=number, label=label, type_name=kind)
            else:
                add(name=name, number=number, label=label, type=f"TYPE_{kind.upper()}")
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName(next(iter(messages))))
