import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from baselines import hindsight_value, solve_exact, solve_lp, star_bound
from stochmatch_env import Instance, StochMatchError
from stochmatch_env.episode import Episode
from tests.reference import best_matching, brute_force, outcomes
from tests.support import KNOWN, SIGMAS, generated, instances, known_instance


def test_star_bound_is_near_the_least_one():
    for answer in KNOWN:
        assert 1 - 1e-5 <= star_bound(known_instance(answer)).value / answer["star_bound"] <= 1.003


@given(instances(12), st.sampled_from([0, 1, 7, None]))
def test_star_bound_lies_between_the_optimum_and_the_lp_whenever_it_stops(instance, iterations):
    bound = star_bound(instance, iterations=iterations).value
    assert solve_exact(instance).value - 1e-9 <= bound <= solve_lp(instance).value + 1e-9


@given(instances())
def test_the_split_certifies_the_value(instance):
    bound, total = star_bound(instance), 0
    assert bound.split.sum(axis=1) == pytest.approx(instance.weight)
    for vertex, patience in enumerate(instance.patience):
        own, end = np.nonzero((instance.edges == vertex) & instance.usable[:, None])
        spokes = [(0, leaf + 1) for leaf in range(len(own))]
        total += brute_force(Instance(spokes, bound.split[own, end], instance.prob[own], patience))[1]
    assert bound.value == pytest.approx(total)
    assert star_bound(instance, split=bound.split, iterations=0).value == pytest.approx(total)


def test_warm_restarts_through_an_episode():
    instance = generated(vertices=9, edges=16)
    episode, bound, solution = Episode(instance), star_bound(instance), solve_exact(instance)
    while episode.any_free:
        episode.probe(int(episode.mask.argmax()), exists=False)
        obs = episode.observe()
        bound = star_bound(instance, obs, split=bound.split)
        assert solution.value_at(obs) - 1e-9 <= bound.value <= star_bound(instance, obs).value * 1.003
    with pytest.raises(StochMatchError, match="do not add up"):
        star_bound(instance, split=bound.split / 2)


def test_hindsight_matches_enumeration():
    instance = generated(vertices=6, edges=9)
    weighted = [(u, v, weight) for (u, v), weight in zip(instance.edges, instance.weight, strict=True)]
    exact = sum(
        p * best_matching([weighted[e] for e in np.flatnonzero(active)]) for active, p in outcomes(instance.prob)
    )
    estimate = hindsight_value(instance, 4000)
    assert estimate.value == pytest.approx(exact, abs=SIGMAS * estimate.stderr)
