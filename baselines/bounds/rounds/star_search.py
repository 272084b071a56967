"""The optimum of one star in rounds, where an offer pays a gain that depends on its edge and its round.

Only the number of offers that are accepted matters for the later rounds. So a state is the round, the places and the
probes that are left, and the edges that are used. Each state is first solved as if no edge were used, from the last
round to the first. Those values are ceilings, and prune the search of the earlier rounds (Russian doll search).

Once the budget of steps is spent, a ceiling stands in for the value. The result is then too high, and so still a bound.
"""

from typing import NamedTuple, cast

import numpy as np

from stochmatch_env.array_types import Floats, Ints
from stochmatch_env.runtime.compiled import inline_kernel, tight_kernel

FIRST_ROUND = cast(int, np.int64(0))  # numba would compile a second version for a literal
LEAST_REACH = 1e-4  # a state that is less likely adds nothing to the chances


class Search(NamedTuple):
    """One star and the scratch of its search. An edge is named by its position in the star."""

    prob: Floats  # by edge
    gain: Floats  # by round and edge
    order: Ints  # by round: the edges of positive gain, by falling gain
    paying: Ints  # by round: how many those are
    chance: Floats  # by round and edge: how likely the best plan is to offer it
    is_used: Ints  # by edge
    ceiling: Floats  # by round, places left and probes left
    picked: Ints  # by round: the offers that are being tried, as positions in `order`
    accepted: Floats  # by round and number of those offers: the chance of each number of acceptances
    best: Ints  # by round: the edges of the best offers that were found, and then -1
    steps_left: Ints  # one number
    loss: Floats  # this and `filled` are for `fill_places`, on a star that is not searched
    filled: Floats


def make_search(degree: int, rounds: int, places: int, probes: int) -> Search:
    """Scratch for any star up to this size."""
    return Search(
        prob=np.zeros(degree),
        gain=np.zeros((rounds, degree)),
        order=np.zeros((rounds, degree), np.int64),
        paying=np.zeros(rounds, np.int64),
        chance=np.zeros((rounds, degree)),
        is_used=np.zeros(degree, np.int64),
        ceiling=np.zeros((rounds + 1, places + 1, probes + 1)),
        picked=np.zeros((rounds, places + 1), np.int64),
        accepted=np.ones((rounds, places + 1, places + 1)),
        best=np.zeros((rounds, places + 1), np.int64),
        steps_left=np.zeros(1, np.int64),
        loss=np.zeros(degree),
        filled=np.zeros(degree),
    )


@tight_kernel
def solve_star(search: Search, places: int, probes: int) -> float:
    """The value of the star, whose `prob`, `gain`, `order` and `paying` are filled in. Adds to `search.chance`."""
    rounds = len(search.paying)
    for now in range(rounds - 1, 0, -1):
        for free in range(1, places + 1):
            most = min(probes - (places - free), free * (rounds - now))  # each match took a probe
            least = min(max(probes - places * now, 1), most)
            for left in range(least, probes + 1):
                if left <= most:
                    search.ceiling[now, free, left] = _best_round(search, now, free, left)
                else:
                    search.ceiling[now, free, left] = search.ceiling[now, free, most]
    return _follow(search, FIRST_ROUND, places, probes, 1.0)


@tight_kernel
def _best_round(search: Search, now: int, places: int, left: int) -> float:
    """The value of a state. The best offers of its round are left in `search.best`."""
    order, gain, picked, best = search.order[now], search.gain[now], search.picked[now], search.best[now]
    slots = min(places, left)
    if now == len(search.paying) - 1:
        return _last_round(search, now, slots)
    most, size, position, total = -1.0, 0, 0, 0.0
    while True:
        # Value the offers `picked[:size]`, which are marked as used and whose gains are in `total`.
        search.steps_left[0] -= 1
        value = total + _ceiling_after(search, now, places, size, left - size)
        if value > most and size < left and search.steps_left[0] > 0:
            value = total
            for matches in range(min(size + 1, places)):
                value += search.accepted[now, size, matches] * _best_round(
                    search, now + 1, places - matches, left - size
                )
        if value > most:
            most, best[size] = value, -1
            for index in range(size):
                best[index] = order[picked[index]]
        # Add the next edge that could lead to better offers. Where there is none, take the last one back.
        while True:
            while position < search.paying[now] and search.is_used[order[position]]:
                position += 1
            if size < slots and position < search.paying[now]:
                later = _ceiling_after(search, now, places, size, left - size - 1)
                at_most = total + gain[order[position]] * (slots - size) + later
                if at_most > most and search.steps_left[0] > 0:
                    break
                most = max(most, at_most)
            if not size:
                return most
            size -= 1
            position = picked[size] + 1
            search.is_used[order[picked[size]]] = 0
            total -= gain[order[picked[size]]]
        picked[size] = position
        search.is_used[order[position]] = 1
        total += gain[order[position]]
        _add_offer(search.accepted[now], size, search.prob[order[position]])
        size += 1


@inline_kernel
def _last_round(search: Search, now: int, slots: int) -> float:
    size, total = 0, 0.0
    for edge in search.order[now, : search.paying[now]]:
        if size == slots:
            break
        if not search.is_used[edge]:
            search.best[now, size] = edge
            total += search.gain[now, edge]
            size += 1
    search.best[now, size] = -1
    return total


@inline_kernel
def _ceiling_after(search: Search, now: int, places: int, size: int, left: int) -> float:
    """The most that the later rounds can bring with `left` probes, after the first `size` offers that are picked."""
    total = 0.0
    for matches in range(size + 1):
        total += search.accepted[now, size, matches] * search.ceiling[now + 1, places - matches, left]
    return total


@inline_kernel
def _add_offer(accepted: Floats, size: int, prob: float) -> None:
    """Fill row `size + 1` of `accepted` from row `size`."""
    accepted[size + 1, 0] = 0.0
    for matches in range(size + 1):
        accepted[size + 1, matches] += (1 - prob) * accepted[size, matches]
        accepted[size + 1, matches + 1] = prob * accepted[size, matches]


@tight_kernel
def _follow(search: Search, now: int, places: int, left: int, reach: float) -> float:
    """The value of a state that has the chance `reach`. Adds the offers of its best plan to `search.chance`."""
    value = _best_round(search, now, places, left)
    best, size = search.best[now], 0
    while best[size] >= 0:
        search.chance[now, best[size]] += reach
        search.is_used[best[size]] = 1
        _add_offer(search.accepted[now], size, search.prob[best[size]])
        size += 1
    if now + 1 < len(search.paying) and size < left:
        for matches in range(min(size + 1, places)):
            later_reach = reach * search.accepted[now, size, matches]
            if later_reach > LEAST_REACH:
                _follow(search, now + 1, places - matches, left - size, later_reach)
    for edge in best[:size]:
        search.is_used[edge] = 0
    return value
