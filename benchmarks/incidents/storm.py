"""What an alarm costs in a storm, and how soon a storm is told."""

import gc
import time

import numpy as np

from app.incidents.engine import Engine
from app.ingest.times import SECOND
from app.streams.signals import Changed, Ended
from benchmarks.performance.rig import served, show
from tests.support.alarms import Receiver
from tests.support.incidents import STEP, Fleet, heard, incidents
from tests.support.processes import until

_SHAPES = {
    "one metric of many hosts": lambda n: (f"host-{n}", "latency"),
    "many metrics of one host": lambda n: ("host", f"metric-{n}"),
    "as many incidents": lambda n: (f"host-{n}", f"metric-{n}"),
}
_PER_REQUEST = 1_000


def _alarm(number: int, group: str, metric: str) -> Changed:
    return Changed(
        f"{group}/{metric}",
        str(number),
        group,
        metric,
        {},
        "level",
        "up",
        2 + number % 7,
        "It rose.",
        "",
        0,
        0,
        0,
        0,
        STEP * SECOND,
        86_400 * SECOND,
    )


def engine_alone(streams: int) -> None:
    """The processor's time for an alarm and an all-clear, in the first tenth and the last."""
    gc.disable()  # one full collection would land in a single tenth
    for name, shape in _SHAPES.items():
        engine, alarms = Engine(), [_alarm(n, *shape(n)) for n in range(streams)]
        figures = []
        for signals in (alarms, [Ended(alarm.stream, "recovered", "", 1, 1) for alarm in alarms]):
            marks = [time.process_time()]
            for number, signal in enumerate(signals, 1):
                engine.take(signal, 0)
                engine.tick(0)
                if number % (streams // 10) == 0:
                    marks.append(time.process_time())
            costs = np.diff(marks) * 1e7 / streams
            figures.append(f"{costs[0]:.0f} then {costs[-1]:.0f} µs")
        show(name, "an alarm {}, an all-clear {}".format(*figures))
    gc.enable()


def live(streams: int) -> None:
    """Through the service and Redis."""
    with served() as (service, _), Receiver() as receiver:
        names = [f"host-{number}/latency" for number in range(streams)]
        parts = [names[start : start + _PER_REQUEST] for start in range(0, streams, _PER_REQUEST)]
        fleets = [Fleet(service, part) for part in parts]
        service.ok("POST", "/v1/webhooks", {"url": receiver.url, "events": "incidents"})
        sent = []
        for fleet in fleets:
            fleet.send(30, fleet.names)
            sent.append(time.monotonic())
        until(lambda: incidents(service, stream=names[-1]), 120)
        show(
            "the last stream is in the incident",
            f"{time.monotonic() - sent[-1]:.1f} s after its reply",
        )
        show(
            "the first message", f"{receiver.requests[0].at - sent[0]:.1f} s after the first reply"
        )
        for fleet in fleets:
            fleet.send(40)
        cleared = time.monotonic()
        until(lambda: "resolved" in heard(receiver), 120)
        show("resolved", f"{receiver.requests[-1].at - cleared:.1f} s after the last reply")
        show(
            "messages",
            ", ".join(f"{r.json['event']} ({r.json['stream_count']:,})" for r in receiver.requests),
        )
