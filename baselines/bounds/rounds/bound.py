"""`round_bound`: solve the LP by rounds, and descend from its prices."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from baselines.bounds.lp.by_rounds import matrix_entries, prices_by_rounds
from baselines.bounds.lp.solve import solve_lp
from baselines.bounds.rounds.descent import descend
from baselines.bounds.rounds.place_prices import PricedPlaces, price_places
from baselines.bounds.rounds.relaxation import Relaxation, relax
from baselines.bounds.star.bound import star_bound
from baselines.graph import vertex_sums
from baselines.overbooking import without_idle_costs
from stochmatch_env import Instance
from stochmatch_env.array_types import Ints
from stochmatch_env.instance import per_instance
from stochmatch_env.remainder import subinstance

FIRST_STEP, LAST_STEP = 0.2, 0.001  # as fractions of an offer's pay
LEAST_ITERATIONS, MOST_ITERATIONS = 10, 600
FEW_ROUNDS = 10  # with more the searches are long, and the star bound is mostly the lower one


class Budget(NamedTuple):
    """Limits on the work, which read no clock."""

    exact_entries: int  # of the matrix of the LP by rounds, up to which it is solved exactly
    most_entries: int  # past these there is no round bound
    gap: float  # at which the first-order method stops,
    lp_work: float  # unless it has visited this many entries first
    descent_work: float  # `Relaxation.work` over all iterations
    priced_entries: int  # with overbooking, the prices of places come from the LP by rounds up to here
    spread_work: float  # for the plans of the overbooked vertices


FULL = Budget(
    exact_entries=150_000,
    most_entries=12_000_000,
    gap=1e-4,
    lp_work=1e9,
    descent_work=1.5e7,
    priced_entries=80_000,
    spread_work=2e9,
)
QUICK = Budget(
    exact_entries=10_000,
    most_entries=2_500_000,
    gap=1e-3,
    lp_work=1e8,
    descent_work=3e6,
    priced_entries=20_000,
    spread_work=3e8,
)


@dataclass(frozen=True)
class RoundBound:
    """The result of `round_bound`.

    Attributes:
        value: A proven upper bound on what any policy earns.
    """

    value: float


class Relaxed(NamedTuple):
    """A round bound and its variables. They are those of `instance`, which has the `kept` edges of the one given."""

    value: float
    kept: Ints
    instance: Instance
    relaxation: Relaxation


def round_bound(instance: Instance) -> RoundBound:
    """Bound what any policy earns by the deadline, knowing that a refused place stays empty until the next round.

    With overbooking, it knows that the number of acceptances has a spread. The answer is kept with the instance, so
    later calls are free.

    Args:
        instance: The instance to bound.

    Returns:
        The bound, which is never above the star bound. With no deadline it is the star bound. It is at most the LP by
        rounds, except that on a large instance that LP is solved only as closely as a budget of work allows.
    """
    instance = without_idle_costs(instance)
    star = star_bound(instance).value
    if instance.has_overbooking and instance.deadline:
        income, priced = fully_priced(instance)
        return RoundBound(min(income + round_bound(priced).value, star))
    relaxed = full_relaxation(instance)
    return RoundBound(star if relaxed is None else min(relaxed.value, star))


@per_instance
def fully_priced(instance: Instance) -> PricedPlaces:
    return price_places(instance, FULL.priced_entries, FULL.spread_work)


def quickly_priced(instance: Instance) -> PricedPlaces:
    return price_places(instance, QUICK.priced_entries, QUICK.spread_work)


@per_instance
def full_relaxation(instance: Instance) -> Relaxed | None:
    is_far = (instance.deadline or 0) > FEW_ROUNDS
    return None if is_far and _is_star_bound_below_lp(instance) else _relax_within(instance, FULL)


def quick_relaxation(instance: Instance) -> Relaxed | None:
    return None if (instance.deadline or 0) > FEW_ROUNDS else _relax_within(instance, QUICK)


def _is_star_bound_below_lp(instance: Instance) -> bool:
    """Whether it is surely at most the LP by rounds. The plain LP's y, spread evenly and shrunk to fit, is feasible."""
    lp, rounds = solve_lp(instance), instance.deadline or 1
    in_last_round = vertex_sums(
        instance.edges, lp.y * (1 + (rounds - 1) * instance.prob) / rounds, instance.num_vertices
    )
    excess = (in_last_round / np.maximum(instance.capacity, 1)).max(initial=1)
    return bool(star_bound(instance).value <= lp.primal_value / excess)


def _relax_within(instance: Instance, budget: Budget) -> Relaxed | None:
    """None if there is no deadline, nothing to earn, or too large an LP."""
    kept = np.flatnonzero(instance.useful)
    rounds = min(instance.deadline or 0, len(kept))  # no episode needs more rounds than edges
    if not 0 < matrix_entries(len(kept), rounds) <= budget.most_entries:
        return None
    useful = subinstance(instance, kept, renumber_vertices=True)
    prices = prices_by_rounds(useful, rounds, budget.exact_entries, budget.gap, budget.lp_work)
    relaxation = relax(useful, prices, budget.descent_work / LEAST_ITERATIONS)
    iterations = int(np.clip(budget.descent_work // relaxation.work, LEAST_ITERATIONS, MOST_ITERATIONS))
    first_step = FIRST_STEP * min(iterations / 100, 1)  # a short descent has no time to come back from long steps
    return Relaxed(descend(relaxation, np.geomspace(first_step, LAST_STEP, iterations)), kept, useful, relaxation)
