"""Measurements of the shipped policies and schemes on hard cases. Each returns a value and its error."""

import math
from collections.abc import Callable

import numpy as np

from baselines.bounds.exact.solve import solve_exact
from baselines.bounds.hindsight import hindsight_value
from baselines.bounds.lp.solve import solve_lp
from baselines.bounds.star_lp.probe_lists import probe_lists
from baselines.bounds.star_lp.solve import StarLPSolution, solve_star_lp
from baselines.contention import AnyOrderScheme, Option, ProphetSecretary, Scheme, hard_case, solve_pricing
from baselines.estimation.estimate import Estimate
from baselines.policies.attenuated import Attenuated
from baselines.policies.greedy import GreedyExpected, GreedyWeight
from baselines.policies.lp_based import LPBasedPolicy
from baselines.policies.vertex_arrival import VertexArrival
from stochmatch_env import Instance, evaluate, exact_value
from stochmatch_env.array_types import Bools, Floats, Ints

EPISODES = 400_000
RUNS = 100_000  # that the any-order scheme simulates
FEW_EDGES = 10
LARGE_PATIENCE = 48  # from here on, the main proof uses a Chernoff bound instead of the Poisson distribution


def _rate(rate: float, trials: int, scale: float = 1.0) -> Estimate:
    return Estimate(float(rate * scale), float(math.sqrt(rate * (1 - rate) / trials) * scale))


def _share(estimate: Estimate, whole: float) -> Estimate:
    return Estimate(estimate.value / whole, estimate.stderr / whole)


def first_edge_share(policy_type: type[Attenuated], case_name: str, seed: int) -> Estimate:
    """How often Algorithm 1 probes edge 0, over its y.

    Its y is tiny, so its own coin is fixed to heads and multiplied in afterwards. That coin has no effect on
    whether the edge is free at its turn.
    """
    case = hard_case(case_name)

    class FirstCoinHeads(policy_type):  # type: ignore[valid-type,misc]
        def probe_chance(self, instance: Instance) -> Floats:
            return np.concatenate([[1.0], super().probe_chance(instance)[1:]])

    rate = evaluate(FirstCoinHeads(y=case.y), case.instance, EPISODES, seed).probe_rate[0]
    return _rate(rate, EPISODES, policy_type(y=case.y).probe_chance(case.instance)[0] / case.y[0])


def first_edge_rate(policy_type: type[LPBasedPolicy], case_name: str, seed: int) -> Estimate:
    """How often edge 0 is probed, over its y."""
    case, episodes = hard_case(case_name), EPISODES // 2
    rate = evaluate(policy_type(y=case.y), case.instance, episodes, seed).probe_rate[0]
    return _rate(rate, episodes, 1 / case.y[0])


def total_share(policy_type: type[LPBasedPolicy], case_name: str, seed: int) -> Estimate:
    """The expected weight over the value of y."""
    case = hard_case(case_name)
    result = evaluate(policy_type(y=case.y), case.instance, EPISODES // 4, seed, reward="expected")
    return _share(Estimate.of(result.returns), float(case.instance.weight * case.instance.prob @ case.y))


def arrival_share(policy_type: type[VertexArrival], case_name: str, seed: int) -> Estimate:
    """The expected weight over the value of the case's y. On a star the centre is made to wait: the hard way round."""
    case = hard_case(case_name)
    instance, value = case.instance, float(case.instance.weight * case.instance.prob @ case.y)
    solution = StarLPSolution(value, value, case.y, np.zeros(0), probe_lists(instance, case.y, {}))

    class OnThisCase(policy_type):  # type: ignore[valid-type,misc]
        def solution(self, instance: Instance) -> StarLPSolution:
            return solution

        def waiting(self, instance: Instance) -> Bools:
            return np.asarray(instance.degree == instance.num_edges)

    return _share(Estimate.of(evaluate(OnThisCase(), instance, EPISODES // 4, seed, reward="expected").returns), value)


def star_lp_share(policy_type: type[VertexArrival], case_name: str, seed: int) -> Estimate:
    """The expected weight of the policy as it ships, over the star LP."""
    instance = hard_case(case_name).instance
    result = evaluate(policy_type(), instance, EPISODES // 8, seed, reward="expected")
    return _share(Estimate.of(result.returns), solve_star_lp(instance).value)


def any_order_rate(case_name: str, seed: int) -> Estimate:
    """The chance that edge 0 is kept if it is active, when it comes last."""
    case, trials = hard_case(case_name), EPISODES // 10
    scheme = AnyOrderScheme(case.instance.edges, case.instance.prob * case.y, seed, RUNS)
    backwards = np.arange(case.instance.num_edges)[::-1]
    rate = _rate(scheme.selection_rates(trials, seed, backwards)[0], trials)
    return Estimate(rate.value, math.hypot(rate.stderr, 0.5 / math.sqrt(RUNS)))


def selection_rate(build: Callable[[Ints, Floats], Scheme], case_name: str, seed: int) -> Estimate:
    """The least chance that an active edge is kept.

    In a large case only edge 0 counts: the least of many noisy rates would be biased.
    """
    case = hard_case(case_name)
    is_small = case.instance.num_edges < FEW_EDGES
    trials = EPISODES if is_small else EPISODES // 10
    rates = build(case.instance.edges, case.instance.prob * case.y).selection_rates(trials, seed)
    return _rate(rates.min() if is_small else rates[0], trials)


def greedy_over_hindsight(seed: int) -> Estimate:
    instance = hard_case("greedy-path").instance
    return _share(
        Estimate.of(evaluate(GreedyWeight(), instance, 10, seed).returns), hindsight_value(instance, 10).value
    )


def greedy_over_optimum(seed: int) -> Estimate:
    instance = hard_case("unweighted-path").instance
    return Estimate(exact_value(GreedyExpected(), instance) / solve_exact(instance).value, 0.0)


def hindsight_over_lp(seed: int) -> Estimate:
    instance = hard_case("sparse-clique").instance
    return _share(hindsight_value(instance, 150, seed), solve_lp(instance).value)


def prophet_share(gambler_type: type[ProphetSecretary], seed: int) -> Estimate:
    """The gambler's share of the ex-ante LP, which bounds the prophet, on a rare prize between two certainties."""
    gambler = gambler_type([(0, 1), (1, 2), (2, 3)], [{1: 1}, {200: 0.1}, {1: 1}], seed)
    return _share(gambler.simulate(30_000, seed + 1), gambler.ex_ante_value)


def pricing_share(seed: int) -> Estimate:
    """The share of its LP that pricing earns with many buyers for one item.

    The LP sells it at the high price for sure, though in truth they all may leave.
    """
    buyers = 12
    menu = [Option(0.5, {"item": 0.1}), Option(1 / buyers, {"item": 1})]
    pricing = solve_pricing(dict.fromkeys(range(buyers), menu), seed=seed)
    return _share(Estimate(pricing.value, pricing.stderr), pricing.upper_bound)


def proof_integral(patience_u: float, patience_v: float) -> Estimate:
    """The main proof's bound on the chance that an edge is free, at its worst case for these patiences."""
    from scipy.integrate import quad
    from scipy.special import pdtr

    def end_is_free(patience: float, x: float) -> float:
        if patience < LARGE_PATIENCE:
            return math.exp(-x) * float(pdtr(patience - 1, (patience - 1) * x))
        return math.exp(-x) * (1 - math.exp(-(patience - 1) * (1 - x) ** 2 / (1 + x)))

    return Estimate(*quad(lambda x: end_is_free(patience_u, x) * end_is_free(patience_v, x), 0, 1))
