"""`scan`: the changes in data at hand, with no service.

It runs the service's own engine. That is imported on the first call, so the client stays light.
"""

import base64
import io
import os
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

    from app.ingest.files import Table
    from app.scanning import Findings
    from app.streams.config import StreamConfig

Detector = str | Mapping[str, object]

_MOST_DRAWN, _DRAWN_UNASKED = 8, 3
_MOST_SHOWN = 20
_FIELDS = ("stream", "time", "start_time", "type", "direction", "before", "after", "severity")
_MORE_FIELDS = ("message", "index", "start_index", "detector", "id", "ends")


class Scan:
    """What `scan` found. `alarms` and `incidents` are dicts, as over HTTP."""

    def __init__(self, table: "Table", config: "StreamConfig", found: "Findings") -> None:
        self._table, self._config = table, config
        self.alarms, self.incidents = found.alarms, found.incidents
        self.notes = [*table.notes, *found.notes]
        self.summary = f"{table.summary()} {found.summary()}"

    def to_frame(self) -> "pandas.DataFrame":
        """The alarms, one a row. Data without times gives NaT: `index` says where they are."""
        try:
            import pandas
        except ImportError:
            raise ImportError("to_frame needs pandas: pip install pandas") from None
        frame = pandas.DataFrame(self.alarms, columns=[*_FIELDS, *_MORE_FIELDS])
        timed = [self._is_timed(alarm["stream"]) for alarm in self.alarms]
        for name in ("time", "start_time"):
            times = pandas.to_datetime(frame[name], utc=True, format="ISO8601")
            frame[name] = times.where(pandas.Series(timed, dtype=bool))
        return frame

    def plot(self, *streams: str) -> "Figure":
        """The named streams, or else up to eight, those with the gravest alarms first."""
        import matplotlib

        from app.cli.plots.changes import draw_changes
        from app.ingest.files import Table
        from app.scanning import scan_table

        columns = self._table.columns
        for name in streams:
            if name not in columns:
                raise ValueError(
                    f"there is no stream {name!r}; the first is {next(iter(columns))!r}"
                )
        # Scanning again costs less than keeping every stream's trace in case it is drawn.
        chosen = Table({name: columns[name] for name in streams or self._ranked()[:_MOST_DRAWN]})
        drawn = scan_table(chosen, self._config, "plot", len(chosen.columns)).drawn
        with matplotlib.rc_context():
            figure = draw_changes(drawn)
            figure.savefig(picture := io.BytesIO(), format="png")
        # A notebook shows a figure unasked only once pyplot has made one.
        vars(figure)["_repr_png_"] = picture.getvalue
        return figure

    def _ranked(self) -> list[str]:
        gravest = sorted(self.alarms, key=lambda alarm: -alarm["severity"])
        return list(dict.fromkeys([*(alarm["stream"] for alarm in gravest), *self._table.columns]))

    def _is_timed(self, stream: str) -> bool:
        return self._table.columns[stream].times is not None

    def _rows(self) -> list[tuple[str, str, str]]:
        rows = [
            (
                alarm["time"][:19].replace("T", " ")
                if self._is_timed(alarm["stream"])
                else f"#{alarm['index']}",
                alarm["stream"],
                alarm["message"],
            )
            for alarm in self.alarms[:_MOST_SHOWN]
        ]
        more = len(self.alarms) - len(rows)
        return [*rows, ("", "", f"{more:,} more are in .alarms and .to_frame().")] if more else rows

    def __repr__(self) -> str:
        notes = [f"Note: {note}" for note in self.notes[:_MOST_SHOWN]]
        return "\n".join([self.summary, *("  ".join(row).strip() for row in self._rows()), *notes])

    def _repr_html_(self) -> str:
        changed = len({alarm["stream"] for alarm in self.alarms})
        drawn = self._ranked()[: min(_DRAWN_UNASKED, changed or 1)]
        picture = vars(self.plot(*drawn))["_repr_png_"]()
        source = "data:image/png;base64," + base64.b64encode(picture).decode()
        cell = '<td style="text-align:left">{}</td>'.format
        rows = "".join(f"<tr>{''.join(cell(escape(c)) for c in row)}</tr>" for row in self._rows())
        several = self.incidents[:_MOST_SHOWN] if len(self._table.columns) > 1 else []
        items = [f"Incident, {i['resolution'] or i['state']}: {i['title']}" for i in several]
        items += self.notes[:_MOST_SHOWN]
        # The classes keep a notebook from reading the text between two $ as a formula.
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><p>{escape(self.summary)}</p>'
            f'<img src="{source}" alt="The series and their changes" style="max-width:100%">'
            f"<table>{rows}</table>"
            f"<ul>{''.join(f'<li>{escape(item)}</li>' for item in items)}</ul></div>"
        )


def scan(
    data: object,
    *,
    times: Iterable[object] | None = None,
    detectors: Detector | Sequence[Detector] | None = None,
    false_alarm_every: float | str | None = None,
    counter: bool = False,
    **options: object,
) -> Scan:
    """Find the changes in a pandas Series or DataFrame, an array, a list, or the file at a path.

    A DatetimeIndex gives the times, or else `times` or a column does. `detectors` are kinds or
    configs, as over HTTP. Other keywords say how to read the data, such as `column` or `timezone`,
    or are settings of the detectors, such as `min_change_percent`. Bad input is a ValueError.
    """
    from app.errors import KnickpointError
    from app.ingest.file_options import MEANINGS, as_keywords
    from app.scanning import scan_table

    reading = {
        name: str(value)
        for name, value in options.items()
        if name in MEANINGS and value is not None
    }
    settings = {name: value for name, value in options.items() if name not in MEANINGS}
    if false_alarm_every is not None:
        settings["false_alarm_every"] = false_alarm_every
    try:
        config = _config(detectors, settings, counter)
        table = _table(data, times, reading)
        table.notes = list(map(as_keywords, table.notes))
        group = Path(data).stem if isinstance(data, str | os.PathLike) else "data"
        return Scan(table, config, scan_table(table, config, group))
    except KnickpointError as error:
        raise ValueError(as_keywords(str(error))) from None


def _config(
    detectors: Detector | Sequence[Detector] | None, settings: dict[str, object], counter: bool
) -> "StreamConfig":
    from pydantic import ValidationError

    from app.streams.config import StreamConfig
    from app.validation import first_fault

    given = [detectors] if isinstance(detectors, str | Mapping) else detectors or ["auto"]
    specs = [{"kind": one} if isinstance(one, str) else {"kind": "auto", **one} for one in given]
    fields = {"detectors": [spec | settings for spec in specs], "counter": counter}
    try:
        return StreamConfig.model_validate(fields)
    except ValidationError as error:
        raise first_fault(error.errors()) from None


def _table(data: object, times: Iterable[object] | None, reading: dict[str, str]) -> "Table":
    from app.ingest.files import read_data, read_table
    from app.ingest.files.options import options_of

    if not isinstance(data, str | os.PathLike):
        return read_data(data, times, options_of(reading))
    if times is not None:
        raise ValueError("a file has its own times; time_column names them")
    return read_table(Path(data).expanduser().read_bytes(), options_of(reading))
