import math

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from baselines import TooLargeError, best_bound, solve_exact
from stochmatch_env import Instance, NotApplicableError, exact_value, make_policy
from stochmatch_env.episode import Episode
from tests.reference import PlainGame, brute_force, outcomes
from tests.support import KNOWN, generated, instances, known_instance


def test_known_answers():
    for answer in KNOWN:
        if len(answer["edges"]) <= 18:
            assert solve_exact(known_instance(answer)).value == pytest.approx(answer["optimum"], abs=1e-7)


@given(instances(), st.data())
def test_q_values_match_brute_force_in_any_state(instance, data):
    (q, optimum), solution, episode = brute_force(instance), solve_exact(instance), Episode(instance)
    assert solution.value == pytest.approx(optimum)
    while episode.any_free:
        free = np.flatnonzero(episode.mask[:-1]).tolist()
        expected = [
            q(frozenset(free), tuple(episode.left), e) if e in free else -math.inf for e in range(instance.num_edges)
        ]
        assert solution.q_values(episode.observe()) == pytest.approx([*expected, 0])
        episode.probe(data.draw(st.sampled_from(free)), data.draw(st.booleans()))


def test_a_padded_observation():
    env = gym.make("StochMatch-v0", generator="random:vertices=6,edges=8", max_edges=12, max_vertices=9)
    obs, _ = env.reset(seed=0)
    solution = solve_exact(env.unwrapped.instance)
    assert solution.q_values(obs).max() == pytest.approx(solution.value_at(obs)) == solution.value


@given(instances())
def test_the_optimal_policy_earns_the_optimum(instance):
    assert exact_value(make_policy("optimal"), instance) == pytest.approx(brute_force(instance)[1])


@given(st.lists(st.tuples(st.floats(0, 5), st.floats(0, 1)), min_size=1, max_size=8), st.integers(1, 8))
def test_stars_match_brute_force(spokes, patience):
    star = Instance([(0, leaf + 1) for leaf in range(len(spokes))], *zip(*spokes, strict=True), patience)
    assert solve_exact(star).value == pytest.approx(brute_force(star)[1])


def test_a_huge_star_and_many_components():
    leaves = 50_000
    star = Instance([(leaf, leaves) for leaf in range(leaves)], 2, 0.001, 300)
    assert solve_exact(star).value == pytest.approx(2 * (1 - 0.999**300))
    one = generated(vertices=5, edges=7)
    edges = np.concatenate([one.edges + 5 * copy for copy in range(1000)])
    many = Instance(edges, *(np.tile(column, 1000) for column in (one.weight, one.prob, one.patience)))
    assert best_bound(many) == (pytest.approx(1000 * brute_force(one)[1]), "optimum")


def test_a_path_that_fills_every_bit():
    # With certain edges, the optimum is the heaviest matching, which a path gives by a recurrence.
    weight, before, best = np.random.default_rng(0).random(64), 0, 0
    for value in weight:
        before, best = best, max(best, before + value)
    solution = solve_exact(Instance([(vertex, vertex + 1) for vertex in range(64)], weight, 1))
    assert solution.value == pytest.approx(best) == solution.q_values().max()


def test_refusals():
    with pytest.raises(TooLargeError, match=r"60 edges.*budget of 1,000 states"):
        solve_exact(generated(), max_states=1000)
    with pytest.raises(TooLargeError, match="budget of 64 edges"):
        solve_exact(generated(edges=100))


@given(instances(7))
def test_exact_value_matches_a_sum_over_all_outcomes(instance):
    expected = 0
    for active, chance in outcomes(instance.prob):
        game = PlainGame(instance, active)
        while game.free():
            expected += chance * game.probe(max(game.free(), key=lambda edge: instance.weight[edge]))
    assert exact_value(make_policy("greedy-weight"), instance) == pytest.approx(expected)


def test_exact_value_refuses_what_it_cannot_enumerate():
    with pytest.raises(NotApplicableError, match="random"):
        exact_value(make_policy("random"), generated())
    with pytest.raises(NotApplicableError, match="more than 10 ways"):
        exact_value(make_policy("greedy-weight"), generated(), max_outcomes=10)
