"""CSV files that spreadsheets open as they were meant."""

import csv
import io
import os
from collections.abc import Iterable, Sequence

from stochmatch_env.files.safety.atomic import write_atomically


def write_csv(path: str | os.PathLike[str], rows: Iterable[Sequence[object]]) -> None:
    """Write rows whose labels the caller has escaped."""
    write_atomically(path, csv_text(list(rows)))


def csv_text(rows: Sequence[Sequence[object]], delimiter: str = ",") -> str:
    """The content of a CSV file. Text beyond ASCII gets the byte-order mark that Excel needs."""
    text = io.StringIO()
    # A spreadsheet in another locale splits on the other marks, and could start a formula inside a label.
    has_marks = any(mark in cell for row in rows for cell in row if isinstance(cell, str) for mark in ",;\t")
    csv.writer(text, delimiter=delimiter, quoting=csv.QUOTE_ALL if has_marks else csv.QUOTE_MINIMAL).writerows(rows)
    content = text.getvalue()
    return content if content.isascii() else "\N{BYTE ORDER MARK}" + content
