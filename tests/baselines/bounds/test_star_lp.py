import csv
import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from scipy.optimize import linprog

import baselines
from baselines.bounds.star_lp import solve
from baselines.bounds.star_lp.patient_star import random_order
from stochmatch_env import Instance, NotApplicableError, load_instance
from tests.reference import outcomes
from tests.support import DATA, KNOWN, generated, instances, known_instance, needs_data


def reached(order, prob):
    chance = np.zeros(len(prob))
    chance[list(order)] = np.cumprod([1, *(1 - prob[list(order)])])[:-1]
    return chance


def over_all_lists(instance, at_least=0):
    """The LP as it is defined, with a column for every list of every vertex."""
    count, columns = instance.num_edges, []
    for vertex, patience in enumerate(instance.patience):
        own = np.flatnonzero((instance.edges == vertex).any(axis=1))
        for size in range(1, int(min(patience, len(own))) + 1):
            for order in itertools.permutations(own, size):
                chance = reached(order, instance.prob)[:, None] * (instance.edges == vertex)
                columns.append([*-chance.T.ravel(), *(np.arange(instance.num_vertices) == vertex)])
    of_y = np.vstack([np.eye(count), np.eye(count), np.zeros((instance.num_vertices, count))])
    cost = np.append(-instance.weight * instance.prob, np.zeros(len(columns)))
    floors = np.append(np.zeros(count) + at_least, np.zeros(len(columns)))
    limits = [0] * 2 * count + [1] * instance.num_vertices
    return linprog(cost, np.column_stack([of_y, *columns]), limits, bounds=[(floor, None) for floor in floors])


@given(instances(max_edges=7).filter(lambda instance: instance.num_edges and instance.degree.max() < 6))
def test_it_equals_the_lp_over_all_lists(instance):
    solution = baselines.solve_star_lp(instance)
    assert solution.value == pytest.approx(-over_all_lists(instance).fun, rel=1e-6, abs=1e-9)
    assert instance.weight * instance.prob @ solution.y == pytest.approx(solution.value, rel=1e-6)
    assert over_all_lists(instance, np.maximum(solution.y - 1e-9, 0)).success
    assert baselines.star_bound(instance, split=solution.split, iterations=0).value == pytest.approx(solution.value)


def test_known_answers():
    values = [baselines.solve_star_lp(known_instance(answer)).value for answer in KNOWN]
    assert values == pytest.approx([answer["star_bound"] for answer in KNOWN], rel=1e-6)


@needs_data
def test_public_data():
    rows = [row for row in csv.DictReader((DATA / "expected.csv").read_text().splitlines()) if row["star_bound"]]
    assert len(rows) == 12
    for row in rows:
        patience = tuple(map(int, row["patience"].split(",")))
        instance = load_instance(DATA / row["file"], patience=patience if len(patience) > 1 else patience[0])
        assert baselines.solve_star_lp(instance).value == pytest.approx(float(row["star_bound"]), rel=1e-4)


@pytest.mark.parametrize(("left", "right", "patience"), [(1, 120, math.inf), (12, 12, math.inf), (10, 10, 3)])
def test_equal_edges_have_a_closed_form(left, right, patience):
    instance = Instance([(u, left + v) for u in range(left) for v in range(right)], 1, 0.05, patience)
    solution = baselines.solve_star_lp(instance)
    assert solution.primal_value == pytest.approx(left * (1 - 0.95 ** min(right, patience)), rel=1e-6)
    assert solution.gap < 1e-6


@pytest.mark.parametrize("seed", range(10))
def test_the_swaps_of_a_patient_star_reach_each_edge_often_enough(seed):
    rng = np.random.default_rng(seed)
    prob = rng.choice([0.05, 0.3, 0.6, 1], 6)
    y = rng.dirichlet(np.ones(3)) @ [reached(rng.permutation(6)[: rng.integers(4, 7)], prob) for _ in range(3)]
    used = np.argsort(-y)[: np.count_nonzero(y)]
    swaps, promised = random_order(y[used], prob[used])
    exact = np.zeros(6)
    for coins, chance in outcomes([swap.chance for swap in swaps]):
        order = used.tolist()
        for first, middle, stop, _ in itertools.compress(swaps, coins):
            order[first:stop] = order[middle:stop] + order[first:middle]
        exact += chance * reached(order, prob)
    assert exact[used] == pytest.approx(promised)
    assert (exact >= y - 1e-12).all()


@pytest.mark.parametrize(("limit", "value", "cause"), [("MAX_EDGES", 59, "60 edges"), ("MAX_WORK", 100, "budget")])
def test_it_says_when_an_instance_is_out_of_reach(monkeypatch, limit, value, cause):
    monkeypatch.setattr(solve, limit, value)
    with pytest.raises(baselines.TooLargeError, match=f"out of reach.*{cause}"):
        baselines.solve_star_lp(generated())


def test_it_declines_rounds():
    with pytest.raises(NotApplicableError, match="capacity or a deadline"):
        baselines.solve_star_lp(generated().replace(deadline=2))
