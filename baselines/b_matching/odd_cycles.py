"""The heaviest b-matching of a graph with odd cycles, within a budget of work.

The rounded LP is often the answer. Where it falls short of the LP by a gap, an edge whose weight differs from the
prices of its ends by more than the gap is settled: every heavier set treats it as the LP does. The blossom algorithm
decides the other edges, if the budget allows. If it does not, a better set narrows the gap for another try.
"""

import math
from collections.abc import Iterator

import numpy as np

from baselines.b_matching.blossom import blossom_b_matching, blossom_work, renumbered
from baselines.b_matching.greedy import fill_greedily, places_left
from baselines.b_matching.improvement import improve_between, improve_in_pieces
from baselines.b_matching.relaxation import relax
from baselines.b_matching.whole_weights import Wholes, to_wholes, to_words
from baselines.graph import components
from stochmatch_env.array_types import Bools, Floats, Ints

MAX_LP_STEPS = 2_000_000_000
# In the units of `blossom_work`. One call cannot be interrupted, so it is kept to about a second.
MAX_CALL_WORK, MAX_TOTAL_WORK = 30_000_000, 150_000_000
MOST_IMPROVEMENTS = 12
IMPROVED_EDGES = 250_000  # a limit on the edges times the attempts


def heaviest_with_odd_cycles(edges: Ints, weight: Floats, limit: Ints) -> tuple[Bools, bool]:
    """Which edges are chosen, and whether that is proven heaviest. If not, it is at least as heavy as greedy's."""
    words = to_words(weight)
    whole = to_wholes(words)
    chosen, price = relax(edges, words, limit, MAX_LP_STEPS)
    if price is not None:
        search = _Search(edges, whole, limit, price)
        chosen, is_heaviest = search.finish(chosen)
        if not is_heaviest:
            chosen, is_heaviest = search.finish(improve_in_pieces(edges, whole, limit, chosen))
        if is_heaviest:
            return chosen, True
        rng = np.random.default_rng(0)
        for _ in range(min(MOST_IMPROVEMENTS, IMPROVED_EDGES // len(edges))):
            # The sides should part the ends of the chosen edges, and then of those that the LP is nearest to taking.
            order = np.lexsort((rng.random(len(edges)), -search.surplus.astype(float), ~chosen))
            chosen, is_heaviest = search.finish(improve_between(edges, words, limit, chosen, order))
            if is_heaviest:
                return chosen, True
    filled = fill_greedily(edges, weight, limit, chosen)
    greedy = fill_greedily(edges, weight, limit, np.zeros_like(chosen))
    return (filled if whole[filled].sum() >= whole[greedy].sum() else greedy), False


class _Search:
    """Proves or finds the best set of each component. Like `price`, all its amounts are doubled."""

    def __init__(self, edges: Ints, whole: Wholes, limit: Ints, price: Wholes) -> None:
        self._edges, self._whole, self._limit, self._price = edges, whole, limit, price
        self.surplus: Wholes = 2 * whole - price[edges[:, 0]] - price[edges[:, 1]]
        self._component = components(edges, len(limit))[0]
        self._is_solved = np.zeros(len(limit), np.bool_)  # by component
        self._least_gain = 2 * math.gcd(*whole)
        self._work_left = MAX_TOTAL_WORK
        # An odd number of places leaves one empty, so every set loses the component's lowest price.
        lowest_price = price.copy()
        places = np.bincount(self._component, limit, len(limit))
        np.minimum.at(lowest_price, self._component, price)
        self._certain_loss = np.where(places % 2 == 1, lowest_price, 0)

    def finish(self, chosen: Bools) -> tuple[Bools, bool]:
        """Make `chosen` best in each component that the budget allows. Also returns whether that was all of them."""
        gaps = self._gaps(chosen)
        leeway = gaps - self._least_gain - self._certain_loss  # what the edges of a heavier set may lose
        self._is_solved |= leeway < 0
        if self._is_solved.all():
            return chosen, True
        edges, component = self._edges, self._component[self._edges[:, 0]]
        is_unsolved = ~self._is_solved[component]
        is_open = is_unsolved & (abs(self.surplus) <= leeway[component])
        candidate = is_unsolved & ~is_open & (self.surplus > 0)  # the settled edges that every heavier set takes
        left = places_left(edges, self._limit, candidate)
        is_open &= (left[edges] > 0).all(axis=1)

        self._is_solved[:] = True  # unless one of its parts is past the budget
        for part in _connected_parts(edges, np.flatnonzero(is_open), len(left)):
            ends, places = renumbered(edges[part], left)
            work = blossom_work(ends, places)
            if work <= min(MAX_CALL_WORK, self._work_left):
                self._work_left -= work
                candidate[part] = blossom_b_matching(ends, self._whole[part], places)
            else:
                self._is_solved[component[part[0]]] = False
        is_heavier = self._gaps(candidate) < gaps
        return np.where(is_heavier[component], candidate, chosen), bool(self._is_solved.all())

    def _gaps(self, chosen: Bools) -> Wholes:
        """For each component, how far `chosen` falls short of the LP: by empty places, and edges against the prices."""
        gaps, left = np.zeros(len(self._limit), object), places_left(self._edges, self._limit, chosen)
        empty, against = np.flatnonzero(left), np.flatnonzero(chosen != (self.surplus > 0))
        np.add.at(gaps, self._component[empty], self._price[empty] * left[empty].astype(object))
        np.add.at(gaps, self._component[self._edges[against, 0]], abs(self.surplus[against]))
        return gaps


def _connected_parts(edges: Ints, numbers: Ints, num_vertices: int) -> Iterator[Ints]:
    """The edges with these numbers, grouped by the components that they form."""
    if len(numbers):
        part = components(edges[numbers], num_vertices)[0][edges[numbers, 0]]
        order = np.argsort(part, kind="stable")
        yield from np.split(numbers[order], np.flatnonzero(np.diff(part[order])) + 1)
