"""Why a pair is offered now, or why it is not."""

import math
from collections.abc import Collection, Iterator

import numpy as np

from baselines.advice.advice import numbers_of
from baselines.advice.names import Ends
from baselines.advice.record import Pair, Record
from stochmatch_env.files.formats.log_rows import Outcome
from stochmatch_env.overbooking import round_risk
from stochmatch_env.utils.text import counted

ANSWERS = {Outcome.NO: "and the answer was no", Outcome.EXPIRED: "and that offer expired"}


def obstacle(record: Record, ends: Ends) -> str | None:
    """What rules out an offer between these two for now, or None."""
    name = record.names.name
    for end in ends:  # the lasting causes come first
        if end in record.withdrawals:
            return f"{name(end)} has withdrawn"
        if not (record.has_empty_place(end) or record.may_be_overbooked(end)):
            is_single = len(record.matches_at(end)) == 1 == record.instance.capacity[end]
            return f"{name(end)} is already matched" if is_single else f"{name(end)} has no place left"
    for end in ends:
        if not record.patience_left(end):
            return f"{name(end)} has no patience left"
    for end in ends:
        if not (record.places_left(end) or record.may_be_overbooked(end)):
            return f"the places of {name(end)} are held by other offers"
    return None


def explain(record: Record, ends: Ends, advised: Collection[int]) -> str:
    """Some lines of plain words: the verdict, and then the state of both ends.

    Args:
        record: What has happened, with the offers that would be advised now as open ones.
        ends: The pair in question.
        advised: The edges of those offers.
    """
    pair = record.pair(ends)
    lines = [f"{_with_numbers(record, pair)} {_verdict(record, pair, advised)}."]
    for end in ends:
        lines += _state_of(record, end, advised)
    return "\n".join(lines)


def _verdict(record: Record, pair: Pair, advised: Collection[int]) -> str:
    withdrawn = " and ".join(record.names.name(end) for end in pair.ends if end in record.withdrawals)
    when = f" in round {pair.round}" if record.in_rounds else ""
    if pair.edge in advised:
        return f"is advised{when}" if record.in_rounds else "is the pair to try next"
    if pair.is_void and pair.was_matched:
        return f"was a match, which is void since {withdrawn} withdrew"
    if pair.is_void:
        return f"is not offered, since {withdrawn} withdrew"
    if pair.placement:
        return "is a match: it was placed by hand"
    if pair.offer:
        if pair.is_match:
            return f"is a match: it was offered{when}, and accepted"
        if pair.is_open:
            return f"was offered{when}, and awaits its answer"
        return f"was offered{when}, {ANSWERS[pair.offer.outcome]}. No pair is offered twice"
    return f"is not offered, since {_cause(record, pair, advised)}"


def _cause(record: Record, pair: Pair, advised: Collection[int]) -> str:
    instance = record.instance
    if pair.edge is None:
        return "it is no candidate pair in the table"
    for name, values in (("probability", instance.prob), ("weight", instance.weight)):
        if values[pair.edge] == 0:
            return f"its {name} is 0"
    if not record.has_time and not record.open_offers:
        return "the last round is over"
    if cause := obstacle(record, pair.ends):
        is_displaced = any(record.open_at(end) for end in pair.ends)
        may_follow = all(
            (record.has_empty_place(end) or record.may_be_overbooked(end)) and record.patience_left(end)
            for end in pair.ends
        )
        return f"{cause}. It may follow if those fail" if is_displaced and may_follow and record.has_time else cause
    if (cost := _added_cost(record, pair.edge)) >= (gain := instance.weight[pair.edge] * instance.prob[pair.edge]):
        return f"it is expected to bring {gain:.3g}, and to add {cost:.3g} to the cost of overbooking"
    if not record.has_time:
        return "the last round is under way without it"
    if not record.in_rounds:
        return "one pair is tried at a time, and another is judged to come first. It may follow"
    if not advised:
        return "the next round waits for the open offers. It may be in that round"
    return "the adviser holds it back until more answers are in. It may be in a later round"


def _added_cost(record: Record, edge: int) -> float:
    """What an offer on this edge, beside the open ones, would add to the expected cost of overbooking."""
    if not record.instance.has_overbooking:
        return 0.0
    history = record.history()
    rest, waiting = history.awaiting_answers(), history.open_edges
    return round_risk(rest, np.append(waiting, edge)).cost - round_risk(rest, waiting).cost


def _state_of(record: Record, vertex: int, advised: Collection[int]) -> Iterator[str]:
    name = record.names.name(vertex)
    if vertex in record.withdrawals:
        yield f"{name} has withdrawn (row {record.withdrawals[vertex].number})."
        return
    if record.names.is_absent(vertex):
        yield f"{name} is not in the table."
    else:
        capacity, patience = record.instance.capacity[vertex], record.patience_left(vertex)
        places = "unlimited places"
        if math.isfinite(capacity):
            places = f"{record.places_left(vertex):.0f} of {capacity:.0f} places left"
        offers = "any number of offers" if math.isinf(patience) else counted(int(patience), "more offer")
        yield f"{name} has {places}, and patience for {offers}."
        if record.may_be_overbooked(vertex):
            yield f"  It may be overbooked: each match past its places costs {record.instance.overbooking[vertex]:.6g}."
    for pair in record.matches_at(vertex):
        yield f"  matched: {_with_numbers(record, pair)}"
    for pair in record.open_at(vertex):
        yield f"  {'advised now' if pair.edge in advised else 'open offer'}: {_with_numbers(record, pair)}"


def _with_numbers(record: Record, pair: Pair) -> str:
    name = record.names.pair_name(pair.ends)
    return name if pair.edge is None else f"{name} {numbers_of(record.candidate(pair))}"
