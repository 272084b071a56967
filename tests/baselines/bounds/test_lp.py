import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

from baselines import solve_lp
from baselines.benchmark.peers import whole_lp
from baselines.bounds.lp.simplex import LEAST_PRICED_EDGES
from stochmatch_env import Instance
from tests.support import KNOWN, generated, instances, known_instance


def scipy_optimum(instance):
    gain, matrix, limits = whole_lp(instance)
    return -optimize.linprog(-gain, matrix, limits, bounds=(0, 1), method="highs-ipm").fun


def assert_exactly_feasible(instance, y):
    assert ((y >= 0) & (y <= 1)).all()
    for vertex in range(instance.num_vertices):
        own = (instance.edges == vertex).any(axis=1)
        for total in (sum, np.sum, math.fsum):
            assert total(y[own] * instance.prob[own]) <= 1
            assert total(y[own]) <= instance.patience[vertex]


def test_known_answers():
    for answer in KNOWN:
        instance = known_instance(answer)
        solution = solve_lp(instance)
        assert solution.value == pytest.approx(answer["lp"], abs=1e-6)
        assert solution.y @ (instance.weight * instance.prob) == pytest.approx(answer["lp"], abs=1e-6)
        assert_exactly_feasible(instance, solution.y)


@given(instances(21, st.sampled_from([1e-9, 1e-3, 1, 7, 1e12]), st.sampled_from([0, 1e-12, 1 / 3, 0.7, 1])))
def test_badly_scaled_instances(instance):
    solution = solve_lp(instance)
    assert_exactly_feasible(instance, solution.y)
    assert solution.gap < 1e-7


@pytest.mark.parametrize("scale", [1e-9, 1e12])
def test_the_value_scales_with_the_weights(scale):
    instance = generated()
    scaled = instance.replace(weight=instance.weight * scale)
    assert solve_lp(scaled).value == pytest.approx(solve_lp(instance).value * scale, rel=1e-9, abs=0)


def test_is_solved_once_and_without_edges():
    instance = Instance([], [], [], [1])
    assert solve_lp(instance) is solve_lp(instance)
    assert solve_lp(instance).value == 0


@pytest.mark.parametrize(
    "scenario",
    ["dating:left=75,right=80", "unweighted:vertices=120,edges=6000", "crowdsourcing:workers=20,tasks=400,density=0.8"],
)
def test_pricing_the_edges_of_a_dense_graph_in_reaches_the_optimum(scenario):
    instance = generated(scenario)
    solution = solve_lp(instance)
    assert instance.num_edges > LEAST_PRICED_EDGES
    assert solution.primal_value == pytest.approx(scipy_optimum(instance), rel=1e-7)
    assert solution.gap < 1e-8
    assert_exactly_feasible(instance, solution.y)
