"""Score policies on a suite, as shares of each instance's stored bound."""

import json
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np

from baselines.comparison.keeping import KeptResults
from baselines.comparison.results import stored_document
from baselines.comparison.run import Entry, Plan, Show
from baselines.comparison.summary import Summary, summarize_shares
from baselines.comparison.workers import map_unordered
from baselines.estimation.control_variate import steadied_returns
from baselines.policies.optimal import Optimal
from baselines.suite.cases import Case, load_suite
from stochmatch_env import FixedOrderPolicy, NotApplicableError, Policy, evaluate, exact_value
from stochmatch_env.array_types import Floats

DEFAULT_POLICIES = ("attenuated", "greedy-weight", "greedy-expected", "planner", "learned")
IN_ROUNDS_ONLY = Entry("matching")  # a further default, for the cases in rounds
EPISODES = {"small": 200, "medium": 40, "large": 8, "hard": 20}
EPISODES |= {"small-rounds": 200, "medium-rounds": 100, "large-rounds": 20}
MAX_ENUMERATED_EDGES = 18
FIXED_ORDER_EPISODES, RESAMPLES = 20_000, 10_000
KEPT_FORMAT, KEPT_VERSION = "stochmatch-suite-case", 1

Outcomes = list[float | str]  # for each policy on one case: its share of the bound, or why it does not apply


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
class Declined:
    """A policy does not apply to this many instances. `reason` is that for `example`, the first of them."""

    policy: str
    instances: int
    example: str
    reason: str


@dataclass(frozen=True)
class SuiteResult:
    suite: str
    seed: int
    tiers: list[Summary]
    kinds: list[Summary]
    scores: list[Score]
    declined: list[Declined] = field(default_factory=list)


def run_suite(
    name: str = "v1",
    plan: Plan | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    keep: str | os.PathLike[str] | None = None,
    show: Show = lambda *_: None,
) -> SuiteResult:
    """`workers`, `scheduler` and `keep` are as for `compare_many`."""
    plan, cases = plan or Plan(), load_suite(name)
    any_rounds = any(case.instance.has_rounds for case in cases)
    entries = plan.all_entries(*DEFAULT_POLICIES, *[IN_ROUNDS_ONLY.policy] * any_rounds)
    tasks = [(name, number) for number in range(len(cases))]
    kept = KeptResults[Outcomes](keep, plan, entries, tasks, _outcomes_as_json, _load_outcomes)
    show(f"suite {name}", len(kept.results) / len(cases))
    work, todo = partial(_score_case, entries=entries, plan=plan), [(number, cases[number]) for number in kept.todo]
    for position, outcomes in map_unordered(work, todo, workers, scheduler):
        kept.add(kept.todo[position], outcomes)
        show(f"suite {name}", len(kept.results) / len(cases))
    by_policy = list(zip(*kept.in_order(), strict=True))
    shares = np.array([[np.nan if isinstance(outcome, str) else outcome for outcome in row] for row in by_policy])
    declined = []
    for entry, row in zip(entries, by_policy, strict=True):
        if reasons := [(case.instance.name, why) for case, why in zip(cases, row, strict=True) if isinstance(why, str)]:
            declined.append(Declined(entry.name, len(reasons), *reasons[0]))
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
    return SuiteResult(name, plan.seed, tiers, kinds, scores, declined)


def bootstrap_interval(values: Floats) -> tuple[float, float]:
    means = np.random.default_rng(0).choice(values, (RESAMPLES, len(values))).mean(axis=1)
    low, high = np.quantile(means, [0.025, 0.975])
    return float(low), float(high)


def _outcomes_as_json(outcomes: Outcomes) -> str:
    return json.dumps({"format": KEPT_FORMAT, "version": KEPT_VERSION, "outcomes": outcomes})


def _load_outcomes(path: Path) -> Outcomes:
    with stored_document(path, KEPT_FORMAT, KEPT_VERSION) as document:
        return [outcome if isinstance(outcome, str) else float(outcome) for outcome in document["outcomes"]]


def _score_case(numbered: tuple[int, Case], entries: Sequence[Entry], plan: Plan) -> Outcomes:
    number, case = numbered
    outcomes: Outcomes = []
    for entry in entries:
        try:
            if entry == IN_ROUNDS_ONLY and entry not in plan.entries and not case.instance.has_rounds:
                raise NotApplicableError("without rounds it is played only if --policy names it")
            outcomes.append(_value(entry.build(), case, plan.episodes, seed=plan.seed * 10_000 + number) / case.bound)
        except NotApplicableError as error:
            outcomes.append(str(error))
    return outcomes


def _value(policy: Policy, case: Case, episodes: int | None, seed: int) -> float:
    """Exact where the policy allows it, and otherwise by the least noisy unbiased estimate."""
    if isinstance(policy, Optimal) and case.bound_kind != "optimum":  # its search would take minutes to say so
        raise NotApplicableError("the exact optimum is out of reach")
    if case.instance.num_edges <= MAX_ENUMERATED_EDGES:
        with suppress(NotApplicableError):
            return exact_value(policy, case.instance)
    if isinstance(policy, FixedOrderPolicy):
        return evaluate(policy, case.instance, episodes or FIXED_ORDER_EPISODES, seed).mean
    return float(steadied_returns(policy, case.instance, episodes or EPISODES[case.tier], seed).mean())


def _summarize(groups: list[str], cases: list[Case], entries: Sequence[Entry], shares: Floats) -> list[Summary]:
    summaries, policies = [], [entry.name for entry in entries]
    for group in dict.fromkeys(groups):
        members = np.flatnonzero(np.array(groups) == group)
        names = [cases[member].instance.name for member in members]
        summaries += summarize_shares(group, policies, names, shares[:, members], bootstrap_interval)
    return summaries
