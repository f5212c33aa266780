"""python -m benchmarks.performance [PART ...] [--data FOLDER]

With no part, all but the soak; those on real series only with --data. Needs wrk and river.
"""

import argparse
from functools import partial
from pathlib import Path

from benchmarks.performance import collectors, growth, latency, paths, soak, sources, throughput

ON_REAL_SERIES = {
    "real": throughput.real_streams,
    "remote-write": collectors.beside_prometheus,
    "young": collectors.young,
    "large": collectors.large,
    "replicas": collectors.replicas,
    "memory": collectors.memory,
    "worker": collectors.worker,
    "ended": collectors.ended,
    "http": throughput.http,
}
GENERATED = {
    "library": throughput.library,
    "paths": paths.compare,
    "latency": latency.to_event,
    "refits": latency.beside_refits,
    "age": growth.age,
    "sizes": growth.sizes,
    "start": growth.start,
    "sources": sources.cost,
}

parser = argparse.ArgumentParser(usage=__doc__)
parser.add_argument("parts", nargs="*", help=", ".join([*ON_REAL_SERIES, *GENERATED, "soak"]))
parser.add_argument("--data", type=Path, help="see training/data.py")
given = parser.parse_args()
real = {name: partial(part, given.data) for name, part in ON_REAL_SERIES.items() if given.data}
parts = real | GENERATED | {"soak": soak.soak}
for name in given.parts:
    if name not in parts:
        parser.error(f"{name} needs --data" if name in ON_REAL_SERIES else f"no part named {name}")
for name in given.parts or real | GENERATED:
    parts[name]()
