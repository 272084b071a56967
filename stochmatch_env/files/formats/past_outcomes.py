"""The table that --history names: two ids and an outcome in each row, as in a log, or a matrix of yes and no."""

import functools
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
from stochmatch_env.files.tables.cells import is_missing, shown, word_of
from stochmatch_env.files.tables.column_names import attribute_columns, locate
from stochmatch_env.files.tables.columns import REAL_OUTCOME, Columns
from stochmatch_env.files.tables.delimited import Row, cell_at, padded
from stochmatch_env.files.tables.grid import shows_a_matrix
from stochmatch_env.files.tables.table import FEW_WORDS, SAMPLE_ROWS, Table
from stochmatch_env.utils.text import counted

ANSWERS = dict.fromkeys(sorted(vocabulary.YES), 1.0) | dict.fromkeys(
    [*sorted(vocabulary.NO), Outcome.EXPIRED.value], 0.0
)
JUDGED_CELLS, MOST = 200, 0.75  # a column of outcomes has more than this share of known words
OUTCOME_WORDS = vocabulary.OUTCOMES | {"status", "reply", "answer", "response", "decision"}
SAY_WHICH = "give --history-outcome HEADING=WORDS with the words that mean a match"


class PastOutcomes(NamedTuple):
    """The pairs that have an outcome, over two sets of ids. `is_in_order` if headings show which set is which."""

    pairs: ParsedGraph
    is_in_order: bool


def read_past_outcomes(table: Table, id_headings: Sequence[str], options: ReadOptions, notes: Notes) -> PastOutcomes:
    """Read the table. `id_headings` are those of today's ids: two, or one for a list of candidates."""
    table = forms.with_form_header(table)
    with_answers = [column for column in range(table.full_width) if _holds_answers(table, column)]
    named = _named_outcome_columns(table, with_answers, options)
    may_be_matrix = len(with_answers) > 1 and not (named or options.attributes)
    if may_be_matrix and shows_a_matrix(table, ReadOptions(values=ANSWERS)):
        pairs, is_in_order = _read_matrix(table, options, notes), False
    else:
        pairs, is_in_order = _read_rows(table, named, with_answers, id_headings, options, notes)
    assert pairs.outcome is not None
    pairs.keep_edges(np.flatnonzero(~np.isnan(pairs.outcome)))
    pairs.bad_rows.settle(len(pairs.edges), options.skip_bad_rows, notes)
    if not len(pairs.edges):
        raise InstanceError("no pair has an outcome of yes or no")
    return PastOutcomes(pairs, is_in_order)


def stated_outcome(options: ReadOptions) -> tuple[str, set[str]]:
    """The column that --history-outcome names, and any words that it gives for a match."""
    column, has_words, words = (options.history_outcome or "").partition("=")
    return column.strip(), set(map(word_of, words.split(","))) if has_words else set()


def _holds_answers(table: Table, column: int) -> bool:
    cells = [cell for cell in table.cells(column)[:JUDGED_CELLS] if not is_missing(cell)]
    is_mostly_answers = sum(outcome_of(cell) is not None for cell in cells) > MOST * len(cells)
    return is_mostly_answers and not _is_of_a_log(table, column)


def _is_of_a_log(table: Table, column: int) -> bool:
    return table.heading(column).lower() in OPTIONAL_COLUMNS or holds_options(table.heading(column))


def _named_outcome_columns(table: Table, with_answers: list[int], options: ReadOptions) -> list[int]:
    """The column of --history-outcome, or else those whose headings most clearly name outcomes."""
    if options.history_outcome:
        return [locate(table, stated_outcome(options)[0], "--history-outcome")]
    keys = [vocabulary.key(table.heading(column)) for column in range(table.width)]
    plain = [column for column, key in enumerate(keys) if key == "outcome"]
    clear = [column for column in with_answers if vocabulary.names_outcomes(table.heading(column))]
    return plain[-1:] or clear or [column for column, key in enumerate(keys) if key in OUTCOME_WORDS]


def _read_matrix(table: Table, options: ReadOptions, notes: Notes) -> ParsedGraph:
    own_options = ReadOptions(values=ANSWERS, ids="separate", skip_bad_rows=options.skip_bad_rows)
    parsed = read_weight_matrix(table, own_options, notes)
    assert parsed.weight is not None
    if len(unclear := np.flatnonzero(~np.isin(parsed.weight, (0, 1)))):
        raise InstanceError(
            f"{parsed.location(unclear[0])}: the outcome is yes or no, not {parsed.weight[unclear[0]]:g}"
        )
    parsed.outcome = parsed.weight
    notes[:] = ["It was read as a matrix of yes and no.", *notes.guesses]
    return parsed


def _read_rows(
    table: Table,
    named: list[int],
    with_answers: list[int],
    id_headings: Sequence[str],
    options: ReadOptions,
    notes: Notes,
) -> tuple[ParsedGraph, bool]:
    attributes, by_heading = attribute_columns(table, options), [_called(table, heading) for heading in id_headings]
    outcome = _outcome_column(table, named or with_answers, set(attributes.values()), by_heading)
    ids = _id_columns(table, by_heading, {outcome, *attributes.values()})
    index = dict(zip(("u", "v"), ids, strict=False)) | attributes | {REAL_OUTCOME: outcome}
    is_log = "log_version" in map(table.heading, range(table.width))
    if not options.history_outcome:
        _check_guess(table, index, is_named=bool(named), notes=notes)
    if matches := stated_outcome(options)[1]:
        table = _with_stated_words(table, outcome, matches, notes)
    elif is_log:  # the row of a withdrawal may have one id
        rows = (() if outcome_of(cell_at(row, outcome)) is Outcome.WITHDREW else row for row in table.rows)
        table = replace(table, rows=rows)
    else:
        _check_words(table, outcome, options, notes)
    parsed = read_pairs(table, Columns(index, "separate"), ReadOptions(ids="separate"), notes)
    parsed.table = table
    assert parsed.outcome is not None
    lacking = (
        f", and {counted(count, 'row')} with none left out" if (count := int(np.isnan(parsed.outcome).sum())) else ""
    )
    names = " and ".join(map(table.column_name, ids))
    notes.append(f"The ids are in {names}, and the outcomes in {table.column_name(outcome)}{lacking}.")
    return parsed, any(column is not None for column in by_heading)


def _called(table: Table, heading: str) -> int | None:
    """The one column with this heading, or with one such as "Task ID" for "task"."""
    alike = [
        column for column in range(table.width) if vocabulary.key(table.heading(column)) == vocabulary.key(heading)
    ]
    found = [column for column in alike if table.heading(column) == heading] or alike
    return found[0] if heading and len(found) == 1 else None


def _outcome_column(table: Table, candidates: list[int], attributes: set[int], ids: list[int | None]) -> int:
    free = [column for column in candidates if column not in attributes and column not in ids]
    if not free and (clash := attributes.intersection(candidates)):
        raise InstanceError(f"{table.column_name(min(clash))} holds the outcomes, so it cannot be one of --attributes")
    if not free:
        raise InstanceError(f"no column holds the outcomes as yes and no; {SAY_WHICH}")
    if len(free) > 1:
        names = " or ".join(map(table.column_name, free[:3]))
        raise InstanceError(f"the outcomes could be in {names}; give --history-outcome HEADING")
    return free[0]


def _id_columns(table: Table, by_heading: list[int | None], taken: set[int]) -> list[int]:
    """Where a heading found none: the columns that are left, or else those among them that are named like ids."""
    known = {column for column in by_heading if column is not None}
    free = [column for column in range(table.width) if column not in taken | known and not _is_of_a_log(table, column)]
    free = [column for column in free if table.cells(column) and (table.heading(column) or not table.header)]
    id_names = vocabulary.ROLES | vocabulary.PEOPLE | vocabulary.FIRST_ENDS | vocabulary.SECOND_ENDS
    named = [column for column in free if vocabulary.key(table.heading(column)) in id_names]
    for others in ([], free, named):
        if len(others) == by_heading.count(None) == len(by_heading) - len(known):
            return [others.pop(0) if column is None else column for column in by_heading]
    raise InstanceError("cannot tell which columns hold the ids; give them the headings of today's table")


def _check_guess(table: Table, index: dict[str, int], is_named: bool, notes: Notes) -> None:
    """A column of yes and no may mark the failures, or be about something else."""
    column = index[REAL_OUTCOME]
    heading, option = table.heading(column), f"--history-outcome {table.number(column)}"
    if vocabulary.names_failure(heading) is not False or vocabulary.asks_for_conflicts(heading):
        raise InstanceError(f"{shown(heading)} seems to mark the failures; if so, give {option}=no")
    if is_named or not heading:
        return
    unused = (other for other in range(table.width) if other not in index.values())
    if rivals := [other for other in unused if 0 < len(set(table.cells(other))) <= FEW_WORDS]:
        names = f"{table.column_name(column)} or {table.column_name(rivals[0])}"
        raise InstanceError(f"the outcomes could be in {names}; {SAY_WHICH}")
    notes.guess(f"A yes in {table.column_name(column)} was taken as a match. If it means a refusal, give {option}=no.")


def _check_words(table: Table, column: int, options: ReadOptions, notes: Notes) -> None:
    """Outside a log, "placed" may be a yes and a dash a no."""
    for number, row in table.numbered_sample.items():
        cell = cell_at(row, column)
        is_unclear = not is_missing(cell) and outcome_of(cell) in (None, Outcome.PLACED)
        if is_unclear and (outcome_of(cell) or not options.skip_bad_rows):
            raise InstanceError(
                f"{table.location(number, column)}: the outcome is yes or no, not {shown(cell)}; {SAY_WHICH}"
            )
    if skipped := [
        cell for cell in table.cells(column) if is_missing(cell) or outcome_of(cell) in (Outcome.WITHDREW, Outcome.OPEN)
    ]:
        notes.guess(f"Rows with {shown(skipped[0])} count as having no outcome. If they are refusals, {SAY_WHICH}.")


def _with_stated_words(table: Table, column: int, matches: set[str], notes: Notes) -> Table:
    """The table with yes for these words, and no for any other. Where there is no other, an empty cell is the no."""
    seen = set(map(word_of, table.cells(column)))
    if seen.isdisjoint(matches) and len(table.sample) < SAMPLE_ROWS - len(table.above):
        raise InstanceError(
            f"{table.column_name(column)} holds no {shown(min(matches))}, which --history-outcome names"
        )
    if_empty = "no" if seen <= matches else ""
    notes.append(f"These count as no: {', '.join(map(shown, sorted(seen - matches)[:FEW_WORDS])) or 'empty cells'}.")

    @functools.cache
    def answer(cell: str) -> str:
        return ("yes" if word_of(cell) in matches else "no") if cell else if_empty

    def restated(row: Row) -> Row:
        cells = padded(row, column + 1)
        cells[column] = answer(cells[column].strip())
        return row if table.skips(row) else cells

    return replace(table, rows=map(restated, table.rows))
