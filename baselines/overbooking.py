"""Ways to turn an instance with overbooking into one with less of it. The bounds and the policies share them."""

import numpy as np

from baselines.graph import heaviest_at
from stochmatch_env import Instance
from stochmatch_env.array_types import Floats
from stochmatch_env.instance import per_instance
from stochmatch_env.remainder import count_at_ends


def without_idle_costs(instance: Instance) -> Instance:
    """The instance without overbooking at the vertices where that cannot gain anything. It has the same optimum.

    A vertex may have a place for every offer that it could get. Or there is no deadline, so offers can go out one at a
    time, and none of its edges is worth its cost.
    """
    return _without_idle_costs(instance) if instance.has_overbooking else instance


@per_instance
def _without_idle_costs(instance: Instance) -> Instance:
    degree = count_at_ends(instance, np.flatnonzero(instance.useful))
    is_idle = np.minimum(instance.patience, degree) <= instance.capacity
    if instance.deadline is None:
        is_idle |= heaviest_at(instance) <= instance.overbooking
    return _changed(instance, instance.weight, instance.capacity, np.where(is_idle, np.inf, instance.overbooking))


def with_places_priced(instance: Instance, paid: Floats | float) -> Instance:
    """The instance in which each vertex that may be overbooked takes any number of matches, at a price.

    What each edge has `paid` comes off its weight, and no overbooking is left: a Lagrangian relaxation.
    """
    weight = np.where(instance.useful, np.maximum(instance.weight - paid, 0), 0)
    return _changed(instance, weight, instance.match_limit, None)


def without_overbooking(instance: Instance) -> Instance:
    """The instance in which every vertex keeps to its capacity."""
    return _changed(instance, instance.weight, instance.capacity, None)


def _changed(instance: Instance, weight: Floats, capacity: Floats, overbooking: Floats | None) -> Instance:
    """As `Instance.replace`, without the labels, and the checks, which would take longer than choosing a round."""
    return Instance.unchecked(
        instance.edges,
        weight,
        instance.prob * instance.useful,
        instance.patience,
        capacity=capacity,
        deadline=instance.deadline,
        overbooking=overbooking,
    )
