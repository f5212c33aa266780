"""A query's answer, as observations for its streams."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from app.common import limits
from app.common.errors import BadInputError
from app.ingest.batch import Batch, Series
from app.ingest.naming import stream_id, stream_labels
from app.sources import peers
from app.sources.prometheus import Labels, Matrix, TooMuchError
from app.sources.spec import QuerySpec
from app.streams.meaning import known_unit
from detectors.base import Floats

_MILLISECOND = 10**6


@dataclass(frozen=True, slots=True)
class Steps:
    """Times in milliseconds, from `first` to `last`, which is among them."""

    first: int
    last: int
    step: int

    def __len__(self) -> int:
        return (self.last - self.first) // self.step + 1


@dataclass(slots=True)
class Result:
    series: list[Series]
    read: int  # series in the answer
    latest: int  # those of them that have the last step


def asked(query: QuerySpec, steps: Steps) -> Steps:
    """What must be read for these steps."""
    lead = 0 if query.peers is None else peers.window(steps.step) - 1
    return Steps(steps.first - lead * steps.step, steps.last, steps.step)


def result_of(query: QuerySpec, matrix: Matrix, steps: Steps) -> Result:
    if len(matrix.result) > limits.QUERY_SERIES:
        cause = f"gives {len(matrix.result):,} series, and the most is {limits.QUERY_SERIES:,}"
        raise TooMuchError(f"{cause}: sum them by fewer labels")
    labels = [
        {name: value for name, value in one.metric.items() if name != "__name__"} | query.labels
        for one in matrix.result
    ]
    if len({frozenset(one.items()) for one in labels}) < len(labels):
        raise BadInputError("gives two series with the same labels, which would be one stream")
    values, given = _table(matrix, asked(query, steps))
    times = (steps.first + steps.step * np.arange(len(steps))) * _MILLISECOND
    batches: list[tuple[Labels, Batch]] = []
    if query.peers is None:
        for own, row, has in zip(labels, values, given, strict=True):
            batches.append((own, Batch(row[has], times[has])))
    else:
        for shared, rows in _groups(labels, [*query.peers, *query.labels]).items():
            members, unit = [labels[row] for row in rows], known_unit(query.unit) or ""
            batches.append((dict(shared), peers.odd_members(values[rows], members, times, unit)))
    series = [
        Series(stream_id(query.name, own), batch, stream_labels(own))
        for own, batch in batches
        if len(batch)
    ]
    return Result(series, len(labels), int(given[:, -1].sum()))


def _table(matrix: Matrix, steps: Steps) -> tuple[Floats, np.typing.NDArray[np.bool_]]:
    """A row for each series and a column for each step, and which of its cells were given."""
    pairs = np.array([pair for one in matrix.result for pair in one.values]).reshape(-1, 2)
    rows = np.repeat(np.arange(len(matrix.result)), [len(one.values) for one in matrix.result])
    columns = np.rint((pairs[:, 0] * 1_000 - steps.first) / steps.step)
    inside = (columns >= 0) & (columns < len(steps))  # a cache may give more than was asked
    cells = rows[inside], columns[inside].astype(int)
    values = np.full((len(matrix.result), len(steps)), np.nan)
    given = np.zeros(values.shape, bool)
    values[cells], given[cells] = pairs[inside, 1], True
    return values, given


def _groups(labels: list[Labels], names: list[str]) -> dict[tuple[tuple[str, str], ...], list[int]]:
    groups = defaultdict(list)
    for row, own in enumerate(labels):
        groups[tuple((name, own[name]) for name in names if name in own)].append(row)
    return groups
