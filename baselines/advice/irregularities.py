"""Warnings about a record: what is counted although today's table does not explain it."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby

from baselines.advice.names import CHANGED_BY_A_SPREADSHEET, RETYPE_HINT
from baselines.advice.record import Pair, Record
from stochmatch_env.files.formats.log_rows import Outcome
from stochmatch_env.files.formats.probe_log import NOT_ADVISED
from stochmatch_env.utils.text import counted

MAX_LISTED = 10


def irregularities(record: Record) -> list[str]:
    """One warning for each kind of irregularity that the record has."""
    kinds = (_absent_ids, _absent_pairs, _broken_rules, _over_capacity, _repeats, _unnumbered, _own_round, _untried)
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


def _broken_rules(record: Record) -> Iterator[str]:
    """The offers that today's patience, places and deadline would not have allowed."""
    instance, names, causes = record.instance, record.names, dict[int, str]()
    offers_so_far, matches_so_far = Counter[int](), Counter[int]()
    for number, sent in _by_round(record):
        in_this_round = Counter[int]()
        for pair in sent:
            if instance.deadline is not None and number > instance.deadline:
                causes[_row_of(pair)] = f"the deadline is {instance.deadline}"
            for end in pair.ends:
                offers_so_far[end] += 1
                if pair.is_void or names.is_absent(end):
                    continue
                in_this_round[end] += 1
                if offers_so_far[end] > instance.patience[end]:
                    causes.setdefault(_row_of(pair), f"{names.name(end)} had no patience left")
                elif matches_so_far[end] + in_this_round[end] > instance.capacity[end]:
                    causes.setdefault(_row_of(pair), f"{names.name(end)} had no place for it")
        matches_so_far.update(end for pair in sent if pair.is_match and not pair.placement for end in pair.ends)
    if causes:
        rows = _listed([f"row {row} ({cause})" for row, cause in sorted(causes.items())], "; ")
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
            f"The log holds {counted(record.single_probes, 'probe')} made one at a time, and each counts as a round "
            f"towards the deadline of {record.instance.deadline}."
        )
    if by_hand := record.unnumbered[record.single_probes :]:
        rows = _listed([f"row {row.number}" for row, _ in by_hand])
        yield f"Counted in round {by_hand[0][1]}, since the column 'round' is empty: {rows}."


def _own_round(record: Record) -> Iterator[str]:
    """A user who records a placement by hand as 'yes' would else lose a round in silence."""
    latest = [pair.offer for pair in record.offers if pair.round == record.rounds_sent]
    if record.instance.deadline and latest and all(row and row.note == NOT_ADVISED for row in latest):
        yield (
            f"No offer of round {record.rounds_sent} was advised, and it counts as a round. For a match by hand, which "
            "spends none, change the outcome to 'placed', and delete the rows of any later round that is not sent yet."
        )


def _untried(record: Record) -> Iterator[str]:
    for ends, row in record.untried.items():
        u, v = ends
        if record.pair((u, v)).offer is None:
            yield (
                f"Row {row.number} has no outcome yet, so that pair counts as untried. "
                "If its offer has gone out, write 'open'."
            )
