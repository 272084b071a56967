"""The probe log: a CSV file or a workbook with a row for each offer or event. People also edit it in spreadsheets.

Version 1 has two id columns, `outcome` and `log_version`. A row without a version was added by hand.
Version 2 adds `step`, which numbers the outcomes so that the rows may be sorted, and a heading that remembers how the
table of pairs was read.
Version 3 is for offers in rounds: it adds `round`, and there a blank outcome is an open offer.
Version 4 adds the outcomes `expired`, `withdrew`, `placed` and `open`, a row with one id for a withdrawal, and
`log_note`.

An offer of a round always says version 3, which marks it as such. Any other row says the earliest version that can hold
it. A log keeps the rows and columns that a user adds.
"""

import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from stochmatch_env.errors import InstanceError
from stochmatch_env.files.formats.log_options import holds_options, options_heading, options_in
from stochmatch_env.files.formats.log_rows import (
    NOT_ADVISED,
    NOTE_OF,
    NOTE_SEPARATOR,
    PROVISIONAL,
    ROUNDS_VERSION,
    VERSION,
    LogRow,
    Outcome,
    find_columns,
    noted_outcomes,
    read_row,
)
from stochmatch_env.files.options import LIMITS, ReadOptions, overlaid
from stochmatch_env.files.safety.containers import ZIP_START
from stochmatch_env.files.safety.file_errors import reading
from stochmatch_env.files.tables import vocabulary
from stochmatch_env.files.tables.editable import EditableCsv, EditableTable
from stochmatch_env.files.tables.header import is_blank
from stochmatch_env.files.tables.open_editable import open_editable

SHEET_TITLE = "offers"
LISTED_OUTCOMES = (Outcome.YES, Outcome.NO, Outcome.EXPIRED, Outcome.WITHDREW, Outcome.PLACED)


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
        revision: Counts the changes to its rows.
    """

    def __init__(self, path: Path | None, ends: tuple[str, str] = ("u", "v"), delimiter: str = ",") -> None:
        self._ends, self._folder = ends, path.parent if path else Path()
        self._columns: dict[str, int] = {}
        self._rows: dict[int, LogRow] = {}  # by their index in the table
        self.table: EditableTable = EditableCsv(None)
        self.options, self.revision = ReadOptions(), 0
        if path is not None:
            with reading(path):
                self.table = open_editable(path, SHEET_TITLE, ends, _looks_like_a_log, delimiter)
                if self.table.rows:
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

    def remember(self, given: ReadOptions) -> None:
        """Store the reading options that are given. The others stay, since another run may have set them."""
        options = overlaid(self.options, given)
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
            self._write(index, ids, outcome="", round=number, log_version=ROUNDS_VERSION)

    def add(self, ids: tuple[IdCell, IdCell], outcome: Outcome, round_number: int | None = None) -> LogRow:
        """Add an event, or an offer that was not in the log."""
        step, index = self._number_typed_outcomes(), self.table.free_row(self._columns.values())
        cells: dict[str, str | int] = {"log_version": self._version(outcome, in_a_round=round_number is not None)}
        if round_number is not None:
            cells["round"] = round_number
        notes = self._notes([] if round_number is None else [NOT_ADVISED], outcome)
        return self._write(index, ids, outcome=outcome.value, step=step, log_note=notes, **cells)

    def fill_in(self, row: LogRow, outcome: Outcome, in_rounds: bool) -> LogRow:
        """Write the outcome of an offer that is open, or has expired."""
        step, notes = self._number_typed_outcomes(), self._notes(row.notes, row.outcome, outcome)
        version = self._version(outcome, in_a_round=in_rounds or row.was_sent_in_a_round)
        return self._write(row.number - 1, None, outcome=outcome.value, step=step, log_version=version, log_note=notes)

    def set_round(self, row: LogRow, number: int) -> None:
        """Write the round of an offer that was added by hand without one."""
        self._write(row.number - 1, None, round=number)

    def add_note(self, number: int, note: str) -> None:
        """Add a remark to the `log_note` of the row of this number."""
        self._write(number - 1, None, log_note=self._notes([*self._rows[number - 1].notes, note]))

    def take_back(self, row: LogRow, in_rounds: bool) -> None:
        """Undo the outcome of a row. An offer that stood in the log before its outcome stays."""
        index, notes = row.number - 1, [note for note in row.notes if note != NOTE_OF.get(row.outcome)]
        earlier = noted_outcomes(notes)
        was_advised = NOT_ADVISED not in notes and (row.was_sent_in_a_round or (in_rounds and row.is_offer(in_rounds)))
        was_planned = not in_rounds and row.is_offer(in_rounds) and self._has_cells_of_the_user(index)
        if earlier:
            self._write(index, None, outcome=earlier[-1].value, log_note=self._notes(notes))
        elif was_advised or was_planned:
            self._write(index, None, outcome="", step="", log_note=self._notes(notes))
        else:
            self._remove(index)

    def _read(self) -> None:
        table = self.table
        if (own_header := _row_with_version_heading(table)) is not None:  # a sort may have moved it among the rows
            table.header_row = own_header
        header = [] if table.header_row is None else table.rows[table.header_row]
        try:
            self._columns = find_columns(header, self._ends)
        except InstanceError as error:
            raise InstanceError(f"row {(table.header_row or 0) + 1}: {error}") from None
        self.options = _options_of(table, self._folder)
        self._declare_columns()
        self._read_rows()
        self._warn_of_swapped_sides()

    def _warn_of_swapped_sides(self) -> None:
        """The ids are found by their headings, but two things go by the order of the table's sides."""
        has_limit_by_side = any(len(set(self.options.limits(name))) > 1 for name in LIMITS)
        has_withdrawal = any(row.u and row.v and row.outcome is Outcome.WITHDREW for row in self._rows.values())
        if self._columns["u"] > self._columns["v"] and (has_limit_by_side or has_withdrawal):
            self.table.notes.guess(
                f"The table has the {self._ends[0]} first, and the log the {self._ends[1]}. So 'withdrew' in a row "
                f"with two ids is taken to mean the {self._ends[0]}, as is the first of two numbers in --capacity or "
                "--patience. If that is wrong, swap the table's columns back."
            )

    def _declare_columns(self) -> None:
        self.table.keep_as_text([self._columns["u"], self._columns["v"]])
        self.table.offer_choices(self._columns["outcome"], LISTED_OUTCOMES)
        self.table.columns_read = self._columns.values()

    def _read_rows(self) -> None:
        self.revision += 1
        filled = (index for index, cells in enumerate(self.table.rows) if not is_blank(cells))
        self._rows = {index: row for index in filled if (row := read_row(self.table, index, self._columns))}

    def _write(self, index: int, ids: Sequence[IdCell] | None, **cells: str | int) -> LogRow:
        """Write those of the cells for which the log has a column."""
        for name, cell in zip(("u", "v"), ids or (), strict=False):
            self.table.set_label(index, self._columns[name], cell.label, has_look_alike=cell.has_look_alike)
        for name, column in self._columns.items():
            if name in cells:
                self.table.set(index, column, cells[name])
        self.revision += 1
        row = read_row(self.table, index, self._columns)
        if row is None:  # emptied above the header, where it now looks like a title
            return self._rows.pop(index)
        self._rows[index] = row
        return row

    def _remove(self, index: int) -> None:
        if self._has_cells_of_the_user(index):  # they stay, and the version keeps the row from being used again
            for name, column in self._columns.items():
                if name != "log_version":
                    self.table.set(index, column, "")
        else:
            self.table.remove_row(index, self._columns.values())
        self._read_rows()

    def _notes(self, notes: Sequence[str], *outcomes: Outcome) -> str:
        """The cell for `log_note`: these notes, and one for each of the outcomes that needs it."""
        all_notes = list(notes)
        for outcome in outcomes:
            if outcome in PROVISIONAL or (outcome and noted_outcomes(all_notes)):
                all_notes = [note for note in all_notes if note != NOTE_OF[outcome]] + [NOTE_OF[outcome]]
        if all_notes:
            self._require_columns("log_note")
        return NOTE_SEPARATOR.join(all_notes)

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
                self._write(row.number - 1, None, step=step, log_note=self._notes(row.notes, row.outcome))
        return last + len(typed) + 1

    def _version(self, outcome: Outcome, in_a_round: bool) -> int:
        if in_a_round:
            return ROUNDS_VERSION
        if outcome not in (Outcome.YES, Outcome.NO):
            return VERSION
        return 2 if "step" in self._columns else 1

    def _has_cells_of_the_user(self, index: int) -> bool:
        own = self._columns.values()
        return any(cell.strip() for column, cell in enumerate(self.table.rows[index]) if column not in own)


def remembered_options(path: Path) -> ReadOptions | None:
    """The reading options that a log remembers. The result is None if the file holds no log yet."""
    with reading(path):  # which columns hold the ids is not known before the table is read, so no row is read here
        table = open_editable(path, SHEET_TITLE, (), _looks_like_a_log)
        return _options_of(table, path.parent) if table.rows else None


def _options_of(table: EditableTable, folder: Path) -> ReadOptions:
    for number, cells in enumerate(table.rows, 1):
        if heading := next(filter(holds_options, cells), None):
            try:
                return options_in(heading, folder)
            except InstanceError as error:
                raise InstanceError(f"row {number}: {error}") from None
    return ReadOptions()


def _row_with_version_heading(table: EditableTable) -> int | None:
    return next((index for index, cells in enumerate(table.rows) if "log_version" in map(str.strip, cells)), None)


def _looks_like_a_log(sheet: EditableTable) -> int:
    if _row_with_version_heading(sheet) is not None:
        return 2
    header = [] if sheet.header_row is None else sheet.rows[sheet.header_row]
    return int(any(vocabulary.key(heading) in vocabulary.OUTCOMES for heading in header))
