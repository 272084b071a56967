"""That the peers do the same work as we do. No time is asserted."""

import json

import numpy as np
import pytest

from baselines import solve_lp
from baselines.benchmark import Measurement, peers
from baselines.bounds.lp import solve as lp
from stochmatch_env import evaluate, make_policy
from tests.baselines.bounds.test_lp import assert_exactly_feasible, scipy_optimum
from tests.support import SIGMAS, generated


def test_the_plain_loop_plays_algorithm_1():
    instance, policy = generated(), make_policy("attenuated")
    ours, theirs = (
        evaluate(policy, instance, 10_000),
        peers.plain_algorithm_1(instance, policy.probe_chance(instance), 10_000)(),
    )
    assert theirs == pytest.approx(ours.mean, abs=SIGMAS * np.sqrt(2) * ours.stderr)


def test_the_approximate_lp_brackets_scipys_optimum(monkeypatch):
    monkeypatch.setattr(lp, "MAX_EXACT_EDGES", 1000)
    instance = generated(vertices=1200, edges=5000)
    rough, optimum = solve_lp(instance), scipy_optimum(instance)
    assert rough.primal_value < optimum < rough.value
    assert 1e-8 < rough.gap <= 1e-3
    assert_exactly_feasible(instance, rough.y)
    assert solve_lp(instance, exact=True).value == pytest.approx(optimum)
    assert make_policy("unattenuated").guarantee(instance) == pytest.approx(0.31 * (1 - rough.gap))


def test_highs_first_order_solvers_stop_near_the_gap_that_is_asked():
    instance = generated(vertices=300, edges=1200)
    optimum, solvers = solve_lp(instance).value, peers.highs_first_order(instance, 1e-3)
    assert solvers
    for solve in solvers:
        solution = solve()
        assert solution.primal_value < optimum < solution.value
        assert 1e-5 < solution.gap <= 1e-3  # an exact solve would be an unfair peer
        assert_exactly_feasible(instance, solution.y)


def test_a_target_applies_to_the_ratio_where_there_is_a_peer():
    assert [Measurement("", 6, "", "peer", theirs, at_least=3).met for theirs in (2, 3, None)] == [True, False, None]
    assert [Measurement("", ours, at_most=2).met for ours in (1, 3)] == [True, False]


def test_the_command_reports_ratios(cli):
    (row,) = json.loads(cli("benchmark", "evaluate", "--json").out)
    assert row["ratio"] == row["ours"] / row["theirs"]
    assert cli("benchmark", "nope").code == 2
