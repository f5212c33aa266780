"""An incident's title: what happened to what, and then how far it reaches."""

import re

from app.common.text import one_line
from app.incidents.model import Incident
from app.streams.signals import Changed

_LONGEST_ID = 72  # characters; a collector's labels can run to hundreds
# A message's own subject, which a description replaces, and the verb that then follows.
_SUBJECTS = {
    "Level ": "",
    "Values are ": "is ",
    "Values ": "",
    "The value ": "",
    "Spike to ": "spiked to ",
    "Dip to ": "dipped to ",
}
# A title outlives "3 observations ago", and its reader's zone is not the detector's.
_WHEN = re.compile(r", ((since|at) \d[\d:]*[ :][^,]*|(starting )?[\d,]+ observations? ago)$")
_SENTENCE_END = re.compile(r"\.(?= |$)")


def sentence_about(stream: str, description: str | None, message: str) -> str:
    """An alarm's message with its subject: "checkout latency rose from 120 ms to 156 ms."."""
    for subject, verb in _SUBJECTS.items() if description else ():
        if message.startswith(subject):
            return f"{description} {verb}{message.removeprefix(subject)}"
    return f"{description or stream}: {message}"


def title_of(incident: Incident, lead: Changed) -> tuple[str, str]:
    """In two parts, between which an annotation may be named."""
    count, groups = len(incident.members), len(incident.groups)
    where = f"on {lead.group}" if groups == 1 else f"in {groups:,} groups"
    if count > 1 and incident.silent == count and not lead.description:
        return one_line(f"{count:,} streams went silent {where}"), ""
    first, *others = _SENTENCE_END.split(lead.message, maxsplit=1)
    change = sentence_about(_name(lead), lead.description, _WHEN.sub("", first))
    what = lead.metric if groups > 1 and len(incident.metrics) == 1 else f"{count:,} streams"
    extent = f"; {what} changed {where}" if count > 1 else ""
    remark = "".join(f".{rest.removesuffix('.')}" for rest in others if rest)
    return one_line(change), one_line(extent + remark)


def _name(signal: Changed) -> str:
    if len(signal.stream) <= _LONGEST_ID or signal.group == signal.stream:
        return signal.stream
    return f"{signal.metric} on {signal.group}"
