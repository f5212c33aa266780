"""Scores on generated streams, where the truth is known."""

from collections.abc import Iterator
from dataclasses import replace
from statistics import fmean, median

import numpy as np
from numpy.random import default_rng

from benchmarks.quality.peers import Auto, Detect, Row, waking
from benchmarks.quality.streams import CHANGE_AT, CHANGES, QUIET, RESTLESS, SETTLED

_IN_TIME = 300


def quiet(detect: Detect, seed: int, runs: int = 2, length: int = 50_000) -> Iterator[Row]:
    """Every alarm is false. Those before a family has had time to be learnt are counted apart."""
    time = np.arange(float(length))
    for number, (name, family) in enumerate(QUIET.items()):
        settled = SETTLED.get(name, 1_000)
        streams = (family(default_rng([seed, number, run]), time) for run in range(runs))
        late = [alarm.index >= settled for values in streams for alarm in waking(detect(values))]
        rate = 100_000 * sum(late) / (runs * (length - settled))
        yield name, {"per 100,000": rate, "while learning": (len(late) - sum(late)) / runs}


def changes(detect: Detect, seed: int, runs: int = 20) -> Iterator[Row]:
    """One change a stream. Alarms are all those in the 1,000 values after it, spikes too."""
    for number, (name, case) in enumerate(CHANGES.items()):
        streams = (
            case.make(default_rng([seed, number, run]), CHANGE_AT + 1_000) for run in range(runs)
        )
        after = [
            [one for one in waking(detect(values)) if one.index >= CHANGE_AT] for values in streams
        ]
        lasting = ([one for one in alarms if one.type != "spike"] for alarms in after)
        firsts = [run[0] for run in lasting if run and run[0].index < CHANGE_AT + _IN_TIME]
        scores = {"found": len(firsts) / runs, "alarms": fmean(map(len, after))}
        if firsts:
            scores["delay"] = median(one.index - CHANGE_AT for one in firsts)
            scores["misplaced"] = median(abs(one.start - CHANGE_AT) for one in firsts)
            scores["named"] = fmean(one.type == case.type for one in firsts)
        yield name, scores


def sequences(detect: Detect, seed: int, runs: int = 10) -> Iterator[Row]:
    """Eleven changes a stream, 100 to 700 values apart. Each should have one alarm, soon."""
    for number, (name, make) in enumerate(RESTLESS.items()):
        found = raised = 0
        for run in range(runs):
            rng = default_rng([seed, number, run])
            regime = np.repeat(np.arange(12), rng.integers(100, 700, 12))
            at = np.array([alarm.index for alarm in detect(make(rng, regime))])
            starts = np.flatnonzero(np.diff(regime)) + 1
            found += sum(((at >= start) & (at < start + 100)).any() for start in starts)
            raised += len(at)
        yield name, {"found": found / (11 * runs), "alarms": raised / (11 * runs)}


def frequencies(detect: Detect, seed: int, runs: int = 20) -> Iterator[Row]:
    """Kononykhin's grid: a unit sine of period 10 takes a period from 3 to 9 at value 300."""
    time = np.arange(400)
    for size in (0.2, 0.3, 0.4, 0.5):
        rng, firsts = default_rng([seed, round(10 * size)]), []
        for period in np.repeat(range(3, 10), runs):
            sine = np.sin(2 * np.pi * time / np.where(time < 300, 10, period))
            alarms = detect(sine + rng.normal(0, size, len(time)))
            firsts.append(alarms[0].index if alarms else len(time))
        in_time = fmean(300 <= first <= 315 for first in firsts)
        yield f"noise {size}", {"within 15": in_time, "early": fmean(at < 300 for at in firsts)}


def promise(auto: Auto, seed: int, expected: int = 30) -> Iterator[Row]:
    """The measured run between `auto`'s false alarms, over the one asked for."""
    names = (
        "gaussian",
        "student, 3 degrees",
        "lognormal",
        "poisson",
        "rare events",
        "AR(1) 0.5",
        "sine",
    )
    for number, name in enumerate(names):
        ratios = {}
        for asked in (1_000, 10_000):
            values = QUIET[name](default_rng([seed, number]), np.arange(float(expected * asked)))
            alarms = waking(replace(auto, false_alarm_every=asked)(values))
            ratios[f"asked {asked:,}"] = expected / max(len(alarms), 1)
        yield name, ratios
