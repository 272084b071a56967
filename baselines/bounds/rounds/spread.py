"""The most that an overbooked vertex can earn from a price on each match, given the spread of its acceptances.

The LP lets it earn price x capacity, as if exactly the expected number accepted. But that number is a sum of coins, and
of all sets of offers with a given mean, the likeliest have the least spread. So the vertex earns at most what it would
if it could send its likeliest offers anew in each round.

That would be too hopeful where it wants long shots. So its edges are split into a few *classes* by prob, each with its
own price, and it sends the likeliest of each class. docs/bounds.md has the proof.
"""

from typing import NamedTuple

import numpy as np

from stochmatch_env import Instance
from stochmatch_env.array_types import Floats, Ints
from stochmatch_env.runtime.compiled import kernel

MOST_CLASSES = 6
NO_CLASS = -1
INCOME = 0  # the column of a plan that holds its income. The others hold its expected matches in each class.


class Classes(NamedTuple):
    """The vertices that may be overbooked, and the classes of their edges."""

    places: Ints  # by such a vertex
    patience: Ints
    cost: Floats
    first_class: Ints  # and one more: it owns the classes from first_class[v] up to first_class[v + 1]
    first_coin: Ints  # by class, and one more: likewise, its part of `prob`
    prob: Floats  # falling within each vertex
    of_end: Ints  # by edge and end: its class, or NO_CLASS

    @property
    def owner(self) -> Ints:
        """The vertex of each class, as an index into the arrays by vertex."""
        return np.repeat(np.arange(len(self.cost)), np.diff(self.first_class))


def split_into_classes(instance: Instance, work: float) -> Classes:
    """Classes of about equal size, as many as keep a round of `best_plans` within `work`. All edges must be useful."""
    vertices = np.flatnonzero(instance.overbooking < np.inf)
    degree, places = instance.degree[vertices], instance.places[vertices]
    counts = np.ones(len(vertices), np.int64)
    for count in range(2, MOST_CLASSES + 1):
        counts[(degree >= count) & (work_of(degree, places, count) <= work / len(vertices))] = count
    first_class = np.append(0, np.cumsum(counts))

    ends, prob = instance.edges.ravel(), np.repeat(instance.prob, 2)
    halves = np.lexsort((-prob, ends))
    halves = halves[instance.overbooking[ends[halves]] < np.inf]
    owner = np.repeat(np.arange(len(vertices)), degree)
    rank = np.arange(len(halves)) - (np.cumsum(degree) - degree)[owner]
    of_half = np.full(len(ends), NO_CLASS)
    of_half[halves] = first_class[owner] + rank * counts[owner] // degree[owner]
    first_coin = np.searchsorted(of_half[halves], np.arange(first_class[-1] + 1))
    patience = np.minimum(instance.patience[vertices], degree).astype(np.int64)
    cost = instance.overbooking[vertices]
    return Classes(places, patience, cost, first_class, first_coin, prob[halves], of_half.reshape(-1, 2))


def work_of(degree: Ints, places: Ints, classes: int) -> Floats:
    """About the most steps that each vertex takes in one round."""
    return np.asarray((degree / classes + 1) ** classes * (places + 1) * (classes + 1))


@kernel
def best_plans(classes: Classes, price: Floats, rounds: int) -> tuple[Floats, Floats]:
    """At prices by class from 0 to the cost: each vertex's most income, and each class's expected matches for it."""
    income, matches = np.zeros(len(classes.cost)), np.zeros(len(price))
    for vertex in range(len(income)):
        first, stop = classes.first_class[vertex], classes.first_class[vertex + 1]
        plans = np.zeros((classes.places[vertex] + 1, 1 + stop - first))  # a row for each number of places left
        for _ in range(rounds):
            _raise_to_concave(plans)
            _add_a_round(classes, vertex, price[first:stop], plans)
        income[vertex] = plans[-1, INCOME]
        for own in range(stop - first):
            matches[first + own] = plans[-1, 1 + own]
    return income, matches


@kernel
def _add_a_round(classes: Classes, vertex: int, price: Floats, best: Floats) -> None:
    """Put a round in front of the `best` plans. Like an odometer, it counts through the offers from each class."""
    count, first_coin = len(price), classes.first_coin[classes.first_class[vertex] :]
    plans, taken = np.empty((count, *best.shape)), np.zeros(count, np.int64)
    for own in range(count):
        _copy(best, plans[own])
    own = count - 1
    while own >= 0:
        coin = first_coin[own] + taken[own]
        fits = coin < first_coin[own + 1] and taken[: own + 1].sum() < classes.patience[vertex]
        # An offer that adds nothing here adds nothing beside further offers either.
        if not (fits and _add_offer(plans[own], own, classes.prob[coin], price[own], classes.cost[vertex])):
            own -= 1
            continue
        taken[own] += 1
        for left in range(len(best)):
            if plans[own, left, INCOME] > best[left, INCOME]:
                _copy(plans[own, left : left + 1], best[left : left + 1])
        for later in range(own + 1, count):
            _copy(plans[own], plans[later])
            taken[later] = 0
        own = count - 1


@kernel
def _add_offer(plans: Floats, own: int, prob: float, price: float, cost: float) -> bool:
    """Add an offer of the class `own` to the plans. Returns whether it raised the income of any."""
    has_gained = False
    for left in range(len(plans) - 1, 0, -1):
        has_gained |= price + plans[left - 1, INCOME] > plans[left, INCOME]
        for column in range(plans.shape[1]):
            plans[left, column] += prob * (plans[left - 1, column] - plans[left, column])
        plans[left, INCOME] += prob * price
        plans[left, 1 + own] += prob
    plans[0, INCOME] += prob * (price - cost)
    plans[0, 1 + own] += prob
    return has_gained


@kernel
def _raise_to_concave(plans: Floats) -> None:
    """Replace the incomes by their least concave majorant, by mixing plans. Only then is less spread always better.

    No step exceeds a price, and so the cost. So they stay concave when they fall by the cost for each match too many.
    """
    low = 0
    while low < len(plans) - 1:
        high, steepest = low, -np.inf
        for left in range(low + 1, len(plans)):
            slope = (plans[left, INCOME] - plans[low, INCOME]) / (left - low)
            if slope >= steepest:
                high, steepest = left, slope
        for left in range(low + 1, high):
            for column in range(plans.shape[1]):
                rise = plans[high, column] - plans[low, column]
                plans[left, column] = plans[low, column] + rise * (left - low) / (high - low)
        low = high


@kernel
def _copy(source: Floats, target: Floats) -> None:
    """numba compiles this loop seconds faster than an assignment of arrays."""
    for row in range(len(source)):
        for column in range(source.shape[1]):
            target[row, column] = source[row, column]
