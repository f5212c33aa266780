"""Public series that people have labelled.

The data folder holds `nab`, `cloud`, `tcpd` and `tssb`. Each has a NAME.csv or NAME.csv.gz for each
series, whose last column is the value. In `nab` and `cloud` the first is the time, as Unix seconds
or ISO 8601. A labels.json maps NAME to {"windows": the first and last row of each incident}, or in
`tcpd` and `tssb` to {"changes": a list of rows for each annotator}. Rows count from 0.
"""

import csv
import gzip
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache
from pathlib import Path

import msgspec
import numpy as np

from detectors.base import Floats


class Labels(msgspec.Struct):
    windows: list[tuple[int, int]] = []
    changes: list[list[int]] = []


@dataclass(frozen=True)
class Series:
    name: str
    values: Floats
    times: Floats | None
    labels: Labels

    @property
    def probation(self) -> int:
        """The rows that are left to learn from, by NAB's rule."""
        return min(int(0.15 * len(self.values)), 750)


def _seconds(cell: str) -> float:
    if cell.isdigit():
        return float(cell)
    time = datetime.fromisoformat(cell)
    return (time if time.tzinfo else time.replace(tzinfo=UTC)).timestamp()


@cache
def read(folder: Path) -> list[Series]:
    found = []
    labelled = msgspec.json.decode((folder / "labels.json").read_bytes(), type=dict[str, Labels])
    for name, labels in labelled.items():
        path = folder / f"{name}.csv"
        with path.open() if path.exists() else gzip.open(f"{path}.gz", "rt") as file:
            header, *rows = (row or [""] for row in csv.reader(file))
        timed = header[0].startswith("time")
        times = np.array([_seconds(row[0]) for row in rows]) if timed else None
        found.append(
            Series(name, np.array([row[-1] or "nan" for row in rows], float), times, labels)
        )
    return found


def metrics(folder: Path) -> list[tuple[Floats, Floats]]:
    """The values of each real series in `nab` and `cloud`, with times at its usual cadence."""
    found = []
    for series in read(folder / "nab") + read(folder / "cloud"):
        if series.times is not None and not series.name.startswith("art_"):  # NAB's artificial ones
            step = np.median(np.diff(np.unique(series.times)))
            found.append((series.values, series.times[0] + step * np.arange(len(series.values))))
    return found
