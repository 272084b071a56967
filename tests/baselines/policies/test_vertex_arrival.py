import math

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from scipy.integrate import quad
from scipy.stats import binom

from baselines import solve_exact, solve_lp, solve_star_lp
from baselines.contention.arrival_rates import Coins, star_rates
from baselines.policies.vertex_arrival import Derakhshan, Fu
from stochmatch_env import Instance, NotApplicableError, StochMatchError, evaluate, make_policy
from tests.support import generated, instances, play_in, rate_tolerance

BETA = (19 - 67 / math.e**3) / 27
PATH, TRIANGLE = [(0, 1), (1, 2), (2, 3)], [(0, 1), (1, 2), (0, 2)]


@pytest.mark.parametrize(("count", "patience"), [(5, 2), (40, 3), (300, 100), (4, math.inf)])
def test_rates_against_a_binomial_formula(count, patience):
    y, prob = min(patience / count, 1), 1 / min(patience, count)

    def integrand(x):
        passed, probes = y * 0.9 * (1 - math.exp(-0.4 * x)) / 0.4, np.arange(min(patience, count))
        return 0.9 * math.exp(-0.4 * x) * binom.pmf(probes, count - 1, passed) @ (1 - prob) ** probes

    same = np.ones(count)
    assert star_rates(y * same, prob * same, Coins(0.9 * same, 0.4 * same), patience) == pytest.approx(
        quad(integrand, 0, 1)[0], rel=1e-9
    )


@pytest.mark.parametrize(
    ("name", "patience", "constant"),
    [
        ("derakhshan", (1, 4), BETA),
        ("derakhshan", 3, BETA),
        ("derakhshan", 1, 1 - 1 / math.e),
        ("gamlath", math.inf, 1 - 1 / math.e),
    ],
)
def test_the_computed_rates_are_those_of_play(name, patience, constant):
    instance, policy = generated("dating", left=6, right=7, patience=patience), make_policy(name)
    exact, solution = policy.probe_rates(instance), solve_star_lp(instance)
    assert (abs(evaluate(policy, instance, 200_000).probe_rate - exact) <= rate_tolerance(exact, 200_000)).all()
    assert (exact >= policy.star_guarantee(instance) * solution.y - 1e-12).all()
    assert policy.star_guarantee(instance) >= constant - 1e-6
    assert policy.guarantee(instance) * solve_lp(instance).value == pytest.approx(
        policy.star_guarantee(instance) * solution.value
    )


@given(instances())
@settings(max_examples=150)
def test_on_any_bipartite_graph_the_guarantee_is_earned(instance):
    policy = Derakhshan()
    if policy.obstacle(instance):
        assert policy.guarantee(instance) is None
        return
    exact = policy.probe_rates(instance)
    assert (abs(evaluate(policy, instance, 4000).probe_rate - exact) <= rate_tolerance(exact, 4000)).all()
    value, optimum = instance.weight * instance.prob @ exact, solve_exact(instance).value
    assert (
        optimum + 1e-9 >= value >= policy.guarantee(instance) * solve_lp(instance).value - 1e-9 >= BETA * optimum - 1e-6
    )


def test_fu_on_a_path_against_a_sum_over_arrival_orders():
    """The middle vertex lists the heavy edge first. Each leaf lists its edge with chance y."""
    instance = Instance([(0, 1), (1, 2)], [2, 1], 0.5)
    first, second = 3 / (3 + 2 * 0.5), 0.5 * 3 / (3 + 2 * 0.25)
    unblocked = 1 - first / 2, 1 - second / 2
    # Edge 0 is blocked in the orders 1 2 0 and 2 1 0. Edge 1 is blocked in 0 1 2 and 1 0 2.
    exact = np.array([first * (4 + 2 * unblocked[1]) / 6, second * (4 + 2 * unblocked[0]) / 6])
    assert solve_star_lp(instance).y == pytest.approx([1, 0.5])
    assert (abs(evaluate(Fu(), instance, 400_000).probe_rate - exact) <= rate_tolerance(exact, 400_000)).all()
    assert Fu().guarantee(instance) is None


@pytest.mark.parametrize(("policy_type", "patience"), [(Derakhshan, 3), (Fu, math.inf)])
def test_stepping_equals_compiled_play(policy_type, patience):
    class Stepped(policy_type):
        def act(self, obs):
            assert super().act(obs) == super().act(obs)
            return super().act(obs)

    instance = generated("dating", patience=patience)
    assert evaluate(Stepped(), instance, 200).returns == pytest.approx(evaluate(policy_type(), instance, 200).returns)
    assert play_in(gym.make("StochMatch-v0", instance=instance, on_illegal="raise"), policy_type()) > 0


@pytest.mark.parametrize(
    ("name", "edges", "patience", "cause"),
    [
        ("derakhshan", TRIANGLE, 2, "not bipartite"),
        ("gamlath", TRIANGLE, 2, "not bipartite"),
        ("gamlath", PATH, 1, "vertex '1' has patience 1"),
        ("fu", PATH, 1, "vertex '1' has patience 1"),
    ],
)
def test_each_says_why_it_does_not_apply(name, edges, patience, cause):
    instance, policy = Instance(edges, 1, 0.5, patience), make_policy(name)
    assert policy.guarantee(instance) is None
    with pytest.raises(NotApplicableError, match=cause):
        evaluate(policy, instance)


@pytest.mark.parametrize("env_id", ["StochMatchRounds-v0", "StochMatchArrival-v0"])
def test_it_needs_to_see_each_outcome_and_to_choose_its_order(env_id):
    with pytest.raises(NotApplicableError):
        play_in(gym.make(env_id, instance=Instance(PATH, 1, 0.5)), Derakhshan())


@pytest.mark.parametrize("skips", [[[0]], [[0, -2, 0]]])
def test_skips_are_checked_before_they_enter_a_kernel(skips):
    class Faulty(Fu):
        def orders_and_skips(self, keys):
            return [[0, 1, 2]], skips

    with pytest.raises(StochMatchError, match="a skip of 0 or more for each entry"):
        evaluate(Faulty(), Instance(PATH, 1, 0.5))
