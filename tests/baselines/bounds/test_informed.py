import functools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from baselines import best_bound, informed_bound, solve_exact, star_bound
from baselines.bounds.informed import tracking as tracking_module
from baselines.bounds.informed.bound import fit_coefficients, plain_value
from baselines.bounds.informed.model import build_model
from baselines.bounds.informed.recursion import DRAWS, make_scratch, solve_block
from baselines.bounds.informed.terms import NO_FACTOR, choose_terms
from baselines.bounds.informed.tracking import choose_tracking
from stochmatch_env import Instance, StochMatchError
from tests.reference import brute_force, outcomes
from tests.support import KNOWN, generated, instances, known_instance


class Setting:
    """The bound's parts on one instance, with any edges untracked and any stars plain."""

    def __init__(self, instance, rng=None):
        self.instance, self.split = instance, star_bound(instance).split
        self.tracking = choose_tracking(instance, self.split)
        if rng:
            is_plain = self.tracking.is_plain | (rng.random(instance.num_vertices) < 0.15)
            is_tracked = self.tracking.is_tracked & (rng.random(2 * instance.num_edges) < 0.8)
            self.tracking = self.tracking._replace(
                is_plain=is_plain, is_tracked=is_tracked & ~is_plain[instance.edges.ravel()]
            )
        self.terms = choose_terms(instance, self.tracking, 300)
        self.model = None if self.tracking.is_plain.all() else build_model(instance, self.tracking, self.terms)

    def random_coefficients(self, rng):
        fraction = self.split[:, 0] / np.maximum(self.instance.weight, 1e-300)
        may_move = ~self.tracking.is_plain[self.instance.edges].any(axis=1)
        spread = rng.choice([0.05, 1])
        moved = fraction + may_move * rng.normal(0, spread, len(fraction))
        return np.concatenate([moved, rng.normal(0, spread, len(self.terms.edge))]).astype(np.float32)

    def totals(self, coefficients, draws, slope=None):
        """The compiled recursion on the given outcomes."""
        scratch, totals = make_scratch(self.model), []
        blocks = math.ceil(len(draws) / DRAWS)
        for block in np.split(np.resize(draws, (blocks * DRAWS, draws.shape[1])), blocks):
            scratch.z[1:] = (block - self.instance.prob)[:, self.model.factor_edge].T
            solve_block(self.model, coefficients, scratch, np.zeros(0, np.float32) if slope is None else slope)
            totals += scratch.totals.tolist()
        plain = plain_value(self.instance, self.split, self.tracking)
        return np.array(totals[: len(draws)]) * self.instance.weight.max() + plain

    def exact_mean(self, coefficients):
        draws, chances = map(np.array, zip(*outcomes(self.instance.prob), strict=True))
        return chances @ self.totals(coefficients, draws)

    def by_definition(self, coefficients, exists):
        """The recursion as docs/bounds.md states it, with no edge probed twice."""
        instance, count = self.instance, self.instance.num_edges

        def star(vertex):
            own = [edge for edge in np.flatnonzero(instance.useful) if vertex in instance.edges[edge]]

            def share(edge, failed):
                z = [(-p if f in failed else 0) if f in own else exists[f] - p for f, p in enumerate(instance.prob)]
                first = coefficients[edge] + sum(
                    coefficients[count + term] * math.prod(z[f] for f in self.terms.factors[term] if f != NO_FACTOR)
                    for term in np.flatnonzero(self.terms.edge == edge)
                )
                return instance.weight[edge] * (first if instance.edges[edge, 0] == vertex else 1 - first)

            @functools.cache
            def value(failed):
                probes = (
                    instance.prob[edge] * share(edge, failed) + (1 - instance.prob[edge]) * value(failed | {edge})
                    for edge in own
                    if edge not in failed and len(failed) < instance.patience[vertex]
                )
                return max([0, *probes])

            return value(frozenset())

        return sum(map(star, range(instance.num_vertices)))


def tolerance(instance):
    return 1e-5 * instance.weight.sum()  # the recursion runs in float32


@given(instances(8), st.integers(0, 10**6), st.booleans())
def test_any_coefficients_give_a_bound(instance, seed, is_partly_tracked):
    rng = np.random.default_rng(seed)
    setting = Setting(instance, rng if is_partly_tracked else None)
    if setting.model:
        assert setting.exact_mean(setting.random_coefficients(rng)) >= brute_force(instance)[1] - tolerance(instance)


@pytest.mark.parametrize("seed", range(12))
def test_the_recursion_is_that_of_the_definition(seed):
    instance, rng = generated(seed=seed, vertices=5, edges=8, patience=(1, 4)), np.random.default_rng(seed)
    draws = rng.random((4, 8)) < 0.5
    whole, partial = Setting(instance), Setting(instance, rng)
    assert whole.terms.factors[:, -1].max() >= 0
    coefficients = whole.random_coefficients(rng)
    expected = [whole.by_definition(coefficients, exists) for exists in draws]
    assert whole.totals(coefficients, draws) == pytest.approx(expected, abs=tolerance(instance))
    coefficients = partial.random_coefficients(rng)
    expected = np.array([partial.by_definition(coefficients, exists) for exists in draws])
    assert (partial.totals(coefficients, draws) >= expected - tolerance(instance)).all()


@pytest.mark.parametrize("seed", range(6))
def test_the_slope_is_a_subgradient(seed):
    rng = np.random.default_rng(seed)
    setting = Setting(generated(seed=seed, vertices=7, edges=14), rng)
    draws, here = rng.random((DRAWS, 14)) < 0.5, setting.random_coefficients(rng)
    slope = np.zeros(len(here), np.float32)
    value = setting.totals(here, draws, slope).sum()
    step = (1e-3 * np.sign(slope)).astype(np.float32)
    rise = slope @ step * setting.instance.weight.max()
    assert value + 0.999 * rise <= setting.totals(here + step, draws).sum() <= value + 1.1 * rise
    assert value - 1.001 * rise <= setting.totals(here - step, draws).sum() <= value - 0.9 * rise


@pytest.mark.parametrize("scenario", ["uniform", "long-shots", "unweighted", "random"])
def test_fitted_coefficients_against_all_outcomes(scenario):
    instance = generated(scenario, vertices=6, edges=11)
    setting = Setting(instance)
    fitted = fit_coefficients(instance, setting.split, setting.tracking, setting.terms, setting.model, 200, key=1)
    optimum, star = solve_exact(instance).value, star_bound(instance).value
    assert optimum - tolerance(instance) <= setting.exact_mean(fitted) <= (optimum + star) / 2


def test_98_percent_at_18_edges():
    answers = [answer for answer in KNOWN if len(answer["edges"]) == 18][::3]
    ratios = [answer["optimum"] / informed_bound(known_instance(answer)).value for answer in answers]
    assert max(ratios) <= 1
    assert np.mean(ratios) >= 0.98


@given(instances(10, st.sampled_from([1e-9, 1, 1e4]), st.sampled_from([1e-12, 0.0005, 0.5, 0.999, 1])))
def test_extreme_instances_lie_between_the_optimum_and_the_star_bound(instance):
    bound = informed_bound(instance, effort=0.05)
    assert solve_exact(instance).value * (1 - 1e-9) <= bound.value + 2.5 * bound.stderr
    assert bound.mean <= bound.value <= star_bound(instance).value


def test_the_limit_holds_over_many_seeds_where_little_slack_is_left():
    instance = generated(vertices=5, edges=6, patience=2)
    optimum, bounds = solve_exact(instance).value, [informed_bound(instance, seed, 0.1) for seed in range(40)]
    assert min(bound.stderr for bound in bounds) > 0
    assert all(bound.value >= bound.mean + 1.96 * bound.stderr for bound in bounds)
    assert sum(bound.value < optimum for bound in bounds) <= 4  # of Binomial(40, 0.025), 5 or more has chance 0.3%


def test_a_star_that_is_too_large_keeps_its_plain_shares():
    small = generated(vertices=7, edges=12)
    spokes = [(7, leaf) for leaf in (0, *range(8, 70))]
    columns = ([*small.edges.tolist(), *spokes], [*small.weight, *[1] * 63], [*small.prob, *[0.02] * 63])
    instance = Instance(*columns, [*small.patience, 40, *[1] * 62])
    assert choose_tracking(instance, star_bound(instance).split).is_plain.nonzero()[0].tolist() == [7]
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
