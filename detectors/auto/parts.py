"""The parts of `auto` that the benchmark can switch off, to show what each one earns."""

from enum import IntEnum


class Part(IntEnum):
    CALENDAR = 1
    NOISE_BY_HOUR = 2
    CYCLES = 4
    RANGE = 8
    DEPARTURES = 16
    JUMPS = 32
    RECORDS = 64
    STATES = 128
    CHARTS = 256
    RESTS = 512
    SHAPES = 1_024
    ROUTINE = 2_048
    TRUST = 4_096
    APPOINTMENTS = 8_192
    DURATIONS = 16_384
