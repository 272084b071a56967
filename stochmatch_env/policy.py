"""What a policy is. Any object with `reset` and `act` will do; these base classes add conveniences."""

import abc
from typing import Protocol

import numpy as np

from stochmatch_env.array_types import Ints
from stochmatch_env.episode import Observation, read_state
from stochmatch_env.errors import StochMatchError
from stochmatch_env.instance import Instance
from stochmatch_env.runtime.draws import KEY_LIMIT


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

    In rounds, each round takes all that fit, in that order. `evaluate` plays such a policy wholly in compiled code.
    """

    is_random = True
    accepts_any_order = False  # true if only the set of listed edges matters, so that they may arrive at random

    @abc.abstractmethod
    def orders(self, keys: Ints) -> Ints:
        """An int32 row of edges for each key, ended by -1 if it is short. Its key alone decides a row.

        A policy that is not random may return one row for all.
        """

    def orders_and_skips(self, keys: Ints) -> tuple[Ints, Ints | None]:
        """`orders`, and for each of their places how many more edges to pass over if that one is not free."""
        return self.orders(keys), None

    def draw_keys(self, rng: np.random.Generator, count: int) -> Ints:
        return rng.integers(KEY_LIMIT, size=count) if self.is_random else np.zeros(count, np.int64)

    def reset(self, instance: Instance, rng: np.random.Generator) -> None:
        super().reset(instance, rng)
        (order,), (self._skips,) = checked_orders(self, self.draw_keys(rng, 1))
        self._order, self._turn = order[np.logical_and.accumulate(order >= 0)], 0

    def drawn_order(self) -> Ints:
        """The edges of this episode, in their order."""
        return np.asarray(self._order)

    def act(self, obs: Observation) -> int:
        if self.accepts_any_order and "arriving_edge" in obs:
            return int(obs["arriving_edge"][0] in self._order)
        mask, _ = read_state(self.instance, obs, rounds="offered" in obs and not len(self._skips))
        if "offered" in obs:  # an edge that does not fit in this round may fit in the next
            fitting = self._order[mask[self._order] != 0]
            return int(fitting[0]) if len(fitting) else stop_action(obs)
        # An edge that is not free never becomes free again, so the first free one is the next in turn.
        while self._turn < len(self._order) and not mask[self._order[self._turn]]:
            self._turn += 1 + self._skips[self._turn : self._turn + 1].sum()
        self._skips[self._turn : self._turn + 1] = 0  # it was free at its turn, though it will not be once probed
        return int(self._order[self._turn]) if self._turn < len(self._order) else stop_action(obs)


def checked_orders(policy: FixedOrderPolicy, keys: Ints) -> tuple[Ints, Ints]:
    """`policy.orders_and_skips`, in the form that compiled code may index. With no skips, their rows are empty."""
    method, count = f"{type(policy).__name__}.orders", policy.instance.num_edges
    rows, skips = policy.orders_and_skips(keys)
    try:
        orders = np.asarray(rows)
    except ValueError:
        raise StochMatchError(f"{method} returned rows of different lengths; fill the short ones with -1") from None
    if orders.ndim != 2 or len(orders) not in (1, len(keys)):
        raise StochMatchError(
            f"{method} must return a row of edges for each key, or one row for all; "
            f"for {len(keys)} keys it returned the shape {orders.shape}"
        )
    if orders.dtype.kind not in "iu" and not (orders.dtype.kind == "f" and (orders == orders.round()).all()):
        raise StochMatchError(f"{method} must return whole numbers")
    if orders.size and orders.max() >= count:
        raise StochMatchError(f"{method} names edge {orders.max()}, but the instance has {count} edges")
    orders = np.ascontiguousarray(orders if orders.dtype == np.int32 else np.where(orders < 0, -1, orders), np.int32)
    if skips is None:
        return orders, np.zeros((len(orders), 0), np.int32)
    skips = np.array(skips, np.int32, order="C")
    if skips.shape != orders.shape or skips.min(initial=0) < 0:
        raise StochMatchError(f"{method}_and_skips must return a skip of 0 or more for each place of the orders")
    policy.instance.require_no_rounds("an order with skips is defined for neither")
    return orders, skips
