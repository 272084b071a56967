import pytest

from baselines.comparison import worst_cases
from stochmatch_env import Instance
from stochmatch_env.generators import Unusual


@pytest.mark.parametrize("name", ["learned", "planner"])
@pytest.mark.parametrize(("in_rounds", "count"), [(True, 120), (False, 40)])
def test_never_behind_a_simple_rule(name, in_rounds, count):
    leads = worst_cases(name, Unusual(2, 50, in_rounds), count, seed=7, workers=1)
    assert [lead for lead in leads if lead.is_behind] == []


def test_an_exact_shortfall():
    path = Instance([(0, 1), (1, 2), (2, 3)], [2, 3, 2], 1)
    (lead,) = worst_cases("greedy-weight", lambda _: path, 1)
    assert (lead.rule, lead.share, lead.stderr, lead.is_behind) == ("matching", -0.25, 0, True)


def test_a_poor_policy_is_found_out_by_simulation():
    leads = worst_cases("random", Unusual(20, 40, in_rounds=True), 8, workers=1)
    assert (leads[0].is_behind, leads[0].share < leads[-1].share) == (True, True)
    assert any(lead.is_behind and lead.stderr > 0 for lead in leads)
