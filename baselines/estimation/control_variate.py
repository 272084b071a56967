"""Two control variates from the star bound. Both leave a policy's mean as it is, however rough the bound.

Neither pays a weight when its edge happens to exist, only weight x prob when it is probed. So a rare heavy edge
counts in every episode that probes it.
"""

import functools

import numpy as np

from baselines.bounds.lp.solve import solve_lp
from baselines.bounds.star.bound import star_bound
from baselines.bounds.star.probe_cost import Branch, probe_cost
from baselines.bounds.star.split import Stars, descend, solve_stars, starting_stars
from baselines.bounds.star.statistics import values_after_failure
from baselines.graph import vertex_sums
from stochmatch_env import Evaluation, Instance
from stochmatch_env.array_types import Floats
from stochmatch_env.episode import Episode
from stochmatch_env.instance import per_instance
from stochmatch_env.policy import PolicyLike
from stochmatch_env.runtime.draws import draw_active
from stochmatch_env.runtime.spare_workers import SpareWorkers
from stochmatch_env.simulation.result import Progress
from stochmatch_env.simulation.stepping import play_episode, step_episodes

ITERATIONS, FIRST_STEP, LAST_STEP = 20, 0.15, 0.02
LATE_PROBES = 0.7  # most probes come when less is left at their ends than at the start


@per_instance
def corrected_payoffs(instance: Instance) -> Floats:
    """What each probe pays on failure and on success, for `simulate`.

    A success ends what its two stars could still earn, and a failure does not. So that much is added on a success and
    taken off on a failure, in amounts that cancel on average.
    """
    if not instance.has_rounds:
        return payoffs_under(instance, star_bound(instance).split)
    # What a place is worth in the LP, in the share of probes that a later round can make up for.
    half_of_each_edge = solve_lp(instance).y * instance.weight * instance.prob / 2
    vertex_worth = vertex_sums(instance.edges, half_of_each_edge, instance.num_vertices)
    place_worth = vertex_worth / np.maximum(instance.capacity, 1)
    not_last = 1 - 1 / (instance.deadline or np.inf)
    return _corrected(instance, LATE_PROBES * not_last * place_worth[instance.edges].sum(axis=1))


def payoffs_under(instance: Instance, split: Floats) -> Floats:
    """`corrected_payoffs` without rounds, from any split."""
    stars = starting_stars(instance, split)
    return _corrected(instance, LATE_PROBES * values_after_failure(stars).reshape(-1, 2).sum(axis=1))


def _corrected(instance: Instance, at_stake: Floats) -> Floats:
    expected, prob = instance.weight * instance.prob, instance.prob
    return np.column_stack([expected - at_stake * prob, expected + at_stake * (1 - prob)])


def evaluate_against_bound(
    policy: PolicyLike,
    instance: Instance,
    episodes: int,
    seed: int,
    progress: Progress = lambda _: None,
    spare_workers: SpareWorkers | None = None,
) -> Evaluation:
    """Play without rounds, and charge each probe what it costs the star bound in expectation over both its outcomes.

    The charges telescope, so an episode's estimate is the first bound minus their sum.
    """
    stars = starting_stars(instance, star_bound(instance).split)
    play = functools.partial(_estimate, start=Branch(stars, solve_stars(stars)))
    return step_episodes(policy, instance, play, episodes, seed, progress, spare_workers)


def _estimate(policy: PolicyLike, episode: Episode, key: int, rng: np.random.Generator, start: Branch) -> float:
    active, state, costs = draw_active(key, episode.instance.prob), start, 0.0

    def charge(edge: int) -> None:
        nonlocal state, costs
        probe = probe_cost(episode.instance, state.stars, state.bound, episode.mask, episode.left, edge, _optimize)
        state = probe.matched if active[edge] else probe.failed
        costs += probe.cost

    play_episode(policy, episode, active, rng, charge)
    return start.bound - costs - state.bound  # a policy that stops early gives up the rest


def _optimize(stars: Stars) -> float:
    return descend(stars, ITERATIONS, FIRST_STEP, LAST_STEP)
