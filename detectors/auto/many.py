"""One value each for many detectors, in one compiled call."""

import ctypes

import numpy as np
from numpy.typing import NDArray

from detectors.addresses import Addresses, address_of, array_at, prefetch
from detectors.auto import loop
from detectors.auto.forecast.calendar import BIN
from detectors.auto.history import ROW
from detectors.auto.record import Singles
from detectors.auto.state import Learnt, State
from detectors.base import Floats
from detectors.compiled import kernel

ADDRESSES = 7
_STATE, _STATE_BYTES = State.layout, State.layout.itemsize
_ROW_BYTES = ROW.itemsize


def addresses(learnt: Learnt) -> tuple[int, ...]:
    rows, bins, profiles = map(address_of, (learnt.history.buffer, learnt.bins, learnt.profiles))
    return ctypes.addressof(learnt.state), *rows, *bins, *profiles  # type: ignore[arg-type]


@kernel
def advance_each(
    table: Addresses,
    weights: Singles,
    values: Floats,
    times: Floats,
    local: Floats,
    traces: Floats,
) -> NDArray[np.int64]:
    """Give value `i` to the detector whose `addresses` are row `i` of the table.

    Returns for each -1, or where its loop stopped: then `Auto.resume` must follow.
    """
    stops = np.empty(len(table), np.int64)
    for i in range(len(table)):
        at, one = table[i], slice(i, i + 1)
        state = array_at(at[0], 1, _STATE)[0]
        prefetch(at[1] + _ROW_BYTES * state.position.filled, _ROW_BYTES)
        if i + 1 < len(table):
            prefetch(table[i + 1, 0], _STATE_BYTES)
        rows, bins = array_at(at[1], at[2], ROW), array_at(at[3], at[4], BIN)
        profiles = array_at(at[5], at[6], np.float32)
        stops[i] = loop.run(
            state,
            rows,
            bins,
            profiles,
            weights,
            values[one],
            times[one],
            local[one],
            traces[one],
            0,
        )
    return stops
