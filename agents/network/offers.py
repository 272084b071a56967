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
from stochmatch_env.runtime.compiled import inline_kernel, kernel

FIRST_STEPS, LATER_STEPS, DAMPING = 8, 1, 0.4  # steps of the messages before the first offers, and between the others
SHARE_PER_PASS = 0.1  # of the slots that are left
FEW_SLOTS = 48  # up to here, keeping the best in order is quicker than sorting all


@kernel
def choose_offers(edges: Ints, score: Floats, slots: Ints) -> Ints:
    """Edges of positive score, at most `slots` at each vertex."""
    first, halves = adjacency(edges, len(slots))
    round_ = Round(edges, score, first, halves, slots.copy(), np.zeros(len(edges), np.bool_))
    _offer_greedily(round_)
    exchange_offers(round_)
    return np.flatnonzero(round_.is_offered)


@kernel
def _offer_greedily(round_: Round) -> None:
    edges, score, first, slots = round_.edges, round_.score, round_.first, round_.slots
    halves = round_.halves.copy()  # those that still fit are moved to the front
    stop, steps = first[1:].copy(), FIRST_STEPS
    given_up, fresh, best = np.zeros(2 * len(edges)), np.zeros(2 * len(edges)), np.empty(len(edges) + 1)
    live, margin = np.empty(len(edges) + 1, np.int64), np.empty(len(edges))
    while True:
        count = room = 0
        for vertex in range(len(slots)):
            kept = first[vertex]
            for place in range(first[vertex], stop[vertex]):
                half = halves[kept] = halves[place]
                if _fits(round_, half >> 1):
                    kept, live[count] = kept + 1, half >> 1
                    count += half & 1
            stop[vertex], room = kept, room + min(slots[vertex], kept - first[vertex])
        if not count:
            return
        for _ in range(steps):
            _pass_messages(first, stop, halves, score, slots, given_up, fresh, best)
            for edge in live[:count]:
                for half in (2 * edge, 2 * edge + 1):
                    given_up[half] = fresh[half] + DAMPING * (given_up[half] - fresh[half])
        for index, edge in enumerate(live[:count]):  # of equal margins, the higher score goes first
            margin[index] = 1.001 * score[edge] - given_up[2 * edge] - given_up[2 * edge + 1]
        for index in np.argsort(-margin[:count])[: 1 + int(SHARE_PER_PASS * room / 2)]:
            if _fits(round_, live[index]):
                toggle(round_, live[index])
        steps = LATER_STEPS


@kernel
def _pass_messages(
    first: Ints, stop: Ints, halves: Ints, score: Floats, slots: Ints, given_up: Floats, fresh: Floats, best: Floats
) -> None:
    for vertex in range(len(slots)):
        last = min(slots[vertex], stop[vertex] - first[vertex])
        if not last:
            continue
        count = stop[vertex] - first[vertex]
        for rank in range(last + 1):
            best[rank] = 0.0
        for place in range(first[vertex], stop[vertex]):
            worth, rank = score[halves[place] >> 1] - given_up[halves[place] ^ 1], last
            if last > FEW_SLOTS:
                best[place - first[vertex]] = -max(worth, 0.0)
            elif worth > best[last]:
                while rank and best[rank - 1] < worth:
                    best[rank], rank = best[rank - 1], rank - 1
                best[rank] = worth
        if last > FEW_SLOTS:
            falling = np.sort(best[: max(count, last + 1)])
            best[last - 1], best[last] = -falling[last - 1], -falling[last]
        for place in range(first[vertex], stop[vertex]):
            worth = score[halves[place] >> 1] - given_up[halves[place] ^ 1]
            fresh[halves[place]] = best[last] if worth >= best[last - 1] else best[last - 1]


@inline_kernel
def _fits(round_: Round, edge: int) -> bool:
    has_slots = round_.slots[round_.edges[edge, 0]] > 0 and round_.slots[round_.edges[edge, 1]] > 0
    return bool(has_slots and round_.score[edge] > 0 and not round_.is_offered[edge])
