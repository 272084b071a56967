"""Where everyone stands, and the table that says so."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from baselines.advice.names import loose_spelling
from baselines.advice.record import Pair, Record
from stochmatch_env import InstanceError
from stochmatch_env.files.safety.atomic import require_writable
from stochmatch_env.files.safety.file_errors import reading
from stochmatch_env.files.safety.locks import locked, require_not_open
from stochmatch_env.files.tables.cells import tidy
from stochmatch_env.files.tables.editable import EditableTable
from stochmatch_env.files.tables.open_editable import open_editable

SHEET_TITLE = "status"
STATUSES = (
    "withdrawn",
    "over capacity",
    "placed",
    "waiting",
    "partly placed",
    "not in the table",
    "free",
    "out of options",
)
HEADINGS = ("side", "id", "status", "placed with", "waiting on", "places left", "patience left")
BELOW_MINIMUM = "below minimum"  # the heading of one more column, once anyone has a minimum


@dataclass(frozen=True)
class Standing:
    """Where one person or project stands.

    Attributes:
        side: The name of its side, or "" if there are no sides.
        id: Its id.
        status: The first of these that holds: "withdrawn"; "over capacity"; "placed", with all its places filled;
            "waiting", for the answer to an offer; "partly placed"; "free", if a later offer is possible; and else
            "out of options". An id that only the log holds is "not in the table", unless it is placed or waiting.
        placed_with: The ids that it is matched with.
        waiting_on: The ids at the other ends of its open offers.
        places_left: Its capacity, less its matches and open offers. It may be infinite.
        patience_left: How many more offers it may get. It may be infinite.
        below_minimum: How many matches it lacks to reach its minimum. It is None without a minimum, or if withdrawn.
    """

    side: str
    id: str
    status: str
    placed_with: list[str]
    waiting_on: list[str]
    places_left: float
    patience_left: float
    below_minimum: int | None = None


def standings(record: Record, minimum: Mapping[int, int]) -> list[Standing]:
    """A `Standing` for each vertex of the table, and for each other id in the log. The first side comes first."""
    instance, names = record.instance, record.names
    rest = record.history().position(hold_open=False).rest
    has_options = set(np.unique(instance.edges[rest.useful]).tolist())
    in_log = {end for pair in record.pairs for end in pair.ends} | set(record.withdrawals)

    def others(vertex: int, pairs: Sequence[Pair]) -> list[str]:
        return [names.label(pair.other_end(vertex)) for pair in pairs]

    def shortfall(vertex: int) -> int | None:
        has_minimum = vertex in minimum and vertex not in record.withdrawals
        return max(minimum[vertex] - len(record.matches_at(vertex)), 0) if has_minimum else None

    return [
        Standing(
            side=names.end_names[names.side(vertex)] if names.has_sides else "",
            id=names.label(vertex),
            status=_status(record, vertex, vertex in has_options),
            placed_with=others(vertex, record.matches_at(vertex)),
            waiting_on=others(vertex, record.open_at(vertex)),
            places_left=record.places_left(vertex),
            patience_left=record.patience_left(vertex),
            below_minimum=shortfall(vertex),
        )
        for vertex in sorted(in_log.union(range(instance.num_vertices)), key=lambda each: (names.side(each), each))
    ]


def _status(record: Record, vertex: int, has_options: bool) -> str:
    matches, is_absent = len(record.matches_at(vertex)), record.names.is_absent(vertex)
    if vertex in record.withdrawals:
        return "withdrawn"
    if not is_absent and matches > record.instance.capacity[vertex]:
        return "over capacity"
    if matches and not record.has_empty_place(vertex):
        return "placed"
    if record.open_at(vertex):
        return "waiting"
    if matches:
        return "partly placed"
    if is_absent:
        return "not in the table"
    return "free" if has_options else "out of options"


def write_status(everyone: Sequence[Standing], path: Path, delimiter: str) -> list[str]:
    """Write the table, or bring it up to date. Each id keeps its row, with the user's own cells.

    Returns:
        Warnings about the file.
    """
    with locked(path), reading(path):
        table = _open(path, delimiter)
        columns = _columns(table, any(each.below_minimum is not None for each in everyone))
        rows = _rows_by_id(table, columns)
        next_free = table.free_row(columns.values())
        for standing in everyone:
            own_rows = rows.get((tidy(standing.side), loose_spelling(standing.id)), [])
            exact = [row for row in own_rows if table.label(row, columns["id"]) == standing.id]
            if own_rows:
                row = (exact or own_rows)[0]
                own_rows.remove(row)
            else:
                row, next_free = next_free, next_free + 1
            _write_row(table, row, columns, standing)
        for (side, _), left_over in rows.items():
            for row in left_over:
                gone = Standing(side, table.label(row, columns["id"]), "not in the table", [], [], 0, 0)
                _write_row(table, row, columns, gone)
        table.save()
    return list(table.notes)


def require_status_file(path: Path) -> None:
    """Refuse now a file that `write_status` would refuse."""
    require_writable(path)
    require_not_open(path)
    with reading(path):
        _columns(_open(path, ","), has_minimum=False)


def _open(path: Path, delimiter: str) -> EditableTable:
    return open_editable(path, SHEET_TITLE, HEADINGS, lambda sheet: _header_row(sheet) is not None, delimiter)


def _header_row(table: EditableTable) -> int | None:
    needed = {"id", "status", "placed with"}
    return next((index for index, row in enumerate(table.rows) if needed <= {cell.lower() for cell in row}), None)


def _columns(table: EditableTable, has_minimum: bool) -> dict[str, int]:
    table.header_row = _header_row(table)
    if table.rows and table.header_row is None:
        raise InstanceError("this file holds something other than a status table; choose another name")
    header = [cell.lower() for cell in table.rows[table.header_row or 0]] if table.rows else []
    names = (*HEADINGS, BELOW_MINIMUM) if has_minimum or BELOW_MINIMUM in header else HEADINGS
    columns = {name: header.index(name) if name in header else table.add_column(name) for name in names}
    table.keep_as_text([columns[name] for name in ("id", "placed with", "waiting on")])
    return columns


def _rows_by_id(table: EditableTable, columns: dict[str, int]) -> dict[tuple[str, str], list[int]]:
    """The rows that an earlier run wrote. A spreadsheet may have sorted them, and changed 007 into 7."""
    rows: dict[tuple[str, str], list[int]] = {}
    for row in range(len(table.rows)):
        if row != table.header_row and table.cell(row, columns["status"]) in STATUSES:
            key = tidy(table.label(row, columns["side"])), loose_spelling(table.label(row, columns["id"]))
            rows.setdefault(key, []).append(row)
    return rows


def _write_row(table: EditableTable, row: int, columns: dict[str, int], standing: Standing) -> None:
    texts = {
        "side": standing.side,
        "id": standing.id,
        "status": standing.status,
        "placed with": "; ".join(standing.placed_with),
        "waiting on": "; ".join(standing.waiting_on),
    }
    for name, text in texts.items():
        table.set_label(row, columns[name], text)
    for name, count in (("places left", standing.places_left), ("patience left", standing.patience_left)):
        table.set(row, columns[name], "unlimited" if math.isinf(count) else int(count))
    if BELOW_MINIMUM in columns:
        table.set(row, columns[BELOW_MINIMUM], standing.below_minimum or "")
