"""Policies that choose a whole round at once."""

import hashlib
import inspect
from collections.abc import Callable
from typing import Any, cast

import numpy as np

from baselines.b_matching import heaviest_b_matching
from baselines.policies.pacing import all_that_fit
from stochmatch_env import FixedOrderPolicy, Instance, Policy
from stochmatch_env.array_types import Ints
from stochmatch_env.episode import Observation
from stochmatch_env.policy import PolicyLike, stop_action
from stochmatch_env.rounds_episode import RoundsEpisode, remaining_instance, round_slots, rounds_played
from stochmatch_env.simulation.fixed_orders import runs_compiled
from stochmatch_env.utils.arguments import require

MAX_REMEMBERED_OFFERS = 1_000_000


class RoundPlayer:
    """Turns a choice of rounds into actions. `choose` gets what remains of the instance and the number of rounds
    played, and draws no coins."""

    def __init__(self, instance: Instance, choose: Callable[..., Ints]) -> None:
        self._instance, self._choose = instance, choose
        self._takes_count = len(inspect.signature(choose).parameters) > 1  # a user's override may take the first alone
        self._rounds: dict[bytes, Ints] = {}

    def act(self, obs: Observation, offers: list[int]) -> int:
        """`offers` holds the rest of the current round between calls, last first."""
        while offers:
            if obs["action_mask"][edge := offers.pop()]:
                return edge
        if "offered" in obs and obs["offered"].any():
            return stop_action(obs)
        shown = (obs[key].tobytes() for key in ("action_mask", "patience", "capacity", "rounds_left") if key in obs)
        state = hashlib.blake2b(b"".join(shown)).digest()
        chosen = self._rounds.get(state)
        if chosen is None:
            rest = remaining_instance(self._instance, obs)
            chosen = self._choose(rest, rounds_played(self._instance, obs)) if self._takes_count else self._choose(rest)
            if len(self._rounds) * self._instance.num_vertices < MAX_REMEMBERED_OFFERS:
                self._rounds[state] = chosen
        offers += chosen[::-1].tolist()
        return offers.pop() if offers else stop_action(obs)


def chooses_whole_rounds(policy: PolicyLike) -> bool:
    """Whether it leaves its rounds to a `RoundPlayer`, with its method `choose_round`. The flag is not inherited: a
    subclass may act otherwise."""
    return bool(vars(type(policy)).get("plays_whole_rounds"))


def add_round(policy: PolicyLike, episode: RoundsEpisode, rounds_before: int) -> None:
    """Make the offers of the policy's first round, and do not send them. The policy has just been reset.

    Args:
        rounds_before: How many rounds led to the episode's instance.
    """
    instance = episode.instance
    # An observation for each offer takes quadratic time, so whole rounds are asked for where they can be.
    if chooses_whole_rounds(policy):
        rest = remaining_instance(instance, episode.observe())
        episode.offer_all(cast(Any, policy).choose_round(rest, rounds_before))
        return
    if isinstance(policy, FixedOrderPolicy) and runs_compiled(policy):
        order = policy.drawn_order()
        order = order[episode.mask[order] != 0]
        _, first_listing = np.unique(order, return_index=True)
        episode.offer_all(all_that_fit(instance.edges, episode.slots, order[np.sort(first_listing)]))
        return
    while (edge := int(policy.act(episode.observe()))) != instance.num_edges:
        is_legal = 0 <= edge < instance.num_edges and bool(episode.mask[edge])
        require(is_legal, f"the policy chose the illegal action {edge}")
        episode.offer(edge)


def matching_round(instance: Instance) -> Ints:
    return heaviest_b_matching(instance.edges, instance.weight * instance.prob, round_slots(instance))


class Matching(Policy):
    """Sends a heaviest b-matching by weight x prob in each round. It is optimal with a deadline of 1."""

    plays_whole_rounds = True

    def prepare(self, instance: Instance) -> None:
        self._player = RoundPlayer(instance, self.choose_round)

    def choose_round(self, rest: Instance, rounds_played: int = 0) -> Ints:
        return matching_round(rest)

    def reset(self, instance: Instance, rng: np.random.Generator) -> None:
        super().reset(instance, rng)
        self._offers: list[int] = []

    def act(self, obs: Observation) -> int:
        return self._player.act(obs, self._offers)
