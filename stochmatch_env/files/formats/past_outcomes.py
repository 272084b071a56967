"""The table that --history names: two ids and an outcome in each row, as in a log, or a matrix of yes and no."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stochmatch_env.errors import InstanceError
from stochmatch_env.files.formats.edge_table import read_pairs
from stochmatch_env.files.formats.log_options import holds_options
from stochmatch_env.files.formats.log_rows import OPTIONAL_COLUMNS, Outcome, outcome_of
from stochmatch_env.files.formats.matrix import read_weight_matrix
from stochmatch_env.files.options import Notes, ReadOptions
from stochmatch_env.files.parsed_graph import ParsedGraph
from stochmatch_env.files.tables import forms, vocabulary
from stochmatch_env.files.tables.cells import is_missing, shown
from stochmatch_env.files.tables.columns import REAL_OUTCOME, Columns, attribute_columns, columns_called
from stochmatch_env.files.tables.delimited import Row, cell_at
from stochmatch_env.files.tables.grid import shows_a_matrix
from stochmatch_env.files.tables.table import Table
from stochmatch_env.instance import first_listing

ANSWERS = dict.fromkeys(sorted(vocabulary.YES), 1.0) | dict.fromkeys(
    [*sorted(vocabulary.NO), Outcome.EXPIRED.value], 0.0
)
JUDGED_CELLS = 200


class PastOutcomes(NamedTuple):
    """The pairs that have an outcome, over two sets of ids. `is_in_order` if headings show which set is which."""

    pairs: ParsedGraph
    is_in_order: bool


def read_past_outcomes(table: Table, id_headings: Sequence[str], options: ReadOptions, notes: Notes) -> PastOutcomes:
    """Read the table. `id_headings` are those of today's ids: two, or one for a list of candidates."""
    table = forms.with_form_header(table)
    with_answers = [column for column in range(table.full_width) if _holds_answers(table, column)]
    named = _named_outcome_columns(table, with_answers)
    if (
        not (named or options.attributes)
        and len(with_answers) > 1
        and shows_a_matrix(table, ReadOptions(values=ANSWERS))
    ):
        past = PastOutcomes(_read_matrix(table, options, notes), is_in_order=False)
    else:
        past = _read_rows(table, named or with_answers, id_headings, options, notes)
    assert past.pairs.outcome is not None
    past.pairs.keep_edges(np.flatnonzero(~np.isnan(past.pairs.outcome)))
    past.pairs.bad_rows.settle(len(past.pairs.edges), options.skip_bad_rows, notes)
    if not len(past.pairs.edges):
        raise InstanceError("no pair has an outcome of yes or no")
    return past


def _holds_answers(table: Table, column: int) -> bool:
    cells = [cell for cell in table.cells(column)[:JUDGED_CELLS] if not is_missing(cell)]
    return sum(outcome_of(cell) is not None for cell in cells) > 0.9 * len(cells) and not _is_of_a_log(table, column)


def _is_of_a_log(table: Table, column: int) -> bool:
    return table.heading(column).lower() in OPTIONAL_COLUMNS or holds_options(table.heading(column))


def _named_outcome_columns(table: Table, with_answers: list[int]) -> list[int]:
    plain = [column for column in range(table.width) if vocabulary.key(table.heading(column)) == "outcome"]
    likely = [column for column in range(table.width) if vocabulary.key(table.heading(column)) in vocabulary.OUTCOMES]
    return (
        plain[-1:] or [column for column in with_answers if vocabulary.names_outcomes(table.heading(column))] or likely
    )


def _read_matrix(table: Table, options: ReadOptions, notes: Notes) -> ParsedGraph:
    parsed = read_weight_matrix(
        table, ReadOptions(values=ANSWERS, ids="separate", skip_bad_rows=options.skip_bad_rows), notes
    )
    assert parsed.weight is not None
    if len(unclear := np.flatnonzero(~np.isin(parsed.weight, (0, 1)))):
        raise InstanceError(
            f"{parsed.location(unclear[0])}: the outcome is yes or no, not {parsed.weight[unclear[0]]:g}"
        )
    parsed.outcome = parsed.weight
    # Over one set of people, a matrix may show each outcome twice.
    people = np.unique(parsed.labels, return_inverse=True)[1][parsed.edges]
    first = first_listing(people)
    if (parsed.outcome == parsed.outcome[first]).all() and (people[:, 0] != people[:, 1]).all():
        parsed.keep_edges(np.unique(first))
    return parsed


def _read_rows(
    table: Table, candidates: list[int], id_headings: Sequence[str], options: ReadOptions, notes: Notes
) -> PastOutcomes:
    attributes = attribute_columns(table, options)
    by_heading = [columns_called(table, heading) if heading else [] for heading in id_headings]
    is_in_order = all(len(found) == 1 for found in by_heading) and len(set(map(tuple, by_heading))) == len(by_heading)
    named_ids = [found[0] for found in by_heading] if is_in_order else []
    outcome = _outcome_column(table, candidates, set(attributes.values()), named_ids)
    ids = named_ids or _id_columns(table, {outcome, *attributes.values()}, len(id_headings))
    index = dict(zip(("u", "v"), ids, strict=False)) | attributes | {REAL_OUTCOME: outcome}

    def unless_withdrawal(row: Row) -> Row:
        """In a log, such a row may have one id."""
        return () if outcome_of(cell_at(row, outcome)) is Outcome.WITHDREW else row

    if any(_is_of_a_log(table, column) for column in range(table.width)):
        table = replace(table, rows=map(unless_withdrawal, table.rows))
    own_options = ReadOptions(ids="separate", skip_bad_rows=options.skip_bad_rows)
    parsed = read_pairs(table, Columns(index, "separate"), own_options, notes)
    parsed.table = table
    return PastOutcomes(parsed, is_in_order)


def _outcome_column(table: Table, candidates: list[int], attributes: set[int], ids: list[int]) -> int:
    free = [column for column in candidates if column not in attributes and column not in ids]
    if not free and (clash := attributes.intersection(candidates)):
        raise InstanceError(f"{table.column_name(min(clash))} holds the outcomes, so it cannot be one of --attributes")
    if not free:
        raise InstanceError("no column holds the outcomes; give it the heading 'outcome', and write yes or no in it")
    if len(free) > 1:
        names = " or ".join(map(table.column_name, free[:3]))
        raise InstanceError(f"the outcomes could be in {names}; call that column 'outcome'")
    heading = table.heading(free[0])
    says_no = vocabulary.names_failure(heading) is not False or vocabulary.asks_for_conflicts(heading)
    if says_no:
        raise InstanceError(
            f"{shown(heading)} seems to mark the failures; the history needs a column 'outcome' in which yes is a match"
        )
    return free[0]


def _id_columns(table: Table, taken: set[int], count: int) -> list[int]:
    """The columns that are left, or else those among them that are named like ids."""
    free = [column for column in range(table.width) if column not in taken and not _is_of_a_log(table, column)]
    free = [column for column in free if table.cells(column) and (table.heading(column) or not table.header)]
    id_names = vocabulary.ROLES | vocabulary.PEOPLE | vocabulary.FIRST_ENDS | vocabulary.SECOND_ENDS
    named = [column for column in free if vocabulary.key(table.heading(column)) in id_names]
    for columns in (free, named):
        if len(columns) == count:
            return columns
    raise InstanceError(
        "cannot tell which columns hold the ids; give them the headings that they have in today's table"
    )
