"""Benchmark tools' results, a document for each run, as one table with a row for each run."""

import re
from collections.abc import Iterator, Sequence
from statistics import median
from typing import NamedTuple

from app.ingest.files.cells import number_in
from app.ingest.files.format.nodes import Node, flat


class _Tool(NamedTuple):
    """Paths in a run's document, and in each of its results."""

    results: str  # empty if the document is that list
    name: str
    value: str
    unit: str = ""  # if none, seconds
    time: str = ""
    commit: str = ""


_TOOLS = (
    _Tool("benchmarks", "name", "stats.median", time="datetime", commit="commit_info.id"),  # pytest
    _Tool("benchmarks", "name", "real_time", "time_unit", "context.date"),  # Google Benchmark
    _Tool("results", "command", "median"),  # hyperfine
    _Tool("", "benchmark", "primaryMetric.score", "primaryMetric.scoreUnit"),  # JMH
    _Tool("", "name", "value", "unit"),  # what github-action-benchmark takes from any tool
)
_JMH_PARAMETER = re.compile(r"params\..*|mode")
ROW_NAMES = ("run", "commit")


def is_run(document: Node) -> bool:
    return _tool_of(document) is not None


def run_records(runs: Sequence[tuple[str, Node]]) -> Iterator[tuple[int, Node]]:
    """`runs` has each document under its name."""
    for number, (name, document) in enumerate(runs, 1):
        if (tool := _tool_of(document)) is not None:
            about = dict(flat(document)) if isinstance(document, dict) else {}
            said = {"time": about.get(tool.time), "run": name, "commit": about.get(tool.commit)}
            record: dict[str, Node] = {key: text for key, text in said.items() if text}
            yield number, record | _figures(document, tool)


def _results(document: Node, tool: _Tool) -> Iterator[dict[str, str]]:
    items = document.get(tool.results) if isinstance(document, dict) else document
    fits = isinstance(items, list) and isinstance(document, dict) == bool(tool.results)
    return (dict(flat(item)) for item in items) if fits and isinstance(items, list) else iter(())


def _tool_of(document: Node) -> _Tool | None:
    for tool in _TOOLS:
        first = next(_results(document, tool), {})
        plain = bool(tool.results) or not any("time" in key or "date" in key for key in first)
        if plain and all(path in first for path in (tool.name, tool.value, tool.unit) if path):
            return tool
    return None


def _figures(document: Node, tool: _Tool) -> dict[str, Node]:
    """The median of each benchmark's repetitions, or the one that the tool has worked out."""
    repetitions: dict[str, list[float]] = {}
    units = {}
    for result in _results(document, tool):
        if result.get("aggregate_name", "median") != "median":
            continue
        parameters = [text for path, text in result.items() if _JMH_PARAMETER.fullmatch(path)]
        name = result.get("run_name", result.get(tool.name, ""))
        name = "/".join([name, *parameters]) if tool.name == "benchmark" else name
        try:
            value = float(result[tool.value])
        except (KeyError, ValueError):  # it failed, and leaves a gap
            continue
        repetitions.setdefault(name, []).append(value)
        units[name] = result.get(tool.unit, "s")
    return {name: _cell(median(own), units[name]) for name, own in repetitions.items()}


def _cell(value: float, unit: str) -> str:
    """With the unit, which may change from run to run, if a cell can hold that."""
    cell = f"{value:.9e} {unit}"
    return cell if number_in(cell) else f"{value:.9e}"
