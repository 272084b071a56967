"""From the scores of edges to the offers of a round: greedily, with no claim to find the set of highest score.

Each end of an edge says what it would give up for it: the worth of the offer that would have to go. These messages
pass back and forth for a few steps (max-product), and the edges whose scores stand highest above them are offered.
Then the messages settle again among the edges that still fit. Odd cycles and ties mislead them, so a last sweep
exchanges offers where that raises the score.
"""

import numpy as np

from baselines.graph import adjacency
from stochmatch_env.runtime.compiled import Bools, Floats, Ints, inline_kernel, kernel

STEPS, DAMPING = 12, 0.4
SHARE_PER_PASS = 0.1  # of the slots that are left
FEW_SLOTS = 48  # up to here, keeping the best in order is quicker than sorting all
MAX_SCANNED = 2000  # an exchange looks at no more of a vertex's edges than this


@kernel
def choose_offers(edges: Ints, score: Floats, slots: Ints, steps: int) -> Ints:
    """Edges of positive score, at most `slots` at each vertex. If there is none, the best edge: an empty round would
    end the episode. Messages pass for `steps` steps between offers, and five times as long before the first."""
    first, halves = adjacency(edges, len(slots))
    slots, is_offered = slots.copy(), np.zeros(len(edges), np.bool_)
    _offer_greedily(edges, score, first, halves.copy(), slots, is_offered, steps)
    for _ in range(3):
        if not _exchange(edges, score, first, halves, slots, is_offered):
            break
    if len(edges) and not is_offered.any():
        is_offered[score.argmax()] = True
    return np.flatnonzero(is_offered)


@kernel
def _offer_greedily(
    edges: Ints, score: Floats, first: Ints, halves: Ints, slots: Ints, is_offered: Bools, steps: int
) -> None:
    stop, steps_now = first[1:].copy(), 5 * steps
    given_up, fresh, best = np.zeros(2 * len(edges)), np.zeros(2 * len(edges)), np.empty(len(edges) + 1)
    live, margin = np.empty(len(edges) + 1, np.int64), np.empty(len(edges))
    while True:
        count = room = 0
        for vertex in range(len(slots)):
            kept = first[vertex]
            for place in range(first[vertex], stop[vertex]):
                half = halves[kept] = halves[place]
                if _fits(edges, score, slots, is_offered, half >> 1):
                    kept, live[count] = kept + 1, half >> 1
                    count += half & 1
            stop[vertex], room = kept, room + min(slots[vertex], kept - first[vertex])
        if not count:
            return
        for _ in range(steps_now):
            _pass_messages(first, stop, halves, score, slots, given_up, fresh, best)
            for edge in live[:count]:
                for half in (2 * edge, 2 * edge + 1):
                    given_up[half] = fresh[half] + DAMPING * (given_up[half] - fresh[half])
        for index, edge in enumerate(live[:count]):  # of equal margins, the higher score goes first
            margin[index] = 1.001 * score[edge] - given_up[2 * edge] - given_up[2 * edge + 1]
        for index in np.argsort(-margin[:count])[: 1 + int(SHARE_PER_PASS * room / 2)]:
            if _fits(edges, score, slots, is_offered, live[index]):
                _toggle(edges, score, slots, is_offered, live[index])
        steps_now = steps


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


@kernel
def _exchange(edges: Ints, score: Floats, first: Ints, halves: Ints, slots: Ints, is_offered: Bools) -> bool:
    """Try each edge in place of the weakest offers at its ends, whose other ends then make their best new offers."""
    toggled, bereft, has_gained = np.empty(5, np.int64), np.empty(2, np.int64), False
    for edge in range(len(edges)):
        if is_offered[edge] or score[edge] <= 0:
            continue
        gain, dropped = 0.0, 0
        for vertex in edges[edge]:
            weakest = -1
            for half in halves[first[vertex] : first[vertex + 1]][: 0 if slots[vertex] else MAX_SCANNED]:
                if is_offered[half >> 1] and (weakest < 0 or score[half >> 1] < score[weakest >> 1]):
                    weakest = half
            if weakest >= 0:
                toggled[dropped], bereft[dropped] = weakest >> 1, edges[weakest >> 1, 1 - (weakest & 1)]
                gain, dropped = gain + _toggle(edges, score, slots, is_offered, weakest >> 1), dropped + 1
        count = dropped
        if _fits(edges, score, slots, is_offered, edge):
            gain, toggled[count], count = gain + _toggle(edges, score, slots, is_offered, edge), edge, count + 1
            for vertex in bereft[:dropped]:
                best = -1
                for half in halves[first[vertex] : first[vertex + 1]][:MAX_SCANNED]:
                    if _fits(edges, score, slots, is_offered, half >> 1) and (
                        best < 0 or score[half >> 1] > score[best]
                    ):
                        best = half >> 1
                if best >= 0:
                    gain, toggled[count], count = gain + _toggle(edges, score, slots, is_offered, best), best, count + 1
        if gain > 1e-9 * score[edge]:
            has_gained = True
            continue
        for other in toggled[:count]:
            _toggle(edges, score, slots, is_offered, other)
    return has_gained


@inline_kernel
def _fits(edges: Ints, score: Floats, slots: Ints, is_offered: Bools, edge: int) -> bool:
    return bool(not is_offered[edge] and score[edge] > 0 and slots[edges[edge, 0]] > 0 and slots[edges[edge, 1]] > 0)


@inline_kernel
def _toggle(edges: Ints, score: Floats, slots: Ints, is_offered: Bools, edge: int) -> float:
    """Make an offer or take it back. Returns what that adds to the score."""
    is_offered[edge] = not is_offered[edge]
    sign = 1 if is_offered[edge] else -1
    slots[edges[edge, 0]] -= sign
    slots[edges[edge, 1]] -= sign
    return float(sign * score[edge])
