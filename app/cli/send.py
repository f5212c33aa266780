"""`knickpoint send`."""

import collections
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from app.cli.detection import AsJson, Counter, Detectors, FalseAlarmEvery, show, stream_config
from app.cli.remote import LOCAL, Url, connect, token_option
from app.cli.source import STDIN, Source, printable, reads_file, tell
from app.common.errors import BadInputError

if TYPE_CHECKING:
    from rich.progress import Progress

    from app.cli.pipe import Input
    from app.ingest.batch import Batch
    from knickpoint import Client, Receipt

commands = typer.Typer()

_WHY_SKIPPED = {
    "late": "their times are before the stream's last",
    "duplicate": "the stream already has them",
    "future": "their times are over an hour ahead of the service; is --timezone needed?",
}
_LATE_ADVICE = (
    "Most rows were late: a stream takes only times after its last, so history must come first. "
    "If it has these rows already, nothing is lost. If not, send the file to a new stream "
    "with --stream NAME, or delete the stream and send the file with --quiet before live data. "
    "To only look at it, use knickpoint scan."
)
_UNAMBIGUOUS_NANOSECONDS = 10**17  # 1973; the service takes smaller numbers for other units


@commands.command()
@reads_file
def send(
    source: Source,
    stream: Annotated[
        str | None,
        typer.Option(
            help="The stream's id; several columns go to ID/column. Default: the file's name, or "
            "the name that starts each line."
        ),
    ] = None,
    detectors: Detectors = None,
    false_alarm_every: FalseAlarmEvery = None,
    counter: Counter = None,
    quiet: Annotated[
        bool, typer.Option("--quiet", help="This is history: learn and log it, and wake nobody.")
    ] = False,
    as_json: AsJson = False,
    url: Url = LOCAL,
    token: Annotated[str | None, token_option("KNICKPOINT_WRITE_TOKEN")] = None,
) -> None:
    """Send a file, or a pipe as it comes, to a running service, and print the alarms raised."""
    from app.cli.pipe import read_input

    settings = {}
    if detectors or false_alarm_every or counter is not None:
        settings = stream_config(detectors, counter, false_alarm_every=false_alarm_every).chosen()
    totals: dict[str, collections.Counter[str]] = {}
    with connect(url, token) as client:
        read = read_input(source, has_stream=stream is not None or source.path != STDIN)
        base = source.name if stream is None and not read.topics else stream
        try:
            with progress_bar() as bar:
                task = bar.add_task("Sending", total=None)
                for batches in _named(read, source, base, given=stream is not None):
                    if read.whole:
                        bar.update(task, total=sum(map(len, batches.values())))
                    for name, batch in batches.items():
                        if name not in totals:
                            if counter is None:
                                _notice_total(client, name, batch)
                            _set_up(client, name, base, settings)
                        total = totals.setdefault(name, collections.Counter())
                        for size, receipt in _send_in_parts(client, name, batch, quiet):
                            if not read.whole:
                                _warn_of_first_skip(name, receipt, total)
                            _add_up(total, receipt, size)
                            for alarm in receipt.alarms:
                                show(alarm, as_json)
                            bar.advance(task, size)
        finally:  # also after Ctrl-C or an error, so that the user knows what was stored
            _report_all(totals)
    if not totals:
        raise BadInputError("the input held no numbers, so nothing was sent")


def progress_bar() -> "Progress":
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

    return Progress(
        "{task.description}",
        BarColumn(),
        MofNCompleteColumn(),
        TimeRemainingColumn(),
        console=Console(stderr=True, soft_wrap=True),
        transient=True,
        redirect_stdout=sys.stdout.isatty(),  # else alarms would leave their pipe for the terminal
        disable=not sys.stderr.isatty(),
    )


def _set_up(client: "Client", stream: str, base: str | None, settings: dict[str, object]) -> None:
    from knickpoint import RefusedError

    if settings:
        client.configure(stream, **settings)
    folder = stream.partition("{")[0].rpartition("/")[0]
    if base in (None, stream, folder):
        return
    # A slash in the column's name would part it from the file's other columns.
    try:
        if client.configure(stream)["group"] == folder:  # else a person or a rule chose it
            client.configure(stream, group=base)
    except RefusedError as error:
        if error.status != 403:
            raise
        tell([f"{stream}: its group is {folder}, since setting it to {base} needs the full token"])


def _notice_total(client: "Client", stream: str, batch: "Batch") -> None:
    """Only a new stream becomes a counter: one that exists would forget what it has learnt."""
    from app.ingest.files.values.totals import is_running_total
    from knickpoint import RefusedError

    if not is_running_total(batch.values):
        return
    try:
        # A rule that sets it either way gives a reason.
        if not _exists(client, stream) and client.configure(stream)["counter_reason"] is None:
            client.configure(stream, counter=True)
            tell([f"{stream}: it only rises, so its rate is watched; --no-counter changes that."])
    except RefusedError as error:
        if error.status != 403:
            raise
        tell([f"{stream}: it only rises; to watch its rate, give --counter and the full token."])


def _exists(client: "Client", stream: str) -> bool:
    from knickpoint import RefusedError

    try:
        return bool(client.stream(stream))
    except RefusedError as error:
        if error.status != 404:
            raise
        return False


def _named(
    read: "Input", source: Source, base: str | None, given: bool
) -> Iterator[dict[str, "Batch"]]:
    """Each table's batches under their streams' ids."""
    from app.ingest.batch import check_stream_id

    picked = "column" in source.flags
    # Two columns sent one after the other must not land in the same stream by default.
    several = not given if picked else source.flags.get("stream_column", "none") != "none"
    first: list[str] = []
    for table in read.tables:
        first = first or list(table.columns)
        batches = {}
        for name, batch in table.columns.items():
            alone = first == [name] and not several and not read.topics
            stream = "/".join(part for part in (base, None if alone else name) if part is not None)
            try:
                batches[check_stream_id(stream)] = batch
            except BadInputError as error:
                if not read.topics:
                    raise
                tell([f"Skipped {stream!r:.60}: a stream's id {error.cause}."])
        yield batches


def _send_in_parts(
    client: "Client", stream: str, batch: "Batch", quiet: bool
) -> Iterator[tuple[int, "Receipt"]]:
    """Each request's number of values, and its receipt."""
    for start in range(0, len(batch), client.batch_size):
        part = batch[start : start + client.batch_size]
        yield len(part), client.send(stream, part.values.tolist(), _times(part), quiet=quiet)


def _add_up(total: collections.Counter[str], receipt: "Receipt", size: int) -> None:
    total.update(receipt.skipped, accepted=receipt.accepted, alarms=len(receipt.alarms))
    total["ignored"] += size * (receipt.status == "ignored")


def _warn_of_first_skip(stream: str, receipt: "Receipt", total: collections.Counter[str]) -> None:
    """A pipe may never come to the report at its end."""
    for reason in ("late", "future"):
        if receipt.skipped.get(reason) and not total[reason]:
            tell([f"{stream}: skipping values as {reason}: {_WHY_SKIPPED[reason]}"])


def _times(batch: "Batch") -> list[int] | list[str] | None:
    from app.ingest.times import format_time

    if batch.times is None:
        return None
    times: list[int] = batch.times.tolist()
    return times if min(times) >= _UNAMBIGUOUS_NANOSECONDS else list(map(format_time, times))


def _report_all(totals: dict[str, collections.Counter[str]]) -> None:
    for stream, total in totals.items():
        _report(stream, total)
    if any(map(_is_mostly_late, totals.values())):
        tell([_LATE_ADVICE])


def _report(stream: str, total: collections.Counter[str]) -> None:
    from app.ingest.files.grid import count

    stored, alarms = count(total["accepted"], "observation"), count(total["alarms"], "alarm")
    print(printable(f"{stream}: {stored} stored, {alarms}."), file=sys.stderr)
    for reason, why in (_WHY_SKIPPED | {"ignored": "a rule of the service says so"}).items():
        if total[reason]:
            tell([f"{stream}: {total[reason]:,} skipped as {reason}: {why}"])


def _is_mostly_late(total: collections.Counter[str]) -> bool:
    return total["late"] > total["accepted"] + total["duplicate"]
