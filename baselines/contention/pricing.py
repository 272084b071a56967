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

MAX_ENUMERATED = 12


@dataclass(frozen=True)
class Option:
    """`prob` is the chance of staying. `weights` gives the worth of a match with each possible partner."""

    prob: float
    weights: Mapping[Hashable, float]


@dataclass(frozen=True)
class Pricing:
    """
    Attributes:
        choice: For each vertex, the index of its option.
        value, stderr: The expected weight under `choice`. It is exact, with no error, for up to 12 vertices.
        lower_bound: Proven for `value`, and at least 1 - 1/e of `upper_bound`.
        upper_bound: No choice of options is worth more.
    """

    choice: dict[Hashable, int]
    value: float
    stderr: float
    lower_bound: float
    upper_bound: float


def solve_pricing(menus: Mapping[Hashable, Sequence[Option]], samples: int = 2000, seed: int = 0) -> Pricing:
    """`samples` and `seed` serve only to estimate the value of large cases. The choice is not random."""
    _check(menus)
    options = [option for menu in menus.values() for option in menu]
    owner = np.repeat(np.arange(len(menus)), [len(menu) for menu in menus.values()])
    partners = {name: column for column, name in enumerate(dict.fromkeys(v for o in options for v in o.weights))}
    weight, stay = np.zeros((len(options), len(partners))), np.array([option.prob for option in options], float)
    for row, option in enumerate(options):
        weight[row, [partners[name] for name in option.weights]] = list(option.weights.values())

    mix, aim, upper_bound = _solve_lp(owner, stay, weight)
    chosen = []
    for vertex in range(len(menus)):
        # Conditional expectations: the value is linear in this vertex's mix, so one option is at least as good.
        own = np.flatnonzero(owner == vertex)
        reached = np.flatnonzero(aim[own].any(axis=0))
        values = []
        for option_row in own:
            mix[own] = own == option_row
            values.append(_star_value(owner, mix[:, None] * aim[:, reached], weight[:, reached]))
        chosen.append(own[np.argmax(values)])
        mix[own] = own == chosen[-1]

    lower_bound = _star_value(owner, mix[:, None] * aim, weight)
    estimate = _expected_matching(stay[chosen], weight[chosen], samples, seed)
    choice = {name: int(chosen[vertex] - np.searchsorted(owner, vertex)) for vertex, name in enumerate(menus)}
    return Pricing(choice, estimate.value, estimate.stderr, lower_bound, upper_bound)


def _check(menus: Mapping[Hashable, Sequence[Option]]) -> None:
    for name, menu in menus.items():
        if not menu:
            raise StochMatchError(f"the menu of {name} is empty")
        for index, option in enumerate(menu):
            if not (0 <= option.prob <= 1 and all(0 <= weight < np.inf for weight in option.weights.values())):
                raise StochMatchError(f"option {index} of {name} needs a prob in [0, 1] and weights of 0 or more")


def _solve_lp(owner: Ints, stay: Floats, weight: Floats) -> tuple[Floats, Floats, float]:
    """Returns the chance of each option; given an option, the chance that its vertex stays and aims at each
    partner; and the LP's value."""
    from scipy import sparse

    option, partner = np.nonzero(weight)
    num_vertices, (num_options, num_partners) = owner.max(initial=-1) + 1, weight.shape

    def one_per_column(rows: Ints, height: int, entries: Floats | float = 1.0) -> sparse.coo_array:
        return sparse.coo_array((entries * np.ones(len(rows)), (rows, np.arange(len(rows)))), (height, len(rows)))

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
    aim *= (stay / np.maximum(np.maximum(mix * stay, aim.sum(axis=1)), 1e-300))[:, None]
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
