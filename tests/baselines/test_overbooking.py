"""Bounds, estimates and policies with overbooking."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from scipy import stats

from baselines import (
    best_bound,
    hindsight_value,
    informed_bound,
    round_bound,
    solve_exact,
    solve_lp,
    solve_star_lp,
    star_bound,
    steadied_returns,
)
from baselines.bounds.lp import simplex
from baselines.bounds.rounds.place_prices import price_places
from baselines.comparison import worst_cases
from baselines.overbooking import without_idle_costs
from baselines.policies.overbooking.exchanges import without_losing_offers
from stochmatch_env import Instance, NotApplicableError, exact_value, make_policy, round_risk
from stochmatch_env.generators import Unusual
from stochmatch_env.utils.statistics import standard_error
from tests import reference
from tests.support import KNOWN_WITH_OVERBOOKING, SIGMAS, generated, known_instance, overbooked_instances

OVERBOOKERS = ("learned", "planner", "rule-of-thumb", "optimal")


def office(applicants=200, prob=1 / 3, places=20, cost=3.0, deadline=1):
    edges = [(0, leaf) for leaf in range(1, applicants + 1)]
    return Instance(edges, 1, prob, capacity={0: places}, overbooking={0: cost}, deadline=deadline)


def newsvendor(prob=1 / 3, places=20, cost=3.0):
    """The best number of offers for `office` in one round, and what it earns."""
    counts = np.arange(201)
    values = [n * prob - cost * stats.binom.pmf(counts, n, prob) @ np.maximum(counts - places, 0) for n in counts]
    return int(np.argmax(values)), max(values)


@pytest.mark.parametrize("answer", KNOWN_WITH_OVERBOOKING)
def test_known_answers(answer):
    instance = known_instance(answer)
    assert solve_exact(instance).value == pytest.approx(answer["optimum"], abs=1e-7)
    assert solve_exact(instance.replace(overbooking=None)).value == pytest.approx(answer["optimum_without"], abs=1e-5)
    assert answer["optimum"] - 1e-7 <= round_bound(instance).value <= answer["lp_by_rounds"] + 1e-6
    assert best_bound(instance) == (solve_exact(instance).value, "optimum")


@given(overbooked_instances(max_edges=5))
def test_the_optimum_is_that_of_brute_force_and_every_bound_lies_above(instance):
    optimum, lp = reference.brute_force_in_rounds(instance), solve_lp(instance)
    assert solve_exact(instance).value == pytest.approx(optimum, abs=1e-9)
    assert exact_value(make_policy("optimal"), instance) == pytest.approx(optimum, abs=1e-9)
    assert optimum - 1e-9 <= round_bound(instance).value <= star_bound(instance).value + 1e-9 <= lp.value + 1e-6
    assert lp.gap < 1e-6


@pytest.mark.parametrize("budget", [(10**6, 1e9), (10**6, 0), (0, 1e9)], ids=["classes", "no spread", "plain LP"])
def test_priced_places_give_a_bound_on_any_budget(budget):
    rng = np.random.default_rng(0)
    for _ in range(12):
        star = office(7, rng.uniform(0.05, 1, 7), rng.integers(0, 4), rng.uniform(0.3, 4), rng.integers(1, 4))
        star = without_idle_costs(star.replace(weight=rng.uniform(0.4, 1, 7), patience={0: rng.integers(5, 8)}))
        if star.has_overbooking:
            income, priced = price_places(star, *budget)
            assert income + solve_exact(priced).value >= solve_exact(star).value - 1e-9


def test_with_equal_offers_the_bound_and_the_policies_meet_the_newsvendor():
    instance, (offers, value) = office(), newsvendor()
    assert solve_lp(instance).value == pytest.approx(20)
    assert round_bound(instance).value == pytest.approx(value, rel=1e-3)
    assert [len(make_policy(name).choose_round(instance)) for name in ("learned", "planner")] == [offers] * 2
    assert len(make_policy("matching").choose_round(instance)) == 20
    assert len(make_policy("rule-of-thumb").choose_round(office(cost=1.5))) == 60


def test_the_lp_of_a_dense_graph_buys_the_same_excess(monkeypatch):
    whole = solve_lp(generated("dating:left=30,right=20,patience=30,overbooking=0.6")).value
    monkeypatch.setattr(simplex, "LEAST_PRICED_EDGES", 0)
    monkeypatch.setattr(simplex, "DENSE_DEGREE", 0)
    assert solve_lp(generated("dating:left=30,right=20,patience=30,overbooking=0.6")).value == pytest.approx(whole)


def test_the_informed_bound_gains_away_from_the_overbooked_vertex_and_stays_a_bound():
    instance = generated("random:vertices=8,edges=12,deadline=2,patience=3", seed=1).replace(overbooking={0: 1})
    assert solve_exact(instance).value < informed_bound(instance, effort=0.2).value < round_bound(instance).value


def test_what_cannot_follow_the_rule_says_so():
    instance = office(4, places=1, deadline=None)
    for function in (hindsight_value, solve_star_lp, lambda each: exact_value(make_policy("attenuated"), each)):
        with pytest.raises(NotApplicableError, match="overbooking"):
            function(instance)
    assert make_policy("unit-patience-star").guarantee(instance) is None


def test_the_estimate_is_unbiased():
    instance, policy = known_instance(KNOWN_WITH_OVERBOOKING[5]), make_policy("rule-of-thumb")
    returns = steadied_returns(policy, instance, 300)
    assert returns.mean() == pytest.approx(exact_value(policy, instance), abs=SIGMAS * standard_error(returns))


@settings(max_examples=30)
@given(overbooked_instances(max_edges=7))
def test_no_policy_sends_an_offer_that_it_expects_to_lose_by(instance):
    for name in OVERBOOKERS:
        offers = set(make_policy(name).choose_round(instance).tolist())
        assert (reference.load(instance, offers) <= reference.plain_slots(instance, [], [])).all()
        value = reference.mean_net_weight(instance, list(offers))
        assert all(value >= reference.mean_net_weight(instance, list(offers - {edge})) - 1e-9 for edge in offers)
        assert bool(offers) == instance.useful.any() or name == "rule-of-thumb"  # which sends nothing to the full


@pytest.mark.parametrize("cost", [1.5, 1e12])
def test_losing_offers_are_dropped_from_a_large_round(cost):
    instance = office(prob=np.random.default_rng(0).uniform(0.01, 1, 200), cost=cost)
    offers = without_losing_offers(instance, np.arange(200))
    added = [round_risk(instance, offers).cost - round_risk(instance, offers[offers != edge]).cost for edge in offers]
    assert len(offers) >= 20
    assert (added <= instance.prob[offers] * (1 + 1e-6)).all()


def test_learned_is_close_to_the_known_optima():
    answers, learned = KNOWN_WITH_OVERBOOKING[::2], make_policy("learned")
    assert np.mean([exact_value(learned, known_instance(each)) / each["optimum"] for each in answers]) > 0.98


def test_learned_gains_by_overbooking_and_is_proven_close_in_one_round():
    plain = generated("admissions:students=120,programmes=8,capacity=8,deadline=1")
    overbooked = plain.replace(overbooking=np.where(plain.side, 1.5 * plain.weight.max(), math.inf))
    without, value = (steadied_returns(make_policy("learned"), each, 1).item() for each in (plain, overbooked))
    assert 1.2 * without < value
    assert 0.97 < value / round_bound(overbooked).value < 1


def test_learned_trails_no_rule_on_unusual_instances():
    leads = worst_cases("learned", Unusual(2, 30, has_overbooking=True), 15, seed=7, workers=1)
    assert not any(lead.is_behind for lead in leads)
    assert worst_cases("matching", lambda _: office(6, places=2, cost=1), 1, workers=1)[0].rule == "rule-of-thumb"
