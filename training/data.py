"""Public series that people have labelled.

The data folder holds a folder for each set, with a NAME.csv or NAME.csv.gz for each series. Its
first column may be the time, as Unix seconds or ISO 8601; the others are metrics. A labels.json
maps NAME to `windows` (the first and last row of each incident), or to `changes` (a list of rows
for each annotator); for servers also to `labelled_from` (a row) and `window_causes` (each window's
metrics). Rows count from 0.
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

STREAM_SETS = ("nab", "cloud", "kpi")
SERVER_SETS = {"asd": 300, "jumpstarter": 300, "smd": 60, "smd2": 60}  # seconds a row
MONDAY = 1_735_516_800  # where the servers' rows, which have no times, are taken to start
EARLY, LATE = 2, 10  # rows by which a page may lie outside a window


class Labels(msgspec.Struct):
    windows: list[tuple[int, int]] = []
    changes: list[list[int]] = []
    window_causes: list[list[str]] = []
    labelled_from: int | None = None


@dataclass(frozen=True, eq=False)
class Series:
    source: str
    name: str
    metrics: list[str]
    table: Floats  # a row for each metric
    times: Floats | None
    labels: Labels

    @property
    def origin(self) -> str:
        return f"{self.source}/{self.name}"

    @property
    def values(self) -> Floats:
        values: Floats = self.table[-1]
        return values

    @property
    def probation(self) -> int:
        """The rows that are left to learn from: those without labels, or else by NAB's rule."""
        first = self.labels.labelled_from
        return min(int(0.15 * len(self.values)), 750) if first is None else first

    def incidents(self) -> list[range]:
        """The rows in which a page counts for each. Windows that all but touch are one incident."""
        incidents: list[range] = []
        for first, last in self.labels.windows:
            rows = range(first - EARLY, last + LATE + 1)
            if incidents and rows.start < incidents[-1].stop:
                incidents[-1] = range(incidents[-1].start, rows.stop)
            elif last >= self.probation:
                incidents.append(rows)
        return incidents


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
        if not timed and folder.name in SERVER_SETS:
            times = MONDAY + SERVER_SETS[folder.name] * np.arange(float(len(rows)))
        table = np.array([[float(cell or "nan") for cell in row[timed:]] for row in rows]).T.copy()
        found.append(Series(folder.name, name, header[timed:], table, times, labels))
    return found


def all_series(folder: Path) -> list[Series]:
    """Of every set that the model is fitted on."""
    return [series for name in (*STREAM_SETS, *SERVER_SETS) for series in read(folder / name)]
