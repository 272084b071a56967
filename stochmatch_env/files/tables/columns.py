"""Which column of an edge table is which."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from stochmatch_env.errors import InstanceError
from stochmatch_env.files.options import Notes, ReadOptions
from stochmatch_env.files.safety.limits import MAX_COLUMNS
from stochmatch_env.files.tables import vocabulary
from stochmatch_env.files.tables.cells import AmbiguousNumberError, NumberReader
from stochmatch_env.files.tables.delimited import Row
from stochmatch_env.files.tables.table import Table

LIMIT_ROLES = ("patience_u", "patience_v", "capacity_u", "capacity_v")
ROLES = ("u", "v", "weight", "prob", *LIMIT_ROLES, "deadline", "outcome")
REAL_OUTCOME = "real outcome"  # the role that --outcomes gives; unlike "outcome", it does not stand in for the prob
DEADLINE_HEADING = "deadline_in_rounds"  # a plain "deadline" is more often a date
MATRIX_HINT = "--layout matrix or ranking if a row is not one pair"
CHANCES = ("success", "failure")  # in place of prob, they overrule its heading


@dataclass(frozen=True)
class Columns:
    """`ids` is "shared" or "separate", or None if the names do not tell."""

    index: dict[str, int]
    ids: str | None
    holds_failures: bool = False


def parse_columns(columns: str | Mapping[str, str | int] | None) -> dict[str, str]:
    """The user's choice, as role -> heading or number."""
    if isinstance(columns, str):
        parts = [part.strip().partition("=") for part in columns.split(",")]
        columns = {role.strip(): name if named else number for number, (role, named, name) in enumerate(parts, 1)}
    chosen = {role: str(name).strip() for role, name in (columns or {}).items() if role not in ("", "-")}
    for role in chosen.keys() - {*ROLES, *CHANCES}:
        raise InstanceError(
            f"--columns has no role {role!r}; write as in u=Driver,v=Rider with {', '.join(ROLES + CHANCES)}"
        )
    return chosen


def find_columns(table: Table, options: ReadOptions, notes: Notes, outcomes: int | None = None) -> Columns:
    """`outcomes` is the column that gets the role `REAL_OUTCOME`, whatever other role it is found to have."""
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
    if table.header is None:
        ids: str | None = "shared"
        index = {"u": 0, "v": 1} | index if index else _by_position(table, options)
        roles = ", ".join(f"{role} = {column + 1}" for role, column in index.items())
        notes.append(f"There is no header. The columns were taken as {roles}; --columns and --header change that.")
        if len(set(index.values())) < len(index):
            raise InstanceError("without a header, --columns must place u and v too")
        if outcomes is not None:
            index[REAL_OUTCOME] = outcomes
    else:
        ids = _by_heading(table, table.header, index, outcomes, options, notes)
    unused = [column for column in range(table.width) if column not in index.values()]
    if "weight" not in index and options.weights is None:
        for column in [column for column in unused if _may_hold_weights(table, column)][:1]:
            name = table.header[column].strip() if table.header and table.header[column].strip() else column + 1
            notes.guess(
                f"The numbers in {table.column_name(column)} are not used. "
                f"If they are the weights, give --columns weight={name}."
            )
    return Columns(
        index, ids, "prob" in index and options.prob is None and _holds_failures(table, index["prob"], stated, notes)
    )


def _by_heading(
    table: Table, header: Row, index: dict[str, int], outcomes: int | None, options: ReadOptions, notes: Notes
) -> str | None:
    """Completes `index`. Returns whether the ids are shared or separate."""
    if table.doubt:
        notes.guess(table.doubt)
    if outcomes is not None:  # the other columns go first, so that it gets only a role that none of them can take
        index[REAL_OUTCOME] = outcomes
        _find_values(table, header, index, options)
        del index[REAL_OUTCOME]
    _find_values(table, header, index, options)
    for column in _unused(header, index, lambda name: vocabulary.key(name) == vocabulary.key(DEADLINE_HEADING)):
        index.setdefault("deadline", column)
    ids = _find_ids(table, header, index, outcomes)
    _find_limits(table, header, index, options, notes)
    if outcomes is not None:
        index[REAL_OUTCOME] = outcomes
    if any(vocabulary.key(header[index[role]]) != role for role in ("weight", "prob") if role in index) or ids is None:
        notes.append(
            "Columns: " + ", ".join(f"{role} is {header[index[role]]!r}" for role in ROLES if role in index) + "."
        )
    if ignored := _unused(header, index, bool):
        notes.append(f"Ignored: {', '.join(map(table.column_name, ignored[:20]))}.")
    return ids


def _find_values(table: Table, header: Row, index: dict[str, int], options: ReadOptions) -> None:
    """Adds the prob and the weight to `index`, where it lacks them and an unused column fits."""
    for role, matches in (("prob", vocabulary.is_prob), ("weight", vocabulary.is_weight)):
        if role not in index:
            index |= _pick(role, _unused(header, index, matches), table)
    for role, hints in (("prob", vocabulary.hints_prob), ("weight", vocabulary.hints_weight)):
        hinted = [column for column in _unused(header, index, hints) if table.is_numeric(column)]
        leaves_ids = len(_unused(header, index, bool)) - len(hinted) >= len({"u", "v"} - index.keys())
        if role not in index and leaves_ids and (options.prob if role == "prob" else options.weights) is None:
            index |= _pick(role, hinted, table)


def _may_hold_weights(table: Table, column: int) -> bool:
    heading = table.header[column] if table.header else ""
    has_other_role = vocabulary.is_prob(heading) or vocabulary.is_patience(heading) or "id" in vocabulary.words(heading)
    return (
        table.is_numeric(column)
        and not has_other_role
        and not (len(table.data_sample) > 2 and counts_rows(table.cells(column)))
    )


def counts_rows(cells: Sequence[str]) -> bool:
    """Such as the index that a data frame writes."""
    numbers = [cell.strip() for cell in cells]
    return any(numbers == [str(number + first) for number in range(len(cells))] for first in (0, 1))


def _holds_failures(table: Table, column: int, stated: str | None, notes: Notes) -> bool:
    is_failure = (
        stated == "failure" if stated else vocabulary.names_failure(table.header[column] if table.header else "")
    )
    if is_failure is None:
        raise InstanceError(
            f"row {len(table.above)}: {table.column_name(column)} speaks of both success and failure; "
            f"give --columns success={column + 1} or failure={column + 1}"
        )
    if is_failure:
        note = f"The {table.column_name(column)} holds the chance of a failure, so each prob is 1 minus it"
        if stated:
            notes.append(f"{note}.")
        else:
            notes.guess(f"{note}; --columns success={column + 1} takes it as it is.")
    return is_failure


def is_in_percent(table: Table, column: int, options: ReadOptions, notes: Notes) -> bool:
    if options.percent or not (table.header and vocabulary.says_percent(table.header[column])):
        return options.percent
    cells = table.cells(column)
    if any("%" in cell for cell in cells):
        return False
    try:
        are_fractions = not (NumberReader(cells, options.decimal, False).column(cells)[0] > 1).any()
    except AmbiguousNumberError:
        are_fractions = False
    if are_fractions:
        notes.guess(
            f"No value in {table.column_name(column)} is above 1, so they were read as fractions; see --percent."
        )
    else:
        notes.append(f"The values in {table.column_name(column)} were read as percentages.")
    return not are_fractions


def locate(table: Table, name: str, option: str = "--columns") -> int:
    header = table.header or []
    for same in (str.strip, vocabulary.words):
        if len(found := [column for column, heading in enumerate(header) if same(heading) == same(name)]) == 1:
            return found[0]
    if name.isdecimal() and len(name) < 9 and 1 <= int(name) <= table.width:
        return int(name) - 1
    raise InstanceError(f"{option} names {name!r}, but no single column has that name or number")


def _unused(header: Row, index: dict[str, int], matches: Callable[[str], object]) -> list[int]:
    return [column for column, name in enumerate(header) if column not in index.values() and matches(name.strip())]


def _pick(role: str, candidates: list[int], table: Table) -> dict[str, int]:
    """The plain name wins over synonyms, and the chance of success over that of failure."""
    header = table.header or []
    if role == "prob":
        candidates = [
            column for column in candidates if vocabulary.names_failure(header[column]) is False
        ] or candidates
    plain = [column for column in candidates if vocabulary.key(header[column]) in (role, "probability")]
    if len(candidates := plain or candidates) > 1:
        names = " or ".join(map(table.column_name, candidates))
        raise InstanceError(f"row {len(table.above)}: the {role} could be {names}; give --columns {role}=NAME")
    return {role: candidates[0]} if candidates else {}


def _find_ids(table: Table, header: Row, index: dict[str, int], outcomes: int | None) -> str | None:
    def kind(u: int, v: int) -> str | None:
        first, second = vocabulary.key(header[u]), vocabulary.key(header[v])
        if (first in vocabulary.FIRST_ENDS and second in vocabulary.SECOND_ENDS) or vocabulary.are_twins(first, second):
            return "shared"
        return "separate" if first != second and {first, second} <= vocabulary.ROLES else None

    free = _unused(
        header, index, lambda name: name and not (vocabulary.is_patience(name) or vocabulary.is_capacity(name))
    )
    free = [column for column in free if column != outcomes]
    pairs = list(itertools.product(*([index[end]] if end in index else free for end in ("u", "v"))))
    in_order = [(u, v) for u, v in pairs if u < v or (u != v and ("u" in index or "v" in index))]
    named = [pair for pair in pairs if kind(*pair) == "shared"] + [
        pair for pair in in_order if kind(*pair) == "separate"
    ]
    people = [pair for pair in in_order if all(vocabulary.is_heading(header[column]) for column in pair)]
    if len(candidates := named or (people if len(people) == 1 else in_order)) != 1:
        names = ", ".join(repr(heading[:30]) for heading in header[:12])
        raise InstanceError(
            f"row {len(table.above)}: cannot tell which of {names} hold the two ids; "
            f"give --columns u=NAME,v=NAME, or {MATRIX_HINT}"
        )
    index["u"], index["v"] = candidates[0]
    return kind(*candidates[0])


def _find_limits(table: Table, header: Row, index: dict[str, int], options: ReadOptions, notes: Notes) -> None:
    for name, matches in (("patience", vocabulary.is_patience), ("capacity", vocabulary.is_capacity)):
        for column in _unused(header, index, matches):
            whose = vocabulary.key(header[column]).replace(name, "")
            for end, number in (("u", "1"), ("v", "2")):
                if whose in (end, number, vocabulary.key(header[index[end]])) and f"{name}_{end}" not in index:
                    index[f"{name}_{end}"] = column
                    break
            else:
                if getattr(options, name) is None and options.vertices is None:
                    doubt = (
                        f"cannot tell whose {name} {table.column_name(column)} holds; "
                        f"give --columns {name}_u=NAME or {name}_v=NAME"
                    )
                    if name == "patience":
                        raise InstanceError(f"row {len(table.above)}: {doubt}")
                    notes.guess(f"A column is not used: {doubt}.")  # in a network it is often that of the edge


def _by_position(table: Table, options: ReadOptions) -> dict[str, int]:
    def exceeds_one(column: int) -> bool:
        cells = table.cells(column)
        try:
            numbers, faults = NumberReader(cells, options.decimal, False).column(cells)
        except AmbiguousNumberError:
            return True  # reading the rows will name the cell
        return bool((numbers > 1).any()) or len(faults) == len(cells)

    ends = {"u": 0, "v": 1}
    if table.width == 2:
        return ends
    if table.width == 3 and (options.prob is not None or exceeds_one(2)):
        return ends | {"weight": 2}
    if table.width == 4 and exceeds_one(2):
        return ends | {"weight": 2, "prob": 3}
    example = "u,v,prob" if table.width == 3 else "u,v,weight,prob"
    raise InstanceError(
        f"there is no header to tell weights from probabilities; give --columns, such as {example}, or {MATRIX_HINT}"
    )
