"""Ranked choices, as a form exports them: a row for each person, and a column for each rank."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stochmatch_env.errors import InstanceError
from stochmatch_env.files.options import Notes, ReadOptions
from stochmatch_env.files.parsed_graph import ParsedGraph
from stochmatch_env.files.safety.bad_rows import BadRows
from stochmatch_env.files.tables import vocabulary
from stochmatch_env.files.tables.cells import fault_of, is_missing, read_label, shown, without_zero_decimals
from stochmatch_env.files.tables.columns import locate, parse_columns
from stochmatch_env.files.tables.delimited import padded
from stochmatch_env.files.tables.table import Table
from stochmatch_env.utils.text import counted

NOT_A_PERSON = {"timestamp", "time", "date", "submitted", "comment", "comments", "note", "notes"}
MAX_SIDE_NAME = 20  # characters; a longer heading is a question, not a name


class Choice(NamedTuple):
    person: str
    chosen: str
    rank: int  # from 0
    row: int


def shows_a_ranking(table: Table) -> bool:
    """Whether several headings number the ranks, and the others do not make it a table of pairs."""
    ranked = _rank_columns(table)
    others = [name for column, name in enumerate(table.header or []) if column not in ranked and name.strip()]
    has_values = any(vocabulary.is_prob(name) or vocabulary.is_weight(name) for name in others)
    id_names = vocabulary.ROLES | vocabulary.FIRST_ENDS | vocabulary.SECOND_ENDS
    id_columns = sum(vocabulary.key(name) in id_names for name in others)
    is_table_of_pairs = has_values and (id_columns > 1 or len(others) == 1)
    return len(ranked) > 1 and bool(others) and not is_table_of_pairs


def read_ranking(table: Table, options: ReadOptions, notes: Notes) -> ParsedGraph:
    ranked = _rank_columns(table)
    person = _person_column(table, ranked, options)
    width = max([table.width, *map(len, table.data_sample)])
    ranked = ranked or [column for column in range(person + 1, width) if table.cells(column)]
    notes.append(f"Read as ranked choices, with the person in {table.column_name(person)}.")
    if table.doubt:
        notes.guess(table.doubt)
    answers, bad_rows = _read_answers(table, width, person, ranked, options, notes)
    choices = [choice for answer in answers.values() for choice in answer]
    parsed = graph_of_choices(choices, rank_weights(len(ranked), options, notes), notes)
    parsed.bad_rows = bad_rows
    if not _chooses_among_themselves(answers, choices, options):
        parsed.separate_sides((_chooser_name(table, person), "choice"))
    parsed.number_by_first_appearance()
    return parsed


def _read_answers(
    table: Table, width: int, person: int, ranked: list[int], options: ReadOptions, notes: Notes
) -> tuple[dict[str, list[Choice]], BadRows]:
    """Each person's choices, from the columns `person` and `ranked`, and the rows that cannot be read."""
    answers: dict[str, list[Choice]] = {}
    row_of: dict[str, int] = {}
    bad_rows = BadRows()
    repeats = 0
    for number, row in enumerate(table.rows, len(table.above) + 1):
        cells = padded(row, width)
        filled = [(rank, column) for rank, column in enumerate(ranked) if not is_missing(cells[column])]
        names_nobody = not cells[person].strip() or vocabulary.TOTAL.fullmatch(cells[person])
        if table.skips(row) or (names_nobody and not filled):
            continue
        faults = {column: fault_of(cells[column]) for column in (person, *ranked)}
        if not cells[person].strip():
            faults[person] = "the id is missing"
        faulty = [column for column, fault in faults.items() if fault]
        if faulty:
            bad_rows.add(number, f"row {number}, {table.column_name(faulty[0])}", str(faults[faulty[0]]))
            continue
        name = read_label(cells[person])
        if name in answers:
            if options.duplicates not in ("first", "last"):
                raise InstanceError(
                    f"row {number}: {shown(name)} already answered in row {row_of[name]}; "
                    "give --duplicates first or last"
                )
            repeats += 1
            if options.duplicates == "first":
                continue
        labels = {rank: without_zero_decimals(read_label(cells[column])) for rank, column in filled}
        answers[name] = [Choice(name, label, rank, number) for rank, label in labels.items()]
        row_of[name] = number
    if repeats:
        notes.append(f"{counted(repeats, 'repeated answer')} merged by the rule {options.duplicates!r}.")
    return answers, bad_rows


def _chooser_name(table: Table, person: int) -> str:
    """The name of the side that chooses."""
    name = vocabulary.side_name(table.header[person]) if table.header else ""
    return name if 0 < len(name) <= MAX_SIDE_NAME and name != "choice" else "person"


def rank_weights(ranks: int, options: ReadOptions, notes: Notes) -> list[float]:
    """The weight of each rank: from --weights, or else counting down to 1."""
    given = options.rank_weights
    if len(given) not in (0, 1, ranks):
        raise InstanceError(f"there are {counted(ranks, 'rank')}, and --weights gives {len(given)}")
    if not given:
        notes.append(f"The first choice is worth {ranks}, and the last 1; --weights gives other values.")
        return list(map(float, range(ranks, 0, -1)))
    return given * ranks if len(given) == 1 else given


def graph_of_choices(choices: Sequence[Choice], weights: Sequence[float], notes: Notes) -> ParsedGraph:
    """The graph with an edge for each choice, over one set of labels. A rank that is worth 0 is no pair."""
    best: dict[tuple[str, str], Choice] = {}
    for choice in choices:
        best.setdefault((choice.person, choice.chosen), choice)
    if repeats := len(choices) - len(best):
        notes.guess(f"A choice that stands twice in one answer counts at its better rank: {counted(repeats, 'case')}.")
    kept = [choice for choice in best.values() if weights[choice.rank]]
    labels = dict.fromkeys(label for choice in kept for label in (choice.person, choice.chosen))
    number = {label: vertex for vertex, label in enumerate(labels)}
    return ParsedGraph(
        labels=list(number),
        edges=np.array([(number[choice.person], number[choice.chosen]) for choice in kept], np.int32).reshape(-1, 2),
        weight=np.array([weights[choice.rank] for choice in kept], np.float64),
        prob=None,
        location=lambda edge, role=None: f"row {kept[edge].row}",
        row=np.array([choice.row for choice in kept], np.int64),
        has_ranks=True,
    )


def _rank_columns(table: Table) -> list[int]:
    """The columns whose headings number a rank, in the order of the ranks."""
    header = table.header or []
    by_rank: dict[int, int] = {}
    # The shortest heading wins: "First choice", and not "Why is this your first choice?".
    for column in sorted(range(len(header)), key=lambda column: len(header[column])):
        rank = vocabulary.rank_of(header[column])
        if rank:
            by_rank.setdefault(rank, column)
    return [by_rank[rank] for rank in sorted(by_rank)]


def _person_column(table: Table, ranked: list[int], options: ReadOptions) -> int:
    if name := parse_columns(options.columns).get("u"):
        return locate(table, name)
    header = table.header or [""] * table.width
    others = [column for column, name in enumerate(header) if column not in ranked and table.cells(column)]
    others = [column for column in others if NOT_A_PERSON.isdisjoint(vocabulary.words(header[column]))]
    if not ranked or len(others) == 1:
        return next(iter(others), 0)
    people = vocabulary.ROLES | vocabulary.PEOPLE | vocabulary.VERTEX_IDS | {"username", "participant", "respondent"}
    named = [column for column in others if not people.isdisjoint(vocabulary.words(header[column]))]
    variety = {column: len(set(table.cells(column))) for column in named}
    if not variety:
        raise InstanceError(f"row {len(table.above)}: cannot tell which column names the person; give --columns u=NAME")
    # A form numbers its responses in a column called Id, which differs even where one person answered twice.
    return max(named, key=lambda column: (header[column].strip().lower() != "id", variety[column]))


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
