"""What a policy is. Any object with `reset` and `act` will do; these base classes add conveniences."""

import abc
from numbers import Integral
from typing import Any, Protocol

import numpy as np

from stochmatch_env.array_types import Bools, Ints
from stochmatch_env.episode import Observation, PaddedSize, checked_action, padded_observation, read_state
from stochmatch_env.errors import StochMatchError
from stochmatch_env.instance import Instance
from stochmatch_env.remainder import count_at_ends
from stochmatch_env.runtime.draws import KEY_LIMIT
from stochmatch_env.utils.arguments import require


class PolicyLike(Protocol):
    """The two methods that every policy has. `Policy` explains them."""

    def reset(self, instance: Instance, rng: np.random.Generator) -> None: ...

    def act(self, obs: Observation) -> int: ...


def stop_action(obs: Observation) -> int:
    """The last action, which stops the episode or sends the round."""
    return len(obs["action_mask"]) - 1


def as_seen_by(policy: PolicyLike, obs: Observation) -> Observation:
    """An observation without padding, padded to the size that the policy declares, if it declares one."""
    size = getattr(policy, "padded_size", None)
    if size is None:
        return obs
    is_pair = isinstance(size, tuple | list) and len(size) == 2 and all(isinstance(each, Integral) for each in size)
    require(is_pair, f"padded_size is a number of edges and one of vertices, as in (60, 20), not {size!r}")
    return padded_observation(obs, PaddedSize(len(obs["weight"]), len(obs["patience"])), PaddedSize(*size))


def action_of(policy: PolicyLike, obs: Observation) -> int:
    """Ask a policy for its action on an observation without padding, whichever size it declares."""
    seen = as_seen_by(policy, obs)
    if seen is obs:
        return policy.act(obs)
    actions = len(seen["action_mask"])
    for _ in range(actions):  # an environment ignores so many illegal actions on its padding, and then ends the episode
        action = checked_action(policy.act(seen), actions)
        if action < stop_action(obs):
            return action
        if action == stop_action(seen):
            break
    return stop_action(obs)


class Policy(abc.ABC):
    """Chooses probes. Override `act`, and `prepare` for work that all episodes of an instance share.

    A subclass declares its abilities by setting the last eight attributes in its class body.

    Attributes:
        instance: The instance that is being played.
        rng: The source of the policy's own coins in this episode.
        plays_rounds: Whether it is defined for capacities and deadlines. If not, `reset` refuses such an instance.
        overbooks: Whether it may send more offers than there are places. If not, a table of overbooking costs is not
            made with it.
        is_meant_for_rounds: Whether it is of interest only in rounds. Elsewhere a comparison then leaves it out of
            its default policies.
        is_meant_for_overbooking: The same, for instances with overbooking.
        is_secondary: Whether the short table of `compare` leaves it out, unless it is asked for, is the best, or has
            the best guarantee.
        plays_in_parallel: Whether shallow copies may play episodes at the same time, on threads. That is safe if it
            draws no coins and `reset` replaces all that an episode changes. A subclass does not inherit this.
        plays_whole_rounds: Whether `choose_round` names the offers that `act` would make, so that `advise` may ask
            for them all at once. `RoundPolicy` sets this, and a subclass that overrides `act` does not inherit it.
        padded_size: The edges and the vertices that its observations must be padded to, as `max_edges` and
            `max_vertices` pad them. A larger instance is then declined. With None, `compare` adds no padding.
    """

    instance: Instance
    rng: np.random.Generator

    plays_rounds = True
    overbooks = True
    is_meant_for_rounds = False
    is_meant_for_overbooking = False
    is_secondary = False
    plays_in_parallel = False
    plays_whole_rounds = False
    padded_size: tuple[int, int] | None = None

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "plays_in_parallel" not in vars(cls):  # it may keep state from one episode to the next
            cls.plays_in_parallel = False

    def reset(self, instance: Instance, rng: np.random.Generator) -> None:
        """Begin an episode. An override calls this first.

        Args:
            instance: What is played. Which edges exist stays hidden.
            rng: The source of the policy's own coins.

        Raises:
            NotApplicableError: If the policy cannot play this instance.
        """
        self.use(instance)
        self.rng = rng

    def use(self, instance: Instance) -> None:
        """Turn to an instance, and call `prepare` unless it is the current one.

        Args:
            instance: What the next episodes play.
        """
        if not self.plays_rounds:
            instance.require_no_rounds("this algorithm is defined for neither")
        if getattr(self, "instance", None) is not instance:
            self.prepare(instance)
            self.instance = instance

    def prepare(self, instance: Instance) -> None:  # noqa: B027
        """Do the work that all episodes of an instance share. It is called once when the instance changes.

        Args:
            instance: What the next episodes play.
        """

    @abc.abstractmethod
    def act(self, obs: Observation) -> int:
        """Choose the next action.

        Args:
            obs: The environment's latest observation.

        Returns:
            An edge to probe, or the last action to stop. In rounds: an edge to add to the round, or the last action
            to send it.
        """

    def guarantee(self, instance: Instance) -> float | None:
        """Say what a theorem promises for this policy.

        Args:
            instance: The instance whose conditions are checked.

        Returns:
            The fraction of the LP that the policy provably earns there, or None if nothing is proven.
        """
        return None


class FixedOrderPolicy(Policy):
    """Draws a list of edges before any probe, then probes each that is free at its turn. Override `orders`.

    In rounds, each round takes all that fit the places, in that order, so it never overbooks. `evaluate` plays such a
    policy wholly in compiled code.

    Attributes:
        is_random: Whether the order differs from episode to episode.
        accepts_any_order: Whether only the set of listed edges matters. They may then arrive in a random order, as in
            `StochMatchArrival-v0`.
    """

    overbooks = False
    is_random = True
    accepts_any_order = False

    @abc.abstractmethod
    def orders(self, keys: Ints) -> Ints:
        """List the edges to probe, for many episodes at once.

        Args:
            keys: A random integer for each episode. It alone may decide that episode's order.

        Returns:
            An int32 row of edges for each key, ended by -1 if it is short. A policy that is not random may return one
            row for all.
        """

    def orders_and_skips(self, keys: Ints) -> tuple[Ints, Ints | None]:
        """List the edges to probe, for a policy that gives up some later ones when an edge is not free.

        Args:
            keys: A random integer for each episode.

        Returns:
            The rows of `orders`, and an array of the same shape that says how many more entries to pass over if that
            edge is not free at its turn. The second is None if nothing is ever passed over.
        """
        return self.orders(keys), None

    def draw_keys(self, rng: np.random.Generator, count: int) -> Ints:
        """Draw the keys for `orders`.

        Args:
            rng: The source of the policy's coins. It is left untouched if the policy is not random.
            count: The number of episodes.

        Returns:
            A key for each episode.
        """
        return rng.integers(KEY_LIMIT, size=count) if self.is_random else np.zeros(count, np.int64)

    def reset(self, instance: Instance, rng: np.random.Generator) -> None:
        super().reset(instance, rng)
        orders, skips = checked_orders(self, self.draw_keys(rng, 1))
        is_before_end = np.logical_and.accumulate(orders[0] >= 0)
        self._order, self._skips, self._turn = orders[0][is_before_end], skips[0], 0

    def drawn_order(self) -> Ints:
        """Show the order that `reset` has drawn.

        Returns:
            The edges of this episode, in their order.
        """
        return np.asarray(self._order)

    def act(self, obs: Observation) -> int:
        if self.accepts_any_order and "arriving_edge" in obs:
            return int(obs["arriving_edge"][0] in self._order)
        has_skips = len(self._skips) > 0
        mask, _ = read_state(self.instance, obs, rounds="offered" in obs and not has_skips)
        if "offered" in obs:  # an edge that does not fit in this round may fit in the next
            fitting = self._order[mask[self._order] != 0]
            if self.instance.has_overbooking:
                fitting = fitting[_has_spare_place(self.instance, obs)[self.instance.edges[fitting]].all(axis=1)]
            return int(fitting[0]) if len(fitting) else stop_action(obs)
        # An edge that is not free never becomes free again, so the first free one is the next in turn.
        while self._turn < len(self._order) and not mask[self._order[self._turn]]:
            self._turn += 1 + (int(self._skips[self._turn]) if has_skips else 0)
        if self._turn >= len(self._order):
            return stop_action(obs)
        if has_skips:
            self._skips[self._turn] = 0  # it was free at its turn, though it will not be once probed
        return int(self._order[self._turn])


def _has_spare_place(instance: Instance, obs: Observation) -> Bools:
    """For each vertex, whether it has more places left than offers in this round."""
    offers = count_at_ends(instance, np.flatnonzero(obs["offered"]))
    return np.asarray(obs["capacity"][: instance.num_vertices] > offers)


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
        raise StochMatchError(f"{method}_and_skips must return a skip of 0 or more for each entry of the orders")
    policy.instance.require_no_rounds("an order with skips is defined for neither")
    return orders, skips
