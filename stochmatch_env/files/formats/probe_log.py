"""The probe log: a CSV file or a workbook with a row for each offer or event. People also edit it in spreadsheets.

Version 1 has two id columns, `outcome` and `log_version`. A row without a version was added by hand.
Version 2 adds `step`, which numbers the outcomes so that the rows may be sorted, and a heading that remembers how the
table of pairs was read.
Version 3 is for offers in rounds: it adds `round`, and there a blank outcome is an open offer.
Version 4 adds the outcomes `expired`, `withdrew`, `placed` and `open`, a row with one id for a withdrawal, and
`log_note`.

Each row is written with the earliest version that can hold it. A log keeps the rows and columns that a user adds.
"""

import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from stochmatch_env.errors import InstanceError
from stochmatch_env.files.formats.log_options import holds_options, options_heading, options_in
from stochmatch_env.files.formats.log_rows import VERSION, LogRow, Outcome, find_columns, read_row
from stochmatch_env.files.options import ReadOptions
from stochmatch_env.files.safety.containers import ZIP_START
from stochmatch_env.files.safety.file_errors import reading
from stochmatch_env.files.tables import vocabulary
from stochmatch_env.files.tables.editable import EditableCsv, EditableTable
from stochmatch_env.files.tables.header import is_blank
from stochmatch_env.files.tables.open_editable import open_editable

SHEET_TITLE = "offers"
LISTED_OUTCOMES = (Outcome.YES, Outcome.NO, Outcome.EXPIRED, Outcome.WITHDREW, Outcome.PLACED)
# What `log_note` may say. It tells `take_back` what stood in the row before.
NOT_ADVISED = "not advised"
EARLIER_OUTCOMES = {"was expired": Outcome.EXPIRED, "was open": Outcome.OPEN}


class IdCell(NamedTuple):
    """An id to write. It `has_look_alike` if a spreadsheet could turn it into another one, as 007 into 7."""

    label: str
    has_look_alike: bool = False


class ProbeLog:
    """A log as it stands, with the means to change it. Nothing reaches the file before `table.save()`.

    Args:
        path: Its file, which need not exist yet. With None it lives in memory alone.
        ends: The headings of the two id columns.
        delimiter: For a new CSV file.

    Attributes:
        table: Its cells.
        options: The reading options that it remembers.
        is_new: Whether the file held no log when it was opened.
    """

    def __init__(self, path: Path | None, ends: tuple[str, str] = ("u", "v"), delimiter: str = ",") -> None:
        self._ends, self._folder = ends, path.parent if path else Path()
        self._columns: dict[str, int] = {}
        self._rows: dict[int, LogRow] = {}  # by their index in the table
        self.table: EditableTable = EditableCsv(None)
        self.options, self.is_new = ReadOptions(), True
        if path is not None:
            with reading(path):
                self.table = open_editable(path, SHEET_TITLE, ends, _looks_like_a_log, delimiter)
                self.is_new = not self.table.rows
                if not self.is_new:
                    self._read()
                elif self.table.content.startswith(ZIP_START):
                    self.table.notes.guess(f"No sheet of it holds a log, so one is begun in the sheet {SHEET_TITLE!r}.")

    @property
    def rows(self) -> list[LogRow]:
        """The rows in the order of their outcomes, as far as the log tells it."""
        return sorted(self._rows.values(), key=lambda row: (row.step, row.number))

    def begin(self, in_rounds: bool) -> None:
        """Write the headings that are missing. An old log of single probes keeps the columns that it has."""
        if not self._columns:
            for name, heading in zip(("u", "v", "outcome"), (*self._ends, "outcome"), strict=True):
                self._columns[name] = self.table.add_column(heading)
            self._require_columns("log_version", "step")
        if in_rounds:
            self._require_columns("log_version", "step", "round")
        self._declare_columns()

    def remember(self, options: ReadOptions) -> None:
        """Store these reading options, in place of any earlier ones."""
        if options.differences(self.options):
            heading, header_row = options_heading(options, self._folder), self.table.header_row or 0
            column = next(
                (index for index, name in enumerate(self.table.rows[header_row]) if holds_options(name)), None
            )
            if column is None:
                self.table.add_column(heading)
            else:
                self.table.set(header_row, column, heading)
            self.options = options

    def add_round(self, number: int, pairs: Iterable[tuple[IdCell, IdCell]]) -> None:
        """Add an open offer for each pair."""
        self._number_typed_outcomes()
        first = self.table.free_row(self._columns.values())
        for index, ids in enumerate(pairs, first):
            self._write(index, ids, outcome="", round=number, log_version=3)

    def add(self, ids: tuple[IdCell, IdCell], outcome: Outcome, round_number: int | None = None) -> LogRow:
        """Add an event, or an offer that was not in the log."""
        cells: dict[str, str | int] = {"outcome": outcome.value, "step": self._number_typed_outcomes()}
        cells["log_version"] = self._version(outcome, in_a_round=round_number is not None)
        if round_number is not None:
            self._require_columns("log_note")
            cells |= {"round": round_number, "log_note": NOT_ADVISED}
        return self._write(self.table.free_row(self._columns.values()), ids, **cells)

    def fill_in(self, row: LogRow, outcome: Outcome, in_rounds: bool) -> LogRow:
        """Write the outcome of an offer that is open, or has expired."""
        cells: dict[str, str | int] = {"outcome": outcome.value, "step": self._number_typed_outcomes()}
        cells["log_version"] = self._version(outcome, in_a_round=in_rounds or row.was_sent_in_a_round)
        if row.outcome in EARLIER_OUTCOMES.values():
            self._require_columns("log_note")
            cells["log_note"] = f"was {row.outcome}"
        return self._write(row.number - 1, None, **cells)

    def set_round(self, row: LogRow, number: int) -> None:
        """Write the round of an offer that was added by hand without one."""
        self._write(row.number - 1, None, round=number)

    def take_back(self, row: LogRow, in_rounds: bool) -> None:
        """Undo the outcome of a row. An offer that stood in the log before its outcome stays."""
        index = row.number - 1
        is_event = row.round is None and (row.outcome is Outcome.PLACED or not (row.u and row.v))
        if earlier := EARLIER_OUTCOMES.get(row.note):
            self._write(index, None, outcome=earlier.value, log_note="", log_version=VERSION)
        elif is_event or row.note == NOT_ADVISED or row.outcome is Outcome.OPEN:
            self._remove(index)
        elif in_rounds or row.was_sent_in_a_round or self._has_cells_of_the_user(index):
            self._write(index, None, outcome="", step="")
        else:
            self._remove(index)

    def _read(self) -> None:
        table = self.table
        if (own_header := _row_with_version_heading(table)) is not None:  # a sort may have moved it among the rows
            table.header_row = own_header
        header = [] if table.header_row is None else table.rows[table.header_row]
        try:
            self._columns = find_columns(header, self._ends)
            for heading in filter(holds_options, header):
                self.options = options_in(heading, self._folder)
        except InstanceError as error:
            raise InstanceError(f"row {(table.header_row or 0) + 1}: {error}") from None
        self._declare_columns()
        self._read_rows()

    def _declare_columns(self) -> None:
        self.table.keep_as_text([self._columns["u"], self._columns["v"]])
        self.table.offer_choices(self._columns["outcome"], LISTED_OUTCOMES)
        self.table.columns_read = self._columns.values()

    def _read_rows(self) -> None:
        filled = (index for index, cells in enumerate(self.table.rows) if not is_blank(cells))
        self._rows = {index: row for index in filled if (row := read_row(self.table, index, self._columns))}

    def _write(self, index: int, ids: Sequence[IdCell] | None, **cells: str | int) -> LogRow:
        """Write those of the cells for which the log has a column."""
        for name, cell in zip(("u", "v"), ids or (), strict=False):
            self.table.set_label(index, self._columns[name], cell.label, has_look_alike=cell.has_look_alike)
        for name, column in self._columns.items():
            if name in cells:
                self.table.set(index, column, cells[name])
        row = read_row(self.table, index, self._columns)
        if row is None:  # emptied above the header, where it now looks like a title
            return self._rows.pop(index)
        self._rows[index] = row
        return row

    def _remove(self, index: int) -> None:
        own_columns = dict(self._columns)
        if self._has_cells_of_the_user(index):
            own_columns.pop("log_version", None)  # where the row stays, this keeps it from being used again
        self.table.remove_row(index, own_columns.values())
        self._read_rows()

    def _require_columns(self, *names: str) -> None:
        for name in names:
            if name not in self._columns:
                self._columns[name] = self.table.add_column(name)

    def _number_typed_outcomes(self) -> int:
        """Give a step to each outcome that was typed in, so that later ones follow it. Returns the next step."""
        last = int(max((row.step for row in self._rows.values() if row.step < math.inf), default=0))
        typed = [row for row in self._rows.values() if row.step == math.inf and row.outcome is not Outcome.BLANK]
        if "step" in self._columns:
            for step, row in enumerate(sorted(typed), last + 1):
                self._write(row.number - 1, None, step=step)
        return last + len(typed) + 1

    def _version(self, outcome: Outcome, in_a_round: bool) -> int:
        if outcome not in (Outcome.YES, Outcome.NO):
            return VERSION
        if in_a_round:
            return 3
        return 2 if "step" in self._columns else 1

    def _has_cells_of_the_user(self, index: int) -> bool:
        own = self._columns.values()
        return any(cell.strip() for column, cell in enumerate(self.table.rows[index]) if column not in own)


def remembered_options(path: Path) -> ReadOptions | None:
    """The reading options that a log remembers. The result is None if the file holds no log yet."""
    log = ProbeLog(path)
    return None if log.is_new else log.options


def _row_with_version_heading(table: EditableTable) -> int | None:
    return next((index for index, cells in enumerate(table.rows) if "log_version" in map(str.strip, cells)), None)


def _looks_like_a_log(sheet: EditableTable) -> int:
    if _row_with_version_heading(sheet) is not None:
        return 2
    header = [] if sheet.header_row is None else sheet.rows[sheet.header_row]
    return int(any(vocabulary.key(heading) in vocabulary.OUTCOMES for heading in header))
