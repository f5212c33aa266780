"""A saved sample of what collectors add to the store. Run this file to write a new format's."""

import base64
import json
import math

import numpy as np
import pytest

from app.ingest.batch import Batch
from app.ingest.metric_types import Family, MetricType
from app.ingest.times import SECOND
from app.store import entries, records, snapshots
from app.streams import counters
from app.streams.config import StreamConfig
from app.streams.engine import backtest, observe
from tests.store.sample import FOLDER
from tests.support.histograms import GROWTH, parts

NOW = 300 * SECOND
FIRST_FORMAT = 2
TOTALS = Batch(np.arange(40) * 7.0, np.arange(40) * SECOND)


@pytest.mark.parametrize("version", range(FIRST_FORMAT, records.FORMAT + 1))
def test_types_and_half_arrived_histograms_open_and_go_on(version):
    text = (FOLDER / f"collectors-{version}.json").read_text()
    sample = {name: base64.b64decode(data) for name, data in json.loads(text).items()}
    assert records.read(sample["family"], Family, "it") == ("wait", "histogram")
    untyped = snapshots.unpack("untyped", sample["untyped"])
    observe(untyped, TOTALS[20:], NOW)
    assert untyped.history.last(39).points["value"].tolist() == [7] * 39
    folded = snapshots.unpack("folded", sample["folded"])
    entries.replay(folded, [sample["entry"]])
    observe(folded, parts(2, math.inf), NOW)
    assert folded.history.last(2).points["value"].tolist() == [3, 3]


def write():
    config = StreamConfig(detectors=[{"kind": "cusum"}])
    untyped, folded = (backtest(TOTALS[:0], config, NOW)[0] for _ in range(2))
    counters.take_type(untyped, MetricType.UNTYPED)
    observe(untyped, TOTALS[:20], NOW)
    for some in (parts(0, *GROWTH), parts(1, *GROWTH), parts(2, 1)):
        observe(folded, some, NOW)
    sample = {
        "family": records.write(Family("wait", "histogram")),
        "untyped": snapshots.pack(untyped),
        "folded": snapshots.pack(folded),
        "entry": entries.pack([(parts(2, 2, 4), NOW, 0)]),
    }
    with open(FOLDER / f"collectors-{records.FORMAT}.json", "x") as file:
        json.dump(
            {name: base64.b64encode(data).decode() for name, data in sample.items()}, file, indent=1
        )


if __name__ == "__main__":
    write()
