"""Uniformly random orders, and the policy that follows one blindly."""

import numpy as np

from stochmatch_env import FixedOrderPolicy
from stochmatch_env.array_types import Floats, Ints
from stochmatch_env.runtime.compiled import kernel
from stochmatch_env.runtime.draws import shuffle, subkey, uniform


class RandomOrder(FixedOrderPolicy):
    """The policy `random`: it probes a uniformly random free edge until none is left. It takes no arguments."""

    accepts_any_order = True

    def orders(self, keys: Ints) -> Ints:
        count = self.instance.num_edges
        return thinned_random_orders(np.arange(count), np.ones(count), keys)


@kernel
def thinned_random_orders(edges: Ints, chance: Floats, keys: Ints) -> Ints:
    """For each key: keep each of `edges` with its own chance, and shuffle those that are kept."""
    orders = np.full((len(keys), len(edges) + 1), -1, np.int32)
    for row in range(len(keys)):
        kept = 0
        for index in range(len(edges)):  # each is written, and kept by a coin: a branch on that cannot be predicted
            orders[row, kept] = edges[index]
            kept += uniform(keys[row], index) < chance[index]
        orders[row, kept] = -1
        shuffle(subkey(keys[row], len(edges)), orders[row, :kept])
    return orders
