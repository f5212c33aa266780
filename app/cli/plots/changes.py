"""The picture of `scan`: each series with its changes, and below it each detector's score."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import date2num
from matplotlib.figure import Figure
from numpy.typing import NDArray

from app.cli.plots import style
from app.streams.alarm import Alarm
from app.streams.stream import Stream
from detectors.base import LOWER, SCORE, THRESHOLD, UPPER, Floats

_BINS = 2_000  # about two a pixel
_MOST_NAMED = 25
_LARGEST = 1e300  # beyond it, an axis' range overflows
_SCORE_ROOM = 2.0  # the score axis ends at this many thresholds


def draw_changes(scanned: Sequence[tuple[Stream, list[Alarm], bool]]) -> Figure:
    """Each item is a stream that kept all its points, its alarms, and whether it has times."""
    heights = [h for stream, *_ in scanned for h in (3.2, *[1.3] * len(stream.watchers))]
    figure = style.figure(height=sum(heights) + 0.6)
    rows = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    panels = iter(rows)
    for stream, alarms, timed in scanned:
        stretch = stream.history.last(stream.ledger.count)
        times = stretch.points["time"].astype("M8[ns]")
        x = date2num(times) if timed else np.arange(len(times), dtype=float)  # type: ignore[no-untyped-call]
        name = stream.id + (" (rate)" if stream.config.counter else "")
        _series(next(panels), name, x, stretch.points["value"], stretch.traces[0], alarms)
        for watcher, trace in zip(stream.watchers, stretch.traces, strict=True):
            _score(next(panels), str(watcher.spec.kind), x, trace)
        if timed:
            rows[-1].xaxis_date()
        rows[-1].set_xlabel("time (UTC)" if timed else "observation")
    entries = {
        label: handle
        for axes in rows
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(entries.values(), entries.keys(), loc="outside lower center", ncols=len(entries))
    return figure


def _series(
    axes: Axes, name: str, x: Floats, values: Floats, trace: Floats, alarms: list[Alarm]
) -> None:
    values = np.clip(values, -_LARGEST, _LARGEST)
    axes.plot(*_outline(x, values), color=style.BLUE, linewidth=0.7, label="value")
    axes.set_ylim(axes.get_ylim())  # a band that is still wide must not flatten the series
    axes.margins(x=0.005)
    if np.isfinite(trace[:, LOWER]).any():
        starts = _bin_starts(len(x))
        band = np.clip(trace[:, LOWER : UPPER + 1], -_LARGEST, _LARGEST)
        low, high = np.fmin.reduceat(band[:, 0], starts), np.fmax.reduceat(band[:, 1], starts)
        axes.fill_between(x[starts], low, high, color=style.SKY, alpha=0.25, lw=0, label="expected")
    for place, alarm in enumerate(alarms):
        start, end = x[alarm["start_index"]], x[alarm["index"]]
        if alarm.get("ends"):
            color, kind, words = style.GREEN, "all-clear", "back to normal"
        else:
            color, kind = style.RED, "alarm"
            words = f"{alarm['type']} {'↑' if alarm['direction'] == 'up' else '↓'}"
            axes.axvspan(start, end, color=style.ORANGE, alpha=0.3, lw=0, label="start to alarm")
        axes.axvline(end, color=color, linewidth=0.9, zorder=1.5, label=kind)
        if len(alarms) <= _MOST_NAMED:
            axes.annotate(
                words,
                (end, 0.99 - 0.06 * (place % 4)),  # staggered, so that neighbours can be read
                xycoords=axes.get_xaxis_transform(),
                xytext=(-3, 0),
                textcoords="offset points",
                color=color,
                fontsize=8,
                ha="right",
                va="top",
                bbox={"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1},
            )
    axes.set_title(f"{style.plain(name)}: {len(alarms) or 'no'} alarm{'s' * (len(alarms) != 1)}")


def _score(axes: Axes, kind: str, x: Floats, trace: Floats) -> None:
    thresholds = trace[:, THRESHOLD]
    known = thresholds[np.isfinite(thresholds) & (thresholds > 0)]
    top = _SCORE_ROOM * float(np.quantile(known, 0.95)) if len(known) else 1.0
    scores = np.clip(trace[:, SCORE], -top, top)
    axes.plot(*_outline(x, scores), color=style.GREY, linewidth=0.7, label="score")
    axes.plot(*_outline(x, thresholds), color=style.RED, linestyle="--", label="threshold")
    axes.set_ylim(np.fmin.reduce(scores, initial=0), top * 1.02)
    if np.isnan(scores).all():
        axes.text(0.5, 0.5, "not watching", transform=axes.transAxes, ha="center", color=style.GREY)
        axes.set_yticks([])
    axes.set_ylabel(f"{kind} score")
    axes.margins(x=0.005)


def _bin_starts(size: int) -> NDArray[np.intp]:
    return np.arange(0, size, max(1, size // _BINS))


def _outline(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """A long series as the lowest and highest of each run of points, so that no spike is lost."""
    if len(y) <= 10 * _BINS:
        return x, y
    starts = _bin_starts(len(y))
    extremes = np.column_stack([np.fmin.reduceat(y, starts), np.fmax.reduceat(y, starts)])
    return np.repeat(x[starts], 2), extremes.ravel()
