"""From episodes to rows: intervals, shares and paired differences."""

import dataclasses
from collections.abc import Sequence

from baselines.comparison.results import PolicyResult
from stochmatch_env import Evaluation
from stochmatch_env.runtime.compiled import Floats
from stochmatch_env.simulation.evaluation import standard_error

ROUNDING = 1e-12


def margin(samples: Floats) -> float:
    """Half the width of Student's 95% interval for the mean."""
    from scipy.special import stdtrit

    return float(stdtrit(len(samples) - 1, 0.975)) * standard_error(samples)


def score(name: str, evaluation: Evaluation, lp: float, bound: float) -> PolicyResult:
    mean, half_width = evaluation.mean, margin(evaluation.returns)
    return PolicyResult(
        name,
        episodes=evaluation.episodes,
        mean=mean,
        stderr=evaluation.stderr,
        low=mean - half_width,
        high=mean + half_width,
        share_of_lp=mean / lp if lp else 1.0,
        at_least=min(max((mean - half_width) / bound, 0.0), 1.0) if bound else 1.0,
    )


def add_standings(rows: Sequence[PolicyResult], returns: dict[int, Floats]) -> list[PolicyResult]:
    """Set each row that has `returns` against the best, over the episodes that both played."""

    def lead(row: int, other: int) -> Floats:
        shared = min(len(returns[row]), len(returns[other]))
        return returns[row][:shared] - returns[other][:shared]

    best = next(iter(returns), 0)
    for row in returns:
        if lead(row, best).mean() > 0:
            best = row
    ranked = list(rows)
    for row in returns:
        difference, half_width = float(lead(row, best).mean()), margin(lead(row, best))
        is_tie = difference + half_width >= -ROUNDING * returns[best].mean()
        standing = "best" if row == best else "tie" if is_tie else "behind"
        ranked[row] = dataclasses.replace(
            rows[row], difference=difference, difference_margin=half_width, standing=standing
        )
    return ranked
