"""What each part of `auto` earns: the main scores with that part off, as a Markdown table."""

from collections.abc import Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from statistics import fmean

from benchmarks.quality import generated, labelled, real
from benchmarks.quality.peers import Auto, Row
from benchmarks.quality.situations import situations
from detectors.auto.parts import Part


def _mean(rows: Iterable[Row], score: str) -> float:
    return fmean(scores[score] for _, scores in rows)


def _cells(detect: Auto, folder: Path, seed: int) -> dict[str, str]:
    """With fewer runs than the full benchmark has, but the same streams in every row."""
    nab, segments = list(labelled.nab(detect, folder)), dict(labelled.segments(detect, folder))
    quiet = generated.quiet(detect, seed, runs=1, length=20_000)
    return {
        "NAB": f"{_mean(nab, 'score'):.1f}",
        "outside per 10,000": f"{_mean(nab, 'outside per 10,000'):.1f}",
        "cloud F1": f"{_mean(labelled.cloud(detect, folder), 'F1'):.2f}",
        "planted": f"{_mean(real.planted(detect, folder, seed, runs=1), 'told'):.2f}",
        "situations": f"{_mean(situations(detect, seed, runs=2), 'right'):.2f}",
        "quiet per 100,000": f"{_mean(quiet, 'per 100,000'):.1f}",
        "changes": f"{_mean(generated.changes(detect, seed, runs=3), 'found'):.2f}",
        "TCPD F1": f"{segments['tcpd']['F1']:.2f}",
        "TSSB cover": f"{segments['tssb']['cover']:.2f}",
    }


def table(folder: Path, seed: int) -> Iterator[str]:
    rows = {"nothing": Auto()}
    rows |= {part.name.lower().replace("_", " "): Auto(frozenset({part})) for part in Part}
    with ProcessPoolExecutor() as pool:
        scored = pool.map(partial(_cells, folder=folder, seed=seed), rows.values())
        for name, cells in zip(rows, scored, strict=True):
            if name == "nothing":
                yield _line("without", *cells)
                yield "|---" * (len(cells) + 1) + "|"
            yield _line(name, *cells.values())


def _line(*cells: str) -> str:
    return f"| {' | '.join(cells)} |"
