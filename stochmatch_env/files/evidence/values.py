"""Evidence that the weights or the limits mean something other than what they were taken for."""

from stochmatch_env.files.evidence.reading import TableReading, ignoring
from stochmatch_env.files.tables import vocabulary
from stochmatch_env.files.tables.cells import is_whole, shown, word_of
from stochmatch_env.files.tables.grid import CELLS

# Headings of columns that describe the rows of a matrix.
ATTRIBUTES = {"id", "age", "year", "gpa", "phone", "key", "legend", "count", "studentnumber", "priority"}


def check_value_columns(reading: TableReading) -> None:
    """A weight that is called a rank, and a capacity that is called a minimum."""
    is_stated = reading.parsed.has_ranks or reading.options.values
    for column in reading.columns("weight"):
        is_called_rank = vocabulary.mentions(column.heading, {"rank", "ranking", "priority", "choice"})
        if is_called_rank and not is_stated and all(map(is_whole, column.words)):
            cause = "more counts as better, though the numbers may be ranks"
            remedy = "give the weight of each rank, as in --weights 3,2,1"
            reading.doubt(column.at(), cause, remedy, is_wrong=reading.looks_ranked())
    for column in reading.columns("capacity_u", "capacity_v", None):
        if vocabulary.is_minimum(column.heading) and column.words and all(map(is_whole, column.words)):
            cause = "a minimum was read as the capacity" if column.role else "a minimum is not enforced"
            remedy = "for --status to show who is below theirs, give it in --vertices beside the maximum"
            reading.doubt(column.at(), cause, remedy, is_wrong=False)


def check_matrix_labels(reading: TableReading) -> None:
    """A row or a column that describes the others, as one of capacities does."""
    for column in reading.columns(CELLS):
        is_limit = vocabulary.is_bare_limit(column.heading)
        if is_limit or vocabulary.key(column.heading) in ATTRIBUTES:
            otherwise = "and the limits in --vertices" if is_limit else "or --layout matrix if it is an id"
            cause, remedy = "this column describes the rows", f"give {ignoring(column)}, {otherwise}"
            reading.doubt(column.at(), cause, remedy, is_wrong=is_limit or not reading.options.layout)
    for column in reading.columns("u"):
        for label in filter(vocabulary.is_bare_limit, column.cells.values()):
            cause = f"the row {shown(label)} describes the columns"
            reading.doubt(column.at(word_of(label)), cause, "move it to the table of --vertices", is_wrong=True)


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
    titles += [column.heading for column in reading.columns(CELLS) if column.heading.endswith("]")]
    title = next(filter(vocabulary.asks_for_conflicts, titles), None)
    if (title and (weight == 1).all()) or (not len(weight) and any(column.words for column in reading.columns(CELLS))):
        cause = f"{shown(title)} suggests that a mark rules a pair out" if title else "each filled cell says no"
        remedy = "give the meaning of the cells, as in --values x=-,blank=1"
        reading.doubt(table.location(len(table.above)), cause, remedy, is_wrong=True)
