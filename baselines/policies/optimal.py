"""The optimal policy, on instances that `solve_exact` can solve."""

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
from stochmatch_env import Instance, RoundPolicy
from stochmatch_env.array_types import Ints
from stochmatch_env.episode import Observation, read_state
from stochmatch_env.policy import stop_action

MAX_REMEMBERED = 200_000


class Optimal(RoundPolicy):
    """The policy `optimal`. It reports no guarantee, since the optimum's fraction of the LP depends on the instance.

    Args:
        max_states: How many states the exact search may visit before it gives up.
    """

    plays_whole_rounds = True  # its own `act` leaves rounds to `RoundPolicy`
    is_random = False

    def __init__(self, max_states: int = MAX_STATES) -> None:
        self._max_states = max_states

    def value(self, instance: Instance) -> float:
        """The optimum. Raises `TooLargeError` where the policy cannot play."""
        return solve_exact(instance, self._max_states).value

    def prepare(self, instance: Instance) -> None:
        self.value(instance)
        self._choices: dict[bytes, int] = {}

    def choose_round(self, rest: Instance, rounds_played: int = 0) -> Ints:
        return best_round(rest, self._max_states)[1]

    def act(self, obs: Observation) -> int:
        if "offered" in obs:
            return super().act(obs)
        instance = self.instance
        _, left = read_state(instance, obs)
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
