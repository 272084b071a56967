import numpy as np
import pytest

from stochmatch_env import StochMatchError
from stochmatch_env.generators import Unusual


def drawn(in_rounds, count=300):
    rng = np.random.default_rng(0)
    return [Unusual(2, 100, in_rounds)(rng) for _ in range(count)]


@pytest.mark.parametrize("in_rounds", [False, True])
def test_instances_are_of_the_kind_and_size_asked_for(in_rounds):
    for instance in drawn(in_rounds):
        assert (instance.has_rounds, 2 <= instance.num_edges <= 100, instance.useful.all()) == (in_rounds, True, True)
    assert drawn(in_rounds, 5) == drawn(in_rounds, 5)


@pytest.mark.parametrize(
    "is_of_kind",
    [
        lambda each: set(each.weight) == {1, 1000},
        lambda each: each.weight.max() > 1e6 * each.weight.min(),
        lambda each: each.prob.max() < 0.1,
        lambda each: each.prob.min() > 0.95,
        lambda each: len(set(each.prob)) == 1 and each.num_edges > 10,
        lambda each: each.degree.max() > 10 * np.median(each.degree),
        lambda each: each.capacity.max() >= 8,
        lambda each: each.patience.min() == np.inf and each.deadline is None,
        lambda each: each.patience.max() == 1,
        lambda each: (each.deadline or 0) > 10,
    ],
)
def test_each_unusual_kind_comes_up(is_of_kind):
    assert sum(map(is_of_kind, drawn(in_rounds=True))) >= 3


def test_a_bad_range_is_refused():
    with pytest.raises(StochMatchError, match="most_edges"):
        Unusual(10, 5)
