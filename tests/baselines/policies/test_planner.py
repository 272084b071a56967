import networkx as nx
import numpy as np
import pytest
from hypothesis import given

from baselines import solve_exact, steadied_returns
from baselines.policies import SIMPLE_RULES
from stochmatch_env import Instance, StochMatchEnv, evaluate, exact_value, make_policy
from stochmatch_env.generators import Unusual
from stochmatch_env.generators.catalog import reporting_rng
from stochmatch_env.simulation.random_streams import active_edges
from stochmatch_env.utils.statistics import standard_error
from tests.reference import brute_force
from tests.support import KNOWN, SIGMAS, generated, instances, known_instance, play_in


@pytest.mark.parametrize("family", ["uniform", "long-shots", "unweighted"])
def test_99_percent_of_the_optimum_at_18_edges(family):
    answers = [answer for answer in KNOWN if answer["family"] == family and len(answer["edges"]) == 18]
    shares = [exact_value(make_policy("planner"), known_instance(answer)) / answer["optimum"] for answer in answers]
    assert np.mean(shares) >= 0.99


@given(instances())
def test_small_instances_are_played_exactly(instance):
    assert exact_value(make_policy("planner"), instance) == pytest.approx(brute_force(instance)[1])


@given(instances(12))
def test_the_split_alone_plays_legally_and_well(instance):
    assert exact_value(make_policy("planner", exact_edges=0), instance) >= 0.8 * solve_exact(instance).value


def test_a_large_star_is_played_exactly():
    rng = np.random.default_rng(0)
    star = Instance([(0, leaf) for leaf in range(1, 201)], rng.random(200), rng.random(200) / 4, 12)
    assert exact_value(make_policy("planner"), star) == pytest.approx(solve_exact(star).value)


def test_beats_greedy_on_a_padded_large_instance():
    instance = generated(vertices=400, edges=2400, family="unweighted")
    env, rng = StochMatchEnv(instance, on_illegal="raise", max_edges=2500, max_vertices=410), np.random.default_rng(0)
    planner = [play_in(env, make_policy("planner"), active_edges(instance, 0, number), rng) for number in range(6)]
    lead = planner - evaluate(make_policy("greedy-expected"), instance, 6).returns
    assert lead.mean() > SIGMAS * standard_error(lead)


@pytest.mark.parametrize("limits", [{"prob": 1}, {"patience": 1}])
@pytest.mark.parametrize("seed", range(3))
def test_a_plain_matching_is_played_exactly(limits, seed):
    instance = generated("random:vertices=30,edges=80", seed).replace(**limits)
    graph = nx.Graph()
    graph.add_weighted_edges_from(zip(*instance.edges.T, instance.weight * instance.prob, strict=True))
    best = sum(graph.edges[pair]["weight"] for pair in nx.max_weight_matching(graph))
    assert evaluate(make_policy("planner"), instance, 2, reward="expected").mean == pytest.approx(best)


@pytest.mark.parametrize(("seed", "number"), [(2, 95), (2, 240), (2, 321), (3, 379)])
def test_a_light_edge_does_not_block_a_heavy_neighbour(seed, number):
    """With weights in tiers, the stars alone rank light edges first, and lose 1 to 2.5% to a greedy rule.

    The last case has heavy long shots, for which a likely edge must not wait.
    """
    instance = Unusual(2, 300)(reporting_rng(seed, number))
    own, *rules = (steadied_returns(make_policy(name), instance, 16) for name in ("planner", *SIMPLE_RULES))
    assert own.mean() > 0.993 * max(returns.mean() for returns in rules)
