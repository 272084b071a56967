"""Run policies on one instance."""

import dataclasses
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from baselines.bounds.best import Bound, quick_optimum, relaxed_bound
from baselines.bounds.hindsight import hindsight_value
from baselines.bounds.informed.bound import require_effort
from baselines.bounds.lp.solve import solve_lp
from baselines.bounds.star.bound import star_bound
from baselines.bounds.star_lp.solve import solve_star_lp
from baselines.comparison.results import InstanceResult, PolicyResult
from baselines.comparison.statistics import add_standings, score
from baselines.estimation.policy_value import adaptive_episodes, value_policy
from baselines.policies.lp_based import LPBasedPolicy
from baselines.policies.vertex_arrival import OneSideArrives
from stochmatch_env import Instance, NotApplicableError, Policy, make_policy
from stochmatch_env.array_types import Floats
from stochmatch_env.render.summary import summarize
from stochmatch_env.runtime.spare_workers import SpareWorkers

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
STAR_LP_POLICIES = ("gamlath", "derakhshan", "fu")
ROUNDS_POLICIES = ("matching", "unit-patience-star", "greedy-weight", "greedy-expected", "random", "planner", "learned")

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
        episodes: Where a policy is not valued exactly. By default, as many as take it some seconds.
        hindsight: Also estimate the hindsight value.
        edge_details: Keep y and the probe rates of up to 300 edges.
        bound_effort: That of the informed bound. 0 turns it off.
    """

    entries: Sequence[Entry] = ()
    defaults: bool = True
    episodes: int | None = None
    seed: int = 0
    hindsight: bool = False
    edge_details: bool = False
    bound_effort: float = 1.0

    def all_entries(self, *defaults: str) -> list[Entry]:
        return [*(Entry(name) for name in defaults if self.defaults and Entry(name) not in self.entries), *self.entries]


def compare(
    instance: Instance,
    plan: Plan | None = None,
    show: Show = lambda *_: None,
    *,
    helpers: SpareWorkers | None = None,
    backwards: bool = False,
) -> InstanceResult:
    """`show(what, fraction_done)` is told of the progress. The result does not depend on the last two arguments.

    Args:
        helpers: Processes that share the episodes of `planner` and `learned`.
        backwards: Run the policies from last to first, and then the bound. On the first run after an install, two
            workers that go opposite ways compile different kernels, and each finds the other's in the cache.
    """
    plan = plan or Plan()
    require_effort(plan.bound_effort)
    hindsight = None
    if plan.hindsight:  # first, so that a refusal wastes no other work
        show("hindsight", 0.0)
        hindsight = hindsight_value(instance, plan.episodes or adaptive_episodes(instance), plan.seed)
    show("bounds", 0.0)
    lp = solve_lp(instance)
    optimum = quick_optimum(instance, thorough=any(entry.policy == "optimal" for entry in plan.entries))
    bound = None if optimum is None else Bound(optimum, "optimum")
    first, last = (ROUNDS_POLICIES, ()) if instance.has_rounds else (DEFAULT_POLICIES, STAR_LP_POLICIES)
    entries = plan.all_entries(*first, *["optimal"] * (optimum is not None), *last)
    if not backwards:
        bound = bound or relaxed_bound(instance, plan.bound_effort, plan.seed)

    detailed = _edges_to_detail(lp.y, MAX_DETAILED_EDGES if plan.edge_details else 0)
    rows, values = [PolicyResult(entry.name) for entry in entries], {}
    for turn, index in enumerate(range(len(entries))[:: -1 if backwards else 1]):

        def progress(done: float, name: str = entries[index].name, turn: int = turn) -> None:
            show(name, (turn + done) / len(entries))

        progress(0.0)
        policy, started = entries[index].build(), time.perf_counter()
        try:
            values[index] = value_policy(
                policy,
                instance,
                plan.episodes,
                plan.seed,
                probe_rates=bool(detailed),
                progress=progress,
                helpers=helpers,
            )
        except NotApplicableError as error:
            rows[index] = dataclasses.replace(rows[index], reason=str(error))
            continue
        rows[index] = dataclasses.replace(
            rows[index],
            guarantee=policy.guarantee(instance) if hasattr(policy, "guarantee") else None,
            seconds=time.perf_counter() - started,
            edge_guarantee=policy.edge_guarantee(instance) if isinstance(policy, LPBasedPolicy) else None,
            probe_rate=values[index].probe_rate[detailed].tolist(),
            star_guarantee=policy.star_guarantee(instance) if isinstance(policy, OneSideArrives) else None,
        )
    bound, values = bound or relaxed_bound(instance, plan.bound_effort, plan.seed), dict(sorted(values.items()))
    for index, value in values.items():
        rows[index] = score(rows[index], value, lp.value, bound.value)

    return InstanceResult(
        name=instance.name,
        summary=summarize(instance),
        lp=lp.value,
        lp_gap=lp.gap,
        bound=bound.value,
        bound_kind=bound.kind,
        policies=add_standings(rows, values, bound.value),
        hindsight=hindsight.value if hindsight else None,
        hindsight_stderr=hindsight.stderr if hindsight else None,
        edge_names=list(map(instance.edge_name, detailed)),
        y=lp.y[detailed].tolist(),
        proven_bound=star_bound(instance).value if bound.kind == "informed bound" else bound.value,
        star_lp=solve_star_lp(instance).value if any(row.star_guarantee for row in rows) else None,
    )


def _edges_to_detail(y: Floats, count: int) -> list[int]:
    """All if they are few. Otherwise a fixed random sample, first of those that the LP uses."""
    shuffled = np.random.default_rng(0).permutation(len(y) if count else 0)
    return sorted(shuffled[np.argsort(y[shuffled] == 0, kind="stable")][:count].tolist())
