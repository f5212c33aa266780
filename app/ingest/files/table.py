"""What a file was read as."""

from dataclasses import dataclass, field

from app.common.errors import BadInputError
from app.ingest.batch import Batch
from app.ingest.file_options import flag
from app.ingest.files.grid import Column, count, listed
from app.ingest.files.values.totals import is_running_total
from app.ingest.times import format_time

_MOST_NAMED = 4


@dataclass(slots=True)
class Table:
    columns: dict[str, Batch]  # at least one, oldest first
    notes: list[str] = field(default_factory=list)  # on rows skipped and choices made
    rows: int = 0  # of data, in the file
    picked: bool = False  # whether the option `column` named a column, and not a stream
    names: list[str] = field(default_factory=list)  # of all the columns, if they are the streams
    labels: dict[str, Column] = field(default_factory=dict)  # by stream: each value's row's name

    def only(self) -> tuple[str, Batch]:
        """The name and batch of the one stream, for callers that cannot take several."""
        if len(self.columns) > 1:
            names = listed(list(self.columns))
            raise BadInputError(
                f"the file has several streams, {names}; pick one with {flag('column')}"
            )
        return next(iter(self.columns.items()))

    def totals(self) -> list[str]:
        """The streams that are running totals."""
        return [name for name, batch in self.columns.items() if is_running_total(batch.values)]

    def span(self) -> tuple[int, int] | None:
        """The first time and the last."""
        timed = [b.times for b in self.columns.values() if b.times is not None and len(b)]
        if not timed:
            return None
        return min(int(times[0]) for times in timed), max(int(times[-1]) for times in timed)

    def summary(self) -> str:
        """One sentence by which a person can tell whether the file was understood."""
        names = [
            f"{name!r:.60}" + (f" in {batch.unit}" if batch.unit and batch.unit not in name else "")
            for name, batch in list(self.columns.items())[:_MOST_NAMED]
        ]
        more = f" and {len(self.columns) - len(names):,} more" * (len(self.columns) > len(names))
        when = "with no times"
        if span := self.span():
            first, last = (format_time(time)[:19].replace("T", " ") for time in span)
            when = f"from {first} to {last} UTC"
        streams = count(len(self.columns), "stream")
        return f"Read {count(self.rows, 'row')} {when}, as {streams}: {', '.join(names)}{more}."
