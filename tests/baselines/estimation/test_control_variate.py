import pytest

from baselines import steadied_returns
from stochmatch_env import evaluate, exact_value, make_policy
from stochmatch_env.utils.statistics import standard_error
from tests.support import SIGMAS, generated


@pytest.mark.parametrize("name", ["greedy-weight", "optimal"])
def test_steadied_returns_are_unbiased_and_less_noisy(name):
    instance, policy = generated(vertices=9, edges=16), make_policy(name)
    returns = steadied_returns(policy, instance, 300)
    assert returns.mean() == pytest.approx(exact_value(policy, instance), abs=SIGMAS * standard_error(returns))
    assert standard_error(returns) < evaluate(policy, instance, 300).stderr / 3


def test_steadied_returns_are_unbiased_in_rounds():
    instance, policy = generated("random:vertices=7,edges=11,capacity=2,deadline=2"), make_policy("matching")
    returns = steadied_returns(policy, instance, 1000)
    assert returns.mean() == pytest.approx(exact_value(policy, instance), abs=SIGMAS * standard_error(returns))
