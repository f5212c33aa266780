"""A text file that is still being written, such as a pipe."""

from app.common.errors import BadInputError
from app.ingest.files.format.detect import read_grids
from app.ingest.files.options import ReadOptions
from app.ingest.files.reader import read_tables
from app.ingest.files.table import Table

_CONTEXT_LINES = 200
_PATIENCE = 30  # lines to wait for the file to become clear


class Tail:
    """Reads each new piece below the file's first lines, so that all are understood alike."""

    def __init__(self, options: ReadOptions) -> None:
        self._options = options
        self._context: list[bytes] = []
        self._waiting: list[bytes] = []
        self._lines_read = 0
        self._said: set[str] = set()

    def read(self, data: bytes, last: bool = False) -> list[Table]:
        """The rows in these whole lines, or none while it is too early to tell what they are.

        Once rows have been read, a line that cannot be read costs only itself, and gets a note.
        """
        lines = self._waiting + data.splitlines(keepends=True)
        # An empty line is a missing value only if a row follows it.
        end = max((at for at, line in enumerate(lines, 1) if not line.isspace()), default=0)
        lines, self._waiting = lines[:end], lines[end:]
        if not lines and (self._context or not last):
            return []
        if self._context:
            return self._read_leniently(lines)
        patient = not last and len(lines) < _PATIENCE
        try:
            table = self._read(lines)
        except BadInputError:
            if not patient:
                raise
        else:
            # Row numbers cannot be told from values until there are three.
            if not patient or len(table.columns) == 1 or len(lines) > 3:
                return [self._accept(lines, table)]
        self._waiting[:0] = lines
        return []

    def _read_leniently(self, lines: list[bytes]) -> list[Table]:
        try:
            return [self._accept(lines, self._read(lines))]
        except BadInputError as error:
            if len(lines) == 1:
                self._lines_read += 1
                return [Table({}, [f"Skipped a row: {error}."])]
        middle = len(lines) // 2
        return self._read_leniently(lines[:middle]) + self._read_leniently(lines[middle:])

    def _read(self, lines: list[bytes]) -> Table:
        grid, *others = read_grids(b"".join(self._context + lines), self._options)
        if others:
            raise BadInputError("the input holds several tables; save it, and send the file")
        known = len(self._context)
        grid.lines[grid.lines > known] += self._lines_read - known
        grid.seen, grid.growing, grid.blocks = self._lines_read, True, []
        return read_tables([grid], self._options)

    def _accept(self, lines: list[bytes], table: Table) -> Table:
        self._context += lines[: _CONTEXT_LINES - len(self._context)]
        self._lines_read += len(lines)
        table.notes = [note for note in table.notes if note not in self._said]
        if len(self._said) < _CONTEXT_LINES:
            self._said.update(table.notes)
        return table
