"""Whether a stream is back: CUSUM charts of the normal against the episode."""

import math

from detectors.auto import robust
from detectors.auto.episodes.episode import Episode
from detectors.auto.record import inlined

SURE = 12.0  # nats
TAIL = 0.1  # of an episode's size: so much may be left at its all-clear
_SIZE_MEMORY = 128
_VALUES_BACK = ((86_400 * 0.9, 2), (1_800.0, 3), (0.0, 6))  # by the seconds between them


@inlined
def fewest_values(cadence: float) -> int:
    for least, values in _VALUES_BACK:
        if cadence >= least:
            return values
    return 0


@inlined
def boundary(level: Episode, scale: float) -> float:
    """The distance within which a value is back."""
    return min(level.size / 2, max(level.ordinary * scale, level.tail))


@inlined
def of_level(
    level: Episode, distance: float, scale: float, own: float, clock: int, most: float
) -> bool:
    """Take a value at this distance from the normal. One value gives at `most` so many nats.

    `own` is the deviation of the values within the episode.
    """
    size, near = level.size, boundary(level, scale)
    variance = max(level.variance, own * own) * scale**2
    gain = size * ((size / 2 if distance < near else near) - distance) / variance
    if distance < -max(1.3 * level.ordinary * scale, near):  # past the normal is not back
        gain = -most
    # Where the two overlap, leaving out the near values would make the episode seem larger.
    if size < max(level.ordinary, 2 * own) or (distance > near and not level.back):
        move = min(max(distance - size, -size - level.ordinary), size + level.ordinary)
        size += move / min(clock - level.moved + 1, _SIZE_MEMORY)
        level.size = max(size, min(level.size, level.ordinary / 6))
    return _add(level, min(gain, most), clock)


@inlined
def of_noise(noise: Episode, error: float, clock: int, most: float) -> bool:
    """By Laplace's law, which a heavy tail misleads less than Gauss's."""
    size = robust.GAUSSIAN_SPREAD * abs(error)
    gain = math.log(noise.size / noise.normal) - size * (1 / noise.normal - 1 / noise.size)
    return _add(noise, min(1.5 * gain, most / 2), clock)


@inlined
def _add(episode: Episode, gain: float, clock: int) -> bool:
    if not episode.back:
        episode.back_since = clock - 1
    episode.back = max(episode.back + gain, 0.0)
    return episode.back >= SURE
