import numpy as np
import pytest

from baselines import steadied_returns
from baselines.estimation.round_luck import round_luck
from stochmatch_env import evaluate, exact_value, make_policy
from stochmatch_env.remainder import after_offers
from stochmatch_env.utils.statistics import standard_error
from tests.reference import outcomes
from tests.support import SIGMAS, generated


@pytest.mark.parametrize("name", ["greedy-weight", "optimal"])
def test_steadied_returns_are_unbiased_and_less_noisy(name):
    instance, policy = generated(vertices=9, edges=16), make_policy(name)
    returns = steadied_returns(policy, instance, 300)
    assert returns.mean() == pytest.approx(exact_value(policy, instance), abs=SIGMAS * standard_error(returns))
    assert standard_error(returns) < evaluate(policy, instance, 300).stderr / 3


@pytest.mark.parametrize("limits", ["capacity=2,deadline=2", "deadline=4", "capacity=2"])
def test_steadied_returns_are_unbiased_and_less_noisy_in_rounds(limits):
    instance, policy = generated(f"random:vertices=7,edges=11,{limits}"), make_policy("matching")
    returns = steadied_returns(policy, instance, 600)
    assert returns.mean() == pytest.approx(exact_value(policy, instance), abs=SIGMAS * standard_error(returns))
    assert standard_error(returns) < evaluate(policy, instance, 600, reward="expected").stderr / 2


def test_the_luck_of_a_round_is_0_on_average():
    instance, offers = generated("random:vertices=6,edges=12,capacity=2,deadline=3"), np.array([0, 3, 7])
    if_refused, means = after_offers(instance, offers, offers[:0], 1), []
    for key in range(100):
        lucks, active = [], np.zeros(12, np.bool_)
        for answers, chance in outcomes(instance.prob[offers]):
            active[offers] = answers
            lucks.append(chance * round_luck(instance, if_refused, offers, active, key))
        means.append(sum(lucks))
    assert np.ptp(lucks) > 0.01
    assert abs(np.mean(means)) <= SIGMAS * standard_error(np.array(means)) < 0.01
