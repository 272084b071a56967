"""Evidence that the weights or the limits mean something other than what they were taken for."""

import re

from stochmatch_env.errors import InstanceError
from stochmatch_env.files.evidence.reading import TableReading, ignoring
from stochmatch_env.files.tables import vocabulary
from stochmatch_env.files.tables.cells import is_whole, shown, word_of
from stochmatch_env.files.tables.grid import CELLS

# Labels of a row that describes the columns of a matrix, and of a column that describes its rows.
NEEDS = {"needed", "required", "count", "demand", "load"}
ATTRIBUTES = NEEDS | {"id", "age", "year", "gpa", "phone", "key", "legend", "studentnumber", "priority", "patience"}


def check_value_columns(reading: TableReading) -> None:
    """A weight that is called a rank, and a capacity that is called a minimum."""
    is_stated = reading.parsed.has_ranks or reading.options.values
    for column in reading.columns("weight"):
        is_called_rank = vocabulary.mentions(column.heading, vocabulary.RANK_SIGNS)
        if is_called_rank and not is_stated and all(map(is_whole, column.words)):
            cause = "more counts as better, though the numbers may be ranks"
            remedy = "give the weight of each rank, as in --weights 3,2,1"
            column.doubt(cause, remedy, is_wrong=reading.looks_ranked())
    for column in reading.columns("capacity_u", "capacity_v", None):
        is_called_minimum = vocabulary.is_minimum(column.heading, reading.parsed.side_names)
        if is_called_minimum and column.words and all(map(is_whole, column.words)):
            cause = "a minimum was read as the capacity" if column.role else "a minimum is not enforced"
            remedy = "for --status to show who is below theirs, give it in --vertices beside the maximum"
            column.doubt(cause, remedy, is_wrong=False)


def check_matrix_labels(reading: TableReading) -> None:
    """A row or a column that describes the others, as one of capacities does.

    The signs are its label, and that it alone holds counts in a grid of marks. Under --layout, one sign is only odd.
    """
    columns, signs_needed = reading.columns(CELLS), 2 if reading.options.layout else 1
    counts = _cells_with_counts(reading)
    for column in columns:
        is_at_an_end = len(columns) > 2 and column in (columns[0], columns[-1])
        holds_counts = is_at_an_end and {index for _, index in counts} == {column.index}
        if signs := holds_counts + _signs_in_label(column.heading, ATTRIBUTES):
            remedy = f"give {ignoring(column)} and any limits in --vertices, or --layout matrix if it is an id"
            column.doubt("this column seems to describe the rows", remedy, is_wrong=signs >= signs_needed)
    for column in reading.columns("u"):
        ends = (min(column.cells), max(column.cells)) if len(column.cells) > 2 else ()
        for number, label in column.cells.items():
            holds_counts = number in ends and {row for row, _ in counts} == {number}
            if signs := holds_counts + _signs_in_label(label, NEEDS):
                cause = f"the row {shown(label)} seems to describe the columns"
                remedy = "move any limits to --vertices and delete it, or give --layout matrix if it is an id"
                column.doubt(cause, remedy, is_wrong=signs >= signs_needed, at=word_of(label))


def _signs_in_label(label: str, names: set[str]) -> int:
    is_limit = vocabulary.may_be_capacity(label) and not vocabulary.owner_of_limit(label) and word_of(label) != "max"
    is_named = is_limit or vocabulary.key(label) in names or bool(re.match(r"(?i:max|min)(imum)?\.? [a-z]+s$", label))
    return 2 if vocabulary.key(label) == "capacity" else int(is_named)


def _cells_with_counts(reading: TableReading) -> list[tuple[int, int]]:
    """The rows and the columns of the cells with whole numbers above 1, if the matrix is otherwise one of marks."""
    weight = reading.parsed.weight
    if weight is None or reading.parsed.has_ranks:
        return []
    if (weight > 1).sum() > len(weight) / 2 or (weight != weight.round()).any():
        return []
    cells = ((number, column.index, cell) for column in reading.columns(CELLS) for number, cell in column.cells.items())
    return [(number, index) for number, index, cell in cells if is_whole(cell) and word_of(cell) not in ("0", "1")]


def check_matrix_cells(reading: TableReading) -> None:
    """Cells that may mean the opposite of what they were taken for."""
    weight, options, table = reading.parsed.weight, reading.options, reading.table
    if weight is None or options.values:
        return
    if options.weights is None and not reading.parsed.has_ranks and reading.looks_ranked():
        reading.notes.guess(
            "Each row or column holds 1, 2, 3 and so on, and more counts as better. If these are ranks, give --weights."
        )
    if len(options.rank_weights) == 1 and options.prob_matrix is None and not weight.all():
        reading.notes.guess("A cell that holds 0 is a pair too. If it is none, give --values 0=-.")
    titles = [cell for row in table.above[:-1] for cell in row] + [column.heading for column in reading.columns("u")]
    headings = [column.heading for column in reading.columns(CELLS)]
    titles += headings if all(map(vocabulary.asks_for_conflicts, headings)) else []
    title = next(filter(vocabulary.asks_for_conflicts, titles), None)
    if (title and (weight == 1).all()) or (not len(weight) and any(column.words for column in reading.columns(CELLS))):
        cause = f"{shown(title)} suggests that a mark rules a pair out" if title else "each filled cell says no"
        remedy = "give the meaning of the cells, as in --values x=-,yes=-,no=1,blank=1"
        raise InstanceError(f"{table.location(len(table.above))}: {cause}; {remedy}")
