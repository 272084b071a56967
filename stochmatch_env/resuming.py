"""An environment in the state that an observation shows."""

from typing import Any

import numpy as np

from stochmatch_env.arrival_env import StochMatchArrivalEnv
from stochmatch_env.env import ProbingEnv, StochMatchEnv
from stochmatch_env.episode import Observation
from stochmatch_env.instance import Instance
from stochmatch_env.rounds_env import StochMatchRoundsEnv
from stochmatch_env.utils.arguments import require


def env_at(
    instance: Instance, obs: Observation, seed: int | np.random.Generator | None = None, **arguments: Any
) -> ProbingEnv:
    """Make an environment that is already in the state that a policy is shown, with the hidden edges drawn anew.

    A policy can search in it. `fork` copies it, again with new hidden edges.

    Args:
        instance: What is being played, as the policy's `reset` got it.
        obs: An observation of any of the three environments. The new one is of the same kind, with the same padding.
        seed: A seed or a generator for its draws. By default each call gets a different future.
        **arguments: Further arguments of the environment, such as `reward="expected"`.

    Returns:
        The environment, without wrappers. Step it without a reset.

    Raises:
        StochMatchError: If the observation is not a state of this instance.
    """
    has_keys = isinstance(obs, dict) and obs.keys() >= {"weight", "patience", "action_mask"}
    require(has_keys, "an observation is the dictionary of arrays that StochMatch-v0 returns")
    require(np.ndim(obs["weight"]) == 1, "this is a batch of observations; give one row of it")
    kind: type[ProbingEnv] = StochMatchEnv
    if "offered" in obs:
        kind = StochMatchRoundsEnv
    elif "arriving_edge" in obs:
        kind = StochMatchArrivalEnv
    env = kind(instance, max_edges=len(obs["weight"]), max_vertices=len(obs["patience"]), **arguments)
    if isinstance(env, StochMatchRoundsEnv) and "overbooking" in obs:
        env._show_overbooking()
    env._resume(obs, seed)
    return env
