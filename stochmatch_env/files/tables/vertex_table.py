"""A table that gives the patience of each vertex."""

import math
from collections import defaultdict
from pathlib import Path

from stochmatch_env.errors import InstanceError
from stochmatch_env.files.options import Notes, ReadOptions
from stochmatch_env.files.safety.containers import unpacked
from stochmatch_env.files.safety.file_errors import reading
from stochmatch_env.files.tables import vocabulary
from stochmatch_env.files.tables.cells import CellError, NumberReader, read_label, shown, without_zero_decimals
from stochmatch_env.files.tables.table import Table, open_table
from stochmatch_env.runtime.compiled import Ints
from stochmatch_env.utils.text import counted


def read_vertex_table(
    path: Path, labels: list[str], side: Ints | None, side_names: tuple[str, str], notes: Notes
) -> dict[int, float]:
    """The patience of the vertices that the table lists."""
    with_label = defaultdict(list)
    for vertex, label in enumerate(labels):
        with_label[label].append(vertex)
    side_of = {"0": 0, "1": 1, "left": 0, "right": 1} | {vocabulary.key(side_names[end]): end for end in (0, 1)}
    patience: dict[int, float] = {}
    reader, unknown = NumberReader([], None, False), []
    with reading(path), unpacked(path) as file, open_table(file, ReadOptions(), notes, side_names) as table:
        id_column, patience_column, side_column = _find_columns(table)
        for number, row in enumerate(table.rows, len(table.above) + 1):
            if table.skips(row):
                continue
            row = [*row, *[""] * table.width]
            label = read_label(row[id_column])
            vertices = with_label.get(label) or with_label.get(without_zero_decimals(label), [])
            whose = (table.header or row)[id_column] if side_column is None else row[side_column]
            if side is not None and (table.header or side_column is not None) and vocabulary.key(whose) in side_of:
                vertices = [vertex for vertex in vertices if side[vertex] == side_of[vocabulary.key(whose)]]
            if len(vertices) > 1:
                raise InstanceError(
                    f"row {number}: {shown(label)} is an id on both sides; a column 'side' must say "
                    f"{side_names[0]} or {side_names[1]}"
                )
            try:
                value = reader.patience(row[patience_column])
            except CellError as error:
                raise InstanceError(f"row {number}, {table.column_name(patience_column)}: {error}") from None
            if not vertices:
                unknown.append(label)
            elif not math.isnan(value) and patience.setdefault(vertices[0], value) != value:
                raise InstanceError(f"row {number}: {shown(label)} is already listed with another patience")
    notes.append(f"Patience for {counted(len(patience), 'vertex', 'vertices')} is from {path.name}.")
    if unknown:
        notes.guess(f"Left out of {path.name}: {counted(len(unknown), 'id')} on no edge, such as {shown(unknown[0])}.")
    return patience


def _find_columns(table: Table) -> tuple[int, int, int | None]:
    if table.header is None and table.width == 2:
        return 0, 1, None
    keys = [vocabulary.key(heading) for heading in table.header or []]
    patience = [column for column, key in enumerate(keys) if "patience" in key]
    sides = [column for column, key in enumerate(keys) if key in vocabulary.SIDES]
    others = [column for column, key in enumerate(keys) if key and column not in patience + sides]
    ids = (
        [column for column in others if keys[column] == "id"]
        or [column for column in others if keys[column] in vocabulary.VERTEX_IDS | vocabulary.ROLES]
        or others
    )
    if len(patience) != 1 or len(ids) != 1:
        raise InstanceError(f"row {len(table.above) or 1}: a vertex table needs one column 'id' and one 'patience'")
    return ids[0], patience[0], sides[0] if sides else None
