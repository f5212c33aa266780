"""The constants that decide what wakes a person. docs/incidents.md states them for users.

A row is one step of a stream's own cadence. `python -m benchmarks.incidents` scores a change here.
Those that say when one stream is back to normal are in app/streams/alert_state.py.
"""

import math

from app.streams.signals import Changed
from detectors.base import MOST_SEVERE

# What a signal adds to its group's evidence.
LEAST_WEIGHT = 0.03  # of an alarm


def weight(signal: Changed) -> float:
    """`auto` has a fitted model for it. For the others, two streams say more than one far off."""
    if signal.type in ("silence", "limit"):  # which the user asked to hear of
        return math.log1p(MOST_SEVERE)
    if signal.evidence is None:
        return math.log1p(signal.severity)
    return signal.evidence if signal.weak else max(signal.evidence, LEAST_WEIGHT)


IMPORTANCE = {"low": -1, None: 0, "normal": 0, "high": 1}  # None: the user has set none


# What opens an incident.
FEW = 5  # streams: in a group no larger, every alarm does
AT_ONCE_ROWS, AT_ONCE_SECONDS = 6, 5.0  # else evidence adds up within the longer of these
SEVERE = 3.0  # the weight that opens one in any group
FEWEST_GROUPS = 3  # for one metric's alarms to add up across groups
THRESHOLD_SLOPE = 0.26  # the largest chance coincidence grows with the logarithm of the streams
BACKGROUND_SPANS = 20  # of that length, over which a group's usual evidence is taken
BACKGROUND_TIMES = 4.0  # that weight is added to the threshold
BACKGROUND_EACH = 0.002  # for each stream: among thousands, a span can hold so much by chance


def base_threshold(streams: int) -> float:
    """The weight that opens an incident among so many streams, if they are seldom in alarm."""
    return THRESHOLD_SLOPE * math.log(streams) if streams > FEW else 0.0


def threshold(streams: int, background: float) -> float:
    """`background` is the weight of the alarms that the group usually has in a span."""
    return base_threshold(streams) + BACKGROUND_TIMES * background


# What belongs to an incident. Its grouping window is the longer of these two.
WINDOW_ROWS, WINDOW_SECONDS = 12, 30.0  # from its latest alarm: effects lag their cause
UNFOLDING = 3  # windows from its opening, in which a large system's outage comes in stages
LONGEST_SPREAD = 4  # windows: past this, a chain of alarms would swallow the next problem
SLOWEST_ALARM = 8  # windows: a small change is detected late, and joins by when it began

# What comes first in it.
EARLY = 2.0  # a lead of one window multiplies a stream's weight by e to this
EARLIEST, LATEST = -0.5, 1.0  # windows, past which a further lead or lag makes no difference
FEW_RANK = 0.5  # the least weight in a small group, where even the lightest alarm pages
SPIKE_RANK = 0.5  # times a spike's weight: what is over already is seldom the cause
PEERS_RANK = 4.0  # makes up for the 8 steps that a member must stand apart before it shows

# Which annotations it lists: from the longer of this and a grouping window before its onset.
ANNOTATION_SECONDS = 3_600

# What is like an incident that was not worth a page.
NOISE_SIZE, NOISE_LENGTH = 2.0, 3.0  # times its size and its length

# What is notified again.
GREW_BY = 2.0  # times its streams at its opening
WORSE_BY = 3.0  # times its severity at its opening

# What ends it.
STRAGGLERS = 0.1  # the share of its streams that cannot hold a storm open
REMNANT = 0.5  # of its squared weights: so much may stay, if under the threshold too
