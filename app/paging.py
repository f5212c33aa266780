"""Every constant that decides what wakes a person. docs/incidents.md states them for users.

A row is one step of a stream's own cadence. `python -m benchmarks.incidents` scores a change here.
"""

import math

# What opens an incident.
FEW = 5  # streams: in a group no larger, every alarm does
SEVERE = 20.0  # one alarm of this severity does in any group
AT_ONCE_ROWS, AT_ONCE_SECONDS = 6, 5.0  # or several within the longer of these
_BAR_SLOPE = 0.5  # the largest chance coincidence grows with the logarithm of the streams
_BAR_PER_STREAM = 0.005  # and among thousands, some are always in alarm
_HIGHEST_BAR = 50.0  # seventy alarms at once are news in any fleet
FEWEST_GROUPS = 3  # for one metric's alarms to add up across groups


def weight(severity: float) -> float:
    """An alarm's share of the evidence. Size counts, but two streams say more than one twice."""
    return math.log1p(severity)


def bar(streams: int) -> float:
    """The evidence that opens an incident among so many streams."""
    if streams <= FEW:
        return 0.0
    return min(_BAR_SLOPE * math.log(streams) + _BAR_PER_STREAM * streams, _HIGHEST_BAR)


# What belongs to an incident.
REACH_ROWS, REACH_SECONDS = 12, 30.0  # from its latest alarm: effects lag their cause
LONGEST_SPREAD = 4  # reaches: past this, a chain of alarms would swallow the next problem
SLOWEST_ALARM = 8  # reaches: a small change is told late, and joins by when it began

# What is told again.
GREW_BY = 2.0  # times the streams that were told
WORSE_BY = 3.0  # times the severity that was told
EARLY = 0.7  # in the ranking, a lead of one reach is worth this much of ln(severity)

# What ends it.
SPIKE_ROWS = 12  # without another, after which a spike is over
CAME_BACK = 0.5  # with no all-clears: the share of a change that a later one must undo
STRAGGLERS = 0.1  # the share of its streams that cannot hold a storm open
FLAP_ROWS = 60  # a fault that is back within this, times its relapses, is flapping
FLAP_MEMORY_ROWS = 300  # of calm, after which relapses are forgotten
