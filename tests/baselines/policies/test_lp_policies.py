import itertools
import math

import numpy as np
import pytest
from scipy.integrate import quad

from baselines import solve_lp
from stochmatch_env import Instance, NotApplicableError, StochMatchError, evaluate, make_policy
from tests.reference import PlainGame, outcomes
from tests.support import SIGMAS, generated, rate_tolerance

BETA = quad(lambda x: (math.exp(-2 * x) * (1 + x)) ** 2, 0, 1)[0]
TRIANGLE, STAR = [(0, 1), (1, 2), (0, 2)], [(0, 1), (0, 2), (0, 3)]
K4 = list(itertools.combinations(range(4), 2))


@pytest.mark.parametrize(
    ("edges", "patience", "arguments", "expected"),
    [
        (K4, 2, {}, BETA),
        (K4, 2, {"attenuation": "linear"}, BETA),
        (K4, 3, {}, (1 - math.exp(-2)) / 2),
        (K4, [1, 2, 2, 2], {}, None),
        (K4, [0, 2, 2, 2], {}, (1 - math.exp(-2)) / 2),
        (K4, 2, {"alpha": 0.7}, None),
        (K4, 3, {"attenuation": "star"}, None),
        (K4, 2, {"attenuation": lambda z: 1 - z / 2}, None),
        (STAR, [3, 1, 1, 1], {}, 1 - 1 / math.e),
        (STAR, [3, 1, 1, 1], {"attenuation": "linear"}, (1 - math.exp(-2)) / 2),
        (STAR, [2, 1, 1, 1], {}, BETA),
        (STAR, 1, {}, None),
    ],
)
def test_a_guarantee_is_shown_only_where_it_is_proven(edges, patience, arguments, expected):
    guarantee = make_policy("attenuated", **arguments).guarantee(Instance(edges, 1, 0.4, patience))
    assert guarantee == pytest.approx(expected)


@pytest.mark.parametrize(
    ("arguments", "factor"),
    [
        ({}, lambda z: math.exp(-z / 2)),
        ({"attenuation": "linear", "alpha": 0.9}, lambda z: 1 - 0.9 * z),
        ({"attenuation": "star"}, lambda z: (1 - 1 / math.e) * (1 - z) / (1 - math.exp(z - 1))),
        ({"attenuation": lambda z: math.cos(z)}, math.cos),
    ],
)
def test_algorithm_1_against_enumeration(arguments, factor):
    instance, y = Instance(TRIANGLE, 1, [0.9, 0.3, 0.6], [1, 2, 2]), np.array([0.7, 0.9, 0.3])
    chance = [y[edge] * factor(y[edge] * instance.prob[edge]) for edge in range(3)]
    exact = np.zeros(3)
    for order, (wanted, p), (active, q) in itertools.product(
        itertools.permutations(range(3)), outcomes(chance), outcomes(instance.prob)
    ):
        game = PlainGame(instance, active)
        for edge in order:
            if wanted[edge] and edge in game.free():
                game.probe(edge)
        exact[game.history] += p * q / 6
    measured = evaluate(make_policy("attenuated", y=y, **arguments), instance, 200_000).probe_rate
    assert (abs(measured - exact) <= rate_tolerance(exact, 200_000)).all()


@pytest.mark.parametrize("name", ["attenuated", "unattenuated"])
@pytest.mark.parametrize("patience", [2, math.inf])
def test_each_edge_gets_its_guarantee(name, patience):
    instance, policy = generated(patience=patience), make_policy(name)
    promised = policy.guarantee(instance) * solve_lp(instance).y
    assert (evaluate(policy, instance, 50_000).probe_rate >= promised - rate_tolerance(promised, 50_000)).all()


@pytest.mark.parametrize(
    "arguments",
    [{"attenuation": "cubic"}, {"attenuation": "linear", "alpha": 2}, {"attenuation": lambda z: 2}],
)
def test_an_attenuation_must_be_a_probability(arguments):
    with pytest.raises(StochMatchError):
        evaluate(make_policy("attenuated", **arguments), generated(), 1)


def test_a_given_y_is_checked_and_scales_the_guarantee():
    instance = generated()
    assert make_policy("attenuated", y=solve_lp(instance).y / 2).guarantee(instance) == pytest.approx(BETA / 2)
    with pytest.raises(StochMatchError, match=r"not feasible.* at vertex 0"):
        make_policy("attenuated", y=np.ones(60)).guarantee(instance)


def test_unit_patience_side_is_decided_for_each_component():
    square = np.array([(0, 2), (0, 3), (1, 2), (1, 3)])
    instance = Instance([*square, *(square + 4)], np.arange(1, 9), 0.4, [1, 1, 2, 2, 2, 2, 1, 1])
    policy = make_policy("unit-patience-star")
    result = evaluate(policy, instance, 20_000)
    assert policy.guarantee(instance) == pytest.approx(1 - 1 / math.e)
    assert result.mean >= (1 - 1 / math.e) * solve_lp(instance).value - SIGMAS * result.stderr


def test_a_rounded_star_is_probed_by_falling_weight():
    instance = Instance(STAR, [1, 3, 2], 0.25, [3, 1, 1, 1])
    rates = evaluate(make_policy("unit-patience-star"), instance, 20_000).probe_rate
    assert rates == pytest.approx([0.75**2, 1, 0.75], abs=rate_tolerance(0.5, 20_000))


@pytest.mark.parametrize(
    ("edges", "reason"),
    [
        (TRIANGLE, "not bipartite"),
        (
            [(0, 1), (1, 2), (2, 3)],
            "one whole side, but vertex '2' has patience 2, and on the other side vertex '1' has",
        ),
    ],
)
def test_unit_patience_star_says_why_it_does_not_apply(edges, reason):
    instance, policy = Instance(edges, 1, 0.5, 2), make_policy("unit-patience-star")
    assert policy.guarantee(instance) is None
    with pytest.raises(NotApplicableError, match=reason):
        evaluate(policy, instance)


def test_greedy_orders():
    instance = Instance(STAR, [4, 3, 1], [0.1, 0.5, 1], 1)
    assert evaluate(make_policy("greedy-weight"), instance, 5).probe_rate.tolist() == [1, 0, 0]
    assert evaluate(make_policy("greedy-expected"), instance, 5).probe_rate.tolist() == [0, 1, 0]
