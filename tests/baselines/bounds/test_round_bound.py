"""The round bound and its parts, against known answers, closed forms and plain references."""

import functools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from baselines import best_bound, round_bound, solve_exact, solve_lp, star_bound
from baselines.bounds.lp.by_rounds import prices_by_rounds
from baselines.bounds.rounds import bound as bound_module
from baselines.bounds.rounds import descent
from baselines.bounds.rounds.relaxation import relax, search_for, solve
from baselines.bounds.rounds.star_search import make_search, solve_star
from stochmatch_env import Instance
from stochmatch_env.generators import Unusual
from stochmatch_env.remainder import subinstance
from tests.reference import brute_force_in_rounds, subsets
from tests.support import KNOWN_IN_ROUNDS, generated, instances_in_rounds, known_instance

WITH_DEADLINE = [answer for answer in KNOWN_IN_ROUNDS if answer["deadline"]]


def all_priced(instance, exact_entries=math.inf):
    useful = subinstance(instance, np.flatnonzero(instance.useful), renumber_vertices=True)
    return relax(useful, prices_by_rounds(useful, instance.deadline, exact_entries, 1e-4, 1e9), most_steps=-1)


def value_of(relaxation):
    return solve(relaxation, search_for(relaxation))


def test_known_answers():
    for answer in KNOWN_IN_ROUNDS:
        value = round_bound(known_instance(answer)).value
        assert answer["optimum"] - 1e-6 <= value <= answer.get("lp_by_rounds", answer["lp"]) + 1e-6


@pytest.mark.parametrize(("exact_entries", "gap"), [(math.inf, 1e-6), (0, 2e-4)])
def test_the_prices_prove_the_lp_by_rounds(exact_entries, gap):
    for answer in WITH_DEADLINE:
        value = value_of(all_priced(known_instance(answer), exact_entries))
        assert answer["lp_by_rounds"] - 1e-6 <= value <= answer["lp_by_rounds"] * (1 + gap)


def test_the_interior_point_method_agrees_with_the_first_order_one():
    instance = generated("admissions:students=200,programmes=8,capacity=10")
    assert value_of(all_priced(instance)) == pytest.approx(value_of(all_priced(instance, 0)), rel=2e-4)


@given(instances_in_rounds(max_edges=5))
def test_it_lies_between_brute_force_and_the_lp(instance):
    relaxed = bound_module.full_relaxation(instance)
    assert brute_force_in_rounds(instance) - 1e-9 <= round_bound(instance).value
    assert relaxed is None or relaxed.value <= solve_lp(instance).value + 1e-6


def test_unusual_instances():
    for seed in range(60):
        instance = Unusual(2, 9, in_rounds=True)(np.random.default_rng(seed))
        assert round_bound(instance).value >= solve_exact(instance).value * (1 - 1e-12)


@given(instances_in_rounds(max_edges=7), st.integers(1, 3), st.integers(0, 10**6))
def test_any_variables_give_a_bound(instance, deadline, seed):
    """Also after a descent from them, which would find a way below the optimum if there were one."""
    instance, rng = instance.replace(deadline=deadline), np.random.default_rng(seed)
    if instance.useful.any():
        relaxation, optimum = all_priced(instance), solve_exact(instance).value
        is_searched = relaxation.is_searched
        is_searched[:] = rng.random(len(is_searched)) < 0.5
        first, second = is_searched[relaxation.edges.T, np.newaxis]
        relaxation.split[:] = np.where(first & second, rng.random(relaxation.split.shape), first)
        relaxation.price[:] *= rng.random(relaxation.price.shape) * ~is_searched[:, np.newaxis]
        relaxation.share[:] = rng.random(len(relaxation.share)) * ~is_searched[relaxation.edges.ravel()]
        assert optimum - 1e-9 <= descent.descend(relaxation, np.geomspace(0.3, 0.01, 60)) == value_of(relaxation)


def best_star(gain, prob, places, probes):
    @functools.cache
    def value(now, used, places):
        if now == len(gain):
            return 0.0
        free = [edge for edge in range(len(prob)) if edge not in used]
        return max(
            gain[now, list(sent)].sum()
            + sum(
                math.prod(prob[edge] if edge in taken else 1 - prob[edge] for edge in sent)
                * value(now + 1, used | set(sent), places - len(taken))
                for taken in subsets(sent)
            )
            for sent in subsets(free)
            if len(sent) <= min(places, probes - len(used))
        )

    return value(0, frozenset(), places)


def test_the_search_of_a_star_is_exact_and_never_too_low():
    rng = np.random.default_rng(0)
    searches = {rounds: make_search(5, rounds, 3, 5) for rounds in range(1, 5)}  # they keep stale numbers, as in use
    for _ in range(120):
        rounds, places = int(rng.integers(1, 5)), int(rng.integers(1, 4))
        probes, search = int(rng.integers(places, min(5, places * rounds) + 1)), searches[rounds]
        search.prob[:], search.gain[:] = (
            rng.choice([0.1, 0.5, 0.8, 1], 5),
            rng.random(5) + rng.normal(0, 0.3, (rounds, 5)),
        )
        search.order[:], search.paying[:] = np.argsort(-search.gain), (search.gain > 0).sum(axis=1)
        optimum = best_star(search.gain, search.prob, places, probes)
        search.steps_left[:] = rng.integers(30)
        assert solve_star(search, places, probes) >= optimum - 1e-12
        search.steps_left[:], search.chance[:] = 10**6, 0
        assert solve_star(search, places, probes) == pytest.approx(optimum)
        assert (search.chance * search.gain).sum() == pytest.approx(optimum, rel=1e-3)


@pytest.mark.parametrize(("places", "deadline"), [(1, 4), (3, 2), (40, 3)])
def test_a_refused_place_stays_empty_until_the_next_round(places, deadline):
    leaves = places * deadline + 5
    star = Instance(
        [(0, leaf) for leaf in range(1, leaves + 1)], 1, 0.3, math.inf, capacity={0: places}, deadline=deadline
    )
    assert round_bound(star).value == pytest.approx(places * (1 - 0.7**deadline))


def test_the_shares_of_priced_vertices_lower_the_bound():
    instance = generated("random:vertices=16,edges=100,patience=12,capacity=5,deadline=3")
    steps = np.geomspace(0.2, 0.001, 300)
    with_shares = descent.descend(all_priced(instance), steps)
    assert with_shares < 0.995 * value_of(all_priced(instance))


def test_best_bound_names_it():
    instance = generated("admissions:deadline=2")
    assert best_bound(instance) == (round_bound(instance).value, "round bound")
    assert round_bound(instance).value < 0.9 * star_bound(instance).value


def test_past_the_budget_and_without_a_deadline_it_is_the_star_bound(monkeypatch):
    endless = generated("admissions").replace(deadline=None)
    assert round_bound(endless).value == star_bound(endless).value
    monkeypatch.setattr(bound_module, "FULL", bound_module.FULL._replace(most_entries=100))
    large = generated("admissions")
    assert round_bound(large).value == star_bound(large).value


def test_no_more_rounds_are_counted_than_there_are_edges():
    instance = generated(vertices=5, edges=7).replace(deadline=9)
    relaxed = bound_module.full_relaxation(instance)
    assert relaxed.relaxation.split.shape == (7, 7)
    assert solve_exact(instance).value <= relaxed.value


def test_a_far_deadline_is_left_to_the_star_bound_only_below_the_lp_by_rounds():
    skipped = []
    for seed in range(12):
        instance = generated(seed=seed, vertices=7, edges=16, patience=99).replace(deadline=12, capacity=1 + seed % 3)
        instance = instance.replace(prob=instance.prob / (1 + seed))
        skipped.append(bound_module.full_relaxation(instance) is None)
        assert round_bound(instance).value <= value_of(all_priced(instance)) + 1e-9
    assert any(skipped)
    assert not all(skipped)


def test_a_star_with_very_many_places_is_still_bounded():
    weight = np.linspace(2, 1, 900)
    star = Instance([(0, leaf) for leaf in range(1, 901)], weight, 0.5, math.inf, capacity={0: 300})
    optimum = weight @ (0.5 * stats.binom.cdf(299, np.arange(900), 0.5))
    assert optimum <= round_bound(star).value <= 1.001 * optimum
