import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from baselines import dependent_round
from baselines.rounding import ONE, Rounder
from stochmatch_env import StochMatchError
from tests.support import rate_tolerance

TRIALS = 40_000


def complete(left, right):
    return np.array([(u, left + v) for u in range(left) for v in range(right)])


def degrees(edges, values):
    return np.bincount(edges.ravel(), np.repeat(values, 2))


@pytest.fixture(params=["dense", "sparse"])
def rounded(request):
    rng = np.random.default_rng(0)
    edges = complete(4, 5) if request.param == "dense" else rng.permutation(complete(8, 8))[:18]
    y = rng.random(len(edges))
    return edges, y, Rounder(edges, y).draw(rng.integers(2**63, size=TRIALS))


def test_marginals(rounded):
    _, y, draws = rounded
    assert (abs(draws.mean(axis=0) - y) <= rate_tolerance(y, TRIALS)).all()


def test_negative_correlation_at_each_vertex(rounded):
    edges, y, draws = rounded
    for vertex, size in itertools.product(np.unique(edges), (2, 3)):
        for subset in map(list, itertools.combinations(np.flatnonzero((edges == vertex).any(axis=1)), size)):
            for outcome, chances in ((True, y), (False, 1 - y)):
                independent = chances[subset].prod()
                together = (draws[:, subset] == outcome).all(axis=1).mean()
                assert together <= independent + rate_tolerance(independent, TRIALS)


@given(st.integers(1, 12), st.integers(1, 12), st.floats(0.1, 1), st.integers(0, 10**6), st.booleans())
def test_degrees_stay_between_floor_and_ceiling(left, right, density, seed, in_quarters):
    rng = np.random.default_rng(seed)
    edges = rng.permutation(complete(left, right))[: max(1, int(density * left * right))]
    y = rng.integers(5, size=len(edges)) / 4 if in_quarters else rng.random(len(edges))
    before, after = degrees(edges, y), degrees(edges, dependent_round(edges, y, rng))
    assert (np.floor(before) <= after).all()
    assert (after <= np.ceil(before)).all()


def test_a_degree_just_above_one_can_never_become_two():
    # Sampling could not show this: the excess itself must be gone before any draw.
    assert Rounder(complete(1, 3), [0.5, 0.25, 0.25 + 1e-12])._mass.sum() == ONE


def test_bad_input():
    rng = np.random.default_rng(0)
    assert dependent_round([], [], rng).shape == (0,)
    with pytest.raises(StochMatchError, match="not bipartite"):
        dependent_round([(0, 1), (1, 2), (2, 0)], [0.5] * 3, rng)
    with pytest.raises(StochMatchError, match="edge 0, outside"):
        dependent_round([(0, 1)], [1.5], rng)
