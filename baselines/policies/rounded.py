"""What the policies that use dependent rounding have in common."""

import numpy as np

from baselines.graph import why_not_bipartite
from baselines.policies.lp_based import LPBasedPolicy
from baselines.rounding import Rounder
from stochmatch_env import Instance, NotApplicableError
from stochmatch_env.array_types import Bools, Ints
from stochmatch_env.runtime.compiled import kernel


class RoundingPolicy(LPBasedPolicy):
    """Probes the edges that dependent rounding keeps, by falling weight."""

    def obstacle(self, instance: Instance) -> str | None:
        """Why the policy does not apply to this instance, or None."""
        return why_not_bipartite(instance)

    def prepare(self, instance: Instance) -> None:
        if obstacle := self.obstacle(instance):
            raise NotApplicableError(obstacle)
        y = self.y(instance)
        support = np.flatnonzero(y)
        self._support = support[np.argsort(-instance.weight[support], kind="stable")]
        self._rounder = Rounder(instance.edges[self._support], y[self._support])

    def orders(self, keys: Ints) -> Ints:
        return _list_kept(self._support, self._rounder.draw(keys))


@kernel
def _list_kept(edges: Ints, kept: Bools) -> Ints:
    orders = np.full((len(kept), len(edges)), -1, np.int32)
    for row in range(len(kept)):
        length = 0
        for index in range(len(edges)):
            if kept[row, index]:
                orders[row, length] = edges[index]
                length += 1
    return orders
