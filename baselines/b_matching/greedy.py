"""Filling the free places of a b-matching, heaviest edge first."""

import numpy as np

from stochmatch_env.array_types import Bools, Floats, Ints


def places_left(edges: Ints, limit: Ints, chosen: Bools) -> Ints:
    return limit - np.bincount(edges[chosen].ravel(), minlength=len(limit))


def fill_greedily(edges: Ints, weight: Floats, limit: Ints, chosen: Bools) -> Bools:
    """Add edges to those that are chosen, heaviest first, until none fits."""
    left, filled = places_left(edges, limit, chosen), chosen.copy()
    fitting = np.flatnonzero(~chosen & (left[edges] > 0).all(axis=1))
    fitting = fitting[np.argsort(-weight[fitting], kind="stable")]
    for edge, (u, v) in zip(fitting.tolist(), edges[fitting].tolist(), strict=True):
        if left[u] > 0 and left[v] > 0:
            filled[edge] = True
            left[u] -= 1
            left[v] -= 1
    return filled
