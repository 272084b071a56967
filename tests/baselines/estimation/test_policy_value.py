import dataclasses
import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from scipy import stats

from baselines import solve_exact
from baselines.comparison import Entry, Plan, compare
from baselines.estimation import policy_value
from baselines.estimation.control_variate import corrected_payoffs
from baselines.estimation.estimate import margin
from baselines.estimation.policy_value import value_policy
from stochmatch_env import FixedOrderPolicy, Instance, NotApplicableError, evaluate, exact_value, make_policy
from tests.support import SIGMAS, generated, instances

NEVER_EXACT = dataclasses.replace(policy_value.COMPARISON, exact_decisions=0)
SMALL = generated(vertices=5, edges=6, patience=(1, 2))
KINDS = {
    "ordinary": SMALL,
    "rare heavy": SMALL.replace(weight=[1e4, 3e3, *SMALL.weight[2:]], prob=[0.0005, 0.001, *SMALL.prob[2:]]),
    "near-certain": SMALL.replace(prob=0.999),
    "nearly never": SMALL.replace(prob=[0.002, 0.9, 0.002, 0.002, 0.8, 0.002]),
}


class InOrder(FixedOrderPolicy):
    is_random = False

    def __init__(self, order):
        self.order = order

    def orders(self, keys):
        return [self.order]


class OwnCoins:
    def __init__(self):
        self.coins = np.random.default_rng(0)

    def reset(self, instance, rng):
        pass

    def act(self, obs):
        return int(self.coins.choice(np.flatnonzero(obs["action_mask"])))


class Stepped:
    """Greedy, but it must be simulated as an adaptive policy is."""

    def __init__(self):
        policy = make_policy("greedy-weight")
        self.reset, self.act = policy.reset, policy.act


def true_value(name, instance):
    if name != "random":
        return exact_value(make_policy(name), instance)
    return np.mean(
        [exact_value(InOrder(order), instance) for order in itertools.permutations(range(instance.num_edges))]
    )


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", ["random", "greedy-expected", f"{__name__}:Stepped"])
def test_the_limit_and_the_interval_cover_the_truth(monkeypatch, name, kind):
    monkeypatch.setattr(policy_value, "COMPARISON", NEVER_EXACT)
    monkeypatch.setattr("stochmatch_env.simulation.enumeration.LEAST_REPLAYS", 0)
    instance, runs = KINDS[kind], 120
    truth, optimum = true_value(name, instance), solve_exact(instance).value
    rows = [compare(instance, Plan([Entry(name)], False, 100, seed)).policies[0] for seed in range(runs)]
    assert {row.method for row in rows} == {"simulated"}
    assert sum(row.at_least > truth / optimum for row in rows) <= stats.binom.ppf(0.999, runs, 0.025)
    assert sum(not row.low <= truth <= row.high for row in rows) <= stats.binom.ppf(0.999, runs, 0.05)
    means = [row.mean for row in rows]
    assert np.mean(means) == pytest.approx(truth, abs=SIGMAS * stats.sem(means) + 1e-12)
    assert np.mean([row.at_least for row in rows]) > truth / optimum - 0.1  # a limit of 0 would cover too


@pytest.mark.parametrize("kind", KINDS)
def test_the_interval_covers_the_truth_in_rounds(monkeypatch, kind):
    monkeypatch.setattr(policy_value, "COMPARISON", NEVER_EXACT)
    monkeypatch.setattr("stochmatch_env.simulation.enumeration.LEAST_REPLAYS", 0)
    instance, policy, runs = KINDS[kind].replace(patience=3, capacity={0: 2}, deadline=3), make_policy("matching"), 100
    truth, values = exact_value(policy, instance), [value_policy(policy, instance, 30, seed) for seed in range(runs)]
    assert {value.method for value in values} == {"simulated"}
    assert sum(abs(value.mean - truth) > value.margin for value in values) <= stats.binom.ppf(0.999, runs, 0.05)


def test_the_limit_covers_the_informed_bound_and_the_estimate_together(monkeypatch):
    monkeypatch.setattr("baselines.bounds.best.QUICK_EDGES", 0)
    monkeypatch.setattr(policy_value, "COMPARISON", NEVER_EXACT)
    instance, runs = generated(vertices=5, edges=6, patience=2), 60
    share = exact_value(make_policy("greedy-weight"), instance) / solve_exact(instance).value
    results = [
        compare(instance, Plan([Entry("greedy-weight")], False, 20_000, seed, bound_effort=0.1)) for seed in range(runs)
    ]
    assert {result.bound_kind for result in results} == {"informed bound"}
    assert sum(result.policies[0].at_least > share for result in results) <= stats.binom.ppf(0.999, runs, 0.025)


@pytest.mark.parametrize("name", ["optimal", "learned", "greedy-weight", "random"])
def test_a_rare_heavy_edge_cannot_hide(name):
    instance = Instance([("a", "b"), ("c", "d")], [1, 10_000], [0.9, 0.0005])
    assert value_policy(make_policy(name), instance, 100).mean == pytest.approx(5.9)


def test_small_instances_are_valued_exactly_whatever_the_episodes():
    instance = generated(vertices=6, edges=8)
    rows = {row.name: row for row in compare(instance, Plan(episodes=10)).policies}
    assert (rows["optimal"].at_least, rows["optimal"].stderr) == (1, 0)
    for name in ("greedy-expected", "planner", "learned"):
        assert (rows[name].method, rows[name].mean) == (
            "exact",
            pytest.approx(exact_value(make_policy(name), instance)),
        )
    assert rows["random"].method == "simulated"


def test_exact_probe_rates_are_those_of_a_simulation():
    policy, instance = make_policy("greedy-weight"), generated(vertices=6, edges=8)
    expected = evaluate(policy, instance, 100_000).probe_rate
    assert value_policy(policy, instance).probe_rate == pytest.approx(expected, abs=SIGMAS * 0.5 / math.sqrt(100_000))


def test_a_policy_with_coins_of_its_own_is_not_taken_for_exact():
    one_edge = Instance([(0, 1)], 1, 1)
    with pytest.raises(NotApplicableError, match="random"):
        exact_value(OwnCoins(), one_edge)
    value = value_policy(OwnCoins(), one_edge, 400)
    assert (value.method, value.mean) == ("simulated", pytest.approx(0.5, abs=SIGMAS * value.stderr))


@given(instances())
def test_corrected_payoffs_keep_each_probes_mean(instance):
    failed, matched = corrected_payoffs(instance).T
    assert (1 - instance.prob) * failed + instance.prob * matched == pytest.approx(instance.weight * instance.prob)


def test_corrected_payoffs_are_far_less_noisy():
    instance, policy = generated("dating"), make_policy("greedy-expected")
    plain, corrected = evaluate(policy, instance, 20_000), value_policy(policy, instance, 20_000)
    assert corrected.mean == pytest.approx(plain.mean, abs=SIGMAS * plain.stderr)
    assert corrected.stderr < plain.stderr / 2


def test_the_margin_is_students_for_symmetric_samples_and_covers_skewed_ones():
    symmetric = np.arange(30.0)
    assert margin(symmetric) == pytest.approx(np.diff(stats.ttest_1samp(symmetric, 0).confidence_interval())[0] / 2)
    skewed = np.random.default_rng(0).exponential(size=(4000, 100))
    too_low = sum(row.mean() + margin(row) < 1 for row in skewed)
    assert (
        too_low
        <= stats.binom.ppf(0.999, 4000, 0.025)
        < (skewed.mean(axis=1) + 1.984 * stats.sem(skewed, axis=1) < 1).sum()
    )


@pytest.mark.parametrize("name", ["planner", "learned"])
def test_threads_do_not_change_an_adaptive_policys_estimate(monkeypatch, name):
    values = []
    for threads in ("1", "3"):
        monkeypatch.setenv("STOCHMATCH_THREADS", threads)
        values.append(value_policy(make_policy(name), generated(vertices=40, edges=160), 7))
    assert np.array_equal(values[0].samples, values[1].samples)
    assert np.array_equal(values[0].probe_rate, values[1].probe_rate)
