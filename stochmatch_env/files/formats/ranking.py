"""Ranked choices, as a form exports them: a row for each person, and a column for each rank."""

import math
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import numpy as np

from stochmatch_env.errors import InstanceError
from stochmatch_env.files.options import Notes, ReadOptions
from stochmatch_env.files.parsed_graph import ParsedGraph
from stochmatch_env.files.safety.bad_rows import BadRows
from stochmatch_env.files.tables import vocabulary
from stochmatch_env.files.tables.cells import (
    fault_of,
    fault_of_id,
    is_missing,
    items_of,
    read_label,
    shown,
    shows_lists,
    without_zero_decimals,
    word_of,
)
from stochmatch_env.files.tables.columns import may_hold_people, parse_columns, person_column
from stochmatch_env.files.tables.forms import one_for_each_person
from stochmatch_env.files.tables.table import Table
from stochmatch_env.files.tables.weights import NO_PAIR, note_words, rank_weights, stated_words
from stochmatch_env.utils.text import counted

MAX_SIDE_NAME = 20  # characters; a longer heading is a question, not a name


class Choice(NamedTuple):
    person: str
    chosen: str
    rank: int  # from 0
    row: int
    column: int | None = None
    weight: float | None = None  # from --values, in place of that of the rank


def shows_a_ranking(table: Table, in_grids: Collection[int]) -> bool:
    """Whether several headings number the ranks, and the others do not make it a table of pairs.

    In the columns `in_grids`, a number in the heading belongs to an item, as in "Rank the labs [Lab 1]".
    """
    ranked = [column for column in _rank_columns(table) if column not in in_grids]
    others = [name for column, name in enumerate(table.header or []) if column not in ranked and name.strip()]
    has_values = any(vocabulary.is_prob(name) or vocabulary.is_weight(name) for name in others)
    id_names = vocabulary.ROLES | vocabulary.FIRST_ENDS | vocabulary.SECOND_ENDS
    id_columns = sum(vocabulary.key(name) in id_names for name in others)
    is_table_of_pairs = has_values and (id_columns > 1 or len(others) == 1)
    return len(ranked) > 1 and bool(others) and not is_table_of_pairs


def read_ranking(table: Table, options: ReadOptions, notes: Notes) -> ParsedGraph:
    ranked = _rank_columns(table)
    others = [column for column in range(table.width) if column not in ranked]
    # Where no heading numbers a rank, the person comes first, and the choices follow.
    person = person_column(table, others if ranked else may_hold_people(table, others)[:1], options)
    may_split = options.layout and "v" not in parse_columns(options.columns)
    if not ranked:
        ranked = [column for column in range(person + 1, table.full_width) if table.cells(column)]
        listing = [column for column in ranked if may_split and shows_lists(table.cells(column), once_each=True)]
        ranked = listing if len(listing) == 1 and table.header else ranked
    notes.append(f"Read as ranked choices, with the person in {table.column_name(person)}.")
    if table.doubt:
        notes.guess(table.doubt)
    answers, bad_rows = _read_answers(table, person, ranked, options, notes)
    choices = [choice for answer in answers.values() for choice in answer]
    ranks = len(ranked)
    if may_split and shows_lists([choice.chosen for choice in choices], once_each=ranks == 1):
        choices = _split_lists(choices, are_in_order=ranks == 1)
        ranks = max(ranks, *(choice.rank + 1 for choice in choices))
        notes.append("A cell that lists several choices gives a pair for each.")
    choices = _with_words(choices, options, notes)
    parsed = graph_of_choices(choices, rank_weights(ranks, options, notes), table.location, notes)
    parsed.bad_rows = bad_rows
    parsed.roles = {person: "u"} | {column: f"choice {rank}" for rank, column in enumerate(ranked, 1)}
    if not _chooses_among_themselves(answers, choices, options):
        parsed.separate_sides((_chooser_name(table, person), "choice"))
    parsed.number_by_first_appearance()
    return parsed


def _split_lists(choices: list[Choice], are_in_order: bool) -> list[Choice]:
    """A choice for each item in a cell. They take the ranks from the first on, or else share that of their cell."""
    return [
        choice._replace(chosen=item, rank=position if are_in_order else choice.rank)
        for choice in choices
        for position, item in enumerate(items_of(choice.chosen))
    ]


def _read_answers(
    table: Table, person: int, ranked: list[int], options: ReadOptions, notes: Notes
) -> tuple[dict[str, list[Choice]], BadRows]:
    """Each person's choices, from the columns `person` and `ranked`, and the rows that cannot be read."""
    answers, bad_rows = [], BadRows()
    for number, row in table.numbered_rows(table.full_width):
        filled = {rank: row[column] for rank, column in enumerate(ranked) if not is_missing(row[column])}
        names_nobody = not row[person].strip() or vocabulary.TOTAL.fullmatch(row[person])
        if names_nobody and not filled:
            continue
        for column in (person, *ranked):
            if fault := fault_of_id(row[column]) if column == person else fault_of(row[column]):
                bad_rows.add(number, table.location(number, column), fault)
                break
        else:
            name = read_label(row[person])
            labels = {rank: without_zero_decimals(read_label(cell)) for rank, cell in filled.items()}
            choices = [Choice(name, label, rank, number, ranked[rank]) for rank, label in labels.items()]
            answers.append((name, number, choices))
    return {name: choices for name, _, choices in one_for_each_person(answers, options.duplicates, notes)}, bad_rows


def _chooser_name(table: Table, person: int) -> str:
    """The name of the side that chooses."""
    name = vocabulary.side_name(table.heading(person))
    return name if 0 < len(name) <= MAX_SIDE_NAME and name != "choice" else "person"


def _with_words(choices: list[Choice], options: ReadOptions, notes: Notes) -> list[Choice]:
    """Apply --values to the choices, and drop those such as "No preference"."""
    stated, words = stated_words(options), {choice.chosen: word_of(choice.chosen) for choice in choices}
    met = {word: NO_PAIR for word in words.values() if vocabulary.NO_CHOICE.fullmatch(word)}
    met |= {word: stated[word] for word in words.values() if word in stated}
    note_words(met, options, notes)
    valued = (choice._replace(weight=met.get(words[choice.chosen])) for choice in choices) if met else choices
    return [choice for choice in valued if choice.weight is None or not math.isnan(choice.weight)]


def graph_of_choices(
    choices: Sequence[Choice], weights: Sequence[float], locate: Callable[[int, int | None], str], notes: Notes
) -> ParsedGraph:
    """The graph with an edge for each choice, over one set of labels. A rank that is worth 0 or NaN is no pair."""
    best: dict[tuple[str, str], Choice] = {}
    for choice in choices:
        if best.setdefault((choice.person, choice.chosen), choice) is not choice:
            repeated = choice.chosen
    if repeats := len(choices) - len(best):
        notes.guess(
            f"A choice that stands twice in one answer counts at its better rank: {counted(repeats, 'case')}, "
            f"such as {shown(repeated)}. If that word is no choice, give it - in --values."
        )
    kept = [choice for choice in best.values() if choice.weight is not None or weights[choice.rank] > 0]
    labels = dict.fromkeys(label for choice in kept for label in (choice.person, choice.chosen))
    number = {label: vertex for vertex, label in enumerate(labels)}
    return ParsedGraph(
        labels=list(number),
        edges=np.array([(number[choice.person], number[choice.chosen]) for choice in kept], np.int32).reshape(-1, 2),
        weight=np.array([weights[each.rank] if each.weight is None else each.weight for each in kept], np.float64),
        prob=None,
        location=lambda edge, role=None: locate(kept[edge].row, kept[edge].column),
        row=np.array([choice.row for choice in kept], np.int64),
        has_ranks=True,
    )


def _rank_columns(table: Table) -> list[int]:
    """The columns whose headings number a rank, in the order of the ranks."""
    header = table.header or []
    by_rank: dict[int, int] = {}
    for column in sorted(range(len(header)), key=lambda column: len(header[column])):  # the plainest heading wins
        rank = vocabulary.rank_of(header[column])
        if rank and not vocabulary.mentions(header[column], vocabulary.ASKS_WHY):
            by_rank.setdefault(rank, column)
    return [by_rank[rank] for rank in sorted(by_rank)]


def _chooses_among_themselves(
    answers: dict[str, list[Choice]], choices: Sequence[Choice], options: ReadOptions
) -> bool:
    chosen = {choice.chosen for choice in choices if not choice.chosen.isdecimal()}
    also_choose = chosen & answers.keys()
    if options.ids is None and len(also_choose) > len(chosen) / 2:
        raise InstanceError(
            f"{shown(min(also_choose))} both chooses and is chosen; give --ids shared for one set of "
            "people, with --duplicates mean or best, or else --ids separate"
        )
    return options.ids == "shared"
