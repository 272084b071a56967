"""The rules of probing. Every environment and simulator calls these kernels.

A state is two arrays: `status`, for each edge, and `left`, the probes that each vertex still tolerates.
"""

import numpy as np

from stochmatch_env.compiled import Floats, Ints, tight_kernel
from stochmatch_env.draws import edge_exists

UNPROBED, FAILED, MATCHED, PADDING = range(4)

MAX_PATIENCE = 2**24  # trainers turn observations into float32, which counts exactly up to here


@tight_kernel
def start(edges: Ints, num_edges: int, patience: Floats, status: Ints, left: Ints) -> None:
    """Write the first state of an episode. The state's arrays may have room to spare.

    Unlimited patience starts at the degree plus 1: finite, and 0 only once the vertex is matched.
    """
    for vertex in range(len(left)):
        left[vertex] = 1 if vertex < len(patience) else 0
    for edge in range(len(status)):
        status[edge] = UNPROBED if edge < num_edges else PADDING
    for edge in range(num_edges):
        left[edges[edge, 0]] += 1
        left[edges[edge, 1]] += 1
    for vertex in range(len(patience)):
        if patience[vertex] != np.inf:
            left[vertex] = min(patience[vertex], MAX_PATIENCE)


@tight_kernel
def is_free(edges: Ints, status: Ints, left: Ints, edge: int) -> bool:
    """An edge may be probed once, while both its ends are unmatched and have patience left."""
    return bool((status[edge] == UNPROBED) & (left[edges[edge, 0]] > 0) & (left[edges[edge, 1]] > 0))


@tight_kernel
def probe(edges: Ints, status: Ints, left: Ints, edge: int, exists: bool) -> None:
    """Probe a free edge. If it exists its ends are matched for good; if not, each loses one probe."""
    status[edge] = MATCHED if exists else FAILED
    for end in range(2):
        vertex = edges[edge, end]
        left[vertex] = 0 if exists else left[vertex] - 1


@tight_kernel
def payoff(weight: float, prob: float, exists: bool, pay_expected: bool) -> float:
    return weight * (prob if pay_expected else exists)


@tight_kernel
def write_mask(edges: Ints, status: Ints, left: Ints, mask: Ints) -> bool:
    """Mark the free edges and the last action, stop. Returns whether any edge is free."""
    any_free = False
    for edge in range(len(status)):
        free = is_free(edges, status, left, edge)
        mask[edge] = free
        any_free |= free
    mask[len(status)] = 1
    return any_free


@tight_kernel
def advance(edges: Ints, status: Ints, left: Ints, mask: Ints, edge: int, exists: bool) -> bool:
    """Probe a free edge and bring the mask up to date. Returns whether any edge is still free."""
    probe(edges, status, left, edge, exists)
    return write_mask(edges, status, left, mask)


@tight_kernel
def play_order(
    edges: Ints,
    weight: Floats,
    prob: Floats,
    status: Ints,
    left: Ints,
    order: Ints,
    key: int,
    pay_expected: bool,
    probe_counts: Ints,
) -> float:
    """Probe each edge of `order` that is free at its turn, up to the first -1. Returns the reward."""
    total = 0.0
    for edge in order:
        if edge < 0:
            break
        if is_free(edges, status, left, edge):
            exists = edge_exists(key, edge, prob[edge])
            probe(edges, status, left, edge, exists)
            probe_counts[edge] += 1
            total += payoff(weight[edge], prob[edge], exists, pay_expected)
    return total
