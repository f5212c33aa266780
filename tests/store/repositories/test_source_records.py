"""The saved samples of what sources and `limit` store.

`python -m tests.store.repositories.test_source_records` writes the present format's.
"""

import base64
import json

import numpy as np
import pytest

import detectors
from app.sources.spec import SourceSpec
from app.sources.views import source_views
from app.store.membership.shared import Declared
from app.store.redis import records
from app.store.repositories.sources import Progress
from app.streams.rules import Rule
from tests.store.sample import FOLDER

FIRST_FORMAT = 3
QUERY = {"name": "free", "query": "a", "unit": "bytes", "peers": ["job"]}
SOURCE = {"url": "http://me:secret@127.0.0.1:1", "every": "1m", "queries": [QUERY]}
HOURS = np.arange(100.0)


@pytest.mark.parametrize("version", range(FIRST_FORMAT, records.FORMAT + 1))
def test_a_source_its_progress_and_an_open_limit_go_on(version):
    text = (FOLDER / f"sources-{version}.json").read_text()
    sample = {name: base64.b64decode(data) for name, data in json.loads(text).items()}
    declared = records.read(sample["declared"], Declared, "the sample")
    progress = {sample["key"].decode(): records.read(sample["progress"], Progress, "the sample")}
    ((query,),) = (view["queries"] for view in source_views(declared.sources, progress))
    assert (query["until"], query["series"], query["error"]) == ("1970-01-01T00:01:00Z", 7, "none")
    assert Rule.model_validate(declared.rules[0]).unit == "ratio"
    limit = detectors.load(sample["limit"])
    past, clear = limit.update([-1, 1_000], times=3_600 * np.array([100, 101]))
    assert (past.index, past.opens, clear.ends < 90) == (100, False, True)


def write():
    source = SourceSpec.model_validate(SOURCE)
    limit = detectors.create({"kind": "limit", "below": 0, "within": "1d"})
    limit.update(100 - HOURS, times=3_600 * HOURS)
    sample = {
        "declared": records.write(Declared([SOURCE], [source.queries[0].rule().chosen()])),
        "key": source.key_of(source.queries[0]).encode(),
        "progress": records.write(Progress(60_000, 0, 7, "none", 1, "Nothing.", {"source": "a"})),
        "limit": limit.save(),
    }
    texts = {name: base64.b64encode(data).decode() for name, data in sample.items()}
    with open(FOLDER / f"sources-{records.FORMAT}.json", "x") as file:
        json.dump(texts, file, indent=1)


if __name__ == "__main__":
    write()
