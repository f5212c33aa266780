"""Every key's name.

The first braces in a key are its hash tag, and always ours, so a `}` in a stream id does no harm.
"""

import itertools
import zlib
from binascii import crc_hqx
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

LAYOUT = 1  # the format version of this scheme as a whole
PARTITIONS = 128
_SLOTS = 16_384


def _prefixes() -> list[bytes]:
    """One tag in each 128th of a cluster's slots, so that equal slot ranges carry equal load."""
    found: dict[int, bytes] = {}
    for number in itertools.count():
        tag = b"%d" % number
        found.setdefault(crc_hqx(tag, 0) % _SLOTS * PARTITIONS // _SLOTS, b"kp:{%s}:" % tag)
        if len(found) == PARTITIONS:
            break
    return [found[partition] for partition in range(PARTITIONS)]


_PREFIXES = _prefixes()


def partition_of(stream: str) -> int:
    return zlib.crc32(stream.encode()) % PARTITIONS


def partitions_of(streams: Sequence[str]) -> NDArray[np.int64]:
    return np.fromiter(map(zlib.crc32, map(str.encode, streams)), np.int64) % PARTITIONS


def stream(stream_id: str) -> bytes:
    """List: a snapshot, then one entry for each commit since."""
    return _PREFIXES[partition_of(stream_id)] + b"stream:" + stream_id.encode()


def segment(partition: int, name: bytes) -> bytes:
    """List: a log segment. The latest values of many streams, an element for each request."""
    return _PREFIXES[partition] + b"sheet:" + name.hex().encode()


def index(partition: int) -> bytes:
    """Sorted set, by text: each stream's id and labels."""
    return _PREFIXES[partition] + b"index"


def deadlines(partition: int) -> bytes:
    """Sorted set, by milliseconds: when a stream may fall silent or expire, or a segment is old."""
    return _PREFIXES[partition] + b"deadlines"


def group_counts(partition: int) -> bytes:
    """Hash: each stream's metric, group and OTLP scope, and the size of each metric and group."""
    return _PREFIXES[partition] + b"census"


def outbox(partition: int) -> bytes:
    """Redis stream: alarms and signals that are committed, and not yet in the log or journal."""
    return _PREFIXES[partition] + b"outbox"


LOG = b"kp:{log}:alarms"  # Redis stream
LOG_BY_STREAM = b"kp:{log}:by-stream"  # sorted set, by text: stream id and cursor
LOG_BY_ID = b"kp:{log}:by-id"  # hash: alarm id to cursor
CHARTS = b"kp:{log}:charts"  # hash: alarm id to the points around it
ENDINGS = b"kp:{log}:endings"  # hash: alarm id to when and how it ended
MARKS = b"kp:{log}:marks"  # hash: how far each outbox is relayed, and the log queued and trimmed
SERVICE = b"kp:{log}:service"  # hash: layout version, heartbeat, rules
WORKERS = b"kp:{log}:workers"  # sorted set: the workers' names, by when each was last heard of
WEBHOOKS = b"kp:{log}:webhooks"  # hash: id to record
WINDOWS = b"kp:{log}:windows"  # hash: a maintenance window's id to its record
NOISE = b"kp:{log}:noise"  # hash: the id of an incident that was not worth a page to its mark
ANNOTATIONS = b"kp:{log}:annotations"  # hash: id to record
SOURCES = b"kp:{log}:sources"  # hash: each query's progress, and the lease on running them
FAMILIES = b"kp:{log}:families"  # set: each name and type that Prometheus' metadata has given
UNITS = b"kp:{log}:units"  # set: each name and unit, likewise
JOURNAL = b"kp:{log}:journal"  # Redis stream: what the incident engine has yet to take
ENGINE = b"kp:{log}:engine"  # hash: its state, a field for each incident, member and waiting alarm
INCIDENTS = b"kp:{log}:incidents"  # hash: id to place (its first cursor), and place to record
INCIDENT_INDEX = b"kp:{log}:incident-index"  # sorted set, by text: a term and a place, and back
INCIDENT_EVENTS = b"kp:{log}:incident-events"  # Redis stream


def inbox(worker: bytes) -> bytes:
    """List: samples that other workers pass to this one, and their replies. It expires."""
    return b"kp:{%s}:inbox" % worker


def webhook(webhook_id: str) -> list[bytes]:
    """A webhook's state, queue, failed list, deliveries and latest successes, in that order."""
    parts = ("state", "queue", "failed", "deliveries", "delivered")
    return [f"kp:{{log}}:webhook:{webhook_id}:{part}".encode() for part in parts]
