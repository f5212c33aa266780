"""`knickpoint demo`."""

import sys
import time
from typing import Annotated

import typer

from app.cli.detection import AsJson, show
from app.cli.incidents import event_line
from app.cli.remote import LOCAL, Url, connect, token_option
from app.cli.source import printable

commands = typer.Typer()

_POLL = 0.25
_LAST_WORD = 1.0  # seconds for the last alarm to reach the log


@commands.command()
def demo(
    as_json: AsJson = False,
    url: Url = LOCAL,
    token: Annotated[str | None, token_option()] = None,
) -> None:
    """Feed a running service made-up streams that change, and print their alarms and incidents."""
    with connect(url, token) as client:
        client.request("GET", "/readyz")  # waits out the first start's compiling
        run = client.request("POST", "/v1/demo")
        end, cursor = time.monotonic() + run["seconds"] + _LAST_WORD, run["after"]
        _say(f"For {run['seconds']:.0f} seconds, these streams are fed. See them at {client.url}/")
        width = max(map(len, run["streams"]))
        for name, story in run["streams"].items():
            _say(f"  {name:{width}}  {story}")
        _say("")
        alarms: set[str] = set()
        states: dict[str, str] = {}
        while time.monotonic() < end:
            time.sleep(_POLL)
            for alarm in client.alarms(after=cursor):
                cursor = alarm["cursor"]
                if alarm["stream"] in run["streams"]:
                    show(alarm, as_json)
                    alarms.add(alarm["id"])
            page = client.request("GET", "/v1/incidents?newest=true&limit=20")
            for incident in page["incidents"]:
                ours = any(part["alarm"] in alarms for part in incident["streams"])
                if ours and states.get(incident["id"]) != incident["state"]:
                    states[incident["id"]] = incident["state"]
                    _say(event_line(incident))
        _say("")
        _say(f"Alarms: {len(alarms)}. Incidents, which are what would page you: {len(states)}.")
        _say("Now try your own data: knickpoint scan FILE, or knickpoint send FILE")


def _say(line: str) -> None:
    print(printable(line), file=sys.stderr)
