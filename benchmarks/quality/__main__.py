"""python -m benchmarks.quality [SCORE ...] [--data FOLDER] [--detector NAME ...] [--seed N]

`auto` was fitted on the labelled series, so these flatter it: `held_out` does not.
The peers need `pip install river changepoint-online`.
"""

import argparse
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import fmean

from benchmarks.quality import generated, labelled, real
from benchmarks.quality.peers import DETECTORS, Auto, Detect, Row, line
from benchmarks.quality.situations import situations

_COMPARED = ["auto", "adwin", "page-hinkley"]


def _show(rows: Iterator[Row], summary: bool) -> None:
    columns: dict[str, list[float]] = {}
    for name, scores in rows:
        print(line(name, scores), flush=True)
        for key, value in scores.items():
            columns.setdefault(key, []).append(value)
    for name, combine in (("MEAN", fmean), ("LEAST", min), ("MOST", max)) if summary else ():
        print(line(name, {key: combine(values) for key, values in columns.items()}))


def _scores(detect: Detect, data: Path | None, seed: int) -> dict[str, Callable[[], Iterator[Row]]]:
    scores: dict[str, Callable[[], Iterator[Row]]] = {}
    if data is not None:
        scores |= {
            "streams": lambda: labelled.streams(detect, data),
            "segments": lambda: labelled.segments(detect, data),
            "truth": lambda: real.truth([(detect, one) for one in real.metrics(data)]),
            "planted": lambda: real.planted([(detect, one) for one in real.metrics(data)], seed),
        }
    scores |= {
        "situations": lambda: situations(detect, seed),
        "quiet": lambda: generated.quiet(detect, seed),
        "changes": lambda: generated.changes(detect, seed),
        "sequences": lambda: generated.sequences(detect, seed),
        "frequencies": lambda: generated.frequencies(detect, seed),
    }
    if isinstance(detect, Auto):
        scores["promise"] = lambda: generated.promise(detect, seed)
        if data is not None:
            scores["speed"] = lambda: real.speed(detect, data)
    return scores


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("scores", nargs="*", metavar="SCORE", help="all of them, if none is named")
    parser.add_argument("--data", type=Path, help="the labelled series; see training/data.py")
    parser.add_argument(
        "--detector", choices=DETECTORS, action="append", help=f"default: {', '.join(_COMPARED)}"
    )
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    if options.data and not (options.data / "nab" / "labels.json").exists():
        parser.error(
            f"{options.data} has no nab/labels.json: training/data.py gives the folder's layout"
        )
    known = _scores(Auto(), options.data, options.seed)
    if unknown := set(options.scores) - set(known):
        more = "" if options.data else "; those on real streams need --data"
        parser.error(f"no score {unknown.pop()!r}: choose from {', '.join(known)}{more}")
    for name in options.detector or _COMPARED:
        detect = DETECTORS[name]
        for score, rows in _scores(detect, options.data, options.seed).items():
            if score in (options.scores or known):
                print(f"{name}: {score}")
                _show(rows(), summary=score not in ("streams", "segments", "truth", "speed"))


if __name__ == "__main__":
    main()
