"""The hindsight value: the expected heaviest matching when all edges are known beforehand.

It ignores patience, so it can lie above the LP. It is an estimate from samples, not a proven bound.
"""

import numpy as np

from baselines.estimation.estimate import Estimate
from stochmatch_env import Instance, StochMatchError
from stochmatch_env.runtime.compiled import Floats, Ints
from stochmatch_env.simulation.evaluation import active_edges

RESOLUTION = 2**48  # rustworkx matches whole numbers


def hindsight_value(instance: Instance, episodes: int = 1000, seed: int = 0) -> Estimate:
    """Averages over the same existing edges that `evaluate` draws under this seed."""
    if episodes < 1:
        raise StochMatchError("episodes must be 1 or more")
    draws = (active_edges(instance, seed, episode) for episode in range(episodes))
    return Estimate.of(np.array([heaviest_matching(instance.edges[on], instance.weight[on]) for on in draws]))


def heaviest_matching(edges: Ints, weight: Floats) -> float:
    import rustworkx

    if not weight.any():
        return 0.0
    graph: rustworkx.PyGraph[None, int] = rustworkx.PyGraph()
    graph.extend_from_weighted_edge_list([(u, v, edge) for edge, (u, v) in enumerate(edges.tolist())])
    whole = np.round(weight / weight.max() * RESOLUTION).astype(np.int64).tolist()
    matching = rustworkx.max_weight_matching(graph, weight_fn=whole.__getitem__)
    return float(weight[sorted(graph.get_edge_data(u, v) for u, v in matching)].sum())
