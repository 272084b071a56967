"""Pricing (the paper's ISPCB): options worth at least 1 - 1/e of an LP bound, by Theorem 2.

Each vertex on one side is given one option from its menu, and then stays with that option's probability.
Those who stay are matched optimally to the other side.
"""

import itertools
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from baselines.bounds.lp.packing import dual_bound, maximize
from baselines.estimation.estimate import Estimate
from stochmatch_env import StochMatchError
from stochmatch_env.array_types import Floats, Ints

MAX_ENUMERATED = 12  # vertices, up to which the value is exact
TINY = 1e-300  # avoids 0 / 0


@dataclass(frozen=True)
class Option:
    """One entry of a vertex's menu, such as a price that it may be offered.

    Attributes:
        prob: The chance that the vertex stays if it is given this option.
        weights: For each possible partner, the worth of a match with it.
    """

    prob: float
    weights: Mapping[Hashable, float]


@dataclass(frozen=True)
class Pricing:
    """The result of `solve_pricing`.

    Attributes:
        choice: For each vertex, the index of its option.
        value: The expected weight under `choice`. It is exact for up to 12 vertices, and otherwise sampled.
        stderr: The standard error of `value`, which is 0 where that is exact.
        lower_bound: A proven lower bound on the expected weight. It is at least 1 - 1/e of `upper_bound`.
        upper_bound: No choice of options is worth more than this.
    """

    choice: dict[Hashable, int]
    value: float
    stderr: float
    lower_bound: float
    upper_bound: float


def solve_pricing(menus: Mapping[Hashable, Sequence[Option]], samples: int = 2000, seed: int = 0) -> Pricing:
    """Choose an option for each vertex, so that a heaviest matching of those who stay is worth much.

    The choice is not random, and earns at least 1 - 1/e of the best one (Theorem 2).

    Args:
        menus: For each vertex of one side, the options that it may be given.
        samples: How many draws estimate the value, if there are more than 12 vertices.
        seed: Fixes those draws.

    Returns:
        The choice, its value, and bounds.

    Raises:
        StochMatchError: If a menu is empty, or an option has a prob outside [0, 1] or a negative weight.
    """
    _check(menus)
    options = [option for menu in menus.values() for option in menu]
    owner = np.repeat(np.arange(len(menus)), [len(menu) for menu in menus.values()])
    stay, weight = np.array([option.prob for option in options], float), _weight_matrix(options)
    mix, aim, upper_bound = _solve_lp(owner, stay, weight)
    chosen = [_fix_best_option(vertex, owner, mix, aim, weight) for vertex in range(len(menus))]
    lower_bound = _star_value(owner, mix[:, None] * aim, weight)
    estimate = _expected_matching(stay[chosen], weight[chosen], samples, seed)
    choice = {name: int(chosen[vertex] - np.searchsorted(owner, vertex)) for vertex, name in enumerate(menus)}
    return Pricing(choice, estimate.value, estimate.stderr, lower_bound, upper_bound)


def _weight_matrix(options: Sequence[Option]) -> Floats:
    """A row for each option, and a column for each partner, in the order in which they first appear."""
    partners = dict.fromkeys(name for option in options for name in option.weights)
    column_of = {name: column for column, name in enumerate(partners)}
    weight = np.zeros((len(options), len(partners)))
    for row, option in enumerate(options):
        weight[row, [column_of[name] for name in option.weights]] = list(option.weights.values())
    return weight


def _fix_best_option(vertex: int, owner: Ints, mix: Floats, aim: Floats, weight: Floats) -> int:
    """Put all of this vertex's `mix` on its best option, and return that option's row.

    This is the method of conditional expectations: the value is linear in the mix, so one option is at least as good.
    """
    own = np.flatnonzero(owner == vertex)
    reached = np.flatnonzero(aim[own].any(axis=0))
    values = []
    for row in own:
        mix[own] = own == row
        values.append(_star_value(owner, mix[:, None] * aim[:, reached], weight[:, reached]))
    best = int(own[np.argmax(values)])
    mix[own] = own == best
    return best


def _check(menus: Mapping[Hashable, Sequence[Option]]) -> None:
    for name, menu in menus.items():
        if not menu:
            raise StochMatchError(f"the menu of {name} is empty")
        for index, option in enumerate(menu):
            if not (0 <= option.prob <= 1 and all(0 <= weight < np.inf for weight in option.weights.values())):
                raise StochMatchError(f"option {index} of {name} needs a prob in [0, 1] and weights of 0 or more")


def _solve_lp(owner: Ints, stay: Floats, weight: Floats) -> tuple[Floats, Floats, float]:
    """Solve the LP, and return its mix, its aim and its value.

    The mix is the chance of each option. The aim is, given an option, the chance that its vertex stays and aims at
    each partner.
    """
    from scipy import sparse

    option, partner = np.nonzero(weight)
    num_vertices, (num_options, num_partners) = owner.max(initial=-1) + 1, weight.shape

    def one_per_column(rows: Ints, height: int, entries: Floats | float = 1.0) -> sparse.coo_array:
        return sparse.coo_array((entries * np.ones(len(rows)), (rows, np.arange(len(rows)))), (height, len(rows)))

    # A vertex mixes its options; an option aims no more often than it is given and stays; a partner is aimed at once.
    blocks = [
        [one_per_column(owner, num_vertices), None],
        [one_per_column(np.arange(num_options), num_options, -stay), one_per_column(option, num_options)],
        [None, one_per_column(partner, num_partners)],
    ]
    gain = np.concatenate([np.zeros(num_options), weight[option, partner]])
    capacity = np.repeat([1.0, 0.0, 1.0], [num_vertices, num_options, num_partners])
    program = (gain, sparse.block_array(blocks, format="csc"), capacity, np.ones(len(gain)))
    solution, price = maximize(*program)

    mix, aim = solution[:num_options].copy(), np.zeros(weight.shape)
    aim[option, partner] = solution[num_options:]
    # Dividing by the load itself, where it is larger, removes the solver's excess.
    aim *= (stay / np.maximum(np.maximum(mix * stay, aim.sum(axis=1)), TINY))[:, None]
    return mix, aim, dual_bound(*program, price)


def _star_value(owner: Ints, chance: Floats, weight: Floats) -> float:
    """The expected total if each partner takes the heaviest vertex that aims at it (Lemma 7's product)."""
    total = 0.0
    for partner in range(weight.shape[1]):
        rows = np.flatnonzero(chance[:, partner])
        rows = rows[np.argsort(-weight[rows, partner])]
        aimed_so_far = np.cumsum(chance[rows, partner, None] * (owner[rows, None] == np.unique(owner[rows])), axis=0)
        any_so_far = 1 - np.prod(1 - aimed_so_far, axis=1)
        total += float(weight[rows, partner] @ np.diff(any_so_far, prepend=0))
    return total


def _expected_matching(stay: Floats, weight: Floats, samples: int, seed: int) -> Estimate:
    from scipy.optimize import linear_sum_assignment

    def matched(stayed: np.ndarray) -> float:
        return float(weight[stayed][linear_sum_assignment(weight[stayed], maximize=True)].sum())

    if len(stay) > MAX_ENUMERATED:
        draws = np.random.default_rng(seed).random((samples, len(stay))) < stay
        return Estimate.of(np.array([matched(stayed) for stayed in draws]))
    cases = np.array(list(itertools.product([False, True], repeat=len(stay))), np.bool_)
    return Estimate(float(np.where(cases, stay, 1 - stay).prod(axis=1) @ [matched(stayed) for stayed in cases]), 0.0)
