"""The hindsight value: the expected heaviest matching when all edges are known beforehand.

It ignores patience, so it can lie above the LP. It is an estimate from samples, not a proven bound.
"""

from dataclasses import dataclass

import numpy as np

from stochmatch_env import Instance, StochMatchError
from stochmatch_env.compiled import Floats, Ints
from stochmatch_env.evaluation import active_edges, standard_error

RESOLUTION = 2**48  # rustworkx matches whole numbers


@dataclass(frozen=True)
class Estimate:
    value: float
    stderr: float

    @classmethod
    def of(cls, samples: Floats) -> "Estimate":
        return cls(float(samples.mean()), standard_error(samples))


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
