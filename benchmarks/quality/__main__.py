"""python -m benchmarks.quality [SCORE ...] [--data FOLDER] [--detector NAME ...] [--seed N]
       [--without PART ...] [--ablation]

The peers need `pip install river changepoint-online`.
"""

import argparse
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import fmean

from benchmarks.quality import ablation, generated, labelled, real
from benchmarks.quality.peers import DETECTORS, Auto, Detect, Row
from benchmarks.quality.situations import situations
from detectors.auto.parts import Part

_COMPARED = ["auto", "adwin", "page-hinkley"]
_PARTS = {part.name.lower().replace("_", "-"): part for part in Part}


def _line(name: str, scores: dict[str, float]) -> str:
    return f"  {name:26}" + "   ".join(f"{key} {value:<7.3g}" for key, value in scores.items())


def _show(rows: Iterator[Row], summary: bool) -> None:
    columns: dict[str, list[float]] = {}
    for name, scores in rows:
        print(_line(name, scores), flush=True)
        for key, value in scores.items():
            columns.setdefault(key, []).append(value)
    for name, combine in (("MEAN", fmean), ("LEAST", min), ("MOST", max)) if summary else ():
        print(_line(name, {key: combine(values) for key, values in columns.items()}))


def _scores(detect: Detect, data: Path | None, seed: int) -> dict[str, Callable[[], Iterator[Row]]]:
    scores: dict[str, Callable[[], Iterator[Row]]] = {}
    if data is not None:
        scores |= {
            "nab": lambda: labelled.nab(detect, data),
            "cloud": lambda: labelled.cloud(detect, data),
            "segments": lambda: labelled.segments(detect, data),
            "truth": lambda: real.truth(detect, data),
            "planted": lambda: real.planted(detect, data, seed),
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
    parser.add_argument("--data", type=Path, help="the labelled series; see data.py")
    parser.add_argument(
        "--detector", choices=DETECTORS, action="append", help=f"default: {', '.join(_COMPARED)}"
    )
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--without", choices=_PARTS, action="append", default=[], help="score auto with this off"
    )
    parser.add_argument("--ablation", action="store_true", help="a table of auto without each part")
    options = parser.parse_args()
    if options.data and not (options.data / "nab" / "labels.json").exists():
        parser.error(f"{options.data} has no nab/labels.json: data.py gives the folder's layout")
    if options.ablation:
        if not options.data:
            parser.error("--ablation needs --data")
        for line in ablation.table(options.data, options.seed):
            print(line, flush=True)
        return
    auto = Auto(frozenset(_PARTS[name] for name in options.without))
    known = _scores(auto, options.data, options.seed)
    if unknown := set(options.scores) - set(known):
        more = "" if options.data else "; those on real streams need --data"
        parser.error(f"no score {unknown.pop()!r}: choose from {', '.join(known)}{more}")
    for name in options.detector or (["auto"] if options.without else _COMPARED):
        detect = auto if name == "auto" else DETECTORS[name]
        for score, rows in _scores(detect, options.data, options.seed).items():
            if score in (options.scores or known):
                print(f"{name}: {score}")
                _show(rows(), summary=score not in ("nab", "cloud", "segments", "truth", "speed"))


if __name__ == "__main__":
    main()
