"""What an alarm costs in a storm, and how soon a storm is told."""

import gc
import time

import numpy as np

from app.incidents.engine import Engine
from app.streams.signals import Changed, Ended
from benchmarks.performance.rig import served, show
from tests.support.alarms import Receiver
from tests.support.incidents import Fleet, changed, heard, incidents
from tests.support.processes import until

_PER_REQUEST = 1_000


def _shapes(streams: int) -> dict[str, list[Changed]]:
    def alarms(name: str, **sizes: int) -> list[Changed]:
        return [changed(name.format(n), 0, 2 + n % 7, **sizes) for n in range(streams)]

    return {
        "one metric of many hosts": alarms("host-{}/latency", metric_size=streams),
        "many metrics of one host": alarms("host/metric-{}", group_size=streams),
        "as many incidents": alarms("host-{0}/metric-{0}"),
    }


def engine_alone(streams: int) -> None:
    """The processor's time for an alarm and an all-clear, in the first tenth and the last."""
    gc.disable()  # one full collection would land in a single tenth
    for name, alarms in _shapes(streams).items():
        engine, figures = Engine(), []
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
        sent = [time.monotonic()]
        for fleet in fleets:
            fleet.send(30, fleet.names)
            sent.append(time.monotonic())
        until(lambda: incidents(service, stream=names[-1]), 120)
        show(
            "the last stream is in the incident",
            f"{time.monotonic() - sent[-1]:.1f} s after its reply",
        )
        show(
            "the first message",
            f"{receiver.requests[0].at - sent[0]:.1f} s after the first request",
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
