"""Take overbooking out of an instance, by paying its vertices a price for each match that comes off the weights.

Any prices give a bound: what those vertices can earn net of their costs, plus any bound on the instance that is left.
The best ones for the LP by rounds are found by column generation, in which a column is one plan of one vertex.
"""

from typing import NamedTuple

import numpy as np

from baselines.bounds.lp.by_rounds import matrix_entries, program_by_rounds
from baselines.bounds.lp.packing import GrowingProgram
from baselines.bounds.lp.solve import quick_lp
from baselines.bounds.rounds.spread import NO_CLASS, Classes, best_plans, split_into_classes, work_of
from baselines.graph import heaviest_at
from baselines.overbooking import with_places_priced
from stochmatch_env import Instance
from stochmatch_env.array_types import Floats, Ints
from stochmatch_env.remainder import subinstance

MOST_ROUNDS = 10  # with more, the spread costs next to nothing
FEW_VERTICES = 100  # with more vertices to price, the simplex method slows down in proportion
ITERATIONS, CLOSE_ENOUGH = 20, 1e-4  # the second is a share of the bound


class PricedPlaces(NamedTuple):
    """No policy earns more than `income`, plus the optimum of `instance`, which has no overbooking."""

    income: float
    instance: Instance


def price_places(instance: Instance, most_entries: int, work: float) -> PricedPlaces:
    """Choose the prices. Past `most_entries` in the matrix of the LP by rounds, they are those of the plain LP.

    Args:
        instance: One in which some vertex may be overbooked, and each such vertex has a useful edge.
        most_entries: The largest LP by rounds that is solved.
        work: A budget for the plans of all vertices, in steps. Where it is too small, the spread is ignored.
    """
    instance = subinstance(instance, np.flatnonzero(instance.useful), renumber_vertices=True)
    rounds, is_priced = min(instance.deadline or 0, instance.num_edges), instance.overbooking < np.inf
    least_work = rounds * work_of(instance.degree[is_priced], instance.places[is_priced], 1).sum()
    sees_spread = 0 < rounds <= MOST_ROUNDS and least_work <= work
    size = matrix_entries(instance.num_edges, rounds) * max(is_priced.sum() / FEW_VERTICES, 1)
    is_small = 0 < size <= most_entries
    classes = split_into_classes(instance, work / (rounds * ITERATIONS) if sees_spread and is_small else 0)
    if is_small:
        price, of_edges = _Master(instance, classes, rounds).without_spread()
        if sees_spread:
            price = _best_prices(_Master(instance, classes, rounds), price, of_edges)
    else:
        price = quick_lp(instance).match_price[is_priced]
    income = best_plans(classes, price.copy(), rounds)[0].sum() if sees_spread else price @ classes.places
    paid = np.where(classes.of_end == NO_CLASS, 0, price[classes.of_end]).sum(axis=1)
    return PricedPlaces(float(income), with_places_priced(instance, paid))


def _best_prices(master: "_Master", price: Floats, of_edges: float) -> Floats:
    """Add the best plans at the prices, and solve for new ones. `of_edges` is what the edges earn net of the prices."""
    least, best, attained = np.inf, price, 0.0
    for _ in range(ITERATIONS):
        income, matches = best_plans(master.classes, price, master.rounds)
        if income.sum() + of_edges < least:
            least, best = income.sum() + of_edges, price
        if least <= attained * (1 + CLOSE_ENOUGH):
            break
        cost = np.bincount(master.classes.owner, matches * price) - income
        price, of_edges, attained = master.add_plans(master.classes.owner, matches, cost)
    return best


class _Master:
    """The LP by rounds, in which the expected matches of each class must be covered by a mix of its vertex's plans.

    Its rows are one for each class, one for each vertex's mix, and then those of the LP by rounds.
    """

    def __init__(self, instance: Instance, classes: Classes, rounds: int) -> None:
        from scipy import sparse

        self.classes, self.rounds = classes, rounds
        gain, matrix, self._limit = program_by_rounds(with_places_priced(instance, 0), rounds)
        count, vertices = len(classes.owner), len(classes.cost)
        self._own_rows = count + vertices
        edge, end = np.nonzero(classes.of_end != NO_CLASS)
        shape = (self._own_rows, instance.num_edges)
        matches = sparse.csc_array((instance.prob[edge], (classes.of_end[edge, end], edge)), shape)
        self._highest = np.minimum(classes.cost, heaviest_at(instance)[instance.overbooking < np.inf])[classes.owner]
        self._program = GrowingProgram(np.concatenate([np.zeros(count), np.ones(vertices), self._limit]), gain.max())
        offers = sparse.vstack([sparse.kron(matches, np.ones((1, rounds)), "csc"), matrix], "csc")
        excess = -sparse.eye(self._own_rows + len(self._limit), count, format="csc")  # bought at the highest price
        self._program.add(np.append(gain, -self._highest), sparse.hstack([offers, excess], "csc"), np.inf)

    def without_spread(self) -> tuple[Floats, float]:
        """The prices of the LP by rounds itself, where any class can fill the places free of cost, and `of_edges`."""
        owner = self.classes.owner
        price, of_edges, _ = self.add_plans(np.arange(len(owner)), self.classes.places[owner], np.zeros(len(owner)))
        return price, of_edges

    def add_plans(self, plan: Ints, matches: Floats | Ints, cost: Floats) -> tuple[Floats, float, float]:
        """Add plans at these costs, and solve. `plan` and `matches` say, for each class, which plan holds how many.

        Returns the price of each class, what the edges earn net of those prices, and the value of the program.
        """
        from scipy import sparse

        count, vertex_of_plan = len(plan), np.zeros(len(cost), np.int64)
        vertex_of_plan[plan] = self.classes.owner
        entries = np.append(-matches, np.ones(len(cost)))
        at = np.append(np.arange(count), count + vertex_of_plan), np.append(plan, np.arange(len(cost)))
        columns = sparse.csc_array((entries, at), (self._own_rows + len(self._limit), len(cost)))
        _, dual = self._program.add_and_solve(-cost, columns, np.inf)
        of_edges = float(dual[self._own_rows :] @ self._limit)
        return np.minimum(dual[:count], self._highest), of_edges, of_edges + float(dual[count : self._own_rows].sum())
