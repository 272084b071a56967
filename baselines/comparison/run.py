"""Run policies on one instance."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from scipy.special import stdtrit

from baselines.bounds.lp import solve_lp
from baselines.comparison.results import InstanceResult, PolicyResult
from stochmatch_env import Instance, NotApplicableError, evaluate, make_policy
from stochmatch_env.summary import summarize

DEFAULT_POLICIES = (
    "attenuated",
    "unit-patience-star",
    "unattenuated",
    "greedy-weight",
    "greedy-expected",
    "random",
)


@dataclass(frozen=True)
class Entry:
    """A policy in a comparison: its name for `make_policy`, its arguments, and its row's label."""

    policy: str
    arguments: Mapping[str, Any] = field(default_factory=dict)
    label: str = ""


def compare(instance: Instance, entries: Sequence[Entry], episodes: int, seed: int) -> InstanceResult:
    lp, rows = solve_lp(instance).value, []
    for entry in entries:
        name, policy, started = (
            entry.label or entry.policy,
            make_policy(entry.policy, **entry.arguments),
            time.time(),
        )
        try:
            result = evaluate(policy, instance, episodes, seed)
        except NotApplicableError as error:
            rows.append(PolicyResult(name, str(error)))
            continue
        margin = float(stdtrit(episodes - 1, 0.975)) * result.stderr
        interval = (result.mean - margin, result.mean + margin)
        guarantee = policy.guarantee(instance) if hasattr(policy, "guarantee") else None
        rows.append(
            PolicyResult(name, None, result.mean, result.stderr, *interval, episodes, guarantee, time.time() - started)
        )
    return InstanceResult(instance.name, summarize(instance), lp, rows)
