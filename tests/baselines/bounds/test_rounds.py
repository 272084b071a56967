"""Bounds and policies in rounds, against known answers and a plain brute force."""

import math

import gymnasium
import numpy as np
import pytest
from hypothesis import given, settings

import baselines
from baselines.b_matching import heaviest_b_matching
from baselines.estimation.policy_value import value_policy
from stochmatch_env import Instance, NotApplicableError, evaluate, exact_value, make_policy, policy_names
from stochmatch_env.rounds_episode import RoundsEpisode
from stochmatch_env.simulation.random_streams import active_edges
from tests.reference import brute_force_in_rounds, load, subsets
from tests.support import KNOWN_IN_ROUNDS, SIGMAS, generated, instances_in_rounds, known_instance, play_in

PLAYERS = (
    "rule-of-thumb",
    "matching",
    "learned",
    "planner",
    "optimal",
    "greedy-weight",
    "greedy-expected",
    "random",
    "unit-patience-star",
)


@pytest.mark.parametrize("answer", KNOWN_IN_ROUNDS)
def test_known_answers(answer):
    instance = known_instance(answer)
    assert baselines.solve_lp(instance).value == pytest.approx(answer["lp"], abs=1e-6)
    assert baselines.best_bound(instance) == (pytest.approx(answer["optimum"], abs=1e-6), "optimum")
    assert answer["optimum"] - 1e-6 <= baselines.star_bound(instance).value <= answer["lp"] + 1e-6
    assert exact_value(make_policy("planner"), instance) == pytest.approx(answer["optimum"], abs=1e-6)


@given(instances_in_rounds(max_edges=5))
def test_the_optimum_is_that_of_brute_force_and_below_every_bound(instance):
    optimum = brute_force_in_rounds(instance)
    assert baselines.solve_exact(instance).value == pytest.approx(optimum)
    assert exact_value(make_policy("optimal"), instance) == pytest.approx(optimum)
    assert exact_value(make_policy("planner", exact_edges=0), instance) <= optimum + 1e-9
    star = baselines.star_bound(instance)
    assert optimum - 1e-9 <= star.value <= baselines.solve_lp(instance).value + 1e-6
    assert baselines.star_bound(instance, split=star.split, iterations=0).value == pytest.approx(star.value)


def test_a_star_with_two_places_is_not_played_by_falling_share():
    star = Instance([(0, leaf) for leaf in range(1, 5)], [9, 6, 4, 3], [0.2, 0.5, 1, 1], 3, capacity={0: 2})
    assert baselines.solve_exact(star).value == pytest.approx(9)  # falling share gives 8.5
    whole = np.column_stack([star.weight, np.zeros(4)])
    assert baselines.star_bound(star, split=whole, iterations=0).value >= 9


def test_the_informed_bound_holds():
    for answer in KNOWN_IN_ROUNDS:
        instance = known_instance(answer)
        bound = baselines.informed_bound(instance, effort=0.02)
        assert answer["optimum"] - 1e-6 <= bound.mean + SIGMAS * bound.stderr
        assert bound.value <= baselines.round_bound(instance).value


def test_a_later_state_is_valued_from_its_observation():
    instance, solution = known_instance(KNOWN_IN_ROUNDS[7]), baselines.solve_exact(known_instance(KNOWN_IN_ROUNDS[7]))
    policy, episode = make_policy("optimal"), RoundsEpisode(instance)
    policy.reset(instance, np.random.default_rng(0))
    while (edge := policy.act(episode.observe())) < instance.num_edges:
        episode.offer(edge)
    sent, total = np.flatnonzero(episode.offered).tolist(), 0.0
    for exist in subsets(sent):
        after = RoundsEpisode(instance)
        for edge in sent:
            after.offer(edge)
        after.send(list(exist))
        chance = math.prod(instance.prob[e] if e in exist else 1 - instance.prob[e] for e in sent)
        later = solution.value_at(after.observe())
        assert baselines.star_bound(instance, after.observe(), iterations=5).value >= later - 1e-9
        total += chance * (after.matched_weight + later)
    assert total == pytest.approx(KNOWN_IN_ROUNDS[7]["optimum"])


@given(instances_in_rounds(max_edges=9))
def test_the_heaviest_b_matching(instance):
    limit = np.minimum(instance.capacity, 9).astype(int)
    fitting = [part for part in subsets(range(instance.num_edges)) if (load(instance, part) <= limit).all()]
    chosen = heaviest_b_matching(instance.edges, instance.weight, limit)
    assert tuple(chosen) in fitting
    assert instance.weight[chosen].sum() == pytest.approx(max(instance.weight[list(part)].sum() for part in fitting))


def test_an_odd_cycle_beside_a_vertex_with_two_places():
    edges = np.array([(0, 1), (1, 2), (2, 0), (3, 4), (3, 5)])
    assert heaviest_b_matching(edges, np.array([1, 1.1, 1, 1, 1]), np.array([1, 1, 1, 2, 1, 1])).tolist() == [1, 3, 4]


@settings(max_examples=25)
@given(instances_in_rounds(max_edges=9))
def test_evaluate_plays_as_the_environment_does(instance):
    env = gymnasium.make("StochMatchRounds-v0", instance=instance, on_illegal="raise")
    for name in ("greedy-expected", "matching"):
        played = [play_in(env, make_policy(name), active_edges(instance, 3, episode)) for episode in range(4)]
        assert evaluate(make_policy(name), instance, 4, seed=3).returns == pytest.approx(played)


def test_the_estimate_is_unbiased():
    instance, policy = generated("admissions", students=9, programmes=2, density=1), make_policy("greedy-expected")
    estimate = value_policy(make_policy("random"), instance, 20_000)
    plain = evaluate(make_policy("random"), instance, 20_000, seed=1)
    assert abs(estimate.mean - plain.mean) < SIGMAS * math.hypot(estimate.stderr, plain.stderr)
    simulated = evaluate(policy, instance, 20_000)
    assert abs(exact_value(policy, instance) - simulated.mean) < SIGMAS * simulated.stderr


@pytest.mark.parametrize("scenario", ["admissions", "random:deadline=3"])
def test_the_planner_beats_matching(scenario):
    planner, matching = (value_policy(make_policy(name), generated(scenario), 200) for name in ("planner", "matching"))
    lead = planner.samples - matching.samples
    assert lead.mean() > 2 * lead.std() / math.sqrt(len(lead))


@pytest.mark.parametrize("name", sorted(set(policy_names()) - {"sb3", *PLAYERS}))
def test_other_policies_decline_and_promise_nothing(name):
    instance, policy = generated("ride-hailing:deadline=2"), make_policy(name)
    with pytest.raises(NotApplicableError, match="capacity or a deadline"):
        evaluate(policy, instance, 2)
    assert policy.guarantee(instance) is None


@pytest.mark.parametrize(
    "call",
    [
        lambda instance: baselines.solve_exact(instance).q_values(),
        baselines.Advisor,
    ],
)
def test_what_cannot_follow_rounds_says_so(call):
    with pytest.raises(NotApplicableError, match="capacity or a deadline"):
        call(known_instance(KNOWN_IN_ROUNDS[1]))


def test_the_star_guarantee_holds_under_a_deadline_but_not_for_capacities():
    policy, instance = make_policy("unit-patience-star"), generated("ride-hailing:deadline=2")
    result = evaluate(policy, instance, 4000)
    assert policy.guarantee(instance) == pytest.approx(1 - 1 / math.e)
    assert result.mean > policy.guarantee(instance) * baselines.solve_lp(instance).value + SIGMAS * result.stderr
    assert policy.guarantee(instance.replace(capacity=2)) is None


def test_hindsight_keeps_to_the_capacities():
    star = Instance([(0, 1), (0, 2), (0, 3)], [3, 2, 1], 1, capacity={0: 2})
    assert baselines.hindsight_value(star, 2).value == 5
