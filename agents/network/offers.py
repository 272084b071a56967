"""From the scores of edges to the offers of a round: greedily, with no claim to find the set of highest score.

Each end of an edge says what it would give up for it: the worth of the offer that would have to go. These messages
pass back and forth for a few steps (max-product), and the edges whose scores stand highest above them are offered.
Then the messages settle again among the edges that still fit. Odd cycles and ties mislead them, so in the end offers
are exchanged where that raises the score.
"""

import numpy as np

from agents.network.exchanges import Round, exchange_offers, toggle
from baselines.graph import adjacency
from stochmatch_env.array_types import Floats, Ints
from stochmatch_env.runtime.compiled import inline_kernel, kernel, part_kernel

FIRST_STEPS, LATER_STEPS = 8, 1  # steps of the messages before the first offers, and between the others
DAMPING = 0.4  # the share of a message that it keeps from the step before
SHARE_PER_PASS = 0.1  # each pass fills about this share of the slots that are left
TIE_BREAK = 1.001  # a factor on the score, so that of equal margins the higher score goes first
FEW_SLOTS = 48  # up to here, keeping the best in order is quicker than sorting all


@kernel
def choose_offers(edges: Ints, score: Floats, slots: Ints) -> Ints:
    """Choose edges of positive score and a high total, at most `slots` at each vertex."""
    first, halves = adjacency(edges, len(slots))
    round_ = Round(edges, score, first, halves, slots.copy(), np.zeros(len(edges), np.bool_))
    _offer_greedily(round_)
    exchange_offers(round_)
    return np.flatnonzero(round_.is_offered)


@kernel
def _offer_greedily(round_: Round) -> None:
    edges, score, first, slots = round_.edges, round_.score, round_.first, round_.slots
    halves, stop = round_.halves.copy(), first[1:].copy()  # a vertex's halves that still fit end at its `stop`
    given_up, fresh = np.zeros(2 * len(edges)), np.zeros(2 * len(edges))  # by half: the messages, and their next values
    best = np.empty(len(edges) + 1)
    live, margin = np.empty(len(edges) + 1, np.int64), np.empty(len(edges))
    steps = FIRST_STEPS
    while True:
        count, open_slots = _keep_fitting(round_, halves, stop, live)
        if not count:
            return
        for _ in range(steps):
            _pass_messages(first, stop, halves, score, slots, given_up, fresh, best)
            for edge in live[:count]:
                for half in (2 * edge, 2 * edge + 1):
                    given_up[half] = fresh[half] + DAMPING * (given_up[half] - fresh[half])
        for index, edge in enumerate(live[:count]):
            margin[index] = TIE_BREAK * score[edge] - given_up[2 * edge] - given_up[2 * edge + 1]
        quota = 1 + int(SHARE_PER_PASS * open_slots / 2)  # an offer fills two slots
        for index in np.argsort(-margin[:count])[:quota]:
            if _fits(round_, live[index]):
                toggle(round_, live[index])
        steps = LATER_STEPS


@part_kernel
def _keep_fitting(round_: Round, halves: Ints, stop: Ints, live: Ints) -> tuple[int, int]:
    """Move each vertex's halves that still fit to its front, and list their edges in `live`.

    Returns the number of those edges, and of the slots that they could fill.
    """
    first, slots = round_.first, round_.slots
    count = open_slots = 0
    for vertex in range(len(slots)):
        kept = first[vertex]
        for position in range(first[vertex], stop[vertex]):
            half = halves[kept] = halves[position]
            if _fits(round_, half >> 1):
                kept += 1
                live[count] = half >> 1
                count += half & 1  # an edge is met at both ends, and counts at its second
        stop[vertex] = kept
        open_slots += min(slots[vertex], kept - first[vertex])
    return count, open_slots


@kernel
def _pass_messages(
    first: Ints, stop: Ints, halves: Ints, score: Floats, slots: Ints, given_up: Floats, fresh: Floats, best: Floats
) -> None:
    """Write into `fresh`, for each half, the worth of the offer that its vertex would give up for it.

    An offer is worth its score, less what the other end gives up. `best` is scratch, for the highest worths
    at one vertex in falling order: `last` of them fit, and `best[last]` is the first that does not.
    """
    for vertex in range(len(slots)):
        count = stop[vertex] - first[vertex]
        last = min(slots[vertex], count)
        if not last:
            continue
        for rank in range(last + 1):
            best[rank] = 0.0
        for position in range(first[vertex], stop[vertex]):
            worth = score[halves[position] >> 1] - given_up[halves[position] ^ 1]
            if last > FEW_SLOTS:
                best[position - first[vertex]] = -max(worth, 0.0)  # negated, for the rising sort below
            elif worth > best[last]:
                rank = last
                while rank and best[rank - 1] < worth:
                    best[rank] = best[rank - 1]
                    rank -= 1
                best[rank] = worth
        if last > FEW_SLOTS:
            negated = np.sort(best[: max(count, last + 1)])
            best[last - 1], best[last] = -negated[last - 1], -negated[last]
        for position in range(first[vertex], stop[vertex]):
            worth = score[halves[position] >> 1] - given_up[halves[position] ^ 1]
            is_among_best = worth >= best[last - 1]
            fresh[halves[position]] = best[last] if is_among_best else best[last - 1]


@inline_kernel
def _fits(round_: Round, edge: int) -> bool:
    has_slots = round_.slots[round_.edges[edge, 0]] > 0 and round_.slots[round_.edges[edge, 1]] > 0
    return bool(has_slots and round_.score[edge] > 0 and not round_.is_offered[edge])
