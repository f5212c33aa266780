"""The engine's side of `knickpoint.scan`."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from pydantic import ValidationError

from app.analysis.scanning import Findings, scan_table
from app.common.errors import KnickpointError
from app.common.validation import first_fault
from app.ingest.file_options import MEANINGS, as_keywords
from app.ingest.files import Table, options_of, read_data, read_path
from app.streams.config import StreamConfig

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, slots=True)
class Run:
    table: Table
    config: StreamConfig
    found: Findings

    def draw(self, streams: Sequence[str]) -> "Figure":
        from app.cli.plots.changes import draw_changes

        # Scanning again costs less than keeping every stream's trace in case it is drawn.
        chosen = replace(self.table, columns={name: self.table.columns[name] for name in streams})
        return draw_changes(scan_table(chosen, self.config, "plot", len(streams)).drawn)


def run(
    data: object,
    times: Iterable[object] | None,
    detectors: Sequence[Mapping[str, object]],
    counter: bool | None,
    label: str | None,
    options: Mapping[str, object],
) -> Run:
    """`options` are the reader's, or else settings for each detector."""
    reading = {
        name: str(value)
        for name, value in options.items()
        if name in MEANINGS and value is not None
    }
    settings = {name: value for name, value in options.items() if name not in MEANINGS}
    try:
        config = _config([{**spec, **settings} for spec in detectors], counter)
        table = _table(data, times, reading, label)
        group = Path(data).stem if isinstance(data, str | os.PathLike) else "data"
        found = scan_table(table, config, group)
    except KnickpointError as error:
        raise ValueError(as_keywords(str(error))) from None
    found.notes = list(map(as_keywords, [*table.notes, *found.notes]))
    return Run(table, config, found)


def _config(specs: list[dict[str, object]], counter: bool | None) -> StreamConfig:
    chosen = {} if counter is None else {"counter": counter}
    try:
        return StreamConfig.model_validate({"detectors": specs, **chosen})
    except ValidationError as error:
        raise first_fault(error.errors()) from None


def _table(
    data: object, times: Iterable[object] | None, reading: dict[str, str], label: str | None
) -> Table:
    if not isinstance(data, str | os.PathLike):
        return read_data(data, times, options_of(reading), label)
    if times is not None:
        raise ValueError("a file has its own times; time_column names them")
    return read_path(Path(data).expanduser(), options_of(reading), label)
