"""A policy's value with far less noise, by using the star bound as a control variate.

Each probe is charged what it costs the bound in expectation over both its outcomes. The charges telescope,
so the first bound minus their sum is an unbiased estimate for any policy, however rough the bounds are.
"""

import numpy as np

from baselines.bounds.split import Stars, both_outcomes, copy_stars, descend, starting_stars
from baselines.bounds.star import star_bound
from stochmatch_env import Instance, StochMatchError
from stochmatch_env.compiled import Floats, Ints
from stochmatch_env.episode import Episode
from stochmatch_env.evaluation import active_edges
from stochmatch_env.policy import PolicyLike

EFFORT = (20, 0.15, 0.02)


class BoundTracker:
    """Follows the star bound through an episode."""

    def __init__(self, instance: Instance, stars: Stars) -> None:
        self._instance, self._stars = instance, copy_stars(stars)
        self.bound = descend(self._stars, 0, *EFFORT[1:])

    def charge(self, mask: Ints, left: Ints, edge: int, exists: bool) -> float:
        """What probing `edge` costs the bound, net of its reward. The outcome only decides where to go on from."""
        branches = both_outcomes(self._stars, self._instance, mask, left, edge)
        bounds = [descend(branch, *EFFORT) for branch in branches]
        weight, prob = self._instance.weight.item(edge), self._instance.prob.item(edge)
        charge = self.bound - prob * (weight + bounds[True]) - (1 - prob) * bounds[False]
        self._stars, self.bound = branches[exists], bounds[exists]
        return float(charge)


def steadied_returns(policy: PolicyLike, instance: Instance, episodes: int, seed: int = 0) -> Floats:
    """One unbiased estimate of the policy's value for each episode. It pays off up to about 1,000 edges."""
    first_stars, rng = starting_stars(instance, star_bound(instance).split), np.random.default_rng([seed, 1])
    returns = np.empty(episodes)
    for number in range(episodes):
        episode, tracker = Episode(instance), BoundTracker(instance, first_stars)
        active, total, illegal_actions = active_edges(instance, seed, number), tracker.bound, 0
        policy.reset(instance, rng)
        while episode.any_free and illegal_actions <= instance.num_edges:
            edge = int(policy.act(episode.observe()))
            if edge == instance.num_edges:
                break
            if not 0 <= edge < instance.num_edges:
                raise StochMatchError(f"action {edge} is outside Discrete({instance.num_edges + 1})")
            if episode.mask[edge]:
                total -= tracker.charge(episode.mask, episode.left, edge, active.item(edge))
                episode.probe(edge, active.item(edge))
            else:
                illegal_actions += 1
        returns[number] = total - tracker.bound
    return returns
