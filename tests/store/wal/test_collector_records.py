"""A saved sample of what collectors add to the store. Run this file to write a new format's."""

import base64
import json
import math

import numpy as np
import pytest

from app.ingest.batch import Batch
from app.ingest.metric_types import Family, FamilyUnit, MetricType
from app.ingest.times import SECOND
from app.store.redis import keys, records
from app.store.wal import entries, segments, snapshots
from app.streams import counters
from app.streams.config import StreamConfig
from app.streams.engine import backtest, observe
from tests.store.sample import FOLDER
from tests.support.histograms import GROWTH, parts

NOW = 300 * SECOND
FIRST_FORMAT = 2
TOTALS = Batch(np.arange(40) * 7.0, np.arange(40) * SECOND)
_ENDS = np.arange(1, 5) * 10 * SECOND
RUNS = Batch(np.full(4, 30.0), _ENDS, starts=_ENDS - SECOND)  # of a job that counts 30 each time
SEGMENT = b"a sheet!"


def saved(version):
    text = (FOLDER / f"collectors-{version}.json").read_text()
    return {name: base64.b64decode(data) for name, data in json.loads(text).items()}


@pytest.mark.parametrize("version", range(FIRST_FORMAT, records.FORMAT + 1))
def test_types_and_half_arrived_histograms_open_and_go_on(version):
    sample = saved(version)
    assert records.read(sample["family"], Family, "it") == ("wait", "histogram")
    untyped = snapshots.unpack("untyped", sample["untyped"])
    observe(untyped, TOTALS[20:], NOW)
    assert untyped.history.last(39).points["value"].tolist() == [7] * 39
    folded = snapshots.unpack("folded", sample["folded"])
    entries.replay(folded, [sample["entry"]])
    observe(folded, parts(2, math.inf), NOW)
    assert folded.history.last(2).points["value"].tolist() == [3, 3]


@pytest.mark.parametrize("version", range(FIRST_FORMAT, records.FORMAT + 1))
def test_a_segment_its_pointer_and_its_run_open(version):
    sample = saved(version)
    assert entries.segment_pointed_to(sample["link"]) == SEGMENT
    ((key, change),) = segments.runs_in([sample["sheet"]])
    assert key == keys.stream("untyped")
    for run in (sample["run"], change[17:]):
        stream = snapshots.unpack("untyped", sample["untyped"])
        entries.replay(stream, [sample["link"], run])
        assert stream.history.last(99).points["time"].tolist() == TOTALS.times.tolist()
        assert stream.history.last(39).points["value"].tolist() == [7] * 39


@pytest.mark.parametrize("version", range(3, records.FORMAT + 1))
def test_units_and_start_times_open_and_go_on(version):
    sample = saved(version)
    assert records.read(sample["unit"], FamilyUnit, "it") == ("wait", "seconds")
    job = snapshots.unpack("job", sample["job"])
    entries.replay(job, [sample["runs"]])
    assert job.history.last(3).points["value"].tolist() == [3] * 3


def write():
    config = StreamConfig(detectors=[{"kind": "cusum"}])
    untyped, folded = (backtest(TOTALS[:0], config, NOW)[0] for _ in range(2))
    counters.take_type(untyped, MetricType.UNTYPED)
    observe(untyped, TOTALS[:20], NOW)
    for some in (parts(0, *GROWTH), parts(1, *GROWTH), parts(2, 1)):
        observe(folded, some, NOW)
    job = backtest(RUNS[:2], config.model_copy(update={"counter": True}), NOW)[0]
    rows = np.zeros(20, segments.ROW)
    rows["time"], rows["value"] = TOTALS.times[20:], TOTALS.values[20:]
    append = segments.Append(segments.Segment(0), rows.tobytes())
    append.join("untyped", keys.stream("untyped"), segments.NO_VERSION)
    segment = segments.new_version() + append.pack(NOW)
    sample = {
        "sheet": segment,
        "link": entries.pointer(SEGMENT),
        "run": next(segments.runs_in([segment]))[1][17:],
        "family": records.write(Family("wait", "histogram")),
        "unit": records.write(FamilyUnit("wait", "seconds")),
        "job": snapshots.pack(job),
        "runs": entries.pack([(RUNS[2:], NOW, 0)]),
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
