"""One sheet of an xlsx workbook, edited cell by cell. The user's columns, formulas and other sheets stay."""

import io
import itertools
import re
import warnings
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

from stochmatch_env.errors import StochMatchError
from stochmatch_env.files.safety.atomic import write_atomically
from stochmatch_env.files.safety.containers import ZIP_START
from stochmatch_env.files.safety.locks import TEMPORARY_NAME
from stochmatch_env.files.tables.cells import Exact, Uncomputed, fault_of
from stochmatch_env.files.tables.editable import EditableTable
from stochmatch_env.files.tables.workbook_writing import lost_features, workbook_bytes

TEXT_FORMAT = "@"
LAST_ROW = 1_048_576
COLUMN_WIDTHS = range(12, 41)  # in characters
CONTROL_CHARACTERS = re.compile(
    r"[\x00-\x08\x0b-\x1f\ufffe\uffff]"
)  # XML cannot hold them, so a workbook spells them out


class EditableWorkbook(EditableTable):
    """The sheet called `title`, which is added if the workbook lacks it."""

    def __init__(self, path: Path, content: bytes, title: str) -> None:
        super().__init__(path, content)
        self._path, self._title = path, title
        self._edits: dict[tuple[int, int], str | int] = {}
        self._text_columns: set[int] = set()
        self._choices: dict[int, Sequence[str]] = {}

    def set(self, row: int, column: int, value: str | int) -> None:
        if str(value) != self.cell(row, column):
            self._edits[row, column] = value
            super().set(row, column, value)

    def label(self, row: int, column: int) -> str:
        cell = self.cell(row, column)
        return cell if cell.strip() else ""

    def set_label(self, row: int, column: int, label: str, *, has_look_alike: bool = False) -> None:
        self.set(row, column, label)

    def is_verbatim(self, row: int, column: int) -> bool:
        return not isinstance(self.cell(row, column), Exact)

    def free_row(self, own_columns: Collection[int]) -> int:
        """Formulas that the user has filled down, far below the last record, do not push the next one there."""
        for row in reversed(range(len(self.rows))):
            cells = (self.cell(row, column) for column in own_columns)
            if any(cell.strip() and not fault_of(cell) for cell in cells):
                return row + 1
        return 0

    def remove_row(self, row: int, own_columns: Collection[int]) -> None:
        """The row is only emptied, since formulas refer to the rows below it by their numbers."""
        for column in own_columns:
            self.set(row, column, "")

    def keep_as_text(self, columns: Collection[int]) -> None:
        self._text_columns.update(columns)

    def offer_choices(self, column: int, words: Sequence[str]) -> None:
        self._choices[column] = words

    def save(self) -> None:
        super().save()
        self._edits.clear()

    def _new_content(self) -> bytes:
        try:
            with warnings.catch_warnings(action="ignore"):  # openpyxl's, about what `lost_features` finds too
                book, is_new_sheet = self._load()
                sheet = book[self._title]
                self._write_cells(sheet)
                self._format_columns(sheet)
                if is_new_sheet:
                    self._lay_out(sheet)
                return workbook_bytes(book, sheet, self._formula_results(sheet))
        except Exception as error:  # openpyxl raises a dozen kinds
            raise StochMatchError(f"{self._path}: cannot edit this workbook, so it is unchanged: {error}") from None

    def _load(self) -> tuple[Any, bool]:
        import openpyxl

        if self.content.startswith(ZIP_START):
            has_macros = self._path.suffix.lower() == ".xlsm"
            book = openpyxl.load_workbook(io.BytesIO(self.content), rich_text=True, keep_vba=has_macros)
        else:
            book = openpyxl.Workbook()
            book.remove(book.active)
        is_new_sheet = self._title not in book.sheetnames
        if is_new_sheet:
            self._title = book.create_sheet(self._title).title
        return book, is_new_sheet

    def _write_cells(self, sheet: Any) -> None:
        for (row, column), value in self._edits.items():
            cell = sheet.cell(row + 1, column + 1)
            if isinstance(value, str) and value:
                cell.value = CONTROL_CHARACTERS.sub(lambda found: f"_x{ord(found[0]):04X}_", value)
                cell.data_type = "s"  # or an id that starts with = would be a formula
            else:
                cell.value = None if value == "" else value
            if column in self._text_columns:
                cell.number_format = TEXT_FORMAT
        # Excel calls a workbook damaged if a table's record of its headings differs from the cells.
        for table in sheet.tables.values():
            if table.headerRowCount:
                for column, heading in zip(table.tableColumns, sheet[table.ref][0], strict=False):
                    if (heading.row - 1, heading.column - 1) in self._edits:
                        column.name = heading.value

    def _format_columns(self, sheet: Any) -> None:
        from openpyxl.utils import get_column_letter
        from openpyxl.worksheet.datavalidation import DataValidation

        first_row = (self.header_row or 0) + 2  # below the header, counted from 1
        for column, words in self._choices.items():
            letter = get_column_letter(column + 1)
            if not any(f"{letter}{first_row}" in rule.sqref for rule in sheet.data_validations.dataValidation):
                rule = DataValidation(type="list", formula1=f'"{",".join(words)}"', allow_blank=True)
                rule.add(f"{letter}{first_row}:{letter}{LAST_ROW}")
                sheet.add_data_validation(rule)

    def _lay_out(self, sheet: Any) -> None:
        """Only a sheet of our own making is styled. After that its looks are the user's."""
        from openpyxl.styles import Font

        header_row = self.header_row or 0
        sheet.freeze_panes = f"A{header_row + 2}"
        for column, heading in enumerate(sheet[header_row + 1]):
            heading.font = Font(name=heading.font.name, size=heading.font.size, bold=True)
            longest = max(len(self.cell(row, column)) for row in range(len(self.rows)))
            dimension = sheet.column_dimensions[heading.column_letter]
            dimension.width = min(max(longest + 2, COLUMN_WIDTHS[0]), COLUMN_WIDTHS[-1])
            if column in self._text_columns:
                dimension.number_format = TEXT_FORMAT

    def _formula_results(self, sheet: Any) -> dict[str, str]:
        """What the formulas in the columns that we read last gave, by the name of their cell.

        openpyxl drops all such results, and a spreadsheet works them out again. But we must read these before that.
        """
        results = {}
        for cell in sheet._cells.values():  # the public ways create each cell, down to any formatted one far below
            if cell.data_type == "f" and cell.column - 1 in self.columns_read:
                result = self.cell(cell.row - 1, cell.column - 1)
                if not isinstance(result, Uncomputed):
                    results[cell.coordinate] = result
        return results

    def _before_writing(self, content: bytes) -> None:
        lost = lost_features(self.content, content) if self.content.startswith(ZIP_START) else []
        if lost:
            names = (f"{self._path.stem}.before-{number}{self._path.suffix}" for number in itertools.count(1))
            copy = next(path for path in map(self._path.resolve().with_name, names) if not path.exists())
            write_atomically(copy, self.content, TEMPORARY_NAME)
            self.notes.guess(
                f"The workbook holds {', '.join(lost)}, which writing it may change or drop. "
                f"The old file is kept beside it as {copy.name}."
            )
