"""Ask any policy for a whole round."""

import numpy as np

from baselines.policies.pacing import all_that_fit
from stochmatch_env import FixedOrderPolicy, RoundPolicy
from stochmatch_env.array_types import Ints
from stochmatch_env.policy import PolicyLike, action_of
from stochmatch_env.remainder import remaining_instance
from stochmatch_env.round_policy import checked_round
from stochmatch_env.rounds_episode import RoundsEpisode
from stochmatch_env.simulation.fixed_orders import runs_compiled
from stochmatch_env.utils.arguments import require


def names_whole_rounds(policy: PolicyLike) -> bool:
    """Whether one call gives all its offers. Any other policy needs an observation for each: quadratic time."""
    return (isinstance(policy, RoundPolicy) and policy.plays_whole_rounds) or runs_compiled(policy)


def add_round(policy: PolicyLike, episode: RoundsEpisode, rounds_before: int) -> None:
    """Make the offers of the policy's first round, and do not send them.

    Args:
        policy: It has just been reset to the episode's instance.
        episode: Gets the offers.
        rounds_before: How many rounds led to the episode's instance.
    """
    instance = episode.instance
    if not names_whole_rounds(policy):
        while (edge := int(action_of(policy, episode.observe()))) != instance.num_edges:
            is_legal = 0 <= edge < instance.num_edges and bool(episode.mask[edge])
            require(is_legal, f"the policy chose the illegal action {edge}")
            episode.offer(edge)
    elif isinstance(policy, RoundPolicy):
        rest = remaining_instance(instance, episode.observe())
        _offer_those_that_fit(episode, checked_round(policy, rest, rounds_before), episode.slots)
    elif isinstance(policy, FixedOrderPolicy):
        _offer_those_that_fit(episode, policy.drawn_order(), np.minimum(episode.slots, episode.places))


def _offer_those_that_fit(episode: RoundsEpisode, wanted: Ints, slots: Ints) -> None:
    free = wanted[episode.mask[wanted] != 0]
    _, first_listing = np.unique(free, return_index=True)
    episode.offer_all(all_that_fit(episode.instance.edges, slots, free[np.sort(first_listing)]))
