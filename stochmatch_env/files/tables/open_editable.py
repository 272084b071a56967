"""Open a CSV file or a workbook for editing, or begin one."""

from collections.abc import Callable, Collection
from contextlib import suppress
from pathlib import Path

from stochmatch_env.errors import InstanceError
from stochmatch_env.files.options import ReadOptions
from stochmatch_env.files.safety.containers import refuse_foreign
from stochmatch_env.files.tables import workbook
from stochmatch_env.files.tables.cells import read_label
from stochmatch_env.files.tables.delimited import SPACES
from stochmatch_env.files.tables.editable import EditableCsv, EditableTable, content_of
from stochmatch_env.files.tables.editable_workbook import EditableWorkbook
from stochmatch_env.files.tables.table import EmptyTableError, open_table

UNWRITTEN_SUFFIXES = (".xls", ".xlsb", ".xlsm", ".ods", ".fods", ".numbers")


def open_editable(
    path: Path, title: str, headings: Collection[str], score: Callable[[EditableTable], int], delimiter: str = ","
) -> EditableTable:
    """Open the table in a file. If there is none yet, the result has no rows.

    Args:
        path: A workbook or a CSV file. A new file is a workbook if its name ends in .xlsx.
        title: The name of the sheet to prefer, or to add.
        headings: Names, beside the usual ones, by which to know the header.
        score: How sure it is that a sheet holds the wanted table. With 0 it does not.
        delimiter: For a new CSV file.
    """
    content, suffix = content_of(path), path.suffix.lower()
    if not content.strip(b"\xef\xbb\xbf \r\n"):
        if suffix in UNWRITTEN_SUFFIXES:
            raise InstanceError(f"a file of the kind {suffix} cannot be written; name it .xlsx or .csv")
        if suffix == ".xlsx":
            return EditableWorkbook(path, content, title)
        return EditableCsv(path, content, "\t" if suffix == ".tsv" else delimiter)
    refuse_foreign(path)
    if workbook.is_workbook(path):
        return _best_sheet(path, content, title, headings, score)
    table = EditableCsv(path, content)
    found = _read_into(table, path, ReadOptions(), headings)
    table.delimiter = "," if found == SPACES else found
    return _as_workbook(table, path, title) if suffix == ".xlsx" else table


def _read_into(table: EditableTable, path: Path, options: ReadOptions, headings: Collection[str]) -> str:
    """Fill in the rows and the header. Returns the file's delimiter."""
    with open_table(path, options, table.notes, headings, mend_bytes=True) as opened:
        table.rows = [list(row) for row in (*opened.above, *opened.rows)]
    while not any(table.rows[-1]):
        table.rows.pop()
    table.header_row = len(opened.above) - 1 if opened.header else None
    return opened.delimiter


def _best_sheet(
    path: Path, content: bytes, title: str, headings: Collection[str], score: Callable[[EditableTable], int]
) -> EditableTable:
    sheets: dict[str, EditableTable] = {}
    for name in sorted(workbook.sheet_names(path), key=lambda name: name.lower() != title):
        sheet = sheets[name] = EditableWorkbook(path, content, name)
        if name.lower() == title:
            with suppress(EmptyTableError):
                _read_into(sheet, path, ReadOptions(sheet=name), headings)
            if score(sheet):
                return sheet
        else:
            with suppress(InstanceError):  # the user's other sheets need not be tables
                _read_into(sheet, path, ReadOptions(sheet=name), headings)
    scores = {name: score(sheet) for name, sheet in sheets.items()}
    best = [name for name in sheets if scores[name] == max(scores.values()) > 0]
    if len(best) > 1:
        raise InstanceError(f"the sheets {' and '.join(map(repr, best))} look alike; call the right one {title!r}")
    if best:
        return sheets[best[0]]
    return next(
        (sheet for name, sheet in sheets.items() if name.lower() == title), EditableWorkbook(path, content, title)
    )


def _as_workbook(text: EditableCsv, path: Path, title: str) -> EditableWorkbook:
    """CSV text under the name of a workbook, as release 0.1 wrote it, becomes a real one at the next write."""
    book = EditableWorkbook(path, text.content, title)
    for row, cells in enumerate(text.rows):
        for column, cell in enumerate(cells):
            book.set(row, column, read_label(cell) if cell.startswith("'") else cell)
    book.header_row, book.notes = text.header_row, text.notes
    return book
