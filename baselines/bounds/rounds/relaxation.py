"""The round bound at given values of its variables.

A vertex is *searched* or *priced*. A searched one plays its star exactly. A priced one, whose search would take too
long, is held to two relaxations at once. It sells its slots and its probes, as in the LP by rounds. And it takes a
share of each weight, of which it keeps the largest that fit its places, as in the star bound.

What the priced ends take comes off the weight x prob of an offer, and the rest goes to the searched ends. An edge with
no searched end keeps it. Half h is end `h % 2` of edge `h // 2`.
"""

from typing import NamedTuple

import numpy as np

from baselines.bounds.lp.by_rounds import RoundPrices
from baselines.bounds.rounds.star_search import Search, make_search, solve_star
from baselines.bounds.star.priced_star import MANY_PLACES, fill_places
from baselines.graph import adjacency
from stochmatch_env import Instance
from stochmatch_env.array_types import Bools, Floats, Ints
from stochmatch_env.runtime.compiled import inline_kernel, part_kernel, tight_kernel

MAX_SEARCHED_PLACES = 6
FIRST_SEARCH_STEPS = 10_000  # a star that needs more at the start is priced
LATER_SEARCH_STEPS = 30_000
PLACES_PER_STEP = 100  # at a priced vertex, this many places times edges take as long as a step
UNFINISHED = -1  # as the steps of a search that used up its budget


class Relaxation(NamedTuple):
    """An instance whose edges are all useful, the variables of its bound, and what `solve` last found."""

    edges: Ints
    gain: Floats  # by edge: weight x prob
    prob: Floats
    first: Ints  # by vertex, and one more: it owns halves[first[v]:first[v + 1]]
    halves: Ints
    places: Ints  # by vertex
    probes: Ints
    is_searched: Bools
    # The variables. Prices and shares are 0 at a searched vertex.
    split: Floats  # by edge and round: the first end's fraction of what the priced ends leave
    price: Floats  # by vertex: that of a slot in each round, and then that of a probe
    share: Floats  # by half
    # The results.
    place_price: Floats  # by vertex and round: the sum of its slots' prices in the later rounds
    paid: Floats  # by half and round: what an offer pays that end, if it is searched
    chance: Floats  # by half and round: how likely the offer is. A priced end is told that by the other end.
    star_chance: Floats  # by half: how likely a priced end is to probe it for its share
    value: Floats  # by vertex: that of its star
    steps: Ints  # by vertex: those of its search
    order: Ints  # by round: each star's edges by falling pay or share, as positions in the star

    @property
    def work(self) -> float:
        """About what `solve` costs, in steps of a search."""
        searching = np.where(self.steps == UNFINISHED, LATER_SEARCH_STEPS, self.steps)
        filling = np.minimum(self.places, MANY_PLACES) * np.diff(self.first)
        return float(searching.sum() + self.paid.size + filling[~self.is_searched].sum() / PLACES_PER_STEP)


def relax(instance: Instance, prices: RoundPrices, most_steps: float) -> Relaxation:
    """Start from the prices of the LP by rounds, where the bound is at most that LP's.

    The vertices with the shortest searches are searched, as many as take `most_steps` together.
    """
    rounds, vertices, count = prices.slot.shape[1], instance.num_vertices, instance.num_edges
    first, halves = adjacency(instance.edges, vertices)
    probes = np.minimum(instance.probe_limit, instance.degree).astype(np.int64)
    places = np.minimum(instance.places, probes)
    relaxation = Relaxation(
        edges=instance.edges.astype(np.int32),  # a copy that can be written, or its copies would be compiled anew
        gain=instance.weight * instance.prob,
        prob=instance.prob.copy(),
        first=first,
        halves=halves,
        places=places,
        probes=probes,
        is_searched=places <= MAX_SEARCHED_PLACES,
        split=np.zeros((count, rounds)),
        price=np.zeros((vertices, rounds + 1)),
        share=np.zeros(2 * count),
        place_price=np.zeros((vertices, rounds)),
        paid=np.zeros((2 * count, rounds)),
        chance=np.zeros((2 * count, rounds)),
        star_chance=np.zeros(2 * count),
        value=np.zeros(vertices),
        steps=np.zeros(vertices, np.int64),
        order=np.tile(np.arange(2 * count) - np.repeat(first[:-1], instance.degree), (rounds, 1)),
    )
    _start_at(relaxation, prices)
    _solve(relaxation, search_for(relaxation), int(min(FIRST_SEARCH_STEPS, 10 * most_steps / vertices + 100)))
    shortest_first = np.argsort(relaxation.steps, kind="stable")
    is_too_long = np.cumsum(relaxation.steps[shortest_first]) > most_steps
    relaxation.is_searched[shortest_first[is_too_long]] = False
    relaxation.is_searched[relaxation.steps == UNFINISHED] = False
    relaxation.steps[~relaxation.is_searched] = 0
    _start_at(relaxation, prices)
    return relaxation


def _start_at(relaxation: Relaxation, prices: RoundPrices) -> None:
    """Each of two searched ends gets what the offer costs there, and half of the rest."""
    edges, gain, prob = relaxation.edges, relaxation.gain[:, np.newaxis], relaxation.prob[:, np.newaxis]
    later = np.cumsum(prices.slot[:, ::-1], axis=1)[:, ::-1] - prices.slot
    now = prices.slot + prices.probe[:, np.newaxis]
    first_cost, second_cost = (now[end] + prob * later[end] for end in edges.T)
    first_is_searched, second_is_searched = relaxation.is_searched[edges.T, np.newaxis]
    between_searched = np.clip(gain + first_cost - second_cost, 0, 2 * gain) / (2 * gain)
    relaxation.split[:] = np.where(first_is_searched & second_is_searched, between_searched, first_is_searched)
    relaxation.price[:] = np.column_stack(prices)
    relaxation.price[relaxation.is_searched] = 0


def search_for(relaxation: Relaxation) -> Search:
    """Scratch for all its stars."""
    places, probes = (
        int(size[relaxation.is_searched].max(initial=0)) for size in (relaxation.places, relaxation.probes)
    )
    return make_search(int(np.diff(relaxation.first).max()), relaxation.split.shape[1], places, probes)


def solve(relaxation: Relaxation, search: Search) -> float:
    """The bound. It brings the results in `relaxation` up to date."""
    return _solve(relaxation, search, LATER_SEARCH_STEPS)


@tight_kernel
def _solve(relaxation: Relaxation, search: Search, most_steps: int) -> float:
    total = _pay_out(relaxation)
    for vertex in range(len(relaxation.value)):
        halves = relaxation.halves[relaxation.first[vertex] : relaxation.first[vertex + 1]]
        for position, half in enumerate(halves):
            search.prob[position] = relaxation.prob[half >> 1]
        if relaxation.is_searched[vertex]:
            search.steps_left[0] = most_steps
            relaxation.value[vertex] = _searched_value(relaxation, vertex, halves, search)
            relaxation.steps[vertex] = most_steps - search.steps_left[0] if search.steps_left[0] > 0 else UNFINISHED
        else:
            relaxation.value[vertex] = _priced_value(relaxation, vertex, halves, search)
        total += relaxation.value[vertex]
    return total


@part_kernel
def _pay_out(relaxation: Relaxation) -> float:
    """Fill `place_price` and `paid`. Returns what the edges without a searched end earn, each in its best round."""
    price, place_price, rounds, total = relaxation.price, relaxation.place_price, relaxation.split.shape[1], 0.0
    for vertex in range(len(price)):
        for now in range(rounds - 2, -1, -1):
            place_price[vertex, now] = place_price[vertex, now + 1] + price[vertex, now + 1]
    for edge in range(len(relaxation.edges)):
        u, v = relaxation.edges[edge, 0], relaxation.edges[edge, 1]
        shares, most, best_round = relaxation.share[2 * edge] + relaxation.share[2 * edge + 1], 0.0, -1
        for now in range(rounds):
            for_offer = price[u, now] + price[v, now] + price[u, rounds] + price[v, rounds]
            for_match = place_price[u, now] + place_price[v, now] + shares
            rest = relaxation.gain[edge] - for_offer - relaxation.prob[edge] * for_match
            relaxation.paid[2 * edge, now] = rest * relaxation.split[edge, now]
            relaxation.paid[2 * edge + 1, now] = rest - relaxation.paid[2 * edge, now]
            relaxation.chance[2 * edge, now] = relaxation.chance[2 * edge + 1, now] = 0.0
            if rest > most:
                most, best_round = rest, now
        if best_round >= 0 and not (relaxation.is_searched[u] or relaxation.is_searched[v]):
            relaxation.chance[2 * edge, best_round] = relaxation.chance[2 * edge + 1, best_round] = 1.0
            total += most
    return total


@part_kernel
def _searched_value(relaxation: Relaxation, vertex: int, halves: Ints, search: Search) -> float:
    for now in range(len(search.paying)):
        gain, order = search.gain[now], relaxation.order[now, relaxation.first[vertex] : relaxation.first[vertex + 1]]
        for position, half in enumerate(halves):
            gain[position], search.chance[now, position] = relaxation.paid[half, now], 0.0
        _sort_by_falling(gain, order)
        search.paying[now] = 0
        for index, position in enumerate(order):
            search.order[now, index] = position
            search.paying[now] += gain[position] > 0
    value = solve_star(search, relaxation.places[vertex], relaxation.probes[vertex])
    for position, half in enumerate(halves):
        is_other_searched = relaxation.is_searched[relaxation.edges[half >> 1, 1 - (half & 1)]]
        for now in range(len(search.paying)):
            relaxation.chance[half, now] = search.chance[now, position]
            if not is_other_searched:
                relaxation.chance[half ^ 1, now] = search.chance[now, position]
    return value


@part_kernel
def _priced_value(relaxation: Relaxation, vertex: int, halves: Ints, search: Search) -> float:
    """What its slots and probes sell for, and the expected sum of the largest shares that fit its places."""
    places, price = relaxation.places[vertex], relaxation.price[vertex]
    order = relaxation.order[0, relaxation.first[vertex] : relaxation.first[vertex + 1]]
    share, loss, chance = search.gain[0], search.loss[: len(halves)], search.chance[0]
    for position, half in enumerate(halves):
        share[position], loss[position] = relaxation.share[half], -relaxation.share[half]
    _sort_by_falling(share, order)
    from_shares, _ = fill_places(loss, search.prob, order, np.inf, search.filled[:places], chance)
    for position, half in enumerate(halves):
        relaxation.star_chance[half] = chance[position]
    sold = (price[0] + relaxation.place_price[vertex, 0]) * places + price[-1] * relaxation.probes[vertex]
    return float(sold + from_shares)


@inline_kernel
def _sort_by_falling(gain: Floats, order: Ints) -> None:
    """Shell's sort. It needs no memory, and little time where a step has changed the order little."""
    gap = 1
    while gap < len(order) // 20:
        gap = 3 * gap + 1
    while gap:
        for index in range(gap, len(order)):
            moved, target = order[index], index
            while target >= gap and gain[order[target - gap]] < gain[moved]:
                order[target] = order[target - gap]
                target -= gap
            order[target] = moved
        gap //= 3
