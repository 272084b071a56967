"""A policy's value with far less noise, by using the star bound as a control variate.

Each probe is charged what it costs the bound in expectation over both its outcomes. The charges telescope,
so the first bound minus their sum is an unbiased estimate for any policy, however rough the bounds are.
"""

import numpy as np

from baselines.bounds.probe_cost import Branch, probe_cost
from baselines.bounds.split import Stars, descend, solve_stars, starting_stars
from baselines.bounds.star import star_bound
from stochmatch_env import Instance
from stochmatch_env.episode import Episode
from stochmatch_env.policy import PolicyLike
from stochmatch_env.runtime.compiled import Bools, Floats
from stochmatch_env.simulation.evaluation import active_edges, play_episode, policy_rng

ITERATIONS, FIRST_STEP, LAST_STEP = 20, 0.15, 0.02


def steadied_returns(policy: PolicyLike, instance: Instance, episodes: int, seed: int = 0) -> Floats:
    """One unbiased estimate of the policy's value for each episode. It pays off up to about 1,000 edges."""
    stars, rng = starting_stars(instance, star_bound(instance).split), policy_rng(seed)
    start = Branch(stars, solve_stars(stars))
    draws = (active_edges(instance, seed, number) for number in range(episodes))
    return np.array([_estimate(policy, Episode(instance), active, rng, start) for active in draws])


def _estimate(policy: PolicyLike, episode: Episode, active: Bools, rng: np.random.Generator, start: Branch) -> float:
    state, costs = start, 0.0

    def charge(edge: int) -> None:
        nonlocal state, costs
        probe = probe_cost(episode.instance, state.stars, state.bound, episode.mask, episode.left, edge, _optimize)
        state, costs = probe.matched if active[edge] else probe.failed, costs + probe.cost

    play_episode(policy, episode, active, rng, before_probe=charge)
    return start.bound - costs - state.bound  # a policy that stops early gives up the rest


def _optimize(stars: Stars) -> float:
    return descend(stars, ITERATIONS, FIRST_STEP, LAST_STEP)
