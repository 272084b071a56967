"""A heaviest set of edges with a limit at each vertex."""

import numpy as np

from baselines.bounds.packing import maximize
from stochmatch_env.runtime.compiled import Floats, Ints

RESOLUTION = 2**48  # rustworkx matches whole numbers


def heaviest_b_matching(edges: Ints, weight: Floats, limit: Ints) -> Ints:
    """The numbers of its edges, rising. None has a weight of 0 or less."""
    from scipy.sparse import csc_array

    kept = np.flatnonzero((weight > 0) & (limit[edges] > 0).all(axis=1))
    ends, gain, count = edges[kept], weight[kept], len(kept)
    if (np.bincount(ends.ravel(), minlength=len(limit)) <= limit).all():
        return kept
    matrix = csc_array((np.ones(2 * count), ends.ravel(), np.arange(0, 2 * count + 1, 2)), (len(limit), count))
    chosen, _ = maximize(gain, matrix, limit.astype(np.float64), np.ones(count))
    if abs(chosen - chosen.round()).max() > 1e-6:  # only an odd cycle makes the LP fractional
        if limit[ends].max() == 1:
            return kept[heaviest_matching_edges(ends, gain)]
        whole = {"mip_rel_gap": 0.0, "mip_abs_gap": 0.0}
        chosen, _ = maximize(gain, matrix, limit.astype(np.float64), np.ones(count), integral=True, **whole)
    return kept[chosen > 0.5]


def heaviest_matching_edges(edges: Ints, weight: Floats) -> list[int]:
    """With a limit of 1 everywhere."""
    import rustworkx

    if not weight.any():
        return []
    graph: rustworkx.PyGraph[None, int] = rustworkx.PyGraph()
    graph.extend_from_weighted_edge_list([(u, v, edge) for edge, (u, v) in enumerate(edges.tolist())])
    whole = np.round(weight / weight.max() * RESOLUTION).astype(np.int64).tolist()
    matching = rustworkx.max_weight_matching(graph, weight_fn=whole.__getitem__)
    return sorted(graph.get_edge_data(u, v) for u, v in matching)
