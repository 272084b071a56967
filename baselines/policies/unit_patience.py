"""The unit-patience star algorithm earns at least 1 - 1/e of the LP in total (Theorem 2).

It needs a bipartite graph in which, in each component, one side has patience 1. Dependent rounding of y
then leaves disjoint stars, and each centre probes its edges by falling weight. The stars can run side by side,
so the guarantee holds under a deadline too, but not for a capacity above 1.
"""

import numpy as np

from baselines.contention.attenuation import ONE_MINUS_1_OVER_E
from baselines.graph import components, usable_degree, with_patience
from baselines.policies.rounded import RoundingPolicy
from stochmatch_env import Instance

NO_VERTEX = -1


class UnitPatienceStar(RoundingPolicy):
    """The policy `unit-patience-star`: it rounds y dependently, and probes what is kept by falling weight.

    It needs a bipartite graph with patience 1 on one side of each component, and earns 1 - 1/e of the LP.

    Args:
        y: A feasible point to use instead of the LP's solution.
    """

    plays_rounds = True

    def obstacle(self, instance: Instance) -> str | None:
        if obstacle := super().obstacle(instance):
            return obstacle
        component, side = components(instance.edges[instance.usable], instance.num_vertices)
        # A vertex with one edge is probed at most once, whatever its patience.
        patient = np.flatnonzero(np.minimum(instance.probe_limit, usable_degree(instance)) > 1)
        # For each component and side, its lowest patient vertex: of repeated indices, the last one written stays.
        example = np.full((instance.num_vertices, 2), NO_VERTEX)
        falling = patient[::-1]
        example[component[falling], side[falling]] = falling
        on_both_sides = example[(example != NO_VERTEX).all(axis=1)]
        if len(on_both_sides):
            first, second = (with_patience(instance, vertex) for vertex in on_both_sides[0])
            return f"it needs patience 1 on one whole side, but {first}, and on the other side {second}"
        return None

    def proven_share(self, instance: Instance) -> float | None:
        return None if self.obstacle(instance) or (instance.capacity > 1).any() else ONE_MINUS_1_OVER_E
