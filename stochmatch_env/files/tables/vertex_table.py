"""A table that gives the patience or the capacity of each vertex."""

import math
import re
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

PLACES = re.compile(r"(max|maximum|numberof|open|available)?(places|seats|slots|spots|openings|vacancies|quota)")


def read_vertex_table(
    path: Path, labels: list[str], side: Ints | None, side_names: tuple[str, str], notes: Notes
) -> dict[str, dict[int, float]]:
    """For "patience" and "capacity", if it has their columns: those of the vertices that it lists."""
    with_label = defaultdict(list)
    for vertex, label in enumerate(labels):
        with_label[label].append(vertex)
    side_of = {"0": 0, "1": 1, "left": 0, "right": 1} | {vocabulary.key(side_names[end]): end for end in (0, 1)}
    reader, unknown = NumberReader([], None, False), []
    with reading(path), unpacked(path) as file, open_table(file, ReadOptions(), notes, side_names) as table:
        id_column, limit_columns, side_column = _find_columns(table)
        limits: dict[str, dict[int, float]] = {name: {} for name in limit_columns}
        for number, row in enumerate(table.rows, len(table.above) + 1):
            if table.skips(row):
                continue
            row = [*row, *[""] * table.width]
            label = read_label(row[id_column])
            vertices = with_label.get(label) or with_label.get(without_zero_decimals(label), [])
            whose = vocabulary.side_name((table.header or row)[id_column]) if side_column is None else row[side_column]
            if side is not None and (table.header or side_column is not None) and vocabulary.key(whose) in side_of:
                vertices = [vertex for vertex in vertices if side[vertex] == side_of[vocabulary.key(whose)]]
            if len(vertices) > 1:
                raise InstanceError(
                    f"row {number}: {shown(label)} is an id on both sides; a column 'side' must say "
                    f"{side_names[0]} or {side_names[1]}"
                )
            unknown += [label] * (not vertices)
            for name, column in limit_columns.items():
                try:
                    value = reader.limit(row[column], name)
                except CellError as error:
                    raise InstanceError(f"row {number}, {table.column_name(column)}: {error}") from None
                if vertices and not math.isnan(value) and limits[name].setdefault(vertices[0], value) != value:
                    raise InstanceError(f"row {number}: {shown(label)} is already listed with another {name}")
    for name, listed in limits.items():
        notes.append(f"{name.capitalize()} for {counted(len(listed), 'vertex', 'vertices')} is from {path.name}.")
    if unknown:
        notes.guess(f"Left out of {path.name}: {counted(len(unknown), 'id')} on no edge, such as {shown(unknown[0])}.")
    return limits


def _find_columns(table: Table) -> tuple[int, dict[str, int], int | None]:
    if table.header is None and table.width == 2:
        return 0, {"patience": 1}, None
    keys = [vocabulary.key(heading) for heading in table.header or []]
    patience = [column for column, key in enumerate(keys) if "patience" in key]
    capacity = [column for column, key in enumerate(keys) if "capacity" in key]
    capacity = capacity or [column for column, key in enumerate(keys) if PLACES.fullmatch(key)]
    sides = [column for column, key in enumerate(keys) if key in vocabulary.SIDES]
    others = [column for column, key in enumerate(keys) if key and column not in patience + capacity + sides]
    ids = (
        [column for column in others if keys[column] == "id"]
        or [column for column in others if keys[column] in vocabulary.VERTEX_IDS | vocabulary.ROLES]
        or others
    )
    found = {name: columns for name, columns in (("patience", patience), ("capacity", capacity)) if columns}
    if set(map(len, found.values())) != {1} or len(ids) != 1:
        raise InstanceError(
            f"row {len(table.above) or 1}: a vertex table needs one column 'id' and one 'patience' or 'capacity'"
        )
    return ids[0], {name: columns[0] for name, columns in found.items()}, sides[0] if sides else None
