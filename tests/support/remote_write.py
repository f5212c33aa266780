"""Remote write requests, built by the protobuf library from Prometheus' message definitions."""

import struct

import cramjam
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

_Field = descriptor_pb2.FieldDescriptorProto
_MESSAGES = {
    "Label": {"name": _Field.TYPE_BYTES, "value": _Field.TYPE_BYTES},  # so they can be broken
    "Sample": {"value": _Field.TYPE_DOUBLE, "timestamp": _Field.TYPE_INT64},
    "TimeSeries": {
        "labels": "Label",
        "samples": "Sample",
        "exemplars": "Sample",
        "histograms": "Histogram",
    },
    "Metadata": {"type": _Field.TYPE_INT32, "name": _Field.TYPE_BYTES}
    # 2.0 has unit_ref, and 1.0 unit
    | {"help_ref": _Field.TYPE_UINT32, "unit_ref": _Field.TYPE_UINT32, "unit": _Field.TYPE_BYTES},
    "WriteRequest": {"timeseries": "TimeSeries", "reserved": "Label", "metadata": "Metadata"},
    "Span": {"offset": _Field.TYPE_SINT32, "length": _Field.TYPE_UINT32},
    "Histogram": {
        "count_int": _Field.TYPE_UINT64,
        "count_float": _Field.TYPE_DOUBLE,
        "sum": _Field.TYPE_DOUBLE,
        "schema": _Field.TYPE_SINT32,
        "zero_threshold": _Field.TYPE_DOUBLE,
        "zero_count_int": _Field.TYPE_UINT64,
        "zero_count_float": _Field.TYPE_DOUBLE,
        "negative_spans": "Span",
        "negative_deltas": [_Field.TYPE_SINT64],
        "negative_counts": [_Field.TYPE_DOUBLE],
        "positive_spans": "Span",
        "positive_deltas": [_Field.TYPE_SINT64],
        "positive_counts": [_Field.TYPE_DOUBLE],
        "reset_hint": _Field.TYPE_INT32,
        "timestamp": _Field.TYPE_INT64,
        "custom_values": [_Field.TYPE_DOUBLE],
    },
    "TimeSeries2": {
        "labels_refs": [_Field.TYPE_UINT32],
        "samples": "Sample",
        "histograms": "Histogram",
        "exemplars": "Sample",
        "metadata": "Metadata",
    },
    "Request2": {
        **dict.fromkeys(("reserved1", "reserved2", "reserved3"), "Label"),
        "symbols": [_Field.TYPE_BYTES],
        "timeseries": "TimeSeries2",
    },
}
COUNTER, GAUGE = 1, 2
(STALE,) = struct.unpack(">d", bytes.fromhex("7ff0000000000002"))
SNAPPY = {"Content-Encoding": "snappy", "Content-Type": "application/x-protobuf"}
VERSION_2 = SNAPPY | {"Content-Type": "application/x-protobuf;proto=io.prometheus.write.v2.Request"}


def _message_class(wanted):
    file = descriptor_pb2.FileDescriptorProto(name="remote.proto", syntax="proto3")
    for message, fields in _MESSAGES.items():
        add = file.message_type.add(name=message).field.add
        for number, (name, kind) in enumerate(fields.items(), 1):
            if isinstance(kind, str):
                add(name=name, number=number, type_name=kind, label=_Field.LABEL_REPEATED)
            elif isinstance(kind, list):
                add(name=name, number=number, type=kind[0], label=_Field.LABEL_REPEATED)
            else:
                add(name=name, number=number, type=kind)
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName(wanted))


WriteRequest, Request2 = _message_class("WriteRequest"), _message_class("Request2")


def message(*series):
    """Each series is its labels and a list of (value, milliseconds)."""
    request = WriteRequest()
    for labels, samples in series:
        one = request.timeseries.add()
        for pair in labels.items():
            name, value = (text.encode() if isinstance(text, str) else text for text in pair)
            one.labels.add(name=name, value=value)
        for value, time in samples:
            one.samples.add(value=value, timestamp=time)
    return request


def message_2(*series):
    """Each series is its labels, a list of (value, milliseconds), and its type."""
    request, symbols = Request2(), {"": 0}
    for labels, samples, kind in series:
        texts = [text for pair in labels.items() for text in pair]
        one = request.timeseries.add(
            labels_refs=[symbols.setdefault(t, len(symbols)) for t in texts]
        )
        one.metadata.add(type=kind)
        for value, time in samples:
            one.samples.add(value=value, timestamp=time)
    request.symbols.extend(symbol.encode() for symbol in symbols)
    return request


def metadata(**types):
    families = [{"name": name.encode(), "type": kind} for name, kind in types.items()]
    return snappy(WriteRequest(metadata=families).SerializeToString())


def snappy(data):
    return bytes(cramjam.snappy.compress_raw(data))


def remote_write(*series):
    return snappy(message(*series).SerializeToString())
