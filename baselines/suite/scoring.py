"""Score policies on a suite, as shares of each instance's stored bound."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from baselines.comparison.run import Entry, Plan, Show
from baselines.steadied import steadied_returns
from baselines.suite.cases import Case, load_suite
from baselines.workers import map_unordered
from stochmatch_env import FixedOrderPolicy, NotApplicableError, Policy, evaluate, exact_value
from stochmatch_env.compiled import Floats

DEFAULT_POLICIES = ("attenuated", "greedy-weight", "greedy-expected", "planner", "learned")
EPISODES = {"small": 200, "medium": 40, "large": 8, "hard": 20}
MAX_ENUMERATED_EDGES = 18
FIXED_ORDER_EPISODES, RESAMPLES = 20_000, 10_000


@dataclass(frozen=True)
class Score:
    """`share` is None where the policy does not apply."""

    instance: str
    tier: str
    kind: str
    bound: float
    bound_kind: str
    policy: str
    share: float | None


@dataclass(frozen=True)
class Summary:
    """A policy on a group of instances. The intervals are 95% bootstrap intervals over the instances.

    `difference` is from the best policy among those that played them all.
    """

    group: str
    policy: str
    instances: int
    mean: float
    low: float
    high: float
    worst: float
    worst_instance: str
    difference: float | None
    standing: str | None


@dataclass(frozen=True)
class SuiteResult:
    suite: str
    seed: int
    tiers: list[Summary]
    kinds: list[Summary]
    scores: list[Score]


def run_suite(
    name: str = "v1",
    plan: Plan | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    show: Show = lambda *_: None,
) -> SuiteResult:
    plan, cases = plan or Plan(), load_suite(name)
    entries = plan.all_entries(*DEFAULT_POLICIES)
    for entry in entries:
        entry.build()  # a bad name should fail before any work
    shares = np.empty((len(entries), len(cases)))
    results = map_unordered(
        partial(_score_case, entries=entries, plan=plan), list(enumerate(cases)), workers, scheduler
    )
    for done, (index, column) in enumerate(results, 1):
        shares[:, index] = column
        show(f"suite {name}", done / len(cases))
    scores = [
        Score(
            case.instance.name,
            case.tier,
            case.kind,
            case.bound,
            case.bound_kind,
            entry.name,
            None if np.isnan(share) else share,
        )
        for case, column in zip(cases, shares.T.tolist(), strict=True)
        for entry, share in zip(entries, column, strict=True)
    ]
    tiers = _summarize([case.tier for case in cases], cases, entries, shares)
    kinds = _summarize([f"{case.tier} {case.kind}" for case in cases], cases, entries, shares)
    return SuiteResult(name, plan.seed, tiers, kinds, scores)


def bootstrap_interval(values: Floats) -> tuple[float, float]:
    means = np.random.default_rng(0).choice(values, (RESAMPLES, len(values))).mean(axis=1)
    low, high = np.quantile(means, [0.025, 0.975])
    return float(low), float(high)


def _score_case(numbered: tuple[int, Case], entries: Sequence[Entry], plan: Plan) -> list[float]:
    number, case = numbered
    shares = []
    for entry in entries:
        try:
            shares.append(_value(entry.build(), case, plan.episodes, seed=plan.seed * 10_000 + number) / case.bound)
        except NotApplicableError:
            shares.append(np.nan)
    return shares


def _value(policy: Policy, case: Case, episodes: int | None, seed: int) -> float:
    """Exact where the policy allows it, and otherwise by the least noisy unbiased estimate."""
    if case.instance.num_edges <= MAX_ENUMERATED_EDGES:
        with suppress(NotApplicableError):
            return exact_value(policy, case.instance)
    if isinstance(policy, FixedOrderPolicy):
        return evaluate(policy, case.instance, episodes or FIXED_ORDER_EPISODES, seed).mean
    return float(steadied_returns(policy, case.instance, episodes or EPISODES[case.tier], seed).mean())


def _summarize(groups: list[str], cases: list[Case], entries: Sequence[Entry], shares: Floats) -> list[Summary]:
    summaries = []
    for group in dict.fromkeys(groups):
        members = np.flatnonzero(np.array(groups) == group)
        own = shares[:, members]
        best = np.nan_to_num(own.mean(axis=1), nan=-1).argmax()
        for row, entry in enumerate(entries):
            if not len(played := own[row][~np.isnan(own[row])]):
                continue
            difference, standing = None, None
            if len(played) == len(members):
                difference = float((played - own[best]).mean())
                is_tie = bootstrap_interval(played - own[best])[1] >= -1e-12
                standing = "best" if row == best else "tie" if is_tie else "behind"
            worst = float(played.min()), cases[members[np.nanargmin(own[row])]].instance.name
            mean = float(played.mean()), *bootstrap_interval(played)
            summaries.append(Summary(group, entry.name, len(played), *mean, *worst, difference, standing))
    return summaries
