"""The sentence on top: which policy to use, what that gains, and how much could still be added.

Its figures are shares of the best bound, or differences of such shares in percentage points.
"""

from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from baselines.comparison.report.wording import ceil_points, floor_percent, ranked_rows
from baselines.comparison.results import InstanceResult, PolicyResult
from baselines.comparison.summary import Summary

NOTHING_TO_GAIN = "There is nothing to gain: every pair has weight 0, probability 0, or an end with patience 0."


class Contender(NamedTuple):
    name: str
    behind: float
    is_tie: bool
    guarantee: float | None


Proven = TypeVar("Proven", Contender, PolicyResult)


def conclude(result: InstanceResult) -> str:
    if not result.bound:
        return NOTHING_TO_GAIN
    rows = ranked_rows(result)
    if not rows:
        return "None of these policies applies."
    contenders = [
        Contender(row.name, -(row.difference or 0) / result.bound, row.standing != "behind", row.guarantee)
        for row in rows
    ]
    return _sentence("it earns", rows[0].at_least or 0.0, contenders, "that is within the noise")


def conclude_over(results: Sequence[InstanceResult], summaries: Sequence[Summary]) -> str:
    complete = [row for row in summaries if row.standing]
    if not complete:
        return "No policy applies to every instance."
    played = [row for result in results if result.bound for row in result.policies]
    least = {row.name: row.guarantee for row in sorted(played, key=lambda row: -(row.guarantee or 0))}
    contenders = [
        Contender(row.policy, -(row.difference or 0), row.standing != "behind", least[row.policy]) for row in complete
    ]
    at_least = float(np.mean([row.at_least or 0.0 for row in played if row.name == complete[0].policy]))
    verb = f"over these {complete[0].instances:,} instances it averages"
    return _sentence(verb, at_least, contenders, "on others it may not lead")


def strongest(rows: Sequence[Proven]) -> Proven | None:
    """The one with the best guarantee, and of equal ones the first."""
    proven = [row for row in rows if row.guarantee is not None]
    return max(proven, key=lambda row: round(row.guarantee or 0, 9), default=None)


def _sentence(verb: str, at_least: float, contenders: Sequence[Contender], doubt: str) -> str:
    best, is_optimal = contenders[0], floor_percent(at_least) == "100.0%"
    rivals = {
        "the best greedy policy": next((each for each in contenders if each.name.startswith("greedy")), None),
        "the best guarantee": strongest(contenders),
    }
    own_roles = " and ".join(role for role, rival in rivals.items() if rival is best)
    share = "the optimum" if is_optimal else f"at least {floor_percent(at_least)} of the optimum"
    parts = [f"Use {best.name}{f' ({own_roles})' if own_roles else ''}: {verb} {share}"]
    for role, rival in rivals.items():
        if rival is None or rival is best:
            continue
        if rival.behind < 0.0005:
            parts.append(f"level with {rival.name} ({role})")
        else:
            aside = f"{role}; {doubt}" if rival.is_tie else role
            parts.append(f"{100 * rival.behind:.1f} points more than {rival.name} ({aside})")
    rest = "anything" if is_optimal else f"more than {ceil_points(1 - at_least)} points"
    return f"{', '.join(parts)}, and no policy can add {rest}."
