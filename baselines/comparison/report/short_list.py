"""The short table. Of the policies that round an LP, it keeps the paper's two and the one with the best guarantee."""

import dataclasses
from collections.abc import Collection, Sequence

from baselines.comparison.plan import DEFAULT_POLICIES
from baselines.comparison.report.conclusion import strongest
from baselines.comparison.report.wording import ranked_rows
from baselines.comparison.results import InstanceResult
from stochmatch_env import make_policy


def short_list(results: Sequence[InstanceResult], chosen: Collection[str] = ()) -> tuple[list[InstanceResult], int]:
    """Leave out the default policies that declare themselves secondary.

    One stays if it is `chosen`, or if on any instance it is the best or has the best guarantee.

    Returns:
        The shortened results, and how many policies that were played are left out.
    """
    listed = {row.name for result in results for row in result.policies}
    by_default = listed.intersection(DEFAULT_POLICIES).difference(chosen)
    hidden = {name for name in by_default if make_policy(name).is_secondary}
    for result in results:
        rows = ranked_rows(result)
        if result.bound and rows:
            hidden.discard(rows[0].name)
            if best_guarantee := strongest(rows):
                hidden.discard(best_guarantee.name)
    shortened = [
        dataclasses.replace(
            result,
            policies=[row for row in result.policies if row.name not in hidden],
            backtest=[row for row in result.backtest if row["policy"] not in hidden],
            misjudged=[row for row in result.misjudged if row["policy"] not in hidden],
        )
        for result in results
    ]
    played = {row.name for result in results if result.bound for row in ranked_rows(result)}
    return shortened, len(hidden & played)
