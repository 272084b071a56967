"""How results read, in the terminal and on the page alike."""

import math

from baselines.comparison.results import InstanceResult, PolicyResult

COLUMNS = ("policy", "of optimum", "mean ± 95%", "of LP", "proven", "vs best", "episodes", "time")

LEGEND = (
    "of optimum: the lower end of the interval over the bound. "
    "proven: the share of the LP that a theorem guarantees here. "
    "vs best: the paired difference, or a tie if its 95% interval reaches 0."
)


def floor_percent(share: float) -> str:
    """Rounded down, because it is shown as a lower bound."""
    return f"{math.floor(share * 1000 + 1e-9) / 10:.1f}%"


def with_margin(value: float, margin: float) -> str:
    """Both to the margin's second digit."""
    if margin <= 1e-9 * abs(value) or not 1e-6 < margin < 1e9:
        return f"{value:.5g} ± {margin if margin > 1e-9 * abs(value) else 0:.2g}"
    digits = max(0, 1 - math.floor(math.log10(margin)))
    return f"{value:.{digits}f} ± {margin:.{digits}f}"


def bounds_line(result: InstanceResult) -> str:
    gap = f" (within {result.lp_gap:.2%})" if result.lp_gap > 1e-6 else ""
    kind = "the exact optimum" if result.bound_kind == "optimum" else f"the {result.bound_kind}"
    line = f"LP {result.lp:.8g}{gap}. Best bound: {kind}, {result.bound:.8g}."
    if result.hindsight is not None:
        estimate = with_margin(result.hindsight, 1.96 * (result.hindsight_stderr or 0))
        line += f" Hindsight {estimate}: an estimate that ignores patience."
    return line


def cells(row: PolicyResult) -> tuple[str, ...] | None:
    """The row under `COLUMNS`, or None if the policy does not apply."""
    if row.mean is None or row.high is None or row.share_of_lp is None or row.at_least is None:
        return None
    behind = with_margin(row.difference or 0, row.difference_margin or 0)
    return (
        row.name,
        f"at least {floor_percent(row.at_least)}",
        with_margin(row.mean, row.high - row.mean),
        f"{row.share_of_lp:.1%}",
        "none" if row.guarantee is None else floor_percent(row.guarantee),
        behind if row.standing == "behind" else str(row.standing),
        f"{row.episodes:,}",
        f"{row.seconds:.1f} s",
    )
