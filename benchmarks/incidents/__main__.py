"""Incidents: how well they page and rank on labelled servers, and what a storm costs.

python -m benchmarks.incidents servers FOLDER
python -m benchmarks.incidents storm [--streams N]
"""

import argparse
from pathlib import Path

from benchmarks.incidents import servers, storm

parser = argparse.ArgumentParser(description=__doc__)
parts = parser.add_subparsers(dest="part", required=True)
labelled = parts.add_parser("servers", description=servers.__doc__)
labelled.add_argument("folder", type=Path)
parts.add_parser("storm").add_argument("--streams", type=int, default=10_000)
options = parser.parse_args()
if options.part == "servers":
    servers.report(options.folder)
else:
    storm.engine_alone(options.streams)
    storm.live(options.streams)
