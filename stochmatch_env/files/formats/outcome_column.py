"""The column of an edge table that --outcomes names. It judges the instance, so it may be no part of it."""

import math

from stochmatch_env.errors import InstanceError
from stochmatch_env.files.formats.log_rows import Outcome, outcome_of, parse_outcome
from stochmatch_env.files.options import BacktestOptions, ReadOptions
from stochmatch_env.files.tables.cells import CellError, is_missing, read_each
from stochmatch_env.files.tables.column_names import locate
from stochmatch_env.files.tables.columns import REAL_OUTCOME, parse_columns
from stochmatch_env.files.tables.delimited import cell_at
from stochmatch_env.files.tables.table import Table
from stochmatch_env.files.tables.vocabulary import names_failure


def find_outcome_column(table: Table, options: ReadOptions) -> int | None:
    """The column that --outcomes names, or None without that option. Most of its cells must be yes or no."""
    if not isinstance(options, BacktestOptions):
        return None
    column = locate(table, options.outcomes.strip(), "--outcomes")
    if names_failure(table.heading(column)):
        raise InstanceError(
            f"{table.column_name(column)} seems to mark the failures; give --outcomes a column in which yes is a match"
        )
    _, faults = read_each([cell_at(row, column) for row in table.numbered_sample.values()], read_outcome_if_known)
    if len(faults) > len(table.cells(column)) / 2:
        first = min(faults)
        raise InstanceError(f"{table.location(list(table.numbered_sample)[first], column)}: {faults[first]}")
    return column


def read_outcome(cell: str) -> float:
    try:
        return float(parse_outcome(cell))
    except InstanceError as error:
        raise CellError(str(error)) from None


def read_outcome_if_known(cell: str) -> float:
    """NaN for a pair that was not offered, or gave no answer to learn from. An offer that expired counts as no."""
    said = Outcome.BLANK if is_missing(cell) else outcome_of(cell)
    if said in (Outcome.BLANK, Outcome.OPEN, Outcome.WITHDREW, Outcome.PLACED):
        return math.nan
    return 0.0 if said is Outcome.EXPIRED else read_outcome(cell)


def require_own_column(table: Table, index: dict[str, int], options: ReadOptions) -> None:
    """Refuse outcomes that also have another role: the policies would know them beforehand."""
    column = index[REAL_OUTCOME]
    roles = {role for role, other in index.items() if other == column and role != REAL_OUTCOME}
    if options.replaces_probs:
        roles -= {"prob", "outcome"}
    if options.weights is not None:
        roles -= {"weight"}
    if not roles:
        return
    clash = f"{table.column_name(column)} holds the --outcomes, so it cannot also be"
    if roles & {"prob", "outcome"}:
        role, remedy = "prob", "give one prob for all pairs, as in --prob 0.5"
    elif "weight" in roles:
        role, remedy = "weight", "give one weight for all pairs, as in --weights 1"
    else:
        raise InstanceError(f"{clash} {min(roles)}; give --outcomes another column")
    if len(set(index.values())) < table.width:
        remedy += f", or name another column with --columns {role}={'NAME' if table.header else 'NUMBER'}"
        if any(locate(table, name) == column for name in parse_columns(options.columns).values()):
            remedy += " in place of this one"
    raise InstanceError(f"{clash} the {role}; {remedy}")
