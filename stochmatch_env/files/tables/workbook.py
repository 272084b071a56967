"""The rows of an xlsx workbook."""

import itertools
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from stochmatch_env.errors import InstanceError
from stochmatch_env.files.options import Notes
from stochmatch_env.files.safety.limits import MAX_WORKBOOK_BYTES, require_rows, require_size
from stochmatch_env.files.safety.xml_guard import refuse_entities
from stochmatch_env.files.tables.cells import as_cell
from stochmatch_env.files.tables.decoding import blocks

Rows = Iterator[Sequence[str]]


def is_workbook(path: Path) -> bool:
    head = next(blocks(path), b"")
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise InstanceError("this is an old or password-protected Excel file; save it as xlsx or CSV")
    return head.startswith(b"PK\x03\x04")


@contextmanager
def open_sheet(
    path: Path, name: str | None, notes: Notes, header_score: Callable[[list[Sequence[str]]], int]
) -> Iterator[Rows]:
    """The sheet with this name, or else the one whose header is known best."""
    import openpyxl

    with path.open("rb") as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions that it drops
        with _as_instance_error(), zipfile.ZipFile(file) as archive:
            require_size(
                "unpacked, the workbook", sum(part.file_size for part in archive.infolist()), MAX_WORKBOOK_BYTES
            )
            for part in archive.infolist():
                with archive.open(part) as content:
                    refuse_entities(content.read(2**16))
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        with closing(book):
            sheets = {sheet.title: sheet for sheet in book.worksheets}
            if name is None:
                heads = {title: list(itertools.islice(_rows(sheet), 100)) for title, sheet in sheets.items()}
                scores = {title: header_score(head) for title, head in heads.items() if any(head)}
                best = [title for title in scores if scores[title] >= min(max(scores.values()), 3)]
                if len(best) > 1:
                    raise InstanceError(f"several sheets hold a table: {', '.join(best)}; give --sheet")
                if not best:
                    raise InstanceError("the workbook is empty")
                name = best[0]
                if len(sheets) > 1:
                    notes.append(f"Read the sheet {name!r}.")
            if name not in sheets:
                raise InstanceError(f"there is no sheet {name!r}; choose from {', '.join(sheets)}")
            yield _rows(sheets[name])


def _rows(sheet: Any) -> Rows:
    with _as_instance_error():
        sheet.reset_dimensions()  # some programs state a wrong size, which would drop rows
        for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
            require_rows(number)
            row = [as_cell(value) for value in values]
            while row and not row[-1]:
                row.pop()
            yield row


@contextmanager
def _as_instance_error() -> Iterator[None]:
    try:
        yield
    except (InstanceError, MemoryError):
        raise
    except Exception as error:  # openpyxl raises a dozen kinds
        raise InstanceError(f"this is not a readable xlsx workbook: {error}") from None
