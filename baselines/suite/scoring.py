"""Score policies on a suite, as shares of each instance's stored bound."""

import json
import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np

from baselines.comparison.keeping import KeptResults
from baselines.comparison.plan import Entry, Plan, Show
from baselines.comparison.results import stored_document
from baselines.comparison.summary import Summary, summarize_shares
from baselines.comparison.workers import map_unordered
from baselines.estimation.valuation import Estimator, Valuation
from baselines.policies import suited_policies
from baselines.policies.optimal import Optimal
from baselines.suite.cases import Case, numbered_cases
from stochmatch_env import FixedOrderPolicy, NotApplicableError, Policy
from stochmatch_env.array_types import Floats
from stochmatch_env.utils.arguments import require

# A suite's scores are cited, so these settings are as frozen as its instances. They do not follow those of `compare`.
DEFAULT_POLICIES = ("attenuated", "greedy-weight", "greedy-expected", "planner", "learned", "matching", "rule-of-thumb")
VALUATION = Valuation(
    exact_edges=18,
    exact_outcomes=100_000,
    followed_edges=math.inf,  # so `on_larger` is never used
    in_rounds=Estimator.CORRECTED,
    for_fixed_orders=Estimator.REALIZED,
    is_fixed_order=lambda policy: isinstance(policy, FixedOrderPolicy),
)
EPISODES = {"small": 200, "medium": 40, "large": 8, "hard": 20}
EPISODES |= {"small-rounds": 200, "medium-rounds": 100, "large-rounds": 20}
EPISODES |= {"unusual": 100, "overbooking": 100}
# The tiers that v3 adds. Their rare heavy edges call for estimators that count each probe at its mean.
STEADY_TIERS = ("unusual", "overbooking")
STEADY_VALUATION = Valuation(
    exact_edges=18, exact_decisions=30_000, in_rounds=Estimator.LESS_LUCK, for_fixed_orders=Estimator.CORRECTED
)
FIXED_ORDER_EPISODES, RESAMPLES = 20_000, 10_000
KEPT_FORMAT, KEPT_VERSION = "stochmatch-suite-case", 1

Outcomes = list[float | str]  # for each policy on one case: its share of the bound, or why it does not apply


@dataclass(frozen=True)
class Score:
    """A policy on one instance. Its `share` of the bound is None where it does not apply."""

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
    """The scores of some policies on a suite.

    Attributes:
        suite: The suite's name.
        seed: The seed of the episodes.
        tiers: For each tier and policy: `group`, `policy`, the `mean` share of the bound with its 95% interval from
            `low` to `high`, the `worst` share, and the paired `difference` from the best policy.
        kinds: The same for each kind of instance in each tier.
        scores: For each instance and policy: `instance`, `tier`, `kind`, `bound`, `bound_kind`, `policy` and `share`.
        declined: For each policy that does not apply everywhere: on how many `instances`, an `example` and its
            `reason`.
    """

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
    tiers: Sequence[str] = (),
    workers: int | None = None,
    scheduler: str | None = None,
    keep: str | os.PathLike[str] | None = None,
    show: Show = lambda *_: None,
) -> SuiteResult:
    """Score policies on a frozen suite, as shares of each instance's stored bound.

    Args:
        name: "v1", "v2" or "v3". With "-quick" after it, as in "v3-quick", it is a small part of that.
        plan: The policies, the episodes and the seed. The what-if analyses do not apply to a suite.
        tiers: Play only these tiers, such as "small". Each score is the same as in the whole suite.
        workers: Local processes; by default one for each core. A script needs the `__main__` guard for them.
        scheduler: The address of a running Dask scheduler, to use in their place.
        keep: A folder for the finished instances, from which a later run resumes, as for `compare_many`.
        show: Is called with what is being done, and the fraction of the work that is finished.

    Returns:
        Each score, and their summaries by tier and by kind of instance.
    """
    plan, numbered = plan or Plan(), list(numbered_cases(name, tiers).items())
    cases = [case for _, case in numbered]
    require(not plan.asks_what_if, "a suite takes no deadlines or prob_factor, and no overbooking_costs")
    any_rounds = any(case.instance.has_rounds for case in cases)
    any_overbooking = any(case.instance.has_overbooking for case in cases)
    suited = {
        *suited_policies(DEFAULT_POLICIES, False),
        *suited_policies(DEFAULT_POLICIES, any_rounds, any_overbooking),
    }
    entries = plan.all_entries(*(name for name in DEFAULT_POLICIES if name in suited))
    tasks = [(name, number) for number, _ in numbered]
    kept = KeptResults[Outcomes](keep, plan, entries, tasks, _outcomes_as_json, _load_outcomes)
    show(f"suite {name}", len(kept.results) / len(cases))
    work, todo = partial(_score_case, entries=entries, plan=plan), [numbered[index] for index in kept.todo]
    for position, outcomes in map_unordered(work, todo, workers, scheduler):
        kept.add(kept.todo[position], outcomes)
        show(f"suite {name}", len(kept.results) / len(cases))
    by_policy = list(zip(*kept.in_order(), strict=True))
    shares = np.array([[np.nan if isinstance(outcome, str) else outcome for outcome in row] for row in by_policy])
    return SuiteResult(
        suite=name,
        seed=plan.seed,
        tiers=_summarize([case.tier for case in cases], cases, entries, shares),
        kinds=_summarize([f"{case.tier} {case.kind}" for case in cases], cases, entries, shares),
        scores=_scores(cases, entries, shares),
        declined=_declined(cases, entries, by_policy),
    )


def _scores(cases: Sequence[Case], entries: Sequence[Entry], shares: Floats) -> list[Score]:
    return [
        Score(
            instance=case.instance.name,
            tier=case.tier,
            kind=case.kind,
            bound=case.bound,
            bound_kind=case.bound_kind,
            policy=entry.name,
            share=None if np.isnan(share) else share,
        )
        for case, column in zip(cases, shares.T.tolist(), strict=True)
        for entry, share in zip(entries, column, strict=True)
    ]


def _declined(
    cases: Sequence[Case], entries: Sequence[Entry], by_policy: Sequence[Sequence[float | str]]
) -> list[Declined]:
    declined = []
    for entry, row in zip(entries, by_policy, strict=True):
        refusals = [(case, why) for case, why in zip(cases, row, strict=True) if isinstance(why, str)]
        if refusals:
            example, reason = refusals[0]
            declined.append(Declined(entry.name, len(refusals), example.instance.name, reason))
    return declined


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
    defaults = len(entries) - len(plan.entries)  # they come first
    for index, entry in enumerate(entries):
        try:
            policy = entry.build()
            if index < defaults and policy.is_meant_for_overbooking and not case.instance.has_overbooking:
                raise NotApplicableError("without overbooking it is played only if --policy names it")
            if index < defaults and policy.is_meant_for_rounds and not case.instance.has_rounds:
                raise NotApplicableError("without rounds it is played only if --policy names it")
            outcomes.append(_value(policy, case, plan.episodes, seed=plan.seed * 10_000 + number) / case.bound)
        except NotApplicableError as error:
            outcomes.append(str(error))
    return outcomes


def _value(policy: Policy, case: Case, episodes: int | None, seed: int) -> float:
    """Exact where the policy allows it, and otherwise by the least noisy unbiased estimate."""
    if isinstance(policy, Optimal) and case.bound_kind != "optimum":  # its search would take minutes to say so
        raise NotApplicableError("the exact optimum is out of reach")
    valuation = STEADY_VALUATION if case.tier in STEADY_TIERS else VALUATION
    if (exact := valuation.exact_value(policy, case.instance)) is not None:
        return exact
    default_episodes = FIXED_ORDER_EPISODES if valuation.is_fixed_order(policy) else EPISODES[case.tier]
    return valuation.simulate(policy, case.instance, episodes or default_episodes, seed).mean


def _summarize(groups: list[str], cases: list[Case], entries: Sequence[Entry], shares: Floats) -> list[Summary]:
    summaries, policies = [], [entry.name for entry in entries]
    for group in dict.fromkeys(groups):
        members = np.flatnonzero(np.array(groups) == group)
        names = [cases[member].instance.name for member in members]
        summaries += summarize_shares(group, policies, names, shares[:, members], bootstrap_interval)
    return summaries
