"""The random numbers of a simulation. Under one seed all policies meet the same edges: common random numbers."""

import numpy as np

from stochmatch_env.array_types import Bools
from stochmatch_env.instance import Instance
from stochmatch_env.runtime.draws import draw_active, seed_key, subkey


def active_edges(instance: Instance, seed: int, episode: int) -> Bools:
    """Which edges exist in an episode of `evaluate`. No policy has any influence on it."""
    return draw_active(episode_key(seed, episode), instance.prob)


def episode_key(seed: int, episode: int) -> int:
    """The key from which an episode's edges are drawn."""
    return subkey(seed_key(seed), episode)


def policy_rng(seed: int) -> np.random.Generator:
    """The stream of a policy's own coins. It is apart from the draws of the edges."""
    return np.random.default_rng([seed, 1])
