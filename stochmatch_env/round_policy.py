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

    In `StochMatch-v0` the edges that fit in one round are probed one after another, and then it chooses again.

    Attributes:
        is_random: Set it to False if `choose_round` depends on its arguments alone. Each round is then remembered,
            so a state that recurs in a later episode costs no time. A subclass that overrides `choose_round` does not
            inherit this.
    """

    plays_whole_rounds = True
    is_random = True

    def __init_subclass__(cls, **options: Any) -> None:
        """A declaration speaks of one method. A subclass that overrides that method must declare it again."""
        super().__init_subclass__(**options)
        if _is_overridden_since(cls, "act", declared="plays_whole_rounds"):
            cls.plays_whole_rounds = False
        if _is_overridden_since(cls, "choose_round", declared="is_random"):
            cls.is_random = True

    @abc.abstractmethod
    def choose_round(self, rest: Instance, rounds_played: int = 0) -> ArrayLike:
        """Choose the offers of the next round.

        Args:
            rest: What remains to be played: the patience, places and rounds that are left. Edges and vertices keep
                the numbers that they have in `self.instance`, and `rest.useful` marks the edges that are free and can
                earn something. Unlimited patience is shown as a number that the vertex's edges cannot use up.
            rounds_played: How many rounds have been sent, and 0 for single probes. An override may leave it out.

        Returns:
            The numbers of the edges to offer, most wanted first. One that is not free, or no longer fits in the
            round, is passed over. At a vertex that may be overbooked, offers fit until its patience is used up. An
            empty round ends the episode, even if rounds remain.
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
            if "offered" not in obs:  # where there are rounds, the environment's mask sees to this
                chosen = disjoint_edges(self.instance, chosen[obs["action_mask"][chosen] != 0], len(chosen))
            has_space = len(self._rounds_by_state) * self.instance.num_vertices < MAX_REMEMBERED_OFFERS
            if has_space and not self.is_random:
                self._rounds_by_state[state] = chosen
        return chosen


def disjoint_edges(instance: Instance, ranked: Ints, most: int) -> Ints:
    """The first `most` of these edges that share no vertex with an earlier one."""
    chosen, taken = list[int](), set[int]()
    for edge, ends in zip(ranked.tolist(), instance.edges[ranked].tolist(), strict=True):
        if len(chosen) < most and taken.isdisjoint(ends):
            chosen.append(edge)
            taken.update(ends)
    return np.array(chosen, np.int64)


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


def _is_overridden_since(cls: type, method: str, declared: str) -> bool:
    """Whether `cls` has another `method` than the class from which it takes the attribute `declared`."""
    declaring = next(base for base in cls.__mro__ if declared in vars(base))
    return getattr(cls, method) is not getattr(declaring, method, None)


@functools.lru_cache(64)
def _takes_rounds_played(policy_class: Any) -> bool:
    return len(inspect.signature(policy_class.choose_round).parameters) > 2  # with `self`
