"""The parts of `auto` that the benchmark can switch off, to show what each one earns."""

from enum import IntEnum


class Part(IntEnum):
    CALENDAR = 1
    NOISE_BY_HOUR = 2
    CYCLES = 4
    RANGE = 8
    DEPARTURES = 16
    JUMPS = 32
    STATES = 64
    CHARTS = 128
    RESTS = 256
    SHAPES = 512
    ROUTINE = 1_024
    TRUST = 2_048
    APPOINTMENTS = 4_096
    DURATIONS = 8_192
