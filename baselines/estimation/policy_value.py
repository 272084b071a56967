"""A policy's value on one instance: exactly where that is quick, and otherwise by the least noisy unbiased estimate."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from baselines.estimation.control_variate import corrected_payoffs, evaluate_against_bound
from baselines.estimation.estimate import margin
from baselines.graph import vertex_sums
from baselines.policies.greedy import GreedyExpected
from baselines.policies.optimal import Optimal
from stochmatch_env import FixedOrderPolicy, Instance, NotApplicableError, evaluate
from stochmatch_env.array_types import Floats
from stochmatch_env.instance import per_instance
from stochmatch_env.policy import PolicyLike
from stochmatch_env.runtime.spare_workers import SpareWorkers
from stochmatch_env.simulation.enumeration import MAX_OUTCOMES, exact_probe_rates, is_enumerable
from stochmatch_env.simulation.evaluation import simulate
from stochmatch_env.simulation.fixed_orders import runs_compiled

# Every budget follows from the instance's size and never from a clock, so that results repeat.
EXACT_DECISIONS, EXACT_EDGES = 6000, 200  # on more edges a decision takes longer, so fewer are allowed
FIXED_ORDER_WORK, FIXED_ORDER_EPISODES = 30_000_000, (100, 100_000)
ADAPTIVE_WORK, ADAPTIVE_EPISODES = 2_400_000, (10, 500)
MAX_ADAPTIVE_EDGES, MAX_FOLLOWED_EDGES = 100_000, 2000
UNSEEN = math.log(40)  # an event that is expected this many times goes unseen in one run of 40


@dataclass(frozen=True, eq=False)
class PolicyValue:
    """`margin` is half the width of a 95% interval. `samples` has one estimate for each episode, or none if exact."""

    method: Literal["exact", "simulated"]
    mean: float
    stderr: float
    margin: float
    samples: Floats = field(repr=False)
    probe_rate: Floats = field(repr=False)


def value_policy(
    policy: PolicyLike,
    instance: Instance,
    episodes: int | None = None,
    seed: int = 0,
    *,
    probe_rates: bool = False,
    progress: Callable[[float], object] = lambda _: None,
    helpers: SpareWorkers | None = None,
) -> PolicyValue:
    """`episodes` applies where the value is not exact. Without `probe_rates`, they may be left at 0."""
    count = episodes or default_episodes(policy, instance)
    if type(policy) is Optimal:
        value = policy.value(instance)
        rates = evaluate(policy, instance, count, seed).probe_rate if probe_rates else np.zeros(instance.num_edges)
        return PolicyValue("exact", value, 0.0, 0.0, np.zeros(0), rates)
    budget = EXACT_DECISIONS * min(1, EXACT_EDGES / max(instance.num_edges, 1))
    if is_enumerable(policy, instance, budget):
        with suppress(NotApplicableError):
            rates = exact_probe_rates(policy, instance, MAX_OUTCOMES, 2 * budget)
            return PolicyValue("exact", float(rates @ (instance.weight * instance.prob)), 0.0, 0.0, np.zeros(0), rates)

    done = 0

    def advance(finished: int) -> None:
        nonlocal done
        done += finished
        progress(done / count)

    if runs_compiled(policy) or not is_followed(instance):
        result = simulate(policy, instance, corrected_payoffs(instance), count, seed, advance)
    else:
        result = evaluate_against_bound(policy, instance, count, seed, advance, helpers)
    # The samples cannot show an event that they never met, so allow for one that costs a whole vertex.
    half_width = math.hypot(margin(result.returns), UNSEEN / count * _largest_stake(instance))
    return PolicyValue("simulated", result.mean, result.stderr, half_width, result.returns, result.probe_rate)


def is_followed(instance: Instance) -> bool:
    """Whether the star bound follows an adaptive policy from probe to probe, as its control variate."""
    return not instance.has_rounds and instance.num_edges <= MAX_FOLLOWED_EDGES


def default_episodes(policy: PolicyLike, instance: Instance) -> int:
    if isinstance(policy, FixedOrderPolicy) and runs_compiled(policy):
        return int(np.clip(FIXED_ORDER_WORK // max(instance.num_edges, 1), *FIXED_ORDER_EPISODES))
    if instance.num_edges > MAX_ADAPTIVE_EDGES:
        raise NotApplicableError(f"it is slow past {MAX_ADAPTIVE_EDGES:,} edges; give --episodes to run it anyway")
    return adaptive_episodes(instance)


@per_instance
def adaptive_episodes(instance: Instance) -> int:
    probes = evaluate(GreedyExpected(), instance, 10).probe_rate.sum()
    return int(np.clip(ADAPTIVE_WORK // max(probes * min(instance.num_edges, 600), 1), *ADAPTIVE_EPISODES))


@per_instance
def _largest_stake(instance: Instance) -> float:
    """At least what any one vertex can expect: it is matched once, and probed within its patience."""
    edges, weight = instance.edges[instance.useful], instance.weight[instance.useful]
    gain, (heaviest, best_gain) = weight * instance.prob[instance.useful], np.zeros((2, instance.num_vertices))
    np.maximum.at(heaviest, edges, weight[:, np.newaxis])
    np.maximum.at(best_gain, edges, gain[:, np.newaxis])
    limits = (
        heaviest,
        best_gain * np.minimum(instance.patience, instance.degree),
        vertex_sums(edges, gain, len(heaviest)),
    )
    return float(np.min(limits, axis=0).max(initial=0))
