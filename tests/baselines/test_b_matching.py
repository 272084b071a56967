"""The b-matching against brute force in exact fractions, and what its callers do past its budget."""

import itertools
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

import baselines
from baselines.b_matching import (
    heaviest_b_matching,
    heaviest_matching_edges,
    network_simplex,
    odd_cycles,
    proven_b_matching,
    solve,
)
from baselines.bounds.best import quick_optimum
from stochmatch_env import Instance, evaluate, make_policy

LIGHT = st.one_of(st.sampled_from([1.0, 1 + 2**-52, 2.0, 3.0]), st.floats(1, 4))
UP_TO_1E12 = st.one_of(LIGHT, LIGHT, st.sampled_from([0.0, 1e7, 1e12, 1e12 - 1]), st.floats(1, 1e12))
UP_TO_1E30 = st.one_of(UP_TO_1E12, st.sampled_from([1e30, 1e18, 1e-9, 1e-300]))


@st.composite
def graphs(draw, weights, two_sided=False, limits=(1, 1, 2, 2, 3, 0, 10**9)):
    count = draw(st.integers(4, 7))
    pairs = [(u, v) for u, v in itertools.combinations(range(count), 2) if (u + v) % 2 or not two_sided]
    edges = draw(st.permutations(pairs))[: draw(st.integers(3, 11))]
    weight = [draw(weights) for _ in edges]
    return np.array(edges), np.array(weight), np.array([draw(st.sampled_from(limits)) for _ in range(count)])


def random_graph(seed, vertices, count, two_sided=False):
    """A graph with few distinct weights, so that many sets tie, or with all weights distinct."""
    rng = np.random.default_rng(seed)
    pairs = [(u, v) for u, v in itertools.combinations(range(vertices), 2) if (u + v) % 2 or not two_sided]
    weight = rng.integers(1, [2, 4, 10_000][seed % 3], count).astype(float)
    return rng.permutation(pairs)[:count], weight, rng.integers(1, 2 + seed % 4, vertices)


def total(weight, chosen):
    return sum(map(Fraction, weight[chosen].tolist()))


def places_left(edges, limit, chosen):
    return limit - np.bincount(edges[chosen].ravel(), minlength=len(limit))


def brute_force(edges, weight, limit):
    if not len(edges):
        return 0
    best, left = brute_force(edges[1:], weight[1:], limit), places_left(edges, limit, [0])
    return best if left.min() < 0 else max(best, Fraction(weight[0]) + brute_force(edges[1:], weight[1:], left))


def integer_program(edges, weight, limit):
    incidence = (edges[:, :, np.newaxis] == np.arange(len(limit))).any(axis=1).T
    fits = optimize.LinearConstraint(incidence, ub=limit)
    return round(
        -optimize.milp(-weight, integrality=1, bounds=(0, 1), constraints=fits, options={"mip_rel_gap": 0}).fun
    )


def greedy(edges, weight, limit):
    chosen = []
    for edge in np.argsort(-weight, kind="stable").tolist():
        if places_left(edges, limit, [*chosen, edge]).min() >= 0:
            chosen.append(edge)
    return chosen


def assert_fits_and_is_full(edges, weight, limit, chosen):
    left = places_left(edges, limit, chosen)
    assert (np.diff(chosen) > 0).all()
    assert (weight[chosen] > 0).all()
    assert left.min() >= 0
    assert set(np.flatnonzero((weight > 0) & (left[edges] > 0).all(axis=1))) <= set(chosen)


@pytest.fixture
def no_budget(monkeypatch):
    monkeypatch.setattr(solve, "FEW_EDGES", 0)
    monkeypatch.setattr(odd_cycles, "MAX_CALL_WORK", 0)


@pytest.mark.parametrize("two_sided", [True, False])
@settings(max_examples=300)
@given(data=st.data())
def test_it_is_exact_at_a_spread_of_1e12(two_sided, data):
    edges, weight, limit = data.draw(graphs(UP_TO_1E12, two_sided))
    chosen = proven_b_matching(edges, weight, limit)
    assert_fits_and_is_full(edges, weight, limit, chosen)
    assert total(weight, chosen) == brute_force(edges, weight, limit)


@given(graphs(UP_TO_1E12, limits=[1]))
def test_a_plain_matching_is_exact_at_a_spread_of_1e12(graph):
    edges, weight, limit = graph
    assert total(weight, heaviest_matching_edges(edges, weight)) == brute_force(edges, weight, limit)


@settings(max_examples=200)
@given(graphs(UP_TO_1E30))
def test_no_pair_that_fits_is_left_out_at_any_spread(graph):
    edges, weight, limit = graph
    chosen = proven_b_matching(edges, weight, limit)
    assert_fits_and_is_full(edges, weight, limit, chosen)
    assert brute_force(edges, weight, limit) - total(weight, chosen) <= 1e-28 * weight.max()
    assert_fits_and_is_full(edges, weight, np.ones_like(limit), heaviest_matching_edges(edges, weight))


@pytest.mark.parametrize("heavy", [1e7, 1e12, 1e30])
def test_a_heavy_pair_does_not_hide_the_others(heavy):
    edges, weight = np.array([(0, 1), (1, 2), (2, 3), (3, 4), (5, 6)]), np.array([0.4, 0.2, 0.4, 0.3, heavy])
    assert proven_b_matching(edges, weight, np.ones(7, int)).tolist() == [0, 2, 4]


@pytest.mark.parametrize("two_sided", [True, False])
@pytest.mark.parametrize("seed", range(24))
def test_larger_graphs_agree_with_an_integer_program(seed, two_sided, monkeypatch):
    monkeypatch.setattr(solve, "FEW_EDGES", 0)
    monkeypatch.setattr(network_simplex, "STEPS_PER_CALL", 100)  # so that the solver must resume
    edges, weight, limit = random_graph(seed, 41, 60 + 5 * seed, two_sided)
    chosen = proven_b_matching(edges, weight, limit)
    assert_fits_and_is_full(edges, weight, limit, chosen)
    assert total(weight, chosen) == integer_program(edges, weight, limit)


@pytest.mark.parametrize("two_sided", [True, False])
def test_a_larger_graph_with_many_heavy_pairs_is_exact(two_sided, monkeypatch):
    monkeypatch.setattr(solve, "FEW_EDGES", 0)
    (edges, _, _), rng = random_graph(0, 101, 400, two_sided), np.random.default_rng(0)
    weight = np.where(rng.random(400) < 0.2, 1e12, 1 + 1e-9 * rng.random(400))
    graph = nx.Graph()
    for edge, (u, v) in enumerate(edges.tolist()):
        graph.add_edge(u, v, weight=int(weight[edge] * 2**52), edge=edge)
    best = [graph.edges[pair]["edge"] for pair in nx.max_weight_matching(graph)]
    assert total(weight, heaviest_matching_edges(edges, weight)) == total(weight, best)


@pytest.mark.parametrize("seed", range(24))
@pytest.mark.usefixtures("no_budget")
def test_past_the_budget_it_is_no_worse_than_greedy_and_claims_nothing_false(seed):
    edges, weight, limit = random_graph(seed, 31, 70)
    chosen = heaviest_b_matching(edges, weight, limit)
    assert_fits_and_is_full(edges, weight, limit, chosen)
    assert total(weight, chosen) >= total(weight, greedy(edges, weight, limit))
    if total(weight, chosen) < integer_program(edges, weight, limit):
        with pytest.raises(baselines.TooLargeError):
            proven_b_matching(edges, weight, limit)


def test_the_lp_has_a_budget_too(monkeypatch):
    monkeypatch.setattr(network_simplex, "STEPS_PER_CALL", 100)
    monkeypatch.setattr(odd_cycles, "MAX_LP_STEPS", 500)
    edges, weight, limit = random_graph(2, 31, 120)
    chosen = heaviest_b_matching(edges, weight, limit)
    assert_fits_and_is_full(edges, weight, limit, chosen)
    assert total(weight, chosen) >= total(weight, greedy(edges, weight, limit))
    with pytest.raises(baselines.TooLargeError):
        proven_b_matching(edges, weight, limit)


@pytest.mark.usefixtures("no_budget")
def test_past_the_budget_nothing_is_called_optimal_and_policies_play_on():
    triangles = [(first + u, first + v) for first in (1, 4, 7) for u, v in ((0, 1), (1, 2), (0, 2))]
    instance = Instance([*triangles, (0, 1), (0, 4), (0, 7)], weight=1, prob=1, deadline=1)
    assert quick_optimum(instance) is None
    for claim in (baselines.solve_exact, baselines.hindsight_value):
        with pytest.raises(baselines.TooLargeError, match="odd cycles"):
            claim(instance)
    for name in ("matching", "planner"):
        assert evaluate(make_policy(name), instance, 2).mean == 4
    assert baselines.hindsight_value(instance.replace(deadline=None), 2).value == 4
