"""Run policies on one instance."""

import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from baselines.bounds.best import Bound, quick_optimum, relaxed_bound
from baselines.bounds.hindsight import hindsight_value
from baselines.bounds.informed.bound import require_effort
from baselines.bounds.lp.solve import solve_lp
from baselines.bounds.rounds.bound import round_bound
from baselines.bounds.star_lp.solve import solve_star_lp
from baselines.comparison.plan import Entry, Plan, Show, entries_to_play
from baselines.comparison.results import InstanceResult, PolicyResult
from baselines.comparison.statistics import add_standings, score
from baselines.comparison.what_if import add_what_ifs, checked_outcomes
from baselines.estimation.policy_value import PolicyValue, value_policy
from baselines.estimation.valuation import adaptive_episodes
from baselines.policies.lp_based import LPBasedPolicy
from baselines.policies.vertex_arrival import OneSideArrives
from stochmatch_env import Instance, NotApplicableError
from stochmatch_env.array_types import Floats
from stochmatch_env.render.summary import summarize
from stochmatch_env.runtime.spare_workers import SpareWorkers

MAX_DETAILED_EDGES = 300


class _Played(NamedTuple):
    """A policy's row before it is set against the bound. It has no value if the policy does not apply."""

    row: PolicyResult
    value: PolicyValue | None


def compare(
    instance: Instance,
    plan: Plan | None = None,
    show: Show = lambda *_: None,
    *,
    outcomes: ArrayLike | None = None,
    helpers: SpareWorkers | None = None,
    backwards: bool = False,
) -> InstanceResult:
    """Value policies on one instance, and set them against each other and against the best bound.

    Args:
        instance: What the policies play.
        plan: Which policies and which what-if analyses to run. The default is all built-in policies that suit.
        show: Is called with what is being done, and the fraction of the work that is finished.
        outcomes: For each edge, whether it really existed, or None if that is unknown. They add a calibration to the
            result, and a backtest if none is unknown.
        helpers: Spare processes that share the episodes of `planner` and `learned`. `compare_many` provides them.
        backwards: Do the work in the opposite order, with the same result. `compare_many` does so on every other
            instance: after an install, two workers then compile different kernels, and each finds the other's cached.

    Returns:
        The bounds, a row for each policy, and the what-if tables that were asked for.
    """
    plan = plan or Plan()
    real = None if outcomes is None else checked_outcomes(instance, outcomes)
    return add_what_ifs(_compare_policies(instance, plan, show, helpers, backwards), instance, plan, real, show)


def _compare_policies(
    instance: Instance, plan: Plan, show: Show, spare_workers: SpareWorkers | None, backwards: bool
) -> InstanceResult:
    require_effort(plan.bound_effort)
    hindsight = None
    if plan.hindsight:  # first, so that a refusal wastes no other work
        show("hindsight", 0.0)
        hindsight = hindsight_value(instance, plan.episodes or adaptive_episodes(instance), plan.seed)
    show("bounds", 0.0)
    lp = solve_lp(instance)
    optimum = quick_optimum(instance, thorough=any(entry.policy == "optimal" for entry in plan.entries))
    entries = entries_to_play(plan, instance, knows_optimum=optimum is not None)
    detailed = _edges_to_detail(lp.y) if plan.edge_details else []

    def find_bound() -> Bound:
        return relaxed_bound(instance, plan.bound_effort, plan.seed) if optimum is None else Bound(optimum, "optimum")

    def play_in_turn(order: Sequence[Entry]) -> list[_Played]:
        played = []
        for turn, entry in enumerate(order):
            progress = _progress_of_turn(show, entry.name, turn, len(order))
            played.append(_play(entry, instance, plan, detailed, progress, spare_workers))
        return played

    if backwards:
        played = play_in_turn(entries[::-1])[::-1]
        bound = find_bound()
    else:
        bound = find_bound()
        played = play_in_turn(entries)

    rows = [row if value is None else score(row, value, lp.value, bound.value) for row, value in played]
    return InstanceResult(
        name=instance.name,
        summary=summarize(instance),
        lp=lp.value,
        lp_gap=lp.gap,
        bound=bound.value,
        bound_kind=bound.kind,
        policies=add_standings(rows, {index: value for index, (_, value) in enumerate(played) if value}, bound.value),
        hindsight=hindsight.value if hindsight else None,
        hindsight_stderr=hindsight.stderr if hindsight else None,
        edge_names=list(map(instance.edge_name, detailed)),
        y=lp.y[detailed].tolist(),
        proven_bound=round_bound(instance).value if bound.kind == "informed bound" else bound.value,
        star_lp=solve_star_lp(instance).value if any(row.star_guarantee for row in rows) else None,
        has_overbooking=instance.has_overbooking,
    )


def _progress_of_turn(show: Show, name: str, turn: int, turns: int) -> Callable[[float], object]:
    return lambda done: show(name, (turn + done) / turns)


def _play(
    entry: Entry,
    instance: Instance,
    plan: Plan,
    detailed: list[int],
    progress: Callable[[float], object],
    spare_workers: SpareWorkers | None,
) -> _Played:
    progress(0.0)
    policy, started = entry.build(), time.perf_counter()
    try:
        value = value_policy(
            policy,
            instance,
            plan.episodes,
            plan.seed,
            probe_rates=bool(detailed),
            progress=progress,
            spare_workers=spare_workers,
        )
    except NotApplicableError as error:
        return _Played(PolicyResult(entry.name, reason=str(error)), None)
    row = PolicyResult(
        entry.name,
        guarantee=policy.guarantee(instance) if hasattr(policy, "guarantee") else None,
        seconds=time.perf_counter() - started,
        edge_guarantee=policy.edge_guarantee(instance) if isinstance(policy, LPBasedPolicy) else None,
        probe_rate=value.probe_rate[detailed].tolist(),
        star_guarantee=policy.star_guarantee(instance) if isinstance(policy, OneSideArrives) else None,
    )
    return _Played(row, value)


def _edges_to_detail(y: Floats) -> list[int]:
    """All if they are few. Otherwise a fixed random sample, first of those that the LP uses."""
    shuffled = np.random.default_rng(0).permutation(len(y))
    used_first = shuffled[np.argsort(y[shuffled] == 0, kind="stable")]
    return sorted(used_first[:MAX_DETAILED_EDGES].tolist())
