"""Which system a stream belongs to, and which of that system's metrics it is."""

from typing import NamedTuple

from app.common import limits
from app.streams.config import StreamConfig

_SEPARATORS = ".-_: "


class Place(NamedTuple):
    group: str
    metric: str


def place_of(stream: str, config: StreamConfig) -> Place:
    labels = config.labels
    name = stream.partition("{")[0] or stream  # a slash in a collector's labels is no separator
    folder, _, leaf = name.rpartition("/")
    named = [labels[label] for label in config.group_by if labels.get(label)]
    given = config.group or "/".join(named) or labels.get("instance") or labels.get("host")
    metric = leaf or name
    if config.group and name.startswith(f"{config.group}/"):
        metric = name[len(config.group) + 1 :] or metric  # all of "speed (m/s)"
    elif given and name == stream:  # the group may begin or end the last part, as in web-1.latency
        if leaf == given:
            metric = folder or metric
        elif leaf.startswith(given) and leaf[len(given)] in _SEPARATORS:
            metric = leaf[len(given) + 1 :]
        elif leaf.endswith(given) and leaf[-len(given) - 1] in _SEPARATORS:
            metric = leaf[: -len(given) - 1]
    return Place((given or folder or stream)[: limits.STREAM_ID_CHARS], metric)
