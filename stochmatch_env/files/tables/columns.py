"""Which column of an edge table is which."""

import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from stochmatch_env.errors import InstanceError
from stochmatch_env.files.options import Notes, ReadOptions
from stochmatch_env.files.tables import vocabulary
from stochmatch_env.files.tables.cells import CellError, NumberReader
from stochmatch_env.files.tables.table import Row, Table, is_blank

ROLES = ("u", "v", "weight", "prob", "patience_u", "patience_v")


@dataclass(frozen=True)
class Layout:
    """`ids` is "shared" or "separate", or None if the names do not tell."""

    index: dict[str, int]
    ids: str | None


def parse_columns(columns: str | Mapping[str, str | int] | None) -> dict[str, str]:
    """The user's choice, as role -> heading or number."""
    if isinstance(columns, str):
        parts = [part.strip().partition("=") for part in columns.split(",")]
        columns = {role.strip(): name if named else number for number, (role, named, name) in enumerate(parts, 1)}
    chosen = {role: str(name).strip() for role, name in (columns or {}).items() if role not in ("", "-")}
    for role in chosen.keys() - ROLES:
        raise InstanceError(f"--columns has no role {role!r}; write as in u=Driver,v=Rider with {', '.join(ROLES)}")
    return chosen


def find_layout(table: Table, options: ReadOptions, notes: Notes) -> Layout:
    if table.width < 2:
        raise InstanceError(f"row {len(table.above) + 1}: an edge table needs at least two columns")
    index = {role: _locate(table, name) for role, name in parse_columns(options.columns).items()}
    if len(set(index.values())) < len(index):
        raise InstanceError("--columns gives one column two roles")
    if table.header is None:
        index = {"u": 0, "v": 1} | index if index else _by_position(table, options)
        roles = ", ".join(f"{role} = {column + 1}" for role, column in index.items())
        notes.append(f"There is no header. The columns were taken as {roles}; --columns changes that.")
        if len(set(index.values())) < len(index):
            raise InstanceError("without a header, --columns must place u and v too")
        return Layout(index, "shared")

    header = table.header
    for role, matches in (("prob", vocabulary.is_prob), ("weight", vocabulary.is_weight)):
        if role not in index:
            index |= _pick(role, _unused(header, index, matches), table)
    ids = _find_ids(table, header, index)
    _find_patience(table, header, index, options)
    if any(vocabulary.key(header[index[role]]) != role for role in ("weight", "prob") if role in index) or ids is None:
        notes.append(
            "Columns: " + ", ".join(f"{role} is {header[index[role]]!r}" for role in ROLES if role in index) + "."
        )
    if ignored := _unused(header, index, bool):
        notes.append(f"Ignored: {', '.join(map(table.column_name, ignored[:20]))}.")
    return Layout(index, ids)


def _locate(table: Table, name: str) -> int:
    header = table.header or []
    for same in (str.strip, vocabulary.words):
        if len(found := [column for column, heading in enumerate(header) if same(heading) == same(name)]) == 1:
            return found[0]
    if name.isdecimal() and len(name) < 9 and 1 <= int(name) <= table.width:
        return int(name) - 1
    raise InstanceError(f"--columns names {name!r}, but no single column has that name or number")


def _unused(header: Row, index: dict[str, int], matches: Callable[[str], object]) -> list[int]:
    return [column for column, name in enumerate(header) if column not in index.values() and matches(name.strip())]


def _pick(role: str, candidates: list[int], table: Table) -> dict[str, int]:
    """The plain name wins over synonyms."""
    plain = [column for column in candidates if vocabulary.key((table.header or [])[column]) in (role, "probability")]
    if len(candidates := plain or candidates) > 1:
        names = " or ".join(map(table.column_name, candidates))
        raise InstanceError(f"row {len(table.above)}: the {role} could be {names}; give --columns {role}=NAME")
    return {role: candidates[0]} if candidates else {}


def _find_ids(table: Table, header: Row, index: dict[str, int]) -> str | None:
    def kind(u: int, v: int) -> str | None:
        first, second = vocabulary.key(header[u]), vocabulary.key(header[v])
        if (first in vocabulary.FIRST_ENDS and second in vocabulary.SECOND_ENDS) or vocabulary.are_twins(first, second):
            return "shared"
        return "separate" if first != second and {first, second} <= vocabulary.ROLES else None

    free = _unused(header, index, lambda name: name and not vocabulary.is_patience(name))
    pairs = list(itertools.product(*([index[end]] if end in index else free for end in ("u", "v"))))
    in_order = [(u, v) for u, v in pairs if u < v or (u != v and ("u" in index or "v" in index))]
    named = [pair for pair in pairs if kind(*pair) == "shared"] + [
        pair for pair in in_order if kind(*pair) == "separate"
    ]
    if len(candidates := named or in_order) != 1:
        names = ", ".join(repr(heading[:30]) for heading in header[:12])
        raise InstanceError(
            f"row {len(table.above)}: cannot tell which of {names} hold the two ids; give --columns u=NAME,v=NAME"
        )
    index["u"], index["v"] = candidates[0]
    return kind(*candidates[0])


def _find_patience(table: Table, header: Row, index: dict[str, int], options: ReadOptions) -> None:
    for column in _unused(header, index, vocabulary.is_patience):
        whose = vocabulary.key(header[column]).replace("patience", "")
        for end, number in (("u", "1"), ("v", "2")):
            if whose in (end, number, vocabulary.key(header[index[end]])) and f"patience_{end}" not in index:
                index[f"patience_{end}"] = column
                break
        else:
            if options.patience is None and options.vertices is None:
                raise InstanceError(
                    f"row {len(table.above)}: cannot tell whose patience {table.column_name(column)} holds; "
                    "give --columns patience_u=NAME or patience_v=NAME"
                )


def _by_position(table: Table, options: ReadOptions) -> dict[str, int]:
    def exceeds_one(column: int) -> bool:
        cells = [row[column] for row in table.sample if len(row) == table.width and not is_blank(row)]
        try:
            return bool((NumberReader(cells, options.decimal, False).column(cells) > 1).any())
        except CellError:
            return True  # reading the rows will name the cell

    ends = {"u": 0, "v": 1}
    if table.width == 2:
        return ends
    if table.width == 3 and (options.prob is not None or exceeds_one(2)):
        return ends | {"weight": 2}
    if table.width == 4 and exceeds_one(2):
        return ends | {"weight": 2, "prob": 3}
    example = "u,v,prob" if table.width == 3 else "u,v,weight,prob"
    raise InstanceError(f"there is no header to tell weights from probabilities; give --columns, such as {example}")
