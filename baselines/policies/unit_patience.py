"""The unit-patience star algorithm earns at least 1 - 1/e of the LP in total (Theorem 2).

It needs a bipartite graph in which, in each component, one side has patience 1. Dependent rounding of y
then leaves disjoint stars, and each centre probes its edges by falling weight.
"""

import numpy as np

from baselines.contention.attenuation import ONE_MINUS_1_OVER_E
from baselines.graph import closes_odd_cycle, components, usable_degree
from baselines.policies.lp_based import LPBasedPolicy
from baselines.rounding import Rounder
from stochmatch_env import Instance, NotApplicableError
from stochmatch_env.compiled import Bools, Ints, kernel


class RoundingPolicy(LPBasedPolicy):
    """Probes the edges that dependent rounding keeps, by falling weight."""

    def obstacle(self, instance: Instance) -> str | None:
        """Why the policy does not apply to this instance, or None."""
        usable = np.flatnonzero(instance.usable)
        edges = instance.edges[usable]
        _, side = components(edges, instance.num_vertices)
        for edge in usable[closes_odd_cycle(edges, side)][:1]:
            return f"the graph is not bipartite: {instance.edge_name(edge)} lies on an odd cycle"
        return None

    def prepare(self, instance: Instance) -> None:
        if obstacle := self.obstacle(instance):
            raise NotApplicableError(obstacle)
        y = self.y(instance)
        support = np.flatnonzero(y)
        self._support = support[np.argsort(-instance.weight[support], kind="stable")]
        self._rounder = Rounder(instance.edges[self._support], y[self._support])

    def orders(self, keys: Ints) -> Ints:
        return _list_kept(self._support, self._rounder.draw(keys))


class UnitPatienceStar(RoundingPolicy):
    def obstacle(self, instance: Instance) -> str | None:
        if obstacle := super().obstacle(instance):
            return obstacle
        component, side = components(instance.edges[instance.usable], instance.num_vertices)
        # A vertex with one edge is probed at most once, whatever its patience.
        patient = np.flatnonzero(np.minimum(instance.patience, usable_degree(instance)) > 1)
        example = np.full((instance.num_vertices, 2), -1)
        example[component[patient[::-1]], side[patient[::-1]]] = patient[::-1]
        for u, v in example[(example >= 0).all(axis=1)][:1]:
            names = f"{instance.vertex_name(u)} and {instance.vertex_name(v)}"
            return f"neither side has patience 1: {names} both tolerate more"
        return None

    def proven_share(self, instance: Instance) -> float | None:
        return None if self.obstacle(instance) else ONE_MINUS_1_OVER_E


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
