"""A client for the Knickpoint service. It needs only httpx.

from knickpoint import Client

with Client("http://127.0.0.1:8000") as client:
    client.send("pump-7", [4.2, 4.3, 4.1])
    for alarm in client.watch():
        print(alarm["stream"], alarm["message"])

`scan` needs no service, and loads the detectors when it is first called.
"""

from knickpoint.client import Client
from knickpoint.errors import ClientError, GapWarning, RefusedError, UnreachableError
from knickpoint.notebook import ChangeError, Scan, scan
from knickpoint.replies import Alarm, Incident, Receipt
from knickpoint.watch import Watch

__all__ = [
    "Alarm",
    "ChangeError",
    "Client",
    "ClientError",
    "GapWarning",
    "Incident",
    "Receipt",
    "RefusedError",
    "Scan",
    "UnreachableError",
    "Watch",
    "scan",
]
