"""How results read, in the terminal and on the page alike."""

import math
from collections.abc import Sequence

from baselines.comparison.results import InstanceResult, PolicyResult
from baselines.comparison.statistics import best_first
from baselines.comparison.summary import Summary

COLUMNS = ("policy", "of optimum", "mean ± 95%", "of LP", "proven", "vs best", "episodes", "time")
MEANINGS = {
    "of optimum": "a lower limit on the share of the best possible, at 97.5% confidence where anything was simulated",
    "mean ± 95%": "the weight matched on average",
    "of LP": "the mean over the LP, a loose bound",
    "proven": "the share of the LP, or of the tighter star LP, that is guaranteed here",
    "vs best": "the difference of the means, or a tie if its 95% interval reaches 0",
}
SUMMARY_COLUMNS = ("policy", "instances", "mean", "95% interval", "vs best", "worst", "worst instance")
SUMMARY_LEGEND = (
    "Shares of each instance's best bound. The 95% intervals say what to expect on further instances like these, so "
    "they are wide for a few. vs best is paired by instance, for the policies that apply to all."
)
BOUND_NAMES = {"optimum": "the exact optimum", "informed bound": "the informed bound, at 97.5% confidence"}


def meanings(results: Sequence[InstanceResult]) -> dict[str, str]:
    """The legend of the columns."""
    if any(result.has_overbooking for result in results):
        return MEANINGS | {"mean ± 95%": "the weight matched on average, less the cost of overbooking"}
    return MEANINGS


def floor_percent(share: float) -> str:
    """Rounded down, because it is shown as a lower bound."""
    return f"{math.floor(share * 1000 + 1e-9) / 10:.1f}%"


def ceil_points(share: float) -> str:
    """Rounded up, because it is shown as an upper bound."""
    return f"{math.ceil(share * 1000 - 1e-9) / 10:.1f}"


def with_margin(value: float, margin: float) -> str:
    """Write "value ± margin", both rounded to the margin's second digit."""
    if margin <= 1e-9 * abs(value):
        return f"{value:.5g}"
    if not 1e-6 < margin < 1e9:
        return f"{value:.5g} ± {margin:.2g}"
    digits = max(0, 1 - math.floor(math.log10(margin)))
    return f"{value:.{digits}f} ± {margin:.{digits}f}"


def ranked_rows(result: InstanceResult) -> list[PolicyResult]:
    """The rows of the policies that applied, from best to worst."""
    return [result.policies[index] for index in best_first(result.policies, result.bound)]


def bounds_line(result: InstanceResult) -> str:
    gap = f" (within {result.lp_gap:.2%})" if result.lp_gap > 1e-6 else ""
    kind = BOUND_NAMES.get(result.bound_kind, f"the {result.bound_kind}")
    line = f"No policy can average more than {result.bound:.6g} ({kind}). The LP is {result.lp:.8g}{gap}."
    if any(row.star_guarantee for row in result.policies):
        line += f" The star LP is {result.star_lp:.6g}."
    if result.hindsight is not None:
        estimate = with_margin(result.hindsight, 1.96 * (result.hindsight_stderr or 0))
        line += f" Hindsight {estimate}: an estimate that ignores patience."
    if result.has_overbooking:
        line += " All figures are net of the cost of overbooking."
    return line


def interval_of_share(share: float, count: int) -> tuple[float, float]:
    """Wilson's 95% interval."""
    from scipy.stats import binomtest

    low, high = binomtest(round(share * count), count).proportion_ci(method="wilson")
    return low, high


def cells(row: PolicyResult) -> tuple[str, ...]:
    """The texts of one of `ranked_rows`, for the headings in `COLUMNS`."""
    mean, is_exact = row.mean or 0.0, row.method == "exact"
    behind = with_margin(row.difference or 0, row.difference_margin or 0)
    return (
        row.name,
        f"at least {floor_percent(row.at_least or 0)}",
        with_margin(mean, (row.high or 0) - mean),
        f"{row.share_of_lp:.1%}",
        _proven(row),
        behind if row.standing == "behind" else str(row.standing),
        "exact" if is_exact else f"{row.episodes:,}",
        f"{row.seconds:.1f} s",
    )


def _proven(row: PolicyResult) -> str:
    if row.star_guarantee is not None:
        return f"{floor_percent(row.star_guarantee)} of star LP"
    return "none" if row.guarantee is None else floor_percent(row.guarantee)


def summary_cells(row: Summary) -> tuple[str, ...]:
    """The texts of a summary, for the headings in `SUMMARY_COLUMNS`."""
    standing = row.standing or ""
    if row.standing != "best" and row.difference is not None:
        standing = f"{row.difference:+.2%}"
        if row.instances > 1:
            standing += f" ({row.difference_low:+.2%} to {row.difference_high:+.2%})"
    interval = f"{row.low:.2%} to {row.high:.2%}" if row.instances > 1 else ""
    return row.policy, str(row.instances), f"{row.mean:.2%}", interval, standing, f"{row.worst:.1%}", row.worst_instance
