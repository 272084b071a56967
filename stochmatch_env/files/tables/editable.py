"""A table that we and the user both edit. We change single cells, and all else stays as the user left it."""

import abc
from collections.abc import Collection, Sequence
from pathlib import Path

from stochmatch_env.errors import StochMatchError
from stochmatch_env.files.options import Notes
from stochmatch_env.files.safety.atomic import MAY_BE_OPEN, write_atomically
from stochmatch_env.files.safety.locks import TEMPORARY_NAME, require_not_open
from stochmatch_env.files.tables.cells import escape_label, read_label
from stochmatch_env.files.tables.writing import csv_text


def content_of(path: Path) -> bytes:
    """The bytes of a file, or none if it does not exist."""
    try:
        return path.read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        return b""
    except PermissionError as error:
        raise StochMatchError(f"{path}: cannot read: {error.strerror}; {MAY_BE_OPEN}") from None


class EditableTable(abc.ABC):
    """The cells of a CSV file or of one sheet, as text. Rows and columns count from 0.

    Attributes:
        path: Its file, or None if it lives in memory alone.
        content: The bytes of the file when it was last read or written.
        rows: All rows, with any titles and the header. There are none in a new table.
        header_row: The row that looks like the header, if any does.
        columns_read: The columns whose cells must stay readable after a write, even if they hold formulas.
        notes: What the user should know about reading or writing it.
        has_changes: Whether it differs from its file.
    """

    def __init__(self, path: Path | None, content: bytes = b"") -> None:
        self.path, self.content = path, content
        self.rows: list[list[str]] = []
        self.header_row: int | None = None
        self.columns_read: Collection[int] = ()
        self.notes, self.has_changes = Notes(), False

    def cell(self, row: int, column: int) -> str:
        cells = self.rows[row] if row < len(self.rows) else []
        return cells[column] if column < len(cells) else ""

    def set(self, row: int, column: int, value: str | int) -> None:
        """Write one of our own words, or a number."""
        self.rows += [[] for _ in range(row + 1 - len(self.rows))]
        cells = self.rows[row]
        cells += [""] * (column + 1 - len(cells))
        self.has_changes |= cells[column] != str(value)
        cells[column] = str(value)

    def add_column(self, heading: str) -> int:
        """Write a heading to the right of all that the table holds."""
        column, self.header_row = max(map(len, self.rows), default=0), self.header_row or 0
        self.set_label(self.header_row, column, heading)
        return column

    def is_current(self) -> bool:
        """Whether nobody else has changed the file since it was last read or written."""
        return self.path is None or content_of(self.path) == self.content

    def save(self) -> None:
        """Write the changes, if there are any. The caller holds the lock of `locks.locked`."""
        if self.path is not None and self.has_changes:
            require_not_open(self.path)
            content = self._new_content()
            if not self.is_current():
                raise StochMatchError(f"{self.path} was saved by another program just now; try again")
            self._before_writing(content)
            write_atomically(self.path, content, TEMPORARY_NAME)
            self.content = content
        self.has_changes = False

    @abc.abstractmethod
    def label(self, row: int, column: int) -> str:
        """A cell that holds a user's text."""

    @abc.abstractmethod
    def set_label(self, row: int, column: int, label: str, *, has_look_alike: bool = False) -> None:
        """Write a user's text, so that it stays text. An id like 007 `has_look_alike` if 7 is an id too."""

    @abc.abstractmethod
    def free_row(self, own_columns: Collection[int]) -> int:
        """The row in which to add a record that fills these columns."""

    @abc.abstractmethod
    def remove_row(self, row: int, own_columns: Collection[int]) -> None:
        """Take a record out of the table."""

    def is_verbatim(self, row: int, column: int) -> bool:
        """Whether the cell is stored as text, so that no spreadsheet has turned it into another spelling."""
        return False

    def keep_as_text(self, columns: Collection[int]) -> None:  # noqa: B027
        """Where the format allows it, keep what is typed into these columns from becoming a number or a date."""

    def offer_choices(self, column: int, words: Sequence[str]) -> None:  # noqa: B027
        """Where the format allows it, offer these words in a list."""

    @abc.abstractmethod
    def _new_content(self) -> bytes: ...

    def _before_writing(self, content: bytes) -> None:  # noqa: B027
        """The last chance to keep something of the old file."""


class EditableCsv(EditableTable):
    """A CSV file. A label that a spreadsheet would run or change stands after an apostrophe."""

    def __init__(self, path: Path | None, content: bytes = b"", delimiter: str = ",") -> None:
        super().__init__(path, content)
        self.delimiter = delimiter

    def label(self, row: int, column: int) -> str:
        cell = self.cell(row, column)
        return read_label(cell) if cell.strip() else ""

    def set_label(self, row: int, column: int, label: str, *, has_look_alike: bool = False) -> None:
        cell = escape_label(label) if label else ""
        self.set(row, column, f"'{label}" if has_look_alike and cell == label else cell)

    def free_row(self, own_columns: Collection[int]) -> int:
        return len(self.rows)

    def remove_row(self, row: int, own_columns: Collection[int]) -> None:
        del self.rows[row]
        if self.header_row is not None and row < self.header_row:
            self.header_row -= 1
        self.has_changes = True

    def _new_content(self) -> bytes:
        return csv_text(self.rows, self.delimiter).encode(errors="backslashreplace")
