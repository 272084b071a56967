"""Policies that choose a whole round at once."""

import hashlib
from collections.abc import Callable
from typing import Any, cast

import numpy as np

from baselines.b_matching import heaviest_b_matching
from stochmatch_env import Instance, Policy
from stochmatch_env.episode import Observation
from stochmatch_env.policy import PolicyLike, stop_action
from stochmatch_env.rounds_episode import RoundsEpisode, remaining_instance, round_slots
from stochmatch_env.runtime.compiled import Ints
from stochmatch_env.utils.arguments import require

MAX_REMEMBERED_OFFERS = 1_000_000


class RoundPlayer:
    """Turns a choice of rounds into actions. `choose` gets what remains of the instance, and draws no coins."""

    def __init__(self, instance: Instance, choose: Callable[[Instance], Ints]) -> None:
        self._instance, self._choose = instance, choose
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
            chosen = self._choose(remaining_instance(self._instance, obs))
            if len(self._rounds) * self._instance.num_vertices < MAX_REMEMBERED_OFFERS:
                self._rounds[state] = chosen
        offers += chosen[::-1].tolist()
        return offers.pop() if offers else stop_action(obs)


def chooses_whole_rounds(policy: PolicyLike) -> bool:
    """Whether it leaves its rounds to a `RoundPlayer`, with its method `choose_round`. The flag is not inherited: a
    subclass may act otherwise."""
    return bool(vars(type(policy)).get("plays_whole_rounds"))


def add_round(policy: PolicyLike, episode: RoundsEpisode) -> None:
    """Make the offers of the policy's next round, and do not send them."""
    instance = episode.instance
    if chooses_whole_rounds(policy) and instance.has_rounds:  # an observation for each offer takes quadratic time
        episode.offer_all(cast(Any, policy).choose_round(remaining_instance(instance, episode.observe())))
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

    def choose_round(self, rest: Instance) -> Ints:
        return matching_round(rest)

    def reset(self, instance: Instance, rng: np.random.Generator) -> None:
        super().reset(instance, rng)
        self._offers: list[int] = []

    def act(self, obs: Observation) -> int:
        return self._player.act(obs, self._offers)
