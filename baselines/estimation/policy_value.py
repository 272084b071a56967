"""A policy's value on one instance: exactly where that is quick, and otherwise by the least noisy unbiased estimate."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from baselines.estimation.estimate import margin
from baselines.estimation.valuation import COMPARISON, default_episodes
from baselines.graph import heaviest_at, vertex_sums
from baselines.policies.optimal import Optimal
from stochmatch_env import Instance, evaluate
from stochmatch_env.array_types import Floats
from stochmatch_env.instance import per_instance
from stochmatch_env.policy import PolicyLike
from stochmatch_env.runtime.spare_workers import SpareWorkers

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
    spare_workers: SpareWorkers | None = None,
) -> PolicyValue:
    """Value a policy for a comparison.

    `episodes` applies where the value is not exact. Unless `probe_rates` asks for them, the rates may be left at 0.
    """
    count = episodes or default_episodes(policy, instance)
    if type(policy) is Optimal:
        value = policy.value(instance)
        played = evaluate(policy, instance, count, seed).probe_rate if probe_rates else np.zeros(instance.num_edges)
        return _exact(value, played)
    if (exact := COMPARISON.enumerated(policy, instance)) is not None:
        return _exact(exact.value, exact.probe_rate)

    done = 0

    def advance(finished: int) -> None:
        nonlocal done
        done += finished
        progress(done / count)

    result = COMPARISON.simulate(policy, instance, count, seed, advance, spare_workers)
    # The samples cannot show an event that they never met, so allow for one that costs a whole vertex.
    half_width = math.hypot(margin(result.returns), UNSEEN / count * _largest_stake(instance))
    return PolicyValue("simulated", result.mean, result.stderr, half_width, result.returns, result.probe_rate)


def rare_answers_margin(instance: Instance, episodes: int) -> float:
    """What the answers that are too rare to show in so many episodes could change, if each moved one match."""
    prob, rare = instance.prob[instance.useful], UNSEEN / episodes
    rarer_answer = np.minimum(prob, 1 - prob)
    return float(min(rarer_answer[rarer_answer < rare].sum(), rare) * _largest_stake(instance))


def _exact(value: float, probe_rate: Floats) -> PolicyValue:
    return PolicyValue("exact", value, stderr=0.0, margin=0.0, samples=np.zeros(0), probe_rate=probe_rate)


@per_instance
def _largest_stake(instance: Instance) -> float:
    """At least what any one vertex can expect: it is matched once, and probed within its patience."""
    edges, weight = instance.edges[instance.useful], instance.weight[instance.useful]
    gain = weight * instance.prob[instance.useful]
    heaviest, best_gain = heaviest_at(instance), np.zeros(instance.num_vertices)
    np.maximum.at(best_gain, edges, gain[:, np.newaxis])
    limits = (
        heaviest,
        best_gain * np.minimum(instance.patience, instance.degree),
        vertex_sums(edges, gain, len(heaviest)),
    )
    return float(np.min(limits, axis=0).max(initial=0))
