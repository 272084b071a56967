"""A table that gives the patience, the capacity or the overbooking cost of each vertex."""

import math
from collections import defaultdict
from pathlib import Path

from stochmatch_env.array_types import Ints
from stochmatch_env.errors import InstanceError
from stochmatch_env.files.options import Notes, ReadOptions
from stochmatch_env.files.safety.containers import unpacked
from stochmatch_env.files.safety.file_errors import reading
from stochmatch_env.files.tables import vocabulary
from stochmatch_env.files.tables.cells import CellError, NumberReader, read_label, shown, without_zero_decimals
from stochmatch_env.files.tables.table import Table, open_table
from stochmatch_env.utils.text import counted

MINIMUM = "minimum"


def read_vertex_table(
    path: Path,
    sheet: str | None,
    labels: list[str],
    side: Ints | None,
    side_names: tuple[str, str],
    decimal: str | None,
    notes: Notes,
) -> dict[str, dict[int, float]]:
    """Read the table. Returns, for each of `LIMITS` that it has a column for, the value of each listed vertex.

    A minimum goes to `notes`, since an instance has none. `decimal` is the mark in the costs, if the user gave it.
    """
    with_label = defaultdict(list)
    for vertex, label in enumerate(labels):
        with_label[label].append(vertex)
    side_of = {"0": 0, "1": 1, "left": 0, "right": 1} | {vocabulary.key(side_names[end]): end for end in (0, 1)}
    unknown = []
    with reading(path), unpacked(path) as file, open_table(file, ReadOptions(sheet=sheet), notes, side_names) as table:
        id_column, limit_columns, side_column = _find_columns(table, side_names)
        costs = table.cells(limit_columns["overbooking"]) if "overbooking" in limit_columns else []
        readers = dict.fromkeys(limit_columns, NumberReader([], None, expect_commas=False))
        readers["overbooking"] = NumberReader(costs, decimal, expect_commas=table.delimiter == ";")
        limits: dict[str, dict[int, float]] = {name: {} for name in limit_columns}
        for number, row in table.numbered_rows(table.width):
            label = read_label(row[id_column])
            vertices = with_label.get(label) or with_label.get(without_zero_decimals(label), [])
            whose = vocabulary.side_name(table.heading(id_column)) if side_column is None else row[side_column]
            own_side = side_of.get(vocabulary.key(whose)) if table.header else None
            if side is not None and own_side is not None:
                vertices = [vertex for vertex in vertices if side[vertex] == own_side]
            if len(vertices) > 1:
                raise InstanceError(
                    f"row {number}: {shown(label)} is an id on both sides; a column 'side' must say "
                    f"{side_names[0]} or {side_names[1]}"
                )
            if not vertices:
                unknown.append(label)
            for name, column in limit_columns.items():
                try:
                    value = readers[name].limit(row[column], name)
                except CellError as error:
                    raise InstanceError(f"{table.location(number, column)}: {error}") from None
                if vertices and not math.isnan(value) and limits[name].setdefault(vertices[0], value) != value:
                    raise InstanceError(f"row {number}: {shown(label)} is already listed with another {name}")
    source = path.name if sheet is None else f"the sheet {sheet!r}"
    if MINIMUM in limits:
        notes.minimum = {vertex: int(least) for vertex, least in limits.pop(MINIMUM).items() if 0 < least < math.inf}
        notes.guess(
            f"No minimum is enforced, though {table.column_name(limit_columns[MINIMUM])} of {source} gives one. "
            "With advise, --status shows who is below theirs."
        )
    for name, listed in limits.items():
        where = f"{source}, {table.column_name(limit_columns[name])}"
        notes.append(f"{name.capitalize()} for {counted(len(listed), 'vertex', 'vertices')} is from {where}.")
    _warn_of_overbooking(table, limit_columns.get("overbooking"), limits.get("overbooking", {}), source, notes)
    if unknown:
        notes.guess(f"Left out of {source}: {counted(len(unknown), 'id')} on no edge, such as {shown(unknown[0])}.")
    return limits


def _warn_of_overbooking(table: Table, column: int | None, costs: dict[int, float], source: str, notes: Notes) -> None:
    """A column about overbooking often says whether it is allowed, or how much of it."""
    if column is None:
        if unread := next(filter(vocabulary.mentions_overbooking, table.header or []), None):
            notes.guess(f"{shown(unread)} of {source} is not used. Overbooking takes a column 'overbooking cost'.")
    elif costs and set(costs.values()) <= {0, 1} and not vocabulary.mentions(table.heading(column), vocabulary.COSTS):
        notes.guess(
            f"The 0 and 1 in {table.column_name(column)} of {source} are read as costs, so 0 makes overbooking free. "
            "To forbid it, write 'no'."
        )


def _find_columns(table: Table, side_names: tuple[str, str]) -> tuple[int, dict[str, int], int | None]:
    """The column of the ids, those of the limits and the minimum, and that of the sides if any."""
    if table.header is None and table.width == 2:
        return 0, {"patience": 1}, None
    headings = dict(enumerate(table.header or []))
    keys = {column: vocabulary.key(heading) for column, heading in headings.items()}
    found = {
        "patience": [column for column, heading in headings.items() if vocabulary.is_patience(heading)],
        "capacity": [column for column, heading in headings.items() if vocabulary.may_be_capacity(heading, side_names)],
        "overbooking": [
            column for column, heading in headings.items() if vocabulary.is_overbooking_cost(heading, side_names)
        ],
        MINIMUM: [column for column, heading in headings.items() if vocabulary.is_minimum(heading, side_names)],
    }
    plain = [column for column in found["capacity"] if vocabulary.is_capacity(headings[column])]
    bare = [column for column in found["capacity"] if not vocabulary.owner_of_limit(headings[column])]
    found["capacity"] = plain or bare or list(filter(table.is_numeric, found["capacity"]))
    found = {name: columns for name, columns in found.items() if columns}
    sides = [column for column, key in keys.items() if key in vocabulary.SIDES]
    taken = set(sides).union(*found.values())
    taken.update(column for column, heading in headings.items() if vocabulary.mentions_overbooking(heading))
    others = [column for column, key in keys.items() if key and column not in taken]
    ids = (
        [column for column in others if keys[column] == "id"]
        or [column for column in others if keys[column] in vocabulary.VERTEX_IDS | vocabulary.ROLES]
        or [column for column in others if keys[column] not in vocabulary.REMARKS]
        or others
    )
    if set(map(len, found.values())) != {1} or len(ids) != 1 or found.keys() == {MINIMUM}:
        minimum = f", and {table.column_name(found[MINIMUM][0])} is a minimum" if MINIMUM in found else ""
        raise InstanceError(
            f"row {len(table.above) or 1}: a vertex table needs one column 'id' and one 'patience' or 'capacity' "
            f"or 'overbooking'{minimum}"
        )
    return ids[0], {name: columns[0] for name, columns in found.items()}, sides[0] if sides else None
