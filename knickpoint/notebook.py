"""`scan`: the changes in data at hand, with no service.

It runs the service's own engine. That is imported on the first call, so the client stays light.
"""

import base64
import io
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

    from app.cli.notebook import Run

Detector = str | Mapping[str, object]

_MOST_DRAWN, _DRAWN_UNASKED = 8, 3
_MOST_SHOWN = 20
_FIELDS = ("stream", "time", "start_time", "type", "direction", "before", "after", "severity")
_MORE_FIELDS = ("message", "index", "start_index", "detector", "id", "ends")


class Scan:
    """What `scan` found. `alarms` and `incidents` are dicts, as over HTTP.

    `lasting` holds the alarms whose change has not ended, of those that began from `since_row` on.
    """

    def __init__(self, run: "Run", since_row: int = 0) -> None:
        self._run, self._table = run, run.table
        self.alarms, self.incidents = run.found.alarms, run.found.incidents
        self.lasting = run.found.lasting_since(since_row)
        self.notes = run.found.notes
        self.summary = f"{run.table.summary()} {run.found.summary()}"

    def to_frame(self) -> "pandas.DataFrame":
        """The alarms, one a row. Data without times gives NaT: `index` says where they are."""
        try:
            import pandas
        except ImportError:
            raise ImportError("to_frame needs pandas: pip install pandas") from None
        labels = ["start_label"] if self._table.labels else []
        frame = pandas.DataFrame(self.alarms, columns=[*_FIELDS, *_MORE_FIELDS, *labels])
        timed = [self._is_timed(alarm["stream"]) for alarm in self.alarms]
        for name in ("time", "start_time"):
            times = pandas.to_datetime(frame[name], utc=True, format="ISO8601")
            frame[name] = times.where(pandas.Series(timed, dtype=bool))
        return frame

    def plot(self, *streams: str) -> "Figure":
        """The named streams, or else up to eight, those with the gravest alarms first."""
        import matplotlib

        columns = self._table.columns
        for name in streams:
            if name not in columns:
                raise ValueError(
                    f"there is no stream {name!r}; the first is {next(iter(columns))!r}"
                )
        with matplotlib.rc_context():
            figure = self._run.draw(streams or self._ranked()[:_MOST_DRAWN])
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


class ChangeError(AssertionError):
    """With `fail_on_change`: a change has not ended. `scan` is all that was found."""

    def __init__(self, scan: Scan) -> None:
        super().__init__(scan)
        self.scan = scan

    def __str__(self) -> str:
        return "\n".join(f"{alarm['stream']}: {alarm['message']}" for alarm in self.scan.lasting)


def scan(
    data: object,
    *,
    times: Iterable[object] | None = None,
    detectors: Detector | Sequence[Detector] | None = None,
    false_alarm_every: float | str | None = None,
    counter: bool | None = None,
    label: str | None = None,
    fail_on_change: bool = False,
    since_row: int = 0,
    **options: object,
) -> Scan:
    """Find the changes in a pandas Series or DataFrame, an array, a list, or the file at a path.

    A DatetimeIndex gives the times, or else `times` or a column does. `detectors` are kinds or
    configs, as over HTTP. `label` is a column that names the rows, such as a commit id. With
    `fail_on_change`, a change that began at or after `since_row` (negative: from the end) and has
    not ended raises `ChangeError`.

    Other keywords say how to read the data, such as `column` or `timezone`, or are settings of the
    detectors, such as `min_change_percent`. Bad input is a ValueError.
    """
    if TYPE_CHECKING:
        from app.cli import notebook as engine
    else:
        engine = import_module("knickpoint._private.app.cli.notebook")

    given = [detectors] if isinstance(detectors, str | Mapping) else detectors or ["auto"]
    specs = [{"kind": one} if isinstance(one, str) else {"kind": "auto", **one} for one in given]
    if false_alarm_every is not None:
        options["false_alarm_every"] = false_alarm_every
    found = Scan(engine.run(data, times, specs, counter, label, options), since_row)
    if fail_on_change and found.lasting:
        raise ChangeError(found)
    return found
