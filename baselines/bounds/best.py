"""The sharpest bound that is quick to get."""

from contextlib import suppress
from typing import Literal, NamedTuple

import numpy as np

from baselines.bounds.exact.search import TooLargeError
from baselines.bounds.exact.solve import MAX_STATES, solve_exact
from baselines.bounds.informed.bound import informed_bound, require_effort
from baselines.bounds.rounds.bound import round_bound
from baselines.bounds.star.bound import star_bound
from baselines.graph import components
from baselines.overbooking import without_idle_costs
from stochmatch_env import Instance
from stochmatch_env.array_types import Ints

QUICK_EDGES, QUICK_STATES = 32, 400_000  # the largest component that is tried, and the budget for all of them
QUICK_ROUND_STATES = 1_500_000  # a state costs far less there
TRIVIAL_EDGES = 12  # a component up to this size takes no part of the budget


class Bound(NamedTuple):
    """An upper bound on what any policy earns, and where it comes from.

    Attributes:
        value: The bound.
        kind: "optimum", "informed bound", "round bound" or "star bound". The informed bound holds at 97.5% confidence,
            and the others are proven.
    """

    value: float
    kind: Literal["optimum", "informed bound", "round bound", "star bound"]


def best_bound(instance: Instance, thorough: bool = False, *, effort: float = 1.0, seed: int = 0) -> Bound:
    """Find the sharpest bound that is quick to get. No clock is read, so the answer repeats.

    Args:
        instance: The instance to bound.
        thorough: Whether the exact solver gets its full budget.
        effort: The effort of `informed_bound`. With 0 it is left out, and the answer is proven.
        seed: The seed of `informed_bound`.

    Returns:
        The exact optimum if that takes a few seconds at most, and otherwise the lowest of the informed, the round
        and the star bound.
    """
    require_effort(effort)
    if (optimum := quick_optimum(instance, thorough)) is not None:
        return Bound(optimum, "optimum")
    return relaxed_bound(instance, effort, seed)


def relaxed_bound(instance: Instance, effort: float, seed: int) -> Bound:
    """The lowest of the informed, the round and the star bound."""
    value = informed_bound(instance, seed, effort).value
    if value < round_bound(instance).value:
        return Bound(value, "informed bound")
    return Bound(value, "round bound" if value < star_bound(instance).value else "star bound")


def quick_optimum(instance: Instance, thorough: bool = False, *, max_states: int | None = None) -> float | None:
    """The exact optimum, or None where it is not quick to get. `max_states` lowers the budget."""
    is_b_matching = instance.deadline == 1 and not without_idle_costs(instance).has_overbooking
    sizes = hard_component_sizes(instance.edges[instance.useful], instance.num_vertices)
    if thorough or is_b_matching or sizes.max(initial=0) <= QUICK_EDGES:
        quick = max_states or (QUICK_ROUND_STATES if instance.has_rounds else QUICK_STATES)
        costly_components = int((sizes > TRIVIAL_EDGES).sum())
        budget = MAX_STATES if thorough else quick // max(1, costly_components)
        with suppress(TooLargeError):
            return solve_exact(instance, budget).value
    return None


def hard_component_sizes(edges: Ints, num_vertices: int) -> Ints:
    """The number of edges of each component that is not a star."""
    component = components(edges, num_vertices)[0][edges[:, 0]]
    degree = np.bincount(edges.ravel(), minlength=num_vertices)
    not_stars = np.unique(component[(degree[edges] > 1).all(axis=1)])
    return np.bincount(component, minlength=1)[not_stars]
