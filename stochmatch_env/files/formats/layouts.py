"""From a table to a graph: leave out columns, choose a layout, read it, and check the evidence against it."""

from collections.abc import Iterator
from dataclasses import replace

from stochmatch_env.errors import InstanceError
from stochmatch_env.files.evidence import ids, unused, values
from stochmatch_env.files.evidence.reading import TableReading
from stochmatch_env.files.formats.edge_table import read_edge_table
from stochmatch_env.files.formats.matrix import read_weight_matrix
from stochmatch_env.files.formats.ranking import read_ranking, shows_a_ranking
from stochmatch_env.files.options import Notes, ReadOptions
from stochmatch_env.files.parsed_graph import ParsedGraph
from stochmatch_env.files.tables import forms
from stochmatch_env.files.tables.column_names import columns_called
from stochmatch_env.files.tables.columns import parse_columns
from stochmatch_env.files.tables.grid import find_grid, shows_a_matrix
from stochmatch_env.files.tables.table import Table

READERS = {"edges": read_edge_table, "matrix": read_weight_matrix, "ranking": read_ranking}
CHECKS = {
    "edges": (
        *(ids.check_kind_of_ids, ids.check_lists, ids.check_id_columns, ids.check_people),
        *(unused.check_unused_words, unused.check_unused_numbers, values.check_value_columns),
    ),
    "matrix": (ids.check_kind_of_ids, ids.check_people, values.check_matrix_labels, values.check_matrix_cells),
    "ranking": (
        ids.check_kind_of_ids,
        ids.check_people,
        ids.check_lists,
        ids.check_choices,
        unused.check_unused_choices,
    ),
}


def read_table(table: Table, options: ReadOptions, notes: Notes) -> ParsedGraph:
    table = without_ignored(table, options)
    if table.left_out:
        names = (repr(heading) if heading else str(number) for number, (heading, _) in sorted(table.left_out.items()))
        notes.append(f"Columns left out: {', '.join(names)}.")
    layout = options.layout or ("edges" if options.attribute_names else _find_layout(table, options))
    parsed = READERS[layout](table, options, notes)
    parsed.layout, parsed.table = layout, parsed.table or table
    reading = TableReading(parsed, parsed.table, options, notes)
    for check in CHECKS[layout]:
        check(reading)
    return parsed


def without_ignored(table: Table, options: ReadOptions) -> Table:
    """The table without the columns of --ignore, and without those that a form tool adds, unless --columns has them."""
    if options.header is not False and table.unit == "row":
        table = forms.with_form_header(table)
    added = set(forms.response_columns(table))
    table = headed = replace(table, is_form=bool(added))
    if options.ignored and options.layout != "edges" and not (table.is_form or forms.grid_questions(table)):
        table, headed = _with_matrix_headings(table, options)
    stated = {column for name in parse_columns(options.columns).values() for column in columns_called(table, name)}
    ignored = {column: (headed.heading(column), "--ignore names it") for column in _ignored_columns(headed, options)}
    if clash := ignored.keys() & stated:
        raise InstanceError(f"both --columns and --ignore name {table.column_name(min(clash))}")
    about_responses = {column: (table.heading(column), "the form tool adds it") for column in added - stated}
    return table.without(about_responses | ignored)


def _with_matrix_headings(table: Table, options: ReadOptions) -> tuple[Table, Table]:
    """The table to cut columns from, and the one in which to look up their names.

    The headings of a matrix may be numbers or unknown words, which were not taken for a header. They may also lack
    the corner. That is added, so that no heading moves to another column.
    """
    grid = find_grid(table, options)
    if not (grid.headings and (grid.lacks_corner or table.header is None)):
        return table, table
    *above, top = [*table.above, *table.sample][: grid.first_row]
    if grid.lacks_corner:
        if any(str(name).replace(",", "").isdecimal() for name in options.ignored):
            raise InstanceError(f"row {grid.first_row}: a heading is missing, so give --ignore no number")
        top = [*top[: grid.first_column - 1], "", *top[grid.first_column - 1 :]]
        table = replace(table.with_header(top, grid.first_row), above=[*above, top])
    return table, replace(table, header=top)


def _ignored_columns(table: Table, options: ReadOptions) -> Iterator[int]:
    for given in options.ignored:
        is_list = isinstance(given, str) and not columns_called(table, given)  # a heading may hold commas too
        for name in map(str.strip, str(given).split(",")) if is_list else [given]:
            if not (columns := columns_called(table, name)):
                raise InstanceError(f"--ignore names {name!r}, but no column has that name or number")
            yield from columns


def _find_layout(table: Table, options: ReadOptions) -> str:
    """Of the roles in --columns, a ranking and a form's grid can have only u, and any other matrix none."""
    columns = parse_columns(options.columns)
    in_grids = {column for items in forms.grid_questions(table).values() for column in items}
    if "v" not in columns and shows_a_ranking(table, in_grids):
        return "ranking"
    if in_grids:
        return "matrix" if columns.keys() <= {"u"} else "edges"
    return "matrix" if not columns and shows_a_matrix(table, options) else "edges"
