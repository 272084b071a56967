"""What a round is worth if a fixed order plays on after it. All rounds and orders meet the same outcomes."""

import numpy as np

from stochmatch_env import Instance, dynamics
from stochmatch_env.array_types import Ints
from stochmatch_env.runtime.compiled import kernel

WORK, EPISODES = 120_000, (32, 1024)  # edges times episodes; in a large graph, luck evens out within an episode
MOST = np.iinfo(np.int16).max


class Rollouts:
    """Each edge exists in its due share of the episodes, which are a Latin hypercube."""

    def __init__(self, instance: Instance) -> None:
        episodes = int(np.clip(WORK // instance.num_edges, *EPISODES))
        strata = np.broadcast_to(np.arange(episodes, dtype=np.int16), (instance.num_edges, episodes))
        rng = np.random.default_rng(0)
        successes = np.floor(instance.prob * episodes + rng.random(instance.num_edges))
        self._exists = np.ascontiguousarray(rng.permuted(strata, axis=1) < successes[:, np.newaxis], np.int16)
        self._left, self._places = (
            np.minimum(limit, MOST).astype(np.int16).repeat(episodes).reshape(-1, episodes)
            for limit in (instance.patience, instance.capacity)
        )
        self._instance = instance

    def value(self, offers: Ints, order: Ints) -> float:
        """The weight that is matched on average. Each probe counts its weight x prob."""
        instance, exists = self._instance, self._exists
        state = np.ones_like(exists), self._left.copy(), self._places.copy(), np.empty_like(self._left)
        probes = _count_probes(instance.edges, exists, *state, offers, order, instance.deadline or instance.num_edges)
        return float(probes @ (instance.weight * instance.prob)) / int(exists.shape[1])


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
    counts, open_slots = np.zeros(len(edges), np.int64), np.empty(len(left), np.int64)
    for number in range(rounds):
        listed = order if number else offers
        if not dynamics.play_round_in_columns(edges, exists, unprobed, left, places, slots, open_slots, listed, counts):
            break
    return counts
