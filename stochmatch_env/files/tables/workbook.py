"""The rows of an xlsx workbook."""

import itertools
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from decimal import Decimal
from pathlib import Path
from typing import IO, Any

from stochmatch_env.errors import InstanceError
from stochmatch_env.files.options import Notes, ReadOptions, split_sheet
from stochmatch_env.files.safety.containers import ZIP_START
from stochmatch_env.files.safety.limits import MAX_WORKBOOK_BYTES, require_rows, require_size
from stochmatch_env.files.safety.xml_guard import refuse_entities
from stochmatch_env.files.tables.cells import Exact, Uncomputed, as_cell
from stochmatch_env.files.tables.decoding import blocks
from stochmatch_env.files.tables.delimited import count_filled

Rows = Iterator[Sequence[str]]

FORMULA = re.compile(rb"<(\w{1,8}:)?f[ >]")  # the tag of a formula in a sheet's XML
OVERLAP = 12  # the bytes of the longest such tag, which may lie across two blocks
HEAD_BYTES = 2**16  # of each part of the zip; entities are declared at the start
BLOCK_BYTES = 2**20
HEAD_ROWS = 100  # a sheet is chosen by these
ENOUGH_KNOWN_HEADINGS = 3  # more do not make one sheet likelier than another


def is_workbook(path: Path) -> bool:
    return next(blocks(path), b"").startswith(ZIP_START)


@contextmanager
def open_sheet(
    path: Path, options: ReadOptions, notes: Notes, header_score: Callable[[list[Sequence[str]]], int]
) -> Iterator[Rows]:
    """Yield the rows of the sheet that the options name, or else of the one whose header is known best."""
    import openpyxl

    with path.open("rb") as file, warnings.catch_warnings(), ExitStack() as books:
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions that it drops

        def load(data_only: bool) -> Any:
            return books.enter_context(closing(openpyxl.load_workbook(file, read_only=True, data_only=data_only)))

        with _as_instance_error():
            has_formulas = _check_parts(file)
            # openpyxl gives either a formula or its stored value, so a workbook with formulas is read twice.
            values = load(data_only=True)
            formulas = load(data_only=False) if has_formulas else None
            sheets = {sheet.title: sheet for sheet in values.worksheets}

        def rows(title: str) -> Rows:
            return _rows(sheets[title], None if formulas is None else formulas[title])

        name = options.sheet
        if name is None:
            titles = [title for title in sheets if title not in _named_elsewhere(path, options)]
            heads = {title: list(itertools.islice(rows(title), HEAD_ROWS)) for title in titles}
            hidden = {title for title in titles if sheets[title].sheet_state != "visible"}
            name = _choose_sheet(heads, hidden, header_score)
            if len(sheets) > 1:
                notes.append(f"Read the sheet {name!r}.")
        if name not in sheets:
            raise InstanceError(f"there is no sheet {name!r}; choose from {', '.join(sheets)}")
        yield rows(name)


def _named_elsewhere(path: Path, options: ReadOptions) -> set[str]:
    """The sheets of this workbook that --prob and --vertices name."""
    named = map(split_sheet, options.tables.values())
    return {sheet or book for book, sheet in named if sheet is None or path.samefile(book)}


def sheet_names(path: Path) -> list[str]:
    import openpyxl

    with path.open("rb") as file, warnings.catch_warnings(action="ignore"), _as_instance_error():
        _check_parts(file)
        with closing(openpyxl.load_workbook(file, read_only=True)) as book:
            return list(book.sheetnames)


def _check_parts(file: IO[bytes]) -> bool:
    """Refuse what would unpack to too much, and return whether any cell holds a formula."""
    has_formulas = False
    with zipfile.ZipFile(file) as archive:
        require_size("unpacked, the workbook", sum(part.file_size for part in archive.infolist()), MAX_WORKBOOK_BYTES)
        for part in archive.infolist():
            with archive.open(part) as content:
                head = content.read(HEAD_BYTES)
                refuse_entities(head)
                if "worksheets" in part.filename and not has_formulas:
                    has_formulas = _holds_formula(head, content)
    return has_formulas


def _holds_formula(head: bytes, rest: IO[bytes]) -> bool:
    block = head
    while len(block) > OVERLAP:
        if FORMULA.search(block):
            return True
        block = block[-OVERLAP:] + rest.read(BLOCK_BYTES)
    return False


def _choose_sheet(
    heads: dict[str, list[Sequence[str]]], hidden: set[str], header_score: Callable[[list[Sequence[str]]], int]
) -> str:
    filled = [title for title, head in heads.items() if any(head)]
    tables = [title for title in filled if any(count_filled(row) > 1 for row in heads[title])] or filled
    if not tables:
        raise InstanceError("the workbook is empty")
    if set(tables) <= hidden:
        raise InstanceError(f"only hidden sheets hold a table: {', '.join(tables)}; give --sheet")
    scores = {title: header_score(heads[title]) for title in tables if title not in hidden}
    needed = min(max(scores.values()), ENOUGH_KNOWN_HEADINGS)
    best = [title for title in scores if scores[title] >= needed]
    if len(best) > 1:
        raise InstanceError(f"several sheets hold a table: {', '.join(best)}; give --sheet")
    return best[0]


def _rows(sheet: Any, with_formulas: Any) -> Rows:
    """Yield a sheet's rows as text. `with_formulas` is the same sheet with its formulas, or None if it has none."""
    with _as_instance_error():
        for each in filter(None, (sheet, with_formulas)):
            each.reset_dimensions()  # some programs state a wrong size, which would drop rows
        written = with_formulas.iter_rows() if with_formulas else itertools.repeat(())
        for number, (cells, formulas) in enumerate(zip(sheet.iter_rows(), written, strict=False), 1):
            require_rows(number)
            row = list(map(_as_shown, cells))
            for column, formula in enumerate(formulas):
                # A formula that gives empty text has the type of text.
                if formula.data_type == "f" and cells[column].value is None and cells[column].data_type == "n":
                    row[column] = Uncomputed(getattr(formula.value, "text", formula.value) or "=")
            while row and not row[-1]:
                row.pop()
            yield row


def _as_shown(cell: Any) -> str:
    """A cell's value, with the parts of its format that change what it means."""
    text = as_cell(cell.value)
    if isinstance(text, Exact):
        style = re.sub(r'"[^"]*"|\\.', "", cell.number_format or "")  # without its literal text
        if "%" in style:
            return Exact(f"{Decimal(text).scaleb(2):f}%")
        if style != "General" and re.fullmatch("00+", style) and text.isdecimal():
            return Exact(text.zfill(len(style)))
    if "_x" in text:  # Excel writes a control character as _x000D_
        return re.sub(r"_x(00[01][0-9A-Fa-f]|FFF[EF])_", lambda code: chr(int(code[1], 16)), text)
    return text


@contextmanager
def _as_instance_error() -> Iterator[None]:
    try:
        yield
    except (InstanceError, MemoryError):
        raise
    except Exception as error:  # openpyxl raises a dozen kinds
        raise InstanceError(f"this is not a readable xlsx workbook: {error}") from None
