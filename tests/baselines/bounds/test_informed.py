import functools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from baselines import best_bound, informed_bound, round_bound, solve_exact, star_bound
from baselines.bounds.informed import tracking as tracking_module
from baselines.bounds.informed.bound import first_fractions, fit_coefficients, terms_for
from baselines.bounds.informed.model import build_model
from baselines.bounds.informed.recursion import DRAWS, make_scratch, opening_value, solve_block
from baselines.bounds.informed.start import from_round_bound, from_star_bound
from baselines.bounds.informed.terms import NO_FACTOR
from baselines.bounds.informed.tracking import choose_tracking
from baselines.bounds.rounds.bound import full_relaxation
from stochmatch_env import Instance, StochMatchError
from tests.reference import brute_force, outcomes
from tests.support import KNOWN, generated, instances, known_instance


class Setting:
    """The bound's parts on one instance, with any edges untracked and any stars plain."""

    def __init__(self, instance, rng=None):
        in_rounds = instance.has_rounds
        self.start = from_round_bound(full_relaxation(instance)) if in_rounds else from_star_bound(instance)
        self.instance, self.tracking = self.start.instance, choose_tracking(self.start)
        if rng:
            is_plain = self.tracking.is_plain | (rng.random(self.instance.num_vertices) < 0.15)
            is_tracked = self.tracking.is_tracked & (rng.random(2 * self.instance.num_edges) < 0.8)
            self.tracking = self.tracking._replace(
                is_plain=is_plain, is_tracked=is_tracked & ~is_plain[self.instance.edges.ravel()]
            )
        self.terms = terms_for(self.start, self.tracking, 300 * (instance.deadline or 1))
        self.model = None if self.tracking.is_plain.all() else build_model(self.start, self.tracking, self.terms)

    def random_coefficients(self, rng):
        fraction = first_fractions(self.start, self.tracking)
        may_move = ~self.tracking.is_plain[self.instance.edges].any(axis=1, keepdims=True)
        spread = rng.choice([0.05, 1])
        moved = fraction + may_move * rng.normal(0, spread, fraction.shape)
        return np.concatenate([moved.ravel(), rng.normal(0, spread, len(self.terms.edge))]).astype(np.float32)

    def mean(self, coefficients, draws, chances):
        """The compiled recursion on outcomes that have these chances."""
        scratch, total = make_scratch(self.model), 0.0
        openings = np.zeros_like(scratch.opening)
        for exists, chance in zip(draws, chances, strict=True):
            scratch.z[1:] = (exists - self.instance.prob)[self.model.factor_edge, np.newaxis]
            scratch.opening[:] = 0
            solve_block(self.model, coefficients, scratch, np.zeros(0, np.float32))
            total += chance * scratch.totals.mean()
            openings += chance * scratch.opening / DRAWS
        total += opening_value(self.model, scratch._replace(opening=openings))
        return total * self.instance.weight.max() + self.start.plain_value(self.tracking.is_plain)

    def exact_mean(self, coefficients):
        return self.mean(coefficients, *map(np.array, zip(*outcomes(self.instance.prob), strict=True)))

    def block_sum(self, coefficients, draws, slope=None):
        scratch = make_scratch(self.model)
        scratch.z[1:] = (draws - self.instance.prob)[:, self.model.factor_edge].T
        solve_block(self.model, coefficients, scratch, np.zeros(0, np.float32) if slope is None else slope)
        return scratch.totals.sum() + opening_value(self.model, scratch)

    def by_definition(self, coefficients, draws):
        """The mean over the draws of the recursion as docs/bounds.md states it, with no edge probed twice."""
        instance, rounds, terms = self.instance, self.model.rounds, self.terms

        def star(vertex):
            own = [edge for edge in np.flatnonzero(instance.useful) if vertex in instance.edges[edge]]

            def share(edge, failed, now, exists):
                z = [(-p if f in failed else 0) if f in own else exists[f] - p for f, p in enumerate(instance.prob)]
                first = coefficients[edge * rounds + now] + sum(
                    coefficients[instance.num_edges * rounds + term]
                    * math.prod(z[f] for f in terms.factors[term] if f != NO_FACTOR)
                    for term in np.flatnonzero((terms.edge == edge) & (terms.round == now))
                )
                return instance.weight[edge] * (first if instance.edges[edge, 0] == vertex else 1 - first)

            @functools.cache
            def choices(failed, now, draw):
                """The value of a pause, and of each probe."""
                if now == rounds or len(failed) >= instance.patience[vertex]:
                    return [0]
                later, prob = now + instance.has_rounds, instance.prob
                return [max(choices(failed, now + 1, draw))] + [
                    prob[edge] * share(edge, failed, now, draws[draw])
                    + (1 - prob[edge]) * max(choices(failed | {edge}, later, draw))
                    for edge in own
                    if edge not in failed
                ]

            first = np.array([choices(frozenset(), 0, draw) for draw in range(len(draws))])
            return first.mean(axis=0).max() if instance.has_rounds else first.max(axis=1).mean()

        return sum(map(star, range(instance.num_vertices)))


def tolerance(instance):
    return 1e-5 * instance.weight.sum()  # the recursion runs in float32


@given(instances(8), st.integers(0, 10**6), st.booleans())
def test_any_coefficients_give_a_bound(instance, seed, is_partly_tracked):
    rng = np.random.default_rng(seed)
    setting = Setting(instance, rng if is_partly_tracked else None)
    if setting.model:
        assert setting.exact_mean(setting.random_coefficients(rng)) >= brute_force(instance)[1] - tolerance(instance)


@given(instances(7), st.integers(2, 4), st.integers(0, 10**6), st.booleans(), st.booleans())
def test_any_coefficients_give_a_bound_in_rounds(instance, deadline, seed, is_partly_tracked, has_places):
    rng = np.random.default_rng(seed)
    instance = instance.replace(deadline=deadline, capacity=rng.choice([1, 1, 1 + has_places], instance.num_vertices))
    if instance.useful.any() and (setting := Setting(instance, rng if is_partly_tracked else None)).model:
        assert setting.exact_mean(setting.random_coefficients(rng)) >= solve_exact(instance).value - tolerance(instance)


@pytest.mark.parametrize(("seed", "deadline"), list(enumerate([None, None, 2, 3, 4] * 4)))
def test_the_recursion_is_that_of_the_definition(seed, deadline):
    instance = generated(seed=seed, vertices=5, edges=8, patience=(1, 4)).replace(deadline=deadline)
    rng = np.random.default_rng(seed)
    draws, chances = rng.random((4, 8)) < 0.5, [0.25] * 4
    whole, partial = Setting(instance), Setting(instance, rng)
    assert whole.terms.factors[:, -1].max() >= 0
    coefficients = whole.random_coefficients(rng)
    expected = whole.by_definition(coefficients, draws)
    assert whole.mean(coefficients, draws, chances) == pytest.approx(expected, abs=tolerance(instance))
    coefficients = partial.random_coefficients(rng)
    expected = partial.by_definition(coefficients, draws)
    assert partial.mean(coefficients, draws, chances) >= expected - tolerance(instance)


@pytest.mark.parametrize(("seed", "deadline"), list(enumerate([None, None, 2, 4] * 3)))
def test_the_slope_is_a_subgradient(seed, deadline):
    rng = np.random.default_rng(seed)
    setting = Setting(generated(seed=seed, vertices=7, edges=14).replace(deadline=deadline), rng)
    draws, here = rng.random((DRAWS, 14)) < 0.5, setting.random_coefficients(rng)
    slope = np.zeros(len(here), np.float32)
    value = setting.block_sum(here, draws, slope)
    step = (1e-3 * np.sign(slope)).astype(np.float32)
    rise = slope @ step
    assert value + 0.999 * rise <= setting.block_sum(here + step, draws) <= value + 1.1 * rise
    assert value - 1.001 * rise <= setting.block_sum(here - step, draws) <= value - 0.9 * rise


@pytest.mark.parametrize("deadline", [None, 2, 3])
@pytest.mark.parametrize("scenario", ["uniform", "long-shots", "unweighted", "random"])
def test_fitted_coefficients_against_all_outcomes(scenario, deadline):
    instance = generated(scenario, vertices=6, edges=10).replace(deadline=deadline)
    setting = Setting(instance)
    fitted = fit_coefficients(setting.start, setting.tracking, setting.terms, setting.model, 200, key=1)
    optimum, proven = solve_exact(instance).value, round_bound(instance).value
    assert optimum - tolerance(instance) <= setting.exact_mean(fitted) <= (optimum + proven) / 2 + tolerance(instance)


def test_98_percent_at_18_edges():
    answers = [answer for answer in KNOWN if len(answer["edges"]) == 18][::3]
    ratios = [answer["optimum"] / informed_bound(known_instance(answer), effort=0.2).value for answer in answers]
    assert max(ratios) <= 1
    assert np.mean(ratios) >= 0.98


@given(instances(10, st.sampled_from([1e-9, 1, 1e4]), st.sampled_from([1e-12, 0.0005, 0.5, 0.999, 1])))
def test_extreme_instances_lie_between_the_optimum_and_the_star_bound(instance):
    bound = informed_bound(instance, effort=0.05)
    assert solve_exact(instance).value * (1 - 1e-9) <= bound.value + 2.5 * bound.stderr
    assert bound.mean <= bound.value <= star_bound(instance).value


@pytest.mark.parametrize("deadline", [None, 3])
def test_the_limit_holds_over_many_seeds_where_little_slack_is_left(deadline):
    instance = generated(vertices=5, edges=6, patience=2).replace(deadline=deadline)
    optimum, bounds = solve_exact(instance).value, [informed_bound(instance, seed, 0.1) for seed in range(40)]
    assert min(bound.stderr for bound in bounds) > 0
    assert all(bound.value >= bound.mean + 1.96 * bound.stderr for bound in bounds)
    assert sum(bound.value < optimum for bound in bounds) <= 4  # of Binomial(40, 0.025), 5 or more has chance 0.3%


def test_with_rounds_to_spare_it_is_the_bound_without_rounds():
    instance = generated(vertices=12, edges=30, patience=2)
    assert informed_bound(instance.replace(deadline=5), effort=0.05) == informed_bound(instance, effort=0.05)


def test_tiny_weights_keep_their_margin():
    instance = generated(vertices=6, edges=10)
    plain, tiny = (
        informed_bound(instance.replace(weight=instance.weight * scale), effort=0.05) for scale in (1, 2.0**-600)
    )
    assert tiny.stderr * 2.0**600 == pytest.approx(plain.stderr, rel=0.2)


def test_a_star_that_is_too_large_keeps_its_plain_shares():
    small = generated(vertices=7, edges=12)
    spokes = [(7, leaf) for leaf in (0, *range(8, 70))]
    columns = ([*small.edges.tolist(), *spokes], [*small.weight, *[1] * 63], [*small.prob, *[0.02] * 63])
    instance = Instance(*columns, [*small.patience, 40, *[1] * 62])
    assert choose_tracking(from_star_bound(instance)).is_plain.nonzero()[0].tolist() == [7]
    without_the_link = solve_exact(small).value + 1 - 0.98**40
    assert without_the_link <= informed_bound(instance).value < star_bound(instance).value


def test_untracked_edges_stay_in_the_recursion(monkeypatch):
    monkeypatch.setattr(tracking_module, "_tracked_count", lambda degree, likely, patience: min(degree, 3))
    for seed in range(5):
        instance = generated(seed=seed, vertices=7, edges=17)
        assert informed_bound(instance, effort=0.2).value >= solve_exact(instance).value


def test_effort_seeds_and_threads(monkeypatch):
    instance = generated(edges=40)
    star, quick = star_bound(instance).value, informed_bound(instance, effort=0.02)
    assert informed_bound(instance, effort=0.5).value < quick.value < star == informed_bound(instance, effort=0).value
    assert informed_bound(instance, 1, 0.02) != quick
    monkeypatch.setenv("STOCHMATCH_THREADS", "1")
    assert informed_bound(instance, effort=0.02) == quick
    assert best_bound(instance, effort=0.02) == (quick.value, "informed bound")
    assert best_bound(instance, effort=0) == (star, "star bound")
    with pytest.raises(StochMatchError, match="effort"):
        informed_bound(instance, effort=math.nan)
