"""Bansal et al.'s algorithm probes each edge with probability at least y/3, on any bipartite graph.

It rounds y dependently, which settles every patience, and probes what is kept in random order.
"""

from baselines.policies.rounded import RoundingPolicy
from stochmatch_env import Instance
from stochmatch_env.array_types import Ints
from stochmatch_env.runtime.compiled import tight_kernel
from stochmatch_env.runtime.draws import shuffle, subkey


class Bansal(RoundingPolicy):
    """The policy `bansal`: it rounds y dependently, and probes what is kept in random order.

    It needs a bipartite graph, and earns 1/3 of the LP.

    Args:
        y: A feasible point to use instead of the LP's solution.
    """

    accepts_any_order = True
    is_secondary = True

    def orders(self, keys: Ints) -> Ints:
        orders = super().orders(keys)
        _shuffle_rows(orders, (orders >= 0).sum(axis=1), keys)
        return orders

    def proven_share(self, instance: Instance) -> float | None:
        return None if self.obstacle(instance) or instance.has_rounds else 1 / 3


@tight_kernel
def _shuffle_rows(orders: Ints, lengths: Ints, keys: Ints) -> None:
    for row in range(len(keys)):
        # The rounding took at most one draw for each column, so this one is fresh.
        shuffle(subkey(keys[row], orders.shape[1]), orders[row, : lengths[row]])
