"""The star bound: split each weight between its ends, and let every vertex solve its own star exactly.

For any split, the sum of the stars' values bounds every policy from above. docs/bounds.md has the proof.
"""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from baselines.bounds.lp.solve import solve_lp
from baselines.bounds.star.priced_star import descend_with_places
from baselines.bounds.star.split import descend, make_stars, restrict
from baselines.overbooking import without_idle_costs
from stochmatch_env import Instance, StochMatchError
from stochmatch_env.array_types import Floats
from stochmatch_env.episode import Observation, read_state
from stochmatch_env.instance import per_instance
from stochmatch_env.remainder import remaining_instance
from stochmatch_env.rounds_episode import start_episode

COLD_STEP, WARM_STEP, LAST_STEP = 0.3, 0.2, 0.0005  # as fractions of an edge's weight
# By default the descent takes BASE_ITERATIONS and one more for each edge, within these limits.
BASE_ITERATIONS, LEAST_ITERATIONS, MOST_ITERATIONS = 500, 40, 2000
MOST_WORK = 40_000_000  # edges times iterations
QUICK_LP_EDGES, SPARSE_DEGREE = 2000, 16  # the LP is slow with more edges than this, at a mean degree up to this
LEAST_QUICK_STEPS, LEAST_QUICK_PRICED_STEPS = 40, 20
PRICED_COST = 8  # a step takes about this many times longer if stars have several places
TINY_PROB = 1e-300  # avoids 0 / 0


@dataclass(frozen=True, eq=False)
class StarBound:
    """The result of `star_bound`.

    Attributes:
        value: A proven upper bound on what any policy earns.
        split: The certificate of the bound: a row for each edge, with the shares of its weight at its two ends.
    """

    value: float
    split: Floats = field(repr=False)


def star_bound(
    instance: Instance, obs: Observation | None = None, *, split: ArrayLike | None = None, iterations: int | None = None
) -> StarBound:
    """Bound what any policy earns, by splitting each weight between its ends and solving each vertex's star.

    Args:
        instance: The instance to bound.
        obs: An observation, to bound what is still earned from there on. The default is the start.
        split: The split of an earlier call, to start from. The default start comes from the LP's prices, which puts
            the bound at or below the LP from the first step.
        iterations: How many steps improve the split. Any number gives a valid bound, and with 0 the split is only
            checked and valued. The default depends on the size of the instance.

    Returns:
        The least bound that was met, with its split.

    Raises:
        StochMatchError: If the shares of an edge do not add up to its weight, or `iterations` is negative.
    """
    if obs is None and split is None and iterations is None:
        return _default_bound(instance)
    return _descend_from(instance, obs, split, iterations)


def quick_star_bound(instance: Instance, work: int) -> StarBound:
    """A star bound that takes about `work` edges times steps."""
    count = max(instance.num_edges, 1)
    if (instance.places > 1).any() or instance.has_overbooking:
        cost, least_steps = count * PRICED_COST, LEAST_QUICK_PRICED_STEPS
    else:
        cost, least_steps = count, LEAST_QUICK_STEPS
    iterations = int(np.clip(work // cost, least_steps, _default_iterations(cost)))
    # A large sparse graph's LP is slow, and an even split is a fair start there.
    is_sparse = 2 * count <= SPARSE_DEGREE * np.count_nonzero(instance.degree)
    split = np.column_stack([instance.weight / 2] * 2) if is_sparse and count > QUICK_LP_EDGES else None
    return _descend_from(instance, None, split, iterations)


def _descend_from(
    instance: Instance, obs: Observation | None, split: ArrayLike | None, iterations: int | None
) -> StarBound:
    if obs is not None and "offered" in obs:
        instance = remaining_instance(instance, obs)
        obs = None
    checked = None if split is None else _checked(instance, split)
    instance = without_idle_costs(instance)
    start = start_episode(instance).observe() if obs is None else obs
    share = (split_from_prices(instance) if checked is None else checked).ravel()
    mask, left = read_state(instance, start, rounds=obs is None)
    if instance.has_rounds:
        left = np.minimum(left, instance.probe_limit).astype(np.int32)
    stars = make_stars(instance.edges, instance.weight, instance.prob, left[: instance.num_vertices], share)
    restrict(stars, mask, left)
    places, cost = instance.places, instance.overbooking
    is_priced = bool((places > 1).any()) or instance.has_overbooking
    if iterations is None:
        iterations = _default_iterations(int(stars.live_count[0]) * (PRICED_COST if is_priced else 1))
    if iterations < 0:
        raise StochMatchError("iterations must be 0 or more")
    first_step = COLD_STEP if split is None else WARM_STEP
    if is_priced:
        value = descend_with_places(stars, places, cost, iterations, first_step, LAST_STEP, keep=share)
    else:
        value = descend(stars, iterations, first_step, LAST_STEP, keep=share)
    share.setflags(write=False)
    return StarBound(value, share.reshape(-1, 2))


def split_from_prices(instance: Instance) -> Floats:
    """Each end gets what a match there costs at the LP's prices, and half of the rest."""
    lp, weight = solve_lp(instance), instance.weight
    with np.errstate(over="ignore"):
        cost = lp.match_price[instance.edges] + lp.probe_price[instance.edges] / (instance.prob[:, None] + TINY_PROB)
    cost = np.minimum(cost, weight[:, None])
    at_u = (weight + cost[:, 0] - cost[:, 1]) / 2
    return np.column_stack([at_u, weight - at_u])


def _default_iterations(num_edges: int) -> int:
    wanted = min(BASE_ITERATIONS + num_edges, MOST_ITERATIONS)
    return int(np.clip(MOST_WORK // max(num_edges, 1), LEAST_ITERATIONS, wanted))


@per_instance
def _default_bound(instance: Instance) -> StarBound:
    return _descend_from(instance, None, None, None)


def _checked(instance: Instance, split: ArrayLike) -> Floats:
    shares = np.array(split, np.float64, order="C")
    if shares.shape != (instance.num_edges, 2):
        raise StochMatchError(f"a split needs two shares for each of the {instance.num_edges} edges")
    adds_up = np.isclose(shares.sum(axis=1), instance.weight, rtol=1e-9, atol=0)
    if not adds_up.all():
        edge = np.flatnonzero(~adds_up)[0]
        raise StochMatchError(f"the shares of edge {instance.edge_name(edge)} do not add up to its weight")
    return shares
