"""python -m benchmarks.performance [PART ...] [--data FOLDER]

With no part, all of them. Needs wrk and river.
"""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path

from benchmarks.performance import growth, latency, throughput

PARTS: dict[str, Callable[[], None]] = {
    "library": throughput.library,
    "http": throughput.http,
    "remote-write": throughput.remote_write,
    "memory": growth.memory,
    "latency": latency.to_event,
    "refits": latency.beside_refits,
    "age": growth.age,
    "streams": growth.streams,
    "sizes": growth.sizes,
    "workers": growth.workers,
    "start": growth.start,
}

parser = argparse.ArgumentParser(usage=__doc__)
parser.add_argument("parts", nargs="*", metavar="PART")
parser.add_argument("--data", type=Path, help="for the part `real`; see benchmarks/quality/data.py")
options = parser.parse_args()
if options.data:
    PARTS = {"real": partial(throughput.real_streams, options.data)} | PARTS
if unknown := set(options.parts) - set(PARTS):
    parser.error(
        f"no part named {', '.join(unknown)}: there are {', '.join(PARTS)}; real needs --data"
    )
for part in options.parts or PARTS:
    PARTS[part]()
