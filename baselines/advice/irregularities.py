"""Warnings about a record: what is counted although today's table does not explain it."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby

from baselines.advice.record import Pair, Record
from stochmatch_env.files.formats.log_rows import AGAINST_THE_RULES, NOT_ADVISED, LogRow, Outcome
from stochmatch_env.utils.text import counted

MAX_LISTED = 10
CHANGED_BY_A_SPREADSHEET = re.compile(
    r"[\d.,]+(e[+-]?\d+)?|.*[?\N{REPLACEMENT CHARACTER}].*|\d+[-/. ]\w+([-/. ]\d+)?( [\d:]+)?|[a-z]{3}[- ]\d+", re.I
)
RETYPE_HINT = "if a spreadsheet changed it, type the id again after an apostrophe, and save as CSV UTF-8"


def irregularities(record: Record) -> list[str]:
    """One warning for each kind of irregularity that the record has."""
    kinds = (
        _absent_ids,
        _absent_pairs,
        rule_warnings,
        _over_capacity,
        _placed_and_waiting,
        _repeats,
        _unnumbered,
        _own_round,
        _untried,
    )
    return [warning for kind in kinds for warning in kind(record)]


def _listed(items: Sequence[str], separator: str = ", ") -> str:
    more = f"{separator}and {len(items) - MAX_LISTED:,} more" if len(items) > MAX_LISTED else ""
    return separator.join(items[:MAX_LISTED]) + more


def _row_of(pair: Pair) -> int:
    row = pair.offer or pair.placement
    return row.number if row else 0


def _absent_ids(record: Record) -> Iterator[str]:
    names, first_rows = record.names, dict[int, int]()
    for pair in record.pairs:
        for end in pair.ends:
            if names.is_absent(end) and end not in record.withdrawals:
                first_rows.setdefault(end, _row_of(pair))
    if first_rows:
        who = _listed([f"{names.name(vertex)} (row {row})" for vertex, row in first_rows.items()])
        looks_changed = any(CHANGED_BY_A_SPREADSHEET.fullmatch(names.label(vertex)) for vertex in first_rows)
        hint = f" If an id is mistyped, correct it; {RETYPE_HINT}." if looks_changed else " Or correct a mistyped id."
        yield (
            f"Not in the table: {who}. Their rows still count at the other end, and a match holds its place. "
            f"If they have left, --withdraw ID frees it.{hint}"
        )
    unknown = [
        f"{names.name(vertex)} (row {row.number})"
        for vertex, row in record.withdrawals.items()
        if names.is_absent(vertex) and all(pair.offer is row for pair in record.pairs_at(vertex))
    ]
    if unknown:
        yield f"Withdrawn, but not in the table: {_listed(unknown)}. If an id is mistyped, correct it."


def _absent_pairs(record: Record) -> Iterator[str]:
    pairs = [
        f"{record.names.pair_name(pair.ends)} (row {_row_of(pair)})"
        for pair in record.offers
        if pair.edge is None and not pair.is_void and not any(map(record.names.is_absent, pair.ends))
    ]
    if pairs:
        yield (
            f"No candidate pair in the table: {_listed(pairs)}. Such a row still counts at both ends, and a match "
            "holds its places and is worth 0. If one of them has left, --withdraw ID frees them."
        )


def broken_rules(record: Record) -> dict[LogRow, str]:
    """The offers that today's limits would not have allowed, and why. Those already noted in the log are left out."""
    instance, names, causes = record.instance, record.names, dict[Pair, str]()
    match_limit = instance.match_limit
    offers_so_far, matches_so_far = Counter[int](), Counter[int]()
    for number, sent in _by_round(record):
        in_this_round = Counter[int]()
        for pair in sent:
            if instance.deadline is not None and number > instance.deadline:
                causes[pair] = f"the deadline is {instance.deadline}"
            for end in pair.ends:
                offers_so_far[end] += 1
                if pair.is_void or names.is_absent(end):
                    continue
                in_this_round[end] += 1
                if offers_so_far[end] > instance.patience[end]:
                    causes.setdefault(pair, f"{names.name(end)} had no patience left")
                elif matches_so_far[end] + in_this_round[end] > match_limit[end]:
                    causes.setdefault(pair, f"{names.name(end)} had no place for it")
        matches_so_far.update(end for pair in sent if pair.is_match and not pair.placement for end in pair.ends)
    return {
        pair.offer: cause for pair, cause in causes.items() if pair.offer and AGAINST_THE_RULES not in pair.offer.notes
    }


def rule_warnings(record: Record) -> Iterator[str]:
    if causes := broken_rules(record):
        rows = _listed([f"row {row.number} ({causes[row]})" for row in sorted(causes)], "; ")
        yield f"Counted, though today's rules would not allow {counted(len(causes), 'offer')}: {rows}."


def _by_round(record: Record) -> Iterator[tuple[int, list[Pair]]]:
    if record.in_rounds:
        ordered = sorted(record.offers, key=lambda pair: (pair.round, _row_of(pair)))
        yield from ((number, list(sent)) for number, sent in groupby(ordered, lambda pair: pair.round))
        return
    # Rows without a step may have been sorted, and then a match is taken to be the last probe at its ends.
    ordered = sorted(record.offers, key=lambda pair: (pair.offer.step if pair.offer else 0, pair.is_match))
    yield from ((number, [pair]) for number, pair in enumerate(ordered, 1))


def _over_capacity(record: Record) -> Iterator[str]:
    over = [
        f"{record.names.name(vertex)} has {counted(len(record.matches_at(vertex)), 'match', 'matches')} for "
        + counted(int(record.instance.capacity[vertex]), "place")
        for vertex in record.over_capacity()
    ]
    if over:
        yield f"Over capacity: {_listed(over, '; ')}."


def _placed_and_waiting(record: Record) -> Iterator[str]:
    """After a placement by hand or a late yes, an open offer may have no place behind it."""
    ends = {end for pair in record.open_offers for end in pair.ends}
    ends = {end for end in ends if not (record.names.is_absent(end) or record.may_be_overbooked(end))}
    full = [
        record.names.name(end) for end in sorted(ends) if record.matches_at(end) and not record.has_empty_place(end)
    ]
    if full:
        yield f"No place is left for the open offers of {_listed(full)}. If you take one back, write 'expired'."


def _repeats(record: Record) -> Iterator[str]:
    rows = [
        f"row {repeat.number} (as row {_row_of(pair)})"
        for pair in record.offers
        for repeat in pair.repeats
        if repeat.outcome not in (Outcome.WITHDREW, Outcome.EXPIRED)
    ]
    if rows:
        yield f"A pair that is in the log twice counts as one offer: {_listed(rows)}."


def _unnumbered(record: Record) -> Iterator[str]:
    if not record.in_rounds:
        return
    if record.single_probes and record.instance.deadline is not None:
        yield (
            f"The log holds {counted(len(record.single_probes), 'probe')} made one at a time, and each counts as a "
            f"round towards the deadline of {record.instance.deadline}."
        )
    if record.added_by_hand:
        rows = _listed([f"row {_row_of(pair)}" for pair in record.added_by_hand])
        yield f"Counted in round {record.rounds_sent}, since the column 'round' is empty: {rows}."


def _own_round(record: Record) -> Iterator[str]:
    """A user who records a placement by hand as 'yes' would else lose a round in silence."""
    latest = [pair.offer for pair in record.offers if pair.round == record.rounds_sent]
    if record.instance.deadline and latest and all(row and NOT_ADVISED in row.notes for row in latest):
        yield (
            f"No offer of round {record.rounds_sent} was advised, and it counts as a round. For a match by hand, which "
            "spends none, change the outcome to 'placed', and delete the rows of any later round that is not sent yet."
        )


def _untried(record: Record) -> Iterator[str]:
    for ends, row in record.untried.items():
        u, v = ends
        pair = record.pair((u, v))
        if not (pair.offer or pair.placement or pair.is_void):
            yield (
                f"Row {row.number} has no outcome yet, so that pair counts as untried. "
                "If its offer has gone out, write 'open'."
            )
