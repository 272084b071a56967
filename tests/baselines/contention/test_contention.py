import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from baselines.contention import (
    HARD_CASES,
    MatchingScheme,
    Option,
    PaddedScheme,
    ProphetSecretary,
    RankOneScheme,
    TimedScheme,
    hard_case,
    is_effective,
    solve_pricing,
)
from baselines.graph import vertex_sums
from stochmatch_env import StochMatchError, make_policy
from tests.reference import best_matching, outcomes
from tests.support import SIGMAS, generated, rate_tolerance

PAW = [(0, 1), (1, 2), (0, 2), (2, 3)], [0.6, 0.2, 0.3, 0.45]
STAR = ([0.7, 0.2, 0.1],)


@pytest.mark.parametrize(
    ("scheme_type", "arguments"),
    [(MatchingScheme, PAW), (PaddedScheme, PAW), (RankOneScheme, STAR), (TimedScheme, STAR)],
)
def test_offers_keep_a_matching_at_the_simulated_rates(scheme_type, arguments):
    scheme, z, rng, rounds = scheme_type(*arguments, rng=0), np.array(arguments[-1]), np.random.default_rng(1), 8000
    kept = np.zeros(len(z))
    for active in rng.random((rounds, len(z))) < z:
        scheme.reset()
        for edge in rng.permutation(len(z)):
            kept[edge] += scheme.offer(edge, active[edge])
        assert active[scheme.matching].all()
        assert len(np.unique(scheme.graph.edges[scheme.matching])) == 2 * len(scheme.matching)
    expected = scheme.selection_rates(400_000) * z
    assert (abs(kept / rounds - expected) <= rate_tolerance(expected, rounds)).all()


@pytest.mark.parametrize("scheme_type", [MatchingScheme, PaddedScheme])
@pytest.mark.parametrize("seed", range(8))
def test_schemes_keep_their_guarantee_on_random_graphs(scheme_type, seed):
    graph = generated(seed=seed, vertices=4 + seed // 2, edges=3 + seed)
    z = graph.prob**3
    for _ in range(20):
        z = z / vertex_sums(graph.edges, z, graph.num_vertices)[graph.edges].max(axis=1)
    rates = scheme_type(graph.edges, z).selection_rates(50_000)
    assert rates.min() >= scheme_type.guarantee - rate_tolerance(0.5, 50_000)


def test_the_timed_scheme_gives_every_element_exactly_its_guarantee():
    rates = TimedScheme(*STAR).selection_rates(200_000)
    assert rates == pytest.approx([1 - 1 / math.e] * 3, abs=rate_tolerance(0.63, 200_000))


def test_scheme_errors():
    with pytest.raises(StochMatchError, match=r"sums to 1\.2 at vertex b"):
        MatchingScheme([("a", "b"), ("b", "c")], [0.6, 0.6])
    scheme = TimedScheme(*STAR)
    scheme.offer(0, time=0.5)
    with pytest.raises(StochMatchError, match="already offered"):
        scheme.offer(0)
    with pytest.raises(StochMatchError, match="time"):
        scheme.offer(1, time=0.4)


def test_effectiveness():
    assert is_effective("exponential")
    assert is_effective("linear", 1)
    assert is_effective(lambda z: 1 / (1 + z))
    assert "x = 0.83" in is_effective("star").reason
    assert "not convex" in is_effective("exponential", 0.4).reason
    assert "a(0)" in is_effective(lambda z: 0.9).reason
    assert not is_effective(lambda z: 1)


@pytest.mark.parametrize("name", HARD_CASES)
def test_hard_cases_come_with_a_feasible_y(name):
    case = hard_case(name)
    assert make_policy("attenuated", y=case.y).y(case.instance) == pytest.approx(case.y, abs=1e-9)


def test_prophet_secretary_against_enumeration():
    edges, distributions = PAW[0], [{1: 0.5, 4: 0.5}, {10: 0.1}, {2: 1}, {0: 0.3, 3: 0.7}]
    complete = [{0: 1 - sum(given.values())} | given for given in distributions]
    prophet = sum(
        math.prod(p for _, p in atoms) * best_matching([(*edge, w) for edge, (w, _) in zip(edges, atoms, strict=True)])
        for atoms in itertools.product(*(given.items() for given in complete))
    )
    secretary = ProphetSecretary(edges, distributions, rng=0)
    estimate, earned = secretary.prophet_value(3000), secretary.simulate(3000)
    assert estimate.value == pytest.approx(prophet, abs=SIGMAS * estimate.stderr)
    assert prophet <= secretary.ex_ante_value
    assert 0.432 * secretary.ex_ante_value <= earned.value + SIGMAS * earned.stderr
    with pytest.raises(StochMatchError, match="cannot have the weight 7"):
        secretary.offer(0, 7)


def test_prophet_secretary_takes_only_the_top_of_a_distribution():
    # The LP gives the centre to the two weights of 10, so a weight of 1 is never taken.
    secretary = ProphetSecretary([(0, 1), (0, 2)], [{10: 0.5, 1: 0.5}] * 2, rng=0)
    earned = secretary.simulate(5000)
    assert secretary.ex_ante_value == pytest.approx(10)
    assert earned.value == pytest.approx(10 * (1 - (1 - math.exp(-0.25) / 2) ** 2), abs=SIGMAS * earned.stderr)


OPTIONS = st.builds(
    Option, st.sampled_from([0, 0.1, 0.3, 0.8, 1]), st.dictionaries(st.sampled_from("xyz"), st.integers(0, 9))
)


@given(st.dictionaries(st.sampled_from("abcd"), st.lists(OPTIONS, min_size=1, max_size=3)))
def test_pricing_against_brute_force(menus):
    def value(options):
        offers = [
            [(u, v, weight) for v, weight in option.weights.items()] for u, option in zip(menus, options, strict=True)
        ]
        cases = outcomes([option.prob for option in options])
        return sum(p * best_matching(list(itertools.chain(*itertools.compress(offers, stay)))) for stay, p in cases)

    pricing = solve_pricing(menus)
    assert pricing.value == pytest.approx(value([menus[u][k] for u, k in pricing.choice.items()]))
    assert max(map(value, itertools.product(*menus.values()))) <= pricing.upper_bound + 1e-7
    assert (1 - 1 / math.e) * pricing.upper_bound - 1e-7 <= pricing.lower_bound <= pricing.value + 1e-7


def test_large_pricing_is_estimated():
    pricing = solve_pricing(dict.fromkeys(range(40), (Option(1 / 40, {"item": 1}),)))
    assert pricing.lower_bound == pytest.approx(1 - (39 / 40) ** 40)
    assert pricing.value == pytest.approx(pricing.lower_bound, abs=SIGMAS * pricing.stderr)
