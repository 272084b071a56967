"""The base class of the policies that choose a whole round at once."""

import abc
import functools
import hashlib
import inspect
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stochmatch_env.array_types import Ints
from stochmatch_env.episode import Observation
from stochmatch_env.errors import StochMatchError
from stochmatch_env.instance import Instance
from stochmatch_env.policy import Policy, stop_action
from stochmatch_env.remainder import remaining_instance
from stochmatch_env.rounds_episode import rounds_played

MAX_REMEMBERED_OFFERS = 1_000_000
STATE_KEYS = ("action_mask", "patience", "capacity", "rounds_left")


class RoundPolicy(Policy):
    """A policy that chooses all offers of a round at once. Override `choose_round`, which is turned into actions.

    In `StochMatch-v0` the chosen edges are probed one after another, and then it chooses again.

    Attributes:
        is_random: Set it to False if `choose_round` depends on its arguments alone. Each round is then remembered,
            so a state that recurs in a later episode costs no time.
    """

    plays_whole_rounds = True
    is_random = True

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        # A subclass that acts in its own way may offer other edges than `choose_round` names.
        declaring: Any = next(base for base in cls.__mro__ if "plays_whole_rounds" in vars(base))
        if cls.act is not declaring.act:
            cls.plays_whole_rounds = False

    @abc.abstractmethod
    def choose_round(self, rest: Instance, rounds_played: int = 0) -> ArrayLike:
        """Choose the offers of the next round.

        Args:
            rest: What remains to be played: the patience, places and rounds that are left. Edges and vertices keep
                their numbers, and `rest.useful` marks the edges that are free and can earn something.
            rounds_played: How many rounds have been sent. An override may leave this parameter out.

        Returns:
            The numbers of the edges to offer, most wanted first. One that is not free, or no longer fits in the
            round, is passed over. If none is left, the episode ends.
        """

    def use(self, instance: Instance) -> None:
        if getattr(self, "instance", None) is not instance:
            self._rounds_by_state: dict[bytes, Ints] = {}
        super().use(instance)

    def reset(self, instance: Instance, rng: np.random.Generator) -> None:
        super().reset(instance, rng)
        self._unsent: list[int] = []  # the rest of the current round, last first

    def act(self, obs: Observation) -> int:
        edge = self._next_that_fits(obs)
        is_mid_round = "offered" in obs and obs["offered"].any()
        if edge is None and not is_mid_round:
            self._unsent = self._round_for(obs)[::-1].tolist()
            edge = self._next_that_fits(obs)
        return stop_action(obs) if edge is None else edge

    def _next_that_fits(self, obs: Observation) -> int | None:
        while self._unsent:
            edge = self._unsent.pop()
            if obs["action_mask"][edge]:
                return edge
        return None

    def _round_for(self, obs: Observation) -> Ints:
        state = hashlib.blake2b(b"".join(obs[key].tobytes() for key in STATE_KEYS if key in obs)).digest()
        chosen = self._rounds_by_state.get(state)
        if chosen is None:
            chosen = checked_round(self, remaining_instance(self.instance, obs), rounds_played(self.instance, obs))
            has_space = len(self._rounds_by_state) * self.instance.num_vertices < MAX_REMEMBERED_OFFERS
            if has_space and not self.is_random:
                self._rounds_by_state[state] = chosen
        return chosen


def checked_round(policy: RoundPolicy, rest: Instance, played: int) -> Ints:
    """Call `choose_round`, and refuse an answer that is not a list of edge numbers."""
    chosen = policy.choose_round(rest, played) if _takes_rounds_played(type(policy)) else policy.choose_round(rest)
    method = f"{type(policy).__name__}.choose_round"
    try:
        edges = np.asarray(chosen)
    except ValueError:
        raise StochMatchError(f"{method} must return a flat list of edge numbers") from None
    if edges.ndim != 1 or (len(edges) and edges.dtype.kind not in "iu"):
        hint = "; np.flatnonzero turns a mask into them" if edges.dtype.kind == "b" else ""
        raise StochMatchError(f"{method} must return a flat list of edge numbers{hint}")
    unknown = edges[(edges < 0) | (edges >= rest.num_edges)]
    if len(unknown):
        raise StochMatchError(f"{method} names edge {unknown[0]}, but the instance has {rest.num_edges} edges")
    return edges.astype(np.int64)


@functools.lru_cache(64)
def _takes_rounds_played(policy_class: Any) -> bool:
    return len(inspect.signature(policy_class.choose_round).parameters) > 2  # with `self`
