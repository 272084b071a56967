"""What a round is worth if a fixed order plays on after it. All rounds and orders meet the same outcomes."""

import numpy as np

from stochmatch_env import Instance, dynamics
from stochmatch_env.array_types import Floats, Ints
from stochmatch_env.runtime.compiled import kernel

WORK = 120_000  # edges times episodes; in a large graph, luck evens out within an episode
LEAST_EPISODES, MOST_EPISODES = 32, 1024
UNLIMITED = np.iinfo(np.int16).max


class Rollouts:
    """A fixed sample of episodes. No vertex is overbooked in them."""

    def __init__(self, instance: Instance) -> None:
        episodes = int(np.clip(WORK // instance.num_edges, LEAST_EPISODES, MOST_EPISODES))
        self._exists = stratified_outcomes(instance.prob, episodes)
        self._left = _for_each_episode(instance.patience, episodes)
        self._places = _for_each_episode(instance.capacity, episodes)
        self._instance = instance

    def value(self, offers: Ints, order: Ints) -> float:
        """The mean weight from sending `offers`, and then following `order`. Each probe counts its weight x prob."""
        instance, exists = self._instance, self._exists
        unprobed, left, places = np.ones_like(exists), self._left.copy(), self._places.copy()
        slots, rounds = np.empty_like(left), instance.deadline or instance.num_edges
        probes = _count_probes(instance.edges, exists, unprobed, left, places, slots, offers, order, rounds)
        return float(probes @ (instance.weight * instance.prob)) / int(exists.shape[1])


def stratified_outcomes(prob: Floats, episodes: int) -> Ints:
    """A row of 0 and 1 for each edge. They are a Latin hypercube: each edge exists in its due share of the episodes."""
    strata = np.broadcast_to(np.arange(episodes, dtype=np.int16), (len(prob), episodes))
    rng = np.random.default_rng(0)
    successes = np.floor(prob * episodes + rng.random(len(prob)))
    return np.ascontiguousarray(rng.permuted(strata, axis=1) < successes[:, np.newaxis], np.int16)


def _for_each_episode(limit: Floats, episodes: int) -> Ints:
    """A row for each vertex, with its limit in every column."""
    return np.minimum(limit, UNLIMITED).astype(np.int16).repeat(episodes).reshape(-1, episodes)


@kernel
def _count_probes(
    edges: Ints,
    exists: Ints,
    unprobed: Ints,
    left: Ints,
    places: Ints,
    slots: Ints,
    offers: Ints,
    order: Ints,
    rounds: int,
) -> Ints:
    """In how many episodes each edge is probed. The state arrays have a column for each episode."""
    counts, open_slots = np.zeros(len(edges), np.int64), np.empty(len(left), np.int64)
    for number in range(rounds):
        listed = offers if number == 0 else order
        if not dynamics.play_round_in_columns(edges, exists, unprobed, left, places, slots, open_slots, listed, counts):
            break
    return counts
