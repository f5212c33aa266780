"""Every constant that decides what wakes a person. docs/incidents.md states them for users.

A row is one step of a stream's own cadence. `python -m benchmarks.incidents` scores a change here.
"""

import math

from app.streams.signals import Changed
from detectors.base import MOST_SEVERE

# What an alarm weighs.
SPIKE_SEVERITY = 3.0  # the most that counts: streams with heavy tails give wild ones all day
YOUNG_ROWS = 200  # the age at which a spike or a mild change counts half: to the young, much is new
MILD, CLEAR = 2.0, 4.0  # severities, between which a lasting change comes to count at any age
PROMPT_ROWS = 2  # from a change to its alarm, for a plain step
HALVING_ROWS = 6.0  # of further delay: what is slow to show is seldom an outage
PLAIN_SHARE = 0.05  # of the stream's level: a smooth gauge finds far smaller changes severe
LEAST_FACTOR = 0.25  # that slowness leaves, and smallness
HALVING_RATE = 1e-3  # alarms a row: a stream that often has one says little with the next
CALM_ROWS = 5_000  # are added to its age for that rate, so that a second outage is like the first


def weight(alarm: Changed) -> float:
    """How much it says that something is wrong. Two streams say more than one twice as far off."""
    if alarm.type == "silence":  # which the user asked to hear of
        return math.log1p(MOST_SEVERE)
    spike, age = alarm.type == "spike", alarm.index + 1
    # However still a gauge was, a change of a tenth counts as 4 at most, and a doubling as 28.
    severity = min(alarm.severity, SPIKE_SEVERITY + (0 if spike else MOST_SEVERE * alarm.share**2))
    doubt = 1.0 if spike else min(max((CLEAR - severity) / (CLEAR - MILD), 0.0), 1.0)
    seasoned = 1 - doubt * YOUNG_ROWS / (age + YOUNG_ROWS)
    delay = max(alarm.index - alarm.start_index - PROMPT_ROWS, 0)
    prompt = max(1 / (1 + delay / HALVING_ROWS), LEAST_FACTOR)
    plain = min(max(alarm.share / PLAIN_SHARE, LEAST_FACTOR), 1.0)
    rare = 1 / (1 + alarm.earlier / (age + CALM_ROWS) / HALVING_RATE)
    return math.log1p(severity) * seasoned * prompt * plain * rare


# What opens an incident.
FEW = 5  # streams: in a group no larger, every alarm does
AT_ONCE_ROWS, AT_ONCE_SECONDS = 6, 5.0  # else alarms add up within the longer of these
SEVERE = 3.0  # the weight, of a step of severity 20, that opens one in any group
FEWEST_GROUPS = 3  # for one metric's alarms to add up across groups
BAR_SLOPE = 0.26  # the largest chance coincidence grows with the logarithm of the streams
CHATTER_SPANS = 20  # of that length, over which a group's usual weight of alarms is taken
CHATTER_TIMES = 4.0  # that weight is added to the bar
CHATTER_EACH = 0.002  # for each stream: among thousands, a span can hold so much by chance
YOUTH = 0.15  # or this for each stream, over their age in rows, while too little is known of it


def calm_bar(streams: int) -> float:
    """The weight that opens an incident among so many streams, if they are seldom in alarm."""
    return BAR_SLOPE * math.log(streams) if streams > FEW else 0.0


def bar(streams: int, age: int, chatter: float = 0.0) -> float:
    calm = calm_bar(streams)
    return calm + max(CHATTER_TIMES * chatter, min(YOUTH * streams / (age + 1), calm))


# What belongs to an incident.
REACH_ROWS, REACH_SECONDS = 12, 30.0  # from its latest alarm: effects lag their cause
UNFOLDING = 3  # reaches from its opening, in which a large system's outage comes in stages
LONGEST_SPREAD = 4  # reaches: past this, a chain of alarms would swallow the next problem
SLOWEST_ALARM = 8  # reaches: a small change is told late, and joins by when it began

# What comes first in it.
EARLY = 0.6  # a lead of one reach multiplies a stream's weight by e to this
LATEST = 2  # reaches, past which a further lag makes no difference
SPIKE_RANK = 0.5  # times a spike's weight: what is over already is seldom the cause

# What is told again.
GREW_BY = 2.0  # times the streams that were told
WORSE_BY = 3.0  # times the severity that was told

# What ends it.
SPIKE_ROWS = 12  # without another, after which a spike is over
CAME_BACK = 0.5  # with no all-clears: the share of a change that a later one must undo
STRAGGLERS = 0.1  # the share of its streams that cannot hold a storm open
REMNANT = 0.5  # of its squared weights: so much may stay, if it is under the bar too
FLAP_ROWS = 60  # a fault that is back within this, times its relapses, is flapping
FLAP_MEMORY_ROWS = 300  # of calm, which end a long spell of it, and its memory
