"""What a policy is. Any object with `reset` and `act` will do; these base classes add conveniences."""

import abc
from typing import Protocol

import numpy as np

from stochmatch_env.compiled import Ints
from stochmatch_env.draws import KEY_LIMIT
from stochmatch_env.episode import Observation, read_state
from stochmatch_env.instance import Instance


class PolicyLike(Protocol):
    def reset(self, instance: Instance, rng: np.random.Generator) -> None: ...

    def act(self, obs: Observation) -> int: ...


def stop_action(obs: Observation) -> int:
    return len(obs["action_mask"]) - 1


class Policy(abc.ABC):
    """Chooses probes. Override `act`, and `prepare` for work that all episodes of an instance share."""

    instance: Instance
    rng: np.random.Generator

    def reset(self, instance: Instance, rng: np.random.Generator) -> None:
        """Begin an episode. Raises `NotApplicableError` if the policy cannot play this instance."""
        self.use(instance)
        self.rng = rng

    def use(self, instance: Instance) -> None:
        """Turn to an instance, and prepare for it unless it is the current one."""
        if getattr(self, "instance", None) is not instance:
            self.prepare(instance)
            self.instance = instance

    def prepare(self, instance: Instance) -> None:  # noqa: B027
        """Called once when the instance changes."""

    @abc.abstractmethod
    def act(self, obs: Observation) -> int:
        """The next action: an edge to probe, or the last action to stop."""

    def guarantee(self, instance: Instance) -> float | None:
        """The fraction of the LP that this policy provably earns on `instance`, or None."""
        return None


class FixedOrderPolicy(Policy):
    """Draws a list of edges before any probe, then probes each that is free at its turn.

    `evaluate` plays such a policy wholly in compiled code.
    """

    is_random = True
    accepts_any_order = False  # true if only the set of listed edges matters, so that they may arrive at random

    @abc.abstractmethod
    def orders(self, keys: Ints) -> Ints:
        """An int32 row of edges for each key, ended by -1 if it is short. Its key alone decides a row.

        A policy that is not random may return one row for all.
        """

    def draw_keys(self, rng: np.random.Generator, count: int) -> Ints:
        return rng.integers(KEY_LIMIT, size=count) if self.is_random else np.zeros(count, np.int64)

    def reset(self, instance: Instance, rng: np.random.Generator) -> None:
        super().reset(instance, rng)
        order = self.orders(self.draw_keys(rng, 1))[0]
        self._order = order[np.logical_and.accumulate(order >= 0)]

    def act(self, obs: Observation) -> int:
        if self.accepts_any_order and "arriving_edge" in obs:
            return int(obs["arriving_edge"][0] in self._order)
        mask, _ = read_state(self.instance, obs)
        # An edge that is not free never becomes free again, so the first free one is the next in turn.
        self._order = self._order[mask[self._order] != 0]
        return int(self._order[0]) if len(self._order) else stop_action(obs)
