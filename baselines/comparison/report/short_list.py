"""The short table. Of the policies that round an LP, it keeps the paper's two and the one with the best guarantee."""

import dataclasses
from collections.abc import Collection, Sequence

from baselines.comparison.report.conclusion import strongest
from baselines.comparison.report.wording import ranked_rows
from baselines.comparison.results import InstanceResult
from baselines.comparison.run import STAR_LP_POLICIES

FURTHER_POLICIES = frozenset({"unattenuated", "bansal", *STAR_LP_POLICIES})


def short_list(results: Sequence[InstanceResult], chosen: Collection[str] = ()) -> tuple[list[InstanceResult], int]:
    """The results without the further policies, and how many of those that were played are left out. One stays if it
    is `chosen`, or if on any instance it is the best or has the best guarantee."""
    hidden = set(FURTHER_POLICIES) - set(chosen)
    for result in results:
        rows = ranked_rows(result) if result.bound else []
        hidden -= {row.name for row in [*rows[:1], strongest(rows)] if row}
    shortened = [
        dataclasses.replace(
            result,
            policies=[row for row in result.policies if row.name not in hidden],
            backtest=[row for row in result.backtest if row["policy"] not in hidden],
            misjudged=[row for row in result.misjudged if row["policy"] not in hidden],
        )
        for result in results
    ]
    return shortened, len(hidden & {row.name for result in results if result.bound for row in ranked_rows(result)})
