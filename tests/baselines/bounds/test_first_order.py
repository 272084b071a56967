"""The LP on large graphs."""

import numpy as np
import pytest
from hypothesis import given
from scipy import sparse

from baselines import solve_lp
from baselines.bounds.lp import tiled_matrix
from baselines.bounds.lp.first_order import MAX_GAP, approximate_lp
from baselines.bounds.lp.solution import certify
from baselines.bounds.lp.solve import MAX_STEPS
from baselines.bounds.lp.tiled_matrix import TiledMatrix
from tests.baselines.bounds.test_lp import assert_exactly_feasible
from tests.support import generated, instances, instances_in_rounds


@pytest.fixture
def small_tiles(monkeypatch):
    monkeypatch.setattr(tiled_matrix, "BLOCK_BITS", 4)
    monkeypatch.setattr(tiled_matrix, "EDGES_PER_THREAD", 10)


@pytest.mark.parametrize("scenario", ["random:vertices=300,edges=900", "hiring", "random:vertices=16,edges=1"])
def test_the_tiles_multiply_as_the_matrix_does_on_any_threads(small_tiles, monkeypatch, scenario):
    instance, rng, results = generated(scenario), np.random.default_rng(0), []
    count, shape = instance.num_edges, (instance.num_vertices, instance.num_edges)
    ends = sparse.csc_array((np.ones(2 * count), instance.edges.ravel(), np.arange(0, 2 * count + 1, 2)), shape)
    y, price = rng.random(count, np.float32), rng.random((instance.num_vertices, 2), np.float32)
    for threads in ("1", "3"):
        monkeypatch.setenv("STOCHMATCH_THREADS", threads)
        matrix = TiledMatrix(instance.edges, instance.prob, instance.num_vertices)
        results.append([matrix.load(y[matrix.order]), matrix.cost(price), matrix.larger_end(price[:, 0])])
    assert all(map(np.array_equal, *results))
    load, cost, larger = results[0]
    assert load == pytest.approx(np.column_stack([ends @ (instance.prob * y), ends @ y]), rel=1e-5)
    assert cost == pytest.approx((instance.prob * (price[:, 0] @ ends) + price[:, 1] @ ends)[matrix.order], rel=1e-5)
    assert np.array_equal(larger, price[instance.edges, 0].max(axis=1)[matrix.order])


def assert_brackets_the_optimum(instance):
    rough = certify(instance, *approximate_lp(instance, MAX_STEPS))
    exact = solve_lp(instance, exact=True)
    assert rough.primal_value <= exact.value * (1 + 1e-9)
    assert exact.primal_value <= rough.value * (1 + 1e-9)
    assert rough.gap <= MAX_GAP
    return rough


@given(instances() | instances_in_rounds())
def test_any_small_instance_is_bracketed(instance):
    if instance.useful.any():
        assert_brackets_the_optimum(instance)


@pytest.mark.parametrize("kind", ["spread weights", "rare prizes", "tiny probs", "equal", "extreme"])
def test_badly_scaled_graphs_converge(small_tiles, monkeypatch, kind):
    monkeypatch.setenv("STOCHMATCH_THREADS", "1")
    base, rng = generated(vertices=300, edges=1200), np.random.default_rng(0)
    rare = 10 ** rng.uniform(-5, 0, base.num_edges)
    changes = {
        "spread weights": {"weight": rng.lognormal(0, 4, base.num_edges)},
        "rare prizes": {"weight": 1 / rare, "prob": rare},
        "tiny probs": {"prob": rare, "patience": np.inf},
        "equal": {"weight": 1, "prob": 0.5},
        "extreme": {"weight": 1e10 * rare**40, "prob": rare[::-1] ** 20},
    }
    instance = base.replace(**changes[kind])
    assert_exactly_feasible(instance, assert_brackets_the_optimum(instance).y)
