"""Which column of an edge table is which."""

import functools
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from stochmatch_env.errors import InstanceError
from stochmatch_env.files.options import Notes, ReadOptions
from stochmatch_env.files.safety.limits import MAX_COLUMNS
from stochmatch_env.files.tables import vocabulary
from stochmatch_env.files.tables.cells import AmbiguousNumberError, NumberReader, looks_numeric, word_of
from stochmatch_env.files.tables.column_names import attribute_columns, locate
from stochmatch_env.files.tables.delimited import cell_at
from stochmatch_env.files.tables.table import Table
from stochmatch_env.files.tables.weights import ruling_out, stated_words

LIMIT_ROLES = ("patience_u", "patience_v", "capacity_u", "capacity_v", "overbooking_u", "overbooking_v")
ROLES = ("u", "v", "weight", "prob", *LIMIT_ROLES, "deadline", "outcome", "conflict", "allowed")
REAL_OUTCOME = "real outcome"  # the role that --outcomes gives; unlike "outcome", it does not stand in for the prob
WORDS = "words"  # the role of a column in which --values only rules pairs out
DEADLINE_HEADING = "deadline_in_rounds"  # a plain "deadline" is more often a date
ONE_JOB = "job"  # the other end of each pair in a list of candidates
PERSON_NAMES = {"name", "candidate", "applicant"}
MATRIX_HINT = "--layout matrix or ranking if a row is not one pair"
CHANCES = ("success", "failure")  # in place of prob, they overrule its heading

# How much of a header a message lists.
MAX_LISTED_IGNORED = 20
MAX_LISTED_HEADINGS = 12
MAX_HEADING_CHARACTERS = 30


@dataclass(frozen=True)
class Columns:
    """The roles of a table's columns.

    Attributes:
        index: The column of each role that the table has. A list of candidates for one job has no v.
        ids: "shared" if the id columns name one set of vertices, "separate" for two, or None if that is not known.
        holds_failures: Whether the column of the prob gives the chance of a failure.
    """

    index: dict[str, int]
    ids: str | None
    holds_failures: bool = False


def parse_columns(columns: str | Mapping[str, str | int] | None) -> dict[str, str]:
    """Read the option --columns, as the heading or the number of each role."""
    if isinstance(columns, str):
        parts = [part.strip().partition("=") for part in columns.split(",")]
        columns = {role.strip(): name if named else number for number, (role, named, name) in enumerate(parts, 1)}
    chosen = {role: str(name).strip() for role, name in (columns or {}).items() if role not in ("", "-")}
    unknown = chosen.keys() - {*ROLES, *CHANCES}
    if unknown:
        raise InstanceError(
            f"--columns has no role {min(unknown)!r}; write as in u=Driver,v=Rider with {', '.join(ROLES + CHANCES)}"
        )
    return chosen


def find_columns(table: Table, options: ReadOptions, notes: Notes, outcomes: int | None = None) -> Columns:
    """Give the columns their roles: by --columns, and the rest by their headings or their positions.

    The column `outcomes` gets the role `REAL_OUTCOME`, whatever other role it is found to have.
    """
    if table.width < 2:
        raise InstanceError(f"row {len(table.above) + 1}: an edge table needs at least two columns")
    if table.width > MAX_COLUMNS:
        raise InstanceError(f"there are more columns than the limit of {MAX_COLUMNS:,}; give {MATRIX_HINT}")
    index = {role: locate(table, name) for role, name in parse_columns(options.columns).items()}
    if len(set(index.values())) < len(index) or len(index.keys() & {"prob", *CHANCES}) > 1:
        raise InstanceError("--columns gives one column two roles, or the probability two columns")
    stated = next((role for role in CHANCES if role in index), None)
    if stated:
        index["prob"] = index.pop(stated)
    if table.header:
        _find_words(table, index, outcomes, options)
    if table.header is None:
        attribute_columns(table, options)  # which refuses any
        ids: str | None = "shared"
        index = {"u": 0, "v": 1} | index if index else _by_position(table, options)
        roles = ", ".join(f"{role} = {table.number(column)}" for role, column in index.items())
        notes.append(f"There is no header. The columns were taken as {roles}; --columns and --header change that.")
        if len(set(index.values())) < len(index):
            raise InstanceError("without a header, --columns must place u and v too")
        if outcomes is not None:
            index[REAL_OUTCOME] = outcomes
    else:
        ids = _by_heading(table, index, outcomes, options, notes)
    holds_failures = (
        "prob" in index and not options.replaces_probs and _holds_failures(table, index["prob"], stated, notes)
    )
    return Columns(index, ids, holds_failures)


def _find_words(table: Table, index: dict[str, int], outcomes: int | None, options: ReadOptions) -> None:
    """Add to `index` the column that --values is about, and the one of ranks that --weights is about."""
    words = stated_words(options)
    taken = {outcomes, *(column for role, column in index.items() if role != "weight")}
    free = [column for column in range(table.full_width) if column not in taken]
    if len(options.rank_weights) > 1 and "weight" not in index:
        ranks = [column for column in free if vocabulary.mentions(table.heading(column), vocabulary.RANK_HINTS)]
        if not ranks:
            raise InstanceError("several --weights are for ranked choices, or ranks that --columns weight=NAME names")
        index |= _pick("weight", ranks, table)
    # A number or an empty cell may stand in any column, so it counts only under a heading such as "bid".
    telling = {word for word in words if word and not looks_numeric(word)}
    found = {}
    for column in free if words else ():
        wanted = words.keys() if vocabulary.mentions(table.heading(column), vocabulary.BIDS) else telling
        found[column] = wanted & {word_of(cell_at(row, column)) for row in table.data_sample}
    # Those that rule a pair out count in any unused column. So they choose a column only if they stand among numbers.
    anywhere = ruling_out(options)
    counts = {column: len(own if table.is_numeric(column) else own - anywhere) for column, own in found.items()}
    holding = [column for column, count in counts.items() if count and count == max(counts.values())]
    if not holding or index.get("weight") in holding:
        return
    if len(holding) > 1:
        names = " and ".join(map(table.column_name, holding))
        raise InstanceError(f"the words of --values stand in {names}; give --columns weight=NAME, or --ignore")
    (column,) = holding
    has_rival = any(vocabulary.hints_weight(table.heading(other)) for other in free if other != column)
    are_weights = not all(math.isnan(words[word]) for word in found[column]) or (
        table.is_numeric(column) and not has_rival
    )
    index["weight" if are_weights and "weight" not in index else WORDS] = column


def _by_heading(
    table: Table, index: dict[str, int], outcomes: int | None, options: ReadOptions, notes: Notes
) -> str | None:
    """Add to `index` the roles that the headings show, and return `Columns.ids`."""
    if table.doubt:
        notes.guess(table.doubt)
    if outcomes is not None:  # the other columns go first, so that it gets only a role that none of them can take
        index[REAL_OUTCOME] = outcomes
        _find_values(table, index, options)
        del index[REAL_OUTCOME]
    _find_values(table, index, options)
    for column in _unused(table, index, lambda name: vocabulary.key(name) == vocabulary.key(DEADLINE_HEADING)):
        index.setdefault("deadline", column)
    index |= attribute_columns(table, options)
    ids = _find_ids(table, index, outcomes)
    if "v" not in index:
        notes.append(f"Read as a list of candidates for one job, with their ids in {table.column_name(index['u'])}.")
    _find_limits(table, index, options, notes)
    if outcomes is not None:
        index[REAL_OUTCOME] = outcomes
    headings = {role: table.heading(index[role]) for role in ROLES if role in index}
    has_synonyms = any(vocabulary.key(headings[role]) != role for role in ("weight", "prob") if role in headings)
    if has_synonyms or ids is None:
        notes.append("Columns: " + ", ".join(f"{role} is {heading!r}" for role, heading in headings.items()) + ".")
    if ignored := _unused(table, index, bool):
        notes.append(f"Ignored: {', '.join(map(table.column_name, ignored[:MAX_LISTED_IGNORED]))}.")
    return ids


def _find_values(table: Table, index: dict[str, int], options: ReadOptions) -> None:
    """Add the prob and the weight to `index`, where it lacks them and an unused column fits."""
    for role, matches in (("prob", vocabulary.is_prob), ("weight", vocabulary.is_weight)):
        if role not in index:
            index |= _pick(role, _unused(table, index, matches), table)
    for role, hints, option in (
        ("prob", vocabulary.hints_prob, None if options.history else options.prob),
        ("weight", vocabulary.hints_weight, options.weights),
    ):
        hinted = [column for column in _unused(table, index, hints) if table.is_numeric(column)]
        others = [column for column in _unused(table, index, bool) if column not in hinted]
        leaves_ids = len(others) >= len({"u", "v"} - index.keys()) or _are_candidates(table, others)
        if role not in index and leaves_ids and option is None:
            index |= _pick(role, hinted, table)


def counts_rows(cells: Sequence[str]) -> bool:
    """Whether the cells count up from 0 or 1, like the index that a data frame writes."""
    numbers = [cell.strip() for cell in cells]
    return any(numbers == [str(number + first) for number in range(len(cells))] for first in (0, 1))


def _holds_failures(table: Table, column: int, stated: str | None, notes: Notes) -> bool:
    """Whether the column of the prob gives the chance of a failure. `stated` is its role in --columns, of `CHANCES`."""
    is_failure = stated == "failure" if stated else vocabulary.names_failure(table.heading(column))
    if is_failure is None:
        raise InstanceError(
            f"row {len(table.above)}: {table.column_name(column)} speaks of both success and failure; "
            f"give --columns success={table.number(column)} or failure={table.number(column)}"
        )
    if is_failure:
        note = f"The {table.column_name(column)} holds the chance of a failure, so each prob is 1 minus it"
        if stated:
            notes.append(f"{note}.")
        else:
            notes.guess(f"{note}; --columns success={table.number(column)} takes it as it is.")
    return is_failure


def is_in_percent(table: Table, column: int, options: ReadOptions, notes: Notes) -> bool:
    """Whether a column's plain numbers are percentages. A cell with its own percent sign needs no such rule."""
    if options.percent or not vocabulary.says_percent(table.heading(column)):
        return options.percent
    cells = table.cells(column)
    if any("%" in cell for cell in cells):
        return False
    try:
        numbers, _ = NumberReader(cells, options.decimal, expect_commas=False).column(cells)
        are_fractions = not (numbers > 1).any()
    except AmbiguousNumberError:
        are_fractions = False
    if are_fractions:
        notes.guess(
            f"No value in {table.column_name(column)} is above 1, so they were read as fractions; see --percent."
        )
    else:
        notes.append(f"The values in {table.column_name(column)} were read as percentages.")
    return not are_fractions


def may_hold_people(table: Table, columns: list[int]) -> list[int]:
    return [column for column in columns if table.cells(column) and vocabulary.may_name_people(table.heading(column))]


def person_column(table: Table, others: list[int], options: ReadOptions) -> int:
    """Which of the columns `others` names the person who answered a form."""
    if name := parse_columns(options.columns).get("u"):
        return locate(table, name)
    others = may_hold_people(table, others)
    people = vocabulary.ROLES | vocabulary.PEOPLE | vocabulary.VERTEX_IDS | {"username", "participant", "respondent"}
    named = [column for column in others if not people.isdisjoint(vocabulary.words(table.heading(column)))]

    def fitness(column: int) -> tuple[bool, int]:
        # A form numbers its responses in a column called Id, which differs even where one person answered twice.
        return table.heading(column).lower() != "id", len(set(table.cells(column)))

    if len(others) != 1 and not named:
        raise InstanceError(f"row {len(table.above)}: cannot tell which column names the person; give --columns u=NAME")
    return max(named or others, key=fitness)


def _unused(table: Table, index: dict[str, int], matches: Callable[[str], object]) -> list[int]:
    """The columns without a role whose headings match. With `bool`, those that have any heading."""
    return [column for column in range(table.width) if column not in index.values() and matches(table.heading(column))]


def _pick(role: str, candidates: list[int], table: Table) -> dict[str, int]:
    """Give the role to one of the candidates, if any. A plain name wins over synonyms, and success over failure."""
    if role == "prob":
        successes = [column for column in candidates if vocabulary.names_failure(table.heading(column)) is False]
        candidates = successes or candidates
    plain = [column for column in candidates if vocabulary.key(table.heading(column)) in (role, "probability")]
    candidates = plain or candidates
    if len(candidates) > 1:
        names = " or ".join(map(table.column_name, candidates))
        raise InstanceError(f"row {len(table.above)}: the {role} could be {names}; give --columns {role}=NAME")
    return {role: candidates[0]} if candidates else {}


def _find_ids(table: Table, index: dict[str, int], outcomes: int | None) -> str | None:
    """Add u and v to `index`, and return `Columns.ids`."""
    free = [column for column in _unused(table, index, _may_name_ids) if column != outcomes]
    likely = [column for column in free if not _describes_another(table, column, free)]
    has_values = not index.keys().isdisjoint(("weight", "prob"))
    if has_values and "v" not in index and _are_candidates(table, [*likely, *([index["u"]] if "u" in index else [])]):
        index.setdefault("u", next(iter(likely), 0))
        return "separate"
    if len(likely) >= len({"u", "v"} - index.keys()):
        free = likely
    firsts = [index["u"]] if "u" in index else free
    seconds = [index["v"]] if "v" in index else free
    heading = table.heading
    kinds = {(u, v): vocabulary.kind_of_ids(heading(u), heading(v)) for u, v in itertools.product(firsts, seconds)}
    # Where neither the user nor the headings say which end is first, the column on the left is.
    is_end_given = "u" in index or "v" in index
    in_order = [(u, v) for u, v in kinds if u < v or (u > v and is_end_given)]
    shared = [pair for pair in kinds if kinds[pair] == "shared"]
    separate = [pair for pair in in_order if kinds[pair] == "separate"]
    people = [(u, v) for u, v in in_order if vocabulary.is_heading(heading(u)) and vocabulary.is_heading(heading(v))]
    candidates = shared + separate or (people if len(people) == 1 else in_order)
    if len(candidates) != 1:
        names = ", ".join(repr(name[:MAX_HEADING_CHARACTERS]) for name in (table.header or ())[:MAX_LISTED_HEADINGS])
        raise InstanceError(
            f"row {len(table.above)}: cannot tell which of {names} hold the two ids; "
            f"give --columns u=NAME,v=NAME, or {MATRIX_HINT}"
        )
    index["u"], index["v"] = candidates[0]
    return kinds[candidates[0]]


def _are_candidates(table: Table, columns: list[int]) -> bool:
    """Whether these are one column of distinct ids, which nothing marks as one end of a pair."""
    if len(columns) != 1 or table.unit == "edge":
        return False
    cells, ends = table.cells(columns[0]), vocabulary.FIRST_ENDS | vocabulary.SECOND_ENDS
    return len(set(cells)) == len(cells) > 1 and vocabulary.key(table.heading(columns[0])) not in ends


def _describes_another(table: Table, column: int, free: list[int]) -> bool:
    """Whether a column holds remarks, answers, places, row numbers, or the address of someone who is named."""
    heading = table.heading(column)
    if vocabulary.key(heading) in ("email", "emailaddress", "phone"):
        named = [other for other in free if vocabulary.mentions(table.heading(other), PERSON_NAMES)]
        return any(table.determines(column, other) and table.determines(other, column) for other in named)
    cells = table.cells(column)
    if vocabulary.key(heading) in ("no", "nr", "number", ""):
        return counts_rows(cells)
    if vocabulary.key(heading) in vocabulary.REMARKS:
        return len(cells) < len(table.data_sample) or any(" " in cell.strip() for cell in cells)
    if vocabulary.mentions(heading, vocabulary.BIDS | vocabulary.CONFLICTS | vocabulary.OUTCOMES):
        return all(vocabulary.is_answer(word_of(cell)) for cell in cells)
    return len(free) > 2 and vocabulary.may_be_capacity(heading) and table.is_numeric(column)


def _may_name_ids(heading: str) -> bool:
    return bool(heading) and not (
        vocabulary.is_patience(heading) or vocabulary.is_capacity(heading) or vocabulary.mentions_overbooking(heading)
    )


def _find_limits(table: Table, index: dict[str, int], options: ReadOptions, notes: Notes) -> None:
    """Add to `index` the columns of `LIMITS` whose headings say which end they belong to."""
    sides: dict[str, str] = {end: table.heading(index[end]) for end in ("u", "v") if end in index}
    is_capacity = functools.partial(vocabulary.may_be_capacity, sides=sides.values())
    finders: dict[str, Callable[[str], bool]] = {
        "patience": vocabulary.is_patience,
        "capacity": is_capacity,
        "overbooking": functools.partial(vocabulary.is_overbooking_cost, sides=sides.values()),
    }
    for name, matches in finders.items():
        for column in _unused(table, index, matches):
            role = _limit_role(name, table.heading(column), sides, index)
            is_named, is_numeric = name in vocabulary.key(table.heading(column)), table.is_numeric(column)
            if role and (is_named or (is_numeric and table.determines(index.get(role[-1], column), column))):
                index[role] = column
            elif (is_named or is_numeric) and getattr(options, name) is None and options.vertices is None:
                doubt = (
                    f"cannot tell whose {name} {table.column_name(column)} holds; "
                    f"give --columns {name}_u=NAME or {name}_v=NAME"
                )
                if name == "patience":
                    raise InstanceError(f"row {len(table.above)}: {doubt}")
                notes.guess(f"A column is not used: {doubt}.")  # in a network, a capacity is often the edge's


def _limit_role(name: str, heading: str, sides: dict[str, str], index: dict[str, int]) -> str | None:
    """The free role of a heading such as "patience_u", "patience 2", "worker patience" or "project places"."""
    whose = {vocabulary.key(heading).replace(name, ""), vocabulary.owner_of_limit(heading)}
    for end, number in (("u", "1"), ("v", "2")):
        side = vocabulary.key(sides.get(end, ONE_JOB))
        if whose & {end, number, side} and f"{name}_{end}" not in index:
            return f"{name}_{end}"
    return None


def _by_position(table: Table, options: ReadOptions) -> dict[str, int]:
    """The roles in a table without a header. A third column is the weight only if it cannot be the prob."""

    def cannot_be_prob(column: int) -> bool:
        cells = table.cells(column)
        try:
            numbers, faults = NumberReader(cells, options.decimal, expect_commas=False).column(cells)
        except AmbiguousNumberError:
            return True  # reading the rows will name the cell
        return bool((numbers > 1).any()) or len(faults) == len(cells)

    ends = {"u": 0, "v": 1}
    if table.width == 2:
        return ends
    if table.width == 3 and (options.prob is not None or cannot_be_prob(2)):
        return ends | {"weight": 2}
    if table.width == 4 and cannot_be_prob(2):
        return ends | {"weight": 2, "prob": 3}
    example = "u,v,prob" if table.width == 3 else "u,v,weight,prob"
    raise InstanceError(
        f"there is no header to tell weights from probabilities; give --columns, such as {example}, or {MATRIX_HINT}"
    )
