"""Generated streams, whose truth is known, and short ways to run `auto` on them."""

import functools
import inspect

import numpy as np

import detectors

SEEDS = range(3)
MONDAY = 1_735_516_800  # 30 December 2024, 00:00 UTC
MINUTE, HOUR, DAY = 60, 3_600, 86_400


def mostly(share, runs=20):
    """For a statistical promise: the test takes a `seed`, and must pass for this share of them."""

    def decorate(test):
        @functools.wraps(test)
        def over_seeds(**arguments):
            failures = []
            for seed in range(runs):
                try:
                    test(seed=seed, **arguments)
                except (AssertionError, IndexError, ValueError) as error:  # as from unpacking
                    failures.append(f"seed {seed}: {error}")
            assert runs - len(failures) >= share * runs, "\n".join(failures)

        signature = inspect.signature(test)
        others = [one for one in signature.parameters.values() if one.name != "seed"]
        over_seeds.__signature__ = signature.replace(parameters=others)
        return over_seeds

    return decorate


def auto(**settings):
    return detectors.create({"kind": "auto", **settings})


def found(values, after=0, times=None, **settings):
    changes = auto(**settings).update(values, times=times)
    return [change for change in changes if change.index >= after]


def alarms(values, after=0, times=None, **settings):
    """Without the all-clears."""
    return [change for change in found(values, after, times, **settings) if change.ends is None]


def every(seconds, length):
    return MONDAY + seconds * np.arange(float(length))


def types(values, after=0, **settings):
    return [change.type for change in found(values, after, **settings)]


def noise(length, seed=0):
    return np.random.default_rng([1, seed]).normal(size=length)


def since(start, length):
    return 1.0 * (np.arange(length) >= start)


def sine(length, period):
    return np.sin(2 * np.pi * np.arange(length) / period)


def traffic(hours, weekend=1.0):
    """Requests at these times: a peak after noon, scaled by `weekend` on two days of seven."""
    peak = np.exp(-(((hours % 24 - 14) / 3.5) ** 2))
    return 80 + 500 * peak * np.where(hours // 24 % 7 >= 5, weekend, 1)
