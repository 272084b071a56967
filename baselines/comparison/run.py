"""Run policies on one instance."""

import dataclasses
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from baselines.bounds.best import best_bound
from baselines.bounds.hindsight import hindsight_value
from baselines.bounds.lp import solve_lp
from baselines.comparison.results import InstanceResult, PolicyResult
from baselines.comparison.statistics import add_standings, score
from baselines.policies.greedy import GreedyExpected
from baselines.policies.lp_based import LPBasedPolicy
from stochmatch_env import Evaluation, FixedOrderPolicy, Instance, NotApplicableError, Policy, evaluate, make_policy
from stochmatch_env.render.summary import summarize
from stochmatch_env.runtime.compiled import Floats

DEFAULT_POLICIES = (
    "attenuated",
    "unit-patience-star",
    "unattenuated",
    "bansal",
    "greedy-weight",
    "greedy-expected",
    "random",
    "planner",
    "learned",
)

# Default episode counts come from the instance's size and never from a clock, so that results repeat.
FIXED_ORDER_WORK, FIXED_ORDER_EPISODES = 100_000_000, (100, 10_000)
ADAPTIVE_WORK, ADAPTIVE_EPISODES = 3_000_000, (10, 1000)
MAX_ADAPTIVE_EDGES = 100_000
MAX_DETAILED_EDGES = 300

Show = Callable[[str, float], object]


@dataclass(frozen=True)
class Entry:
    """A policy in a comparison: its name for `make_policy`, its arguments, and its row's label."""

    policy: str
    arguments: Mapping[str, Any] = field(default_factory=dict)
    label: str = ""

    @property
    def name(self) -> str:
        return self.label or self.policy

    def build(self) -> Policy:
        return make_policy(self.policy, **self.arguments)


@dataclass(frozen=True)
class Plan:
    """What to run on each instance.

    Args:
        entries: The policies asked for.
        defaults: Also run the default policies, and `optimal` where the optimum is known.
        episodes: By default, as many as take each policy some seconds.
        hindsight: Also estimate the hindsight value.
        edge_details: Keep y and the probe rates of up to 300 edges.
    """

    entries: Sequence[Entry] = ()
    defaults: bool = True
    episodes: int | None = None
    seed: int = 0
    hindsight: bool = False
    edge_details: bool = False

    def all_entries(self, *defaults: str) -> list[Entry]:
        return [*(Entry(name) for name in defaults if self.defaults and Entry(name) not in self.entries), *self.entries]


def compare(instance: Instance, plan: Plan | None = None, show: Show = lambda *_: None) -> InstanceResult:
    """`show(what, fraction_done)` is told of the progress."""
    plan = plan or Plan()
    show("bounds", 0.0)
    lp = solve_lp(instance)
    bound = best_bound(instance, thorough=any(entry.policy == "optimal" for entry in plan.entries))
    entries = plan.all_entries(*DEFAULT_POLICIES, *["optimal"] * (bound.kind == "optimum"))

    detailed = _edges_to_detail(lp.y, MAX_DETAILED_EDGES if plan.edge_details else 0)
    rows, evaluations = [], {}
    for index, entry in enumerate(entries):
        policy, started = entry.build(), time.perf_counter()
        try:
            episodes = plan.episodes or default_episodes(policy, instance)
            evaluation = _evaluate(policy, instance, episodes, plan.seed, entry.name, show, index, len(entries))
        except NotApplicableError as error:
            rows.append(PolicyResult(entry.name, reason=str(error)))
            continue
        guarantee = policy.guarantee(instance) if hasattr(policy, "guarantee") else None
        row = score(entry.name, evaluation, lp.value, bound.value)
        rows.append(
            dataclasses.replace(
                row,
                guarantee=guarantee,
                seconds=time.perf_counter() - started,
                edge_guarantee=policy.edge_guarantee(instance) if isinstance(policy, LPBasedPolicy) else None,
                probe_rate=evaluation.probe_rate[detailed].tolist(),
            )
        )
        evaluations[index] = evaluation

    rows = add_standings(rows, {index: evaluation.returns for index, evaluation in evaluations.items()})
    result = InstanceResult(instance.name, summarize(instance), lp.value, lp.gap, *bound, rows)
    result = dataclasses.replace(result, edge_names=list(map(instance.edge_name, detailed)), y=lp.y[detailed].tolist())
    if plan.hindsight:
        show("hindsight", 1.0)
        estimate = hindsight_value(instance, plan.episodes or _adaptive_episodes(instance), plan.seed)
        result = dataclasses.replace(result, hindsight=estimate.value, hindsight_stderr=estimate.stderr)
    return result


def default_episodes(policy: Policy, instance: Instance) -> int:
    if isinstance(policy, FixedOrderPolicy):
        return int(np.clip(FIXED_ORDER_WORK // max(instance.num_edges, 1), *FIXED_ORDER_EPISODES))
    if instance.num_edges > MAX_ADAPTIVE_EDGES:
        raise NotApplicableError(f"it is slow past {MAX_ADAPTIVE_EDGES:,} edges; give --episodes to run it anyway")
    return _adaptive_episodes(instance)


def _edges_to_detail(y: Floats, count: int) -> list[int]:
    """All if they are few. Otherwise a fixed random sample, first of those that the LP uses."""
    shuffled = np.random.default_rng(0).permutation(len(y) if count else 0)
    return sorted(shuffled[np.argsort(y[shuffled] == 0, kind="stable")][:count].tolist())


def _adaptive_episodes(instance: Instance) -> int:
    probes = evaluate(GreedyExpected(), instance, 10).probe_rate.sum()
    return int(np.clip(ADAPTIVE_WORK // max(probes * min(instance.num_edges, 600), 1), *ADAPTIVE_EPISODES))


def _evaluate(
    policy: Policy, instance: Instance, episodes: int, seed: int, name: str, show: Show, index: int, count: int
) -> Evaluation:
    done = 0

    def advance(finished: int) -> None:
        nonlocal done
        done += finished
        show(name, (index + done / episodes) / count)

    advance(0)
    return evaluate(policy, instance, episodes, seed, progress=advance)
