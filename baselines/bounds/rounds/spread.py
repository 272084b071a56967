"""Take overbooking out of an instance by pricing its places, in a way that knows the spread of the acceptances.

A vertex that may be overbooked is paid a price for each match, which comes off the weights, and it pays for its excess.
The LP lets it earn price x capacity, as if exactly the expected number accepted. But that number is a sum of coins. Of
all its sets of offers with a given mean, the likeliest ones have the least spread. So it earns at most what it would if
it could send its likeliest offers anew in each round. docs/bounds.md has the proof.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from baselines.bounds.lp.by_rounds import Program, program_by_rounds
from baselines.overbooking import heaviest_at, with_places_priced
from stochmatch_env import Instance
from stochmatch_env.array_types import Floats, Ints
from stochmatch_env.runtime.compiled import kernel

PRICE_GRID = np.linspace(0, 1, 25) ** 2  # as shares of the highest price that a vertex could ask
MOST_ROUNDS = 10  # with more, the spread costs next to nothing
MOST_WORK = 1e9  # offers x places x rounds x prices; past it the spread is ignored too


class PricedPlaces(NamedTuple):
    """No policy earns more than `income`, plus the optimum of `instance`, which has no overbooking."""

    income: float
    instance: Instance


def price_places(instance: Instance, price: Floats) -> PricedPlaces:
    """Relax an instance whose edges are all useful, at any prices by vertex that are 0 or more."""
    vertices, price = np.flatnonzero(instance.overbooking < np.inf), np.minimum(price, instance.overbooking)
    income = _incomes(instance, vertices, price[vertices, np.newaxis]).sum()
    return PricedPlaces(float(income), with_places_priced(instance, price))


def best_prices(instance: Instance, rounds: int, solve: Callable[[Program], Floats]) -> Floats:
    """The prices at which the incomes and the LP by rounds add up to least. `solve` gives the dual of a program.

    An income is convex in its price, and is taken as linear between the prices of a grid. In the LP, each such piece
    is a buyer who wants some of the vertex's matches at that price. So the LP remains a packing LP.
    """
    from scipy import sparse

    vertices = np.flatnonzero(instance.overbooking < np.inf)
    highest = np.minimum(instance.overbooking, heaviest_at(instance))[vertices]
    grid = highest[:, np.newaxis] * PRICE_GRID
    slopes = np.diff(_incomes(instance, vertices, grid)) / np.maximum(np.diff(grid), np.finfo(float).tiny)
    matches = np.column_stack([np.maximum.accumulate(slopes, axis=1), instance.degree[vertices]])
    wanted, offer = np.diff(matches), grid[:, 1:]
    owner, _ = is_buyer = np.nonzero(wanted * offer > 0)
    count = len(owner)

    plain = program_by_rounds(with_places_priced(instance, np.zeros(instance.num_vertices)), rounds)
    starts, shape = np.arange(0, 2 * instance.num_edges + 1, 2), (instance.num_vertices, instance.num_edges)
    by_edge = sparse.csc_array((np.repeat(instance.prob, 2), instance.edges.ravel(), starts), shape)[vertices]
    by_buyer = sparse.csc_array((wanted[is_buyer], owner, np.arange(count + 1)), (len(vertices), count))
    blocks = [
        [sparse.kron(by_edge, np.ones((1, rounds)), "csc"), by_buyer],
        [plain.matrix, None],
        [None, sparse.identity(count)],
    ]
    gain = np.append(plain.gain, (wanted * offer)[is_buyer])
    limit = np.concatenate([instance.degree[vertices], plain.limit, np.ones(count)], dtype=np.float64)
    price = np.zeros(instance.num_vertices)
    dual = solve(Program(gain, sparse.csc_array(sparse.bmat(blocks, "csc")), limit))
    price[vertices] = np.minimum(dual[: len(vertices)], highest)
    return price


def _incomes(instance: Instance, vertices: Ints, prices: Floats) -> Floats:
    """For each of these vertices and each price in its row, the most that it can earn net of its costs."""
    places, offers = (
        instance.places[vertices],
        np.minimum(instance.patience, instance.degree)[vertices].astype(np.int64),
    )
    rounds = instance.deadline or np.inf
    if rounds > MOST_ROUNDS or float(offers @ places) * rounds * len(PRICE_GRID) > MOST_WORK:
        return prices * places[:, np.newaxis]
    ends, prob = instance.edges.ravel(), np.repeat(instance.prob, 2)
    likeliest_first = prob[np.lexsort((-prob, ends))]
    first = (np.cumsum(instance.degree) - instance.degree)[vertices]
    return _most_income(likeliest_first, first, offers, places, instance.overbooking[vertices], prices, int(rounds))


@kernel
def _most_income(
    prob: Floats, first: Ints, offers: Ints, places: Ints, cost: Floats, prices: Floats, rounds: int
) -> Floats:
    """Backward induction over the places left. A round is a vertex's likeliest offers, any number of them."""
    income = np.zeros(prices.shape)
    for vertex, column in np.ndindex(prices.shape):
        price, top = prices[vertex, column], places[vertex]
        best = np.zeros(top + 1)
        for _ in range(rounds):
            value = best.copy()  # by places left: that of the offers so far, and of the later rounds
            for p in prob[first[vertex] : first[vertex] + offers[vertex]]:
                for left in range(top, 0, -1):
                    value[left] += p * (price + value[left - 1] - value[left])
                    best[left] = max(best[left], value[left])
                value[0] += p * (price - cost[vertex])
            _raise_to_concave(best)
        income[vertex, column] = best[top]
    return income


@kernel
def _raise_to_concave(value: Floats) -> None:
    """Raise each step to the largest later one. Less spread is better only for a concave value."""
    steps = np.zeros(len(value) + 1)
    for left in range(len(value) - 1, 0, -1):
        steps[left] = max(value[left] - value[left - 1], steps[left + 1])
    for left in range(1, len(value)):
        value[left] = value[left - 1] + steps[left]
