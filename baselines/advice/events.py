"""Write what has happened into the log. What is more likely a typing error than a fact is refused."""

from baselines.advice.names import Ends
from baselines.advice.record import Pair, Record
from baselines.advice.why import obstacle
from stochmatch_env import StochMatchError
from stochmatch_env.files.formats.log_rows import LogRow, Outcome
from stochmatch_env.files.formats.probe_log import IdCell, ProbeLog
from stochmatch_env.utils.arguments import require

NO_ID = IdCell("")
IF_IT_HAPPENED = "If that offer really went out, add its row to the log, or give --force"


def write_outcome(log: ProbeLog, record: Record, ends: Ends, outcome: Outcome, force: bool) -> LogRow:
    """Record an answer, a placement by hand, or an offer that was not advised. Returns the row that says it."""
    pair, names = record.pair(ends), record.names
    require(ends[0] != ends[1], f"{names.name(ends[0])} cannot be paired with itself")
    if outcome is Outcome.PLACED:
        _require_placeable(record, pair)
        return _add(log, record, pair, outcome)
    if outcome is Outcome.WITHDREW:
        require(names.has_sides, "there are no sides, so it is not clear who withdrew; withdraw them by their id")
        if pair.placement or (pair.offer and not pair.is_open) or (record.in_rounds and not pair.offer):
            return write_withdrawal(log, record, ends[0])  # any earlier outcome stays in its row
        require_still_in(record, ends[0])
    if pair.offer:
        may_change = pair.offer.outcome.is_waiting or (
            pair.offer.outcome is Outcome.EXPIRED and outcome in (Outcome.YES, Outcome.NO)
        )
        name = names.pair_name(ends)
        require(may_change, f"{name} already has an outcome: it was already probed, with '{pair.offer.outcome}'")
        require(not outcome.is_waiting, f"{name} is already an open offer")
        return log.fill_in(pair.offer, outcome, record.in_rounds)
    require(pair.edge is not None, f"({names.name(ends[0])}, {names.name(ends[1])}) is not a candidate pair")
    require(not pair.placement, f"{names.pair_name(ends)} is already placed by hand")
    if not force and (cause := _broken_rule(record, pair)):
        raise StochMatchError(f"{names.pair_name(ends)} cannot be tried: {cause}. {IF_IT_HAPPENED}")
    return _add(log, record, pair, outcome, max(record.rounds_sent, 1) if record.in_rounds else None)


def write_withdrawal(log: ProbeLog, record: Record, vertex: int) -> LogRow:
    """Add a row with one id, in the column of its side."""
    require_still_in(record, vertex)
    cell = record.names.cell(vertex)
    return log.add((NO_ID, cell) if record.names.side(vertex) else (cell, NO_ID), Outcome.WITHDREW)


def _add(log: ProbeLog, record: Record, pair: Pair, outcome: Outcome, round_number: int | None = None) -> LogRow:
    planned = record.untried.get(frozenset(pair.ends))
    if planned and outcome is not Outcome.PLACED:
        return log.fill_in(planned, outcome, record.in_rounds)
    return log.add((record.names.cell(pair.ends[0]), record.names.cell(pair.ends[1])), outcome, round_number)


def require_still_in(record: Record, vertex: int) -> None:
    if row := record.withdrawals.get(vertex):
        raise StochMatchError(
            f"{record.names.name(vertex)} has already withdrawn, in row {row.number} of the log; "
            "to let them back in, take that row back"
        )


def _require_placeable(record: Record, pair: Pair) -> None:
    for end in pair.ends:
        require_still_in(record, end)
    require(not pair.was_matched, f"{record.names.pair_name(pair.ends)} is already a match")


def _broken_rule(record: Record, pair: Pair) -> str | None:
    """Why this pair could not have been one more offer of the latest round, or the next single probe."""
    if not record.in_rounds:
        return obstacle(record, pair.ends)
    deadline = record.instance.deadline
    if deadline is not None and record.rounds_sent > deadline:
        return f"the deadline is {deadline}"
    for end in pair.ends:
        settled = (other for other in record.pairs_at(end) if not (other.is_match or other.is_open or other.is_void))
        failed_in_this_round = sum(other.round == record.rounds_sent for other in settled)
        is_limited = record.has_empty_place(end) and not record.may_be_overbooked(end)
        if is_limited and record.places_left(end) <= failed_in_this_round:
            return f"{record.names.name(end)} can take no more offers in this round"
    return obstacle(record, pair.ends)
