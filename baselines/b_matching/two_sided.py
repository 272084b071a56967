"""The heaviest b-matching among the edges that run between two sides."""

import numpy as np

from baselines.b_matching.network_simplex import heaviest_flow
from stochmatch_env.array_types import Bools, Ints


def heaviest_between(edges: Ints, words: Ints, limit: Ints, side: Ints) -> Bools:
    """Mark the edges of a heaviest b-matching. Each edge has an end on side 0 and an end on side 1."""
    left_first = np.where(side[edges[:, :1]] == 0, edges, edges[:, ::-1])
    return heaviest_flow(left_first, words, limit).chosen
