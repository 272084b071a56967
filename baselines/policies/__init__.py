"""Policies that need no training. `make_policy` finds them by name."""

from collections.abc import Iterable

from stochmatch_env import make_policy

SIMPLE_RULES = ("matching", "greedy-expected", "greedy-weight")  # what any advice must be worth at the least


def suited_policies(names: Iterable[str], in_rounds: bool) -> list[str]:
    """Those of the named policies that declare themselves fit for this kind of play."""
    if in_rounds:
        return [name for name in names if make_policy(name).plays_rounds]
    return [name for name in names if not make_policy(name).is_meant_for_rounds]
