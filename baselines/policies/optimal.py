"""The optimal policy, on instances that `solve_exact` can solve."""

import functools
import hashlib

import numpy as np

from baselines.bounds.exact.solve import (
    MAX_STATES,
    best_round,
    first_probe_values,
    solve_exact,
    split_into_components,
    useful_edges,
)
from baselines.policies.rounds import RoundPlayer
from stochmatch_env import Instance, Policy
from stochmatch_env.array_types import Ints
from stochmatch_env.episode import Observation, read_state
from stochmatch_env.policy import stop_action

MAX_REMEMBERED = 200_000


class Optimal(Policy):
    """Its value is the optimum. As a fraction of the LP that depends on the instance, so it reports none."""

    def __init__(self, max_states: int = MAX_STATES) -> None:
        self._max_states = max_states

    def value(self, instance: Instance) -> float:
        """Raises `TooLargeError` where the policy cannot play."""
        return solve_exact(instance, self._max_states).value

    def prepare(self, instance: Instance) -> None:
        self.value(instance)
        self._choices: dict[bytes, int] = {}
        self._player = RoundPlayer(instance, functools.partial(_optimal_round, max_states=self._max_states))

    def reset(self, instance: Instance, rng: np.random.Generator) -> None:
        super().reset(instance, rng)
        self._offers: list[int] = []

    def act(self, obs: Observation) -> int:
        if "offered" in obs:
            return self._player.act(obs, self._offers)
        instance, (_, left) = self.instance, read_state(self.instance, obs)
        useful = useful_edges(instance, obs)
        if not len(useful):
            return stop_action(obs)
        # Components do not affect each other, so any one may go first.
        component = split_into_components(instance, useful)[-1]
        state = hashlib.blake2b(component.tobytes() + left[instance.edges[component]].tobytes()).digest()
        if state not in self._choices:
            if len(self._choices) > MAX_REMEMBERED:
                self._choices.clear()
            values = first_probe_values(instance, component, left, self._max_states)
            self._choices[state] = int(component[np.argmax(values)])
        return self._choices[state]


def _optimal_round(instance: Instance, rounds_played: int, max_states: int) -> Ints:
    return best_round(instance, max_states)[1]
