import json

import pandas as pd
import pytest

from tests.ingest.known import zipped
from tests.support.alarms import essence, steps
from tests.support.processes import path_of

VALUES = steps().round(3).tolist()
TIMES = [1_700_000_000 + 60 * i for i in range(len(VALUES))]
FRAME = pd.DataFrame({"time": TIMES, "load": VALUES})
NESTED = {"data": [{"name": "load", "points": list(zip(TIMES, VALUES, strict=True))}]}
BODIES = {
    "application/json": json.dumps(NESTED),
    "application/x-ndjson": FRAME.to_json(orient="records", lines=True),
    "application/vnd.apache.parquet": FRAME.to_parquet(),
    "application/octet-stream": zipped(load=FRAME.to_csv(index=False)),
}


@pytest.mark.parametrize("kind", BODIES)
def test_every_format_gives_the_alarms_of_plain_values(service, stream, kind):
    expected = essence(service.backtest(VALUES, TIMES), timed=True)
    assert expected
    for path in ("/v1/backtest", f"{path_of(stream)}/observations"):
        reply = service.ok("POST", path, content=BODIES[kind], headers={"Content-Type": kind})
        assert essence(reply["alarms"], timed=True) == expected


def test_options_work_on_json_and_the_unit_is_in_the_message(service):
    reply = service.ok("POST", "/v1/backtest", NESTED, params={"unit": "kW"})
    assert reply["alarms"][0]["message"].count(" kW") == 2
    assert reply["summary"].startswith(f"Read {len(VALUES)} rows from 2023-11-14 22:13:20")


@pytest.mark.parametrize(
    ("body", "field"),
    [
        ({"valeus": VALUES}, "valeus"),
        ({"values": VALUES, "times": TIMES, "detecters": []}, "detecters"),
        ({"detecters": [], "values": VALUES, "times": TIMES}, "detecters"),
        ({"times": TIMES, "valeus": VALUES}, "valeus"),
    ],
)
def test_a_slip_in_the_routes_own_json_is_not_read_as_a_file(service, stream, body, field):
    reply = service.http.post(f"{path_of(stream)}/observations", json=body)
    assert reply.status_code == 422
    assert field in reply.text
